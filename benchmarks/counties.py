"""Time one week of the models to plan with on a study of very many regions, through the real command.

python benchmarks/counties.py DATA/us-counties/study.toml HOME
"""

import argparse
import resource
import subprocess
import sys
import time
from pathlib import Path

from covid_assets.store.database import open_read_only
from covid_assets.study import load_study

MODELS = "adaptive,empirical,baseline,flat,ensemble"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", type=Path)
    parser.add_argument("home", type=Path, help="a new folder")
    args = parser.parse_args()
    if args.home.exists():
        sys.exit(f"{args.home} exists, and what it holds would not be made again")
    week = str(load_study(args.study).forecast_dates()[-1])
    command = [sys.executable, "-m", "covid_assets", "run", args.study, "--home", args.home]
    started = time.perf_counter()
    subprocess.run([*command, "--models", MODELS, "--from", week], check=True, stderr=subprocess.DEVNULL)
    seconds, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"{seconds:.0f} s, {used.ru_utime + used.ru_stime:.0f} CPU s, {peak:.2f} GB in the largest process")
    print(f"report.html: {(args.home / 'report.html').stat().st_size / 1e6:.1f} MB")
    with open_read_only(args.home / "covid.duckdb") as database:
        database.sql(
            "SELECT model, sum(cpu_seconds) AS fit_seconds, sum(regions_fitted) AS regions, "
            "any_value(wis) AS wis "
            "FROM fits JOIN leaderboard USING (model) GROUP BY model ORDER BY wis"
        ).show()


if __name__ == "__main__":
    main()
