"""Every forecast that was ever published, and the scores of those that were not issued at the time."""

from covid_assets.schema import forecasts, scores
from covid_assets.schema.columns import FORECAST_DATE, MODEL
from covid_assets.schema.table import Column, Table

_COLUMNS = {table.name: table.columns for table in (*forecasts.TABLES, *scores.TABLES)}
_QUANTILES = _COLUMNS["weekly_forecast_quantiles"]
_VERSION = Column("version", "VARCHAR", "Its key in forecast_versions.")
_ABOUT = (
    Column("made_at", "TIMESTAMP", "When its fit ended, in UTC."),
    Column("in_real_time", "BOOLEAN", "Whether a live study published it before its next forecast date."),
    Column("is_current", "BOOLEAN", "Whether it is the version that the forecast tables hold."),
    Column(
        "kind",
        "VARCHAR",
        "'issued' in real time, a later 'refit' of a week that was, or a 'backtest' of a week that was not.",
    ),
    Column("published_at", "TIMESTAMP", "When it was first published, in UTC."),
    Column(
        "saw_revised_counts",
        "BOOLEAN",
        "Whether its {target} came from an undated or corrected file that was first read after its date.",
    ),
    Column("data_as_of", "DATE", "The date of the snapshot of {target} that it saw."),
    Column("data_files", "VARCHAR[]", "The SHA-256 of that snapshot's files, which the home keeps in raw/."),
    Column(
        "settings", "VARCHAR", "The study's keys that bore on it, as JSON; NULL if they were not recorded."
    ),
    Column(
        "code", "VARCHAR", "The versions of covid-assets and of the model, and a hash of a plugin's source."
    ),
    Column("replaced_at", "TIMESTAMP", "When it was replaced or withdrawn, in UTC; NULL if it has not been."),
    Column("replaced_because", "VARCHAR", "What had changed."),
)

#: The score tables that have a twin named `backtest_...`.
BACKTESTED = ("leaderboard", "scores", "weekly_scores")

TABLES = (
    Table(
        "forecast_history",
        "Every version of every weekly forecast that was ever published. Nothing is removed from it.",
        (*_QUANTILES, *_ABOUT, _VERSION),
    ),
    Table(
        "forecast_versions",
        "Each fit and each total that was ever published: where it came from, and what became of it.",
        (
            Column("version", "VARCHAR", "A hash that names it."),
            MODEL,
            FORECAST_DATE,
            Column("scope", "VARCHAR", "The regions fitted together; NULL for the total."),
            *_ABOUT,
        ),
    ),
    Table("version_quantiles", "How forecast_history is stored.", (_VERSION, *_QUANTILES)),
    *(
        Table(
            f"backtest_{name}",
            f"As {name}, for the weeks that were fitted or refitted after their time. "
            "It is empty unless study.scored is 'issued'.",
            _COLUMNS[name],
        )
        for name in BACKTESTED
    ),
)
