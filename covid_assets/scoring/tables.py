"""Running the scoring SQL."""

from functools import cache
from itertools import chain

import duckdb
import pandas as pd
import pyarrow as pa

from covid_assets.outputs import QUANTILE_LEVELS
from covid_assets.schema import TABLES
from covid_assets.spans import weekly_totals
from covid_assets.store.database import sql_file

#: In the order in which they are built.
SCORE_TABLES = (
    "daily_scores",
    "weekly_scores",
    "nowcast_scores",
    "weekly_nowcast_scores",
    "cumulative_scores",
    "scores",
    "comparisons",
    "leaderboard",
    "leaderboard_by_region",
    "leaderboard_by_week",
    "leaderboard_by_horizon",
    "errors_by_horizon",
    "calibration",
    "validation",
)
# Temporary tables, by the first score table that needs them.
_STEPS_BEFORE = {
    "daily_scores": ("outcomes",),
    "weekly_scores": ("weekly_truth", "weekly_outcomes", "weekly_targets"),
    "leaderboard": ("score_summaries",),
}

#: The leaderboard, cut to fit a terminal.
LEADERBOARD_QUERY = """
SELECT
    model, targets, round(share_converged, 2) AS converged,
    round(rmse7, 3) AS rmse7, round(rmse30, 3) AS rmse30,
    round(wis, 2) AS wis, round(coalesce(relative_wis, relative_skill), 3) AS skill,
    round(coverage_90, 2) AS cover90
FROM leaderboard
ORDER BY skill NULLS LAST, model
"""


def create_score_tables(connection: duckdb.DuckDBPyConnection) -> None:
    """Build `SCORE_TABLES` from the forecast tables, `peer_forecasts` and `truth(date, region, deaths)`.

    A truth without the column `days` is daily.
    """
    days = "" if "days" in connection.table("truth").columns else ", 1 AS days"
    connection.execute(f"CREATE TEMP VIEW true_reports AS SELECT *{days} FROM truth")
    try:
        connection.execute("CREATE TEMP VIEW nowcast_weeks AS FROM weekly_nowcast_quantiles")
    except duckdb.CatalogException:
        connection.from_arrow(TABLES["weekly_nowcast_quantiles"].arrow_schema.empty_table()).create_view(
            "nowcast_weeks"
        )
    connection.register("hub_levels", pd.DataFrame({"quantile_level": QUANTILE_LEVELS}))
    for name in SCORE_TABLES:
        for step in _STEPS_BEFORE.get(name, ()):
            connection.execute(f"CREATE TEMP TABLE {step} AS {sql_file(step)}")
        connection.execute(TABLES[name].create_sql())
        connection.execute(f"INSERT INTO {name} BY NAME {sql_file(name)}")
    connection.execute("DROP VIEW true_reports; DROP VIEW nowcast_weeks")
    for step in chain(*_STEPS_BEFORE.values()):
        connection.execute(f"DROP TABLE {step}")
    connection.unregister("hub_levels")


@cache
def _scratch() -> duckdb.DuckDBPyConnection:
    """Starting DuckDB takes as long as scoring an ensemble's members."""
    return duckdb.connect(config={"threads": 1})


def past_scores(
    quantiles: pd.DataFrame | pa.Table, deaths: pd.DataFrame, spans: pd.DataFrame | None = None
) -> pd.DataFrame:
    """`weekly_scores` for rows of `weekly_forecast_quantiles`, against `Known.counts` and their spans."""
    weeks = weekly_totals(deaths, spans).rename_axis(index="week_ending", columns="region")
    with _scratch().cursor() as connection:
        connection.register("quantiles", TABLES["weekly_forecast_quantiles"].conform(quantiles))
        connection.register("weeks", weeks.stack().dropna().rename("observed").reset_index())
        connection.execute(
            "CREATE TEMP VIEW weekly_targets AS FROM quantiles JOIN "
            "(SELECT week_ending::DATE AS week_ending, region::VARCHAR AS region, observed FROM weeks) "
            "USING (region, week_ending)"
        )
        return connection.execute(sql_file("weekly_scores")).df()
