"""Print each model's skill, calibration, convergence and cost from a home in which a study has run.

    python benchmarks/skill.py HOME [--peers FILE...] [--against MODEL]

With `--peers`, other teams' hub files are scored beside the models. The home is only read.
"""

import argparse
import sys
from pathlib import Path

import duckdb

from covid_assets.errors import UserError
from covid_assets.feeds import FeedSettings, read_feed
from covid_assets.outputs import FORECAST_TABLES
from covid_assets.schema import TABLES
from covid_assets.scoring import create_score_tables
from covid_assets.store.database import attach, insert
from covid_assets.store.home import Home

FIGURES = """
SELECT
    model, targets, leaderboard.weekly_targets, rmse7, rmse30, wis, comparisons.relative_wis,
    coverage_50, coverage_90, nowcast_mae, reported_mae, fits, fits_converged, warm_fit_seconds
FROM leaderboard
LEFT JOIN (FROM comparisons WHERE against = $against) AS comparisons USING (model)
LEFT JOIN (
    SELECT
        model, count(*) AS fits, avg(converged::INTEGER) AS fits_converged,
        median(cpu_seconds) FILTER (warm_started_from IS NOT NULL) AS warm_fit_seconds
    FROM stored.fits
    GROUP BY ALL
) USING (model)
ORDER BY comparisons.relative_wis, wis
"""


def rescored(home: Home, peers: list[Path]) -> duckdb.DuckDBPyConnection:
    database = duckdb.connect()
    attach(database, home.published(), "stored")
    for name in (*FORECAST_TABLES, "total_regions", "truth"):
        database.execute(f"CREATE VIEW {name} AS FROM stored.{name}")
    database.execute(TABLES["peer_forecasts"].create_sql())
    database.execute("INSERT INTO peer_forecasts BY NAME FROM stored.peer_forecasts")
    for path in peers:
        rows = read_feed(path, FeedSettings(path=str(path)), None).peer_forecasts
        if rows is None:
            raise UserError(f"{path} holds no hub forecasts")
        insert(database, "peer_forecasts", rows.assign(file=path.name, file_id=path.name))
    create_score_tables(database)
    return database


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("home", type=Path)
    parser.add_argument("--peers", type=Path, nargs="+", default=[], metavar="FILE")
    parser.add_argument("--against", default="baseline", help="the reference of relative_wis")
    args = parser.parse_args()
    try:
        figures = rescored(Home.at(args.home), args.peers).execute(FIGURES, {"against": args.against}).df()
    except UserError as error:
        sys.exit(str(error))
    print(f"relative_wis is against {args.against}; warm_fit_seconds is the median CPU time.")
    print(figures.to_string(index=False, float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main()
