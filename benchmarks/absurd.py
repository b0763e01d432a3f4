"""Count a backtest's absurd, flagged and withheld forecasts, beside each model's WIS and coverage.

    python benchmarks/absurd.py STUDY.toml HOME [--models a,b] [--list MODEL]

Take a region's mean for 30 days, the count that followed, and 30 days at the pace of the 56 before; floor
them at 0 and add 5 to each. A forecast is absurd if it is over 3 times the larger of the other two, or under
a third of the smaller. Fits that HOME already has are kept, so a run that is stopped goes on where it was.
"""

import argparse
import sys
from pathlib import Path

from covid_assets.errors import UserError
from covid_assets.pipeline.fit import ensure_fit
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.project import Project
from covid_assets.pipeline.publish import publish
from covid_assets.reporting import IMPLAUSIBLE
from covid_assets.store.database import open_read_only
from covid_assets.store.home import Home
from covid_assets.study import load_study

JUDGED = """
WITH sums AS (
    SELECT
        model, forecast_date, region, any_value(mean) AS mean,
        sum(deaths) FILTER (date > forecast_date) AS followed,
        sum(deaths) FILTER (date <= forecast_date) * 30 / 56 AS at_pace
    FROM forecast_windows JOIN truth USING (region)
    WHERE window_days = 30 AND region <> 'total' AND date - forecast_date BETWEEN -55 AND 30
    GROUP BY ALL
)
SELECT
    *,
    mean + 5 > 3 * (greatest(followed, at_pace, 0) + 5)
        OR 3 * (mean + 5) < greatest(least(followed, at_pace), 0) + 5 AS absurd
FROM sums
"""
FIGURES = f"""
SELECT model, forecasts, absurd, withheld, implausible, doubtful_counts, wis, coverage_50, coverage_90
FROM (SELECT model, count(*) AS forecasts, count(*) FILTER (absurd) AS absurd FROM ({JUDGED}) GROUP BY ALL)
JOIN (SELECT model, count(*) FILTER (NOT included) AS withheld FROM forecast_regions GROUP BY ALL)
    USING (model)
LEFT JOIN (
    SELECT
        model,
        count(DISTINCT (forecast_date, region)) FILTER (flag IN $implausible) AS implausible,
        count(DISTINCT (forecast_date, region)) FILTER (flag NOT IN $implausible) AS doubtful_counts
    FROM forecast_flags GROUP BY ALL
) USING (model)
JOIN leaderboard USING (model)
ORDER BY wis
"""


def backtest(path: Path, home: Home, models: list[str] | None) -> None:
    study = load_study(path)
    project = Project(study, home, ingest(study, home))
    for day in project.dates:
        for key in project.keys(models or study.model_names, [day]):
            ensure_fit(project, key)
    publish(project)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", type=Path)
    parser.add_argument("home", type=Path)
    parser.add_argument("--models", type=lambda names: names.split(","), help="an ensemble after its members")
    parser.add_argument("--list", metavar="MODEL", default="ensemble", help="whose absurd forecasts to print")
    args = parser.parse_args()
    home = Home.at(args.home)
    try:
        backtest(args.study, home, args.models)
    except UserError as error:
        sys.exit(str(error))
    with open_read_only(home.database) as database:
        kinds = {"implausible": sorted(IMPLAUSIBLE)}
        figures = database.execute(FIGURES, kinds).df().fillna(0)
        worst = database.execute(f"FROM ({JUDGED}) WHERE absurd AND model = ? ORDER BY ALL", [args.list]).df()
    print(figures.to_string(index=False, float_format="{:.3f}".format))
    if len(worst):
        print(worst.drop(columns="absurd").to_string(index=False, float_format="{:.0f}".format))


if __name__ == "__main__":
    main()
