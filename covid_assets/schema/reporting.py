"""What was found in the counts, and in the forecasts made from them."""

from covid_assets.schema.columns import DATE, FORECAST_DATE, MODEL
from covid_assets.schema.table import Column, Table

_REGION = Column("region", "VARCHAR", "The region.")

TABLES = (
    Table(
        "adjustments",
        "Each count that a model changed or set aside before fitting.",
        (
            MODEL,
            FORECAST_DATE,
            _REGION,
            Column("signal", "VARCHAR", "The signal."),
            DATE,
            Column("kind", "VARCHAR", "What was found, such as a backlog or a negative correction."),
            Column("reported", "DOUBLE", "The count in the feed; NULL if it was missing."),
            Column("used", "DOUBLE", "The count that was fitted; NULL if it was set aside."),
            Column("detail", "VARCHAR", "What was found, in a sentence.", optional=True),
            Column("serious", "BOOLEAN", "Whether it bears on the forecast, or is routine.", optional=True),
        ),
    ),
    Table(
        "forecast_flags",
        "Why a forecast is not to be trusted.",
        (
            MODEL,
            FORECAST_DATE,
            _REGION,
            Column("flag", "VARCHAR", "The kind of doubt."),
            Column("detail", "VARCHAR", "The reason, in a sentence."),
        ),
    ),
)
