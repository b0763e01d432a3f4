"""Columns that many tables share."""

from covid_assets.schema.table import Column

MODEL = Column("model", "VARCHAR", "The model's name.")
FORECAST_DATE = Column("forecast_date", "DATE", "The forecast used only what was published by this day.")
REGION = Column("region", "VARCHAR", "The region, or 'total' for the sum over those that the model covered.")
DATE = Column("date", "DATE", "The day that the row is about.")
HORIZON = Column("horizon", "INTEGER", "Days from forecast_date to date.")
WEEK_ENDING = Column("week_ending", "DATE", "The Saturday that ends the week, which starts on Sunday.")
HORIZON_WEEKS = Column("horizon_weeks", "INTEGER", "1 for the first Saturday after forecast_date, and so on.")
QUANTILE_LEVEL = Column("quantile_level", "DOUBLE", "One of the forecast hubs' 23 levels, 0.01 to 0.99.")
CONVERGED = Column("converged", "BOOLEAN", "Whether the fit converged; for 'total', whether every fit did.")
REGIONS_LEFT_OUT = Column(
    "regions_left_out", "INTEGER", "For 'total', how many regions it lacks (see total_regions); else 0."
)

FORECAST_KEY = (MODEL, FORECAST_DATE, REGION)
#: What a reader must know before trusting a row.
FLAGS = (CONVERGED, REGIONS_LEFT_OUT)


def intervals(of: str) -> tuple[Column, ...]:
    """The median of something, and its central 50%, 90% and 95% intervals."""
    bounds = (
        Column(f"{side}_{width}", "DOUBLE", f"The {side} bound of the central {width}% interval of {of}.")
        for width in (50, 90, 95)
        for side in ("lower", "upper")
    )
    return (Column("median", "DOUBLE", f"The median of {of}."), *bounds)
