"""Running the scoring SQL."""

import duckdb
import pandas as pd

from covid_assets.outputs import QUANTILE_LEVELS
from covid_assets.schema import TABLES
from covid_assets.store.database import sql_file

#: In the order in which they are built.
SCORE_TABLES = (
    "daily_scores",
    "weekly_scores",
    "nowcast_scores",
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
    "daily_scores": "outcomes",
    "weekly_scores": "weekly_targets",
    "leaderboard": "score_summaries",
}

#: The leaderboard, cut to fit a terminal.
LEADERBOARD_QUERY = """
SELECT
    model, targets, round(share_converged, 2) AS converged,
    round(rmse7, 3) AS rmse7, round(rmse30, 3) AS rmse30,
    round(wis, 2) AS wis, round(relative_skill, 3) AS skill, round(coverage_90, 2) AS cover90
FROM leaderboard
ORDER BY relative_skill NULLS LAST, model
"""


def create_score_tables(connection: duckdb.DuckDBPyConnection) -> None:
    """Build `SCORE_TABLES` from the forecast tables, `peer_forecasts` and `truth(date, region, deaths)`."""
    connection.register("hub_levels", pd.DataFrame({"quantile_level": QUANTILE_LEVELS}))
    for name in SCORE_TABLES:
        if step := _STEPS_BEFORE.get(name):
            connection.execute(f"CREATE TEMP TABLE {step} AS {sql_file(step)}")
        connection.execute(TABLES[name].create_sql())
        connection.execute(f"INSERT INTO {name} BY NAME {sql_file(name)}")
    for step in _STEPS_BEFORE.values():
        connection.execute(f"DROP TABLE {step}")
    connection.unregister("hub_levels")


def past_scores(quantiles: pd.DataFrame, deaths: pd.DataFrame) -> pd.DataFrame:
    """`weekly_scores` for rows of `weekly_forecast_quantiles`, against daily counts as in `Known.deaths`."""
    weeks = deaths.rolling(7).sum().rename_axis(index="week_ending", columns="region")
    with duckdb.connect(config={"threads": 1}) as connection:
        connection.register("quantiles", TABLES["weekly_forecast_quantiles"].conform(quantiles))
        connection.register("weeks", weeks.stack().dropna().rename("observed").reset_index())
        connection.execute(
            "CREATE VIEW weekly_targets AS FROM quantiles JOIN "
            "(SELECT week_ending::DATE AS week_ending, region::VARCHAR AS region, observed FROM weeks) "
            "USING (region, week_ending)"
        )
        return connection.execute(sql_file("weekly_scores")).df()
