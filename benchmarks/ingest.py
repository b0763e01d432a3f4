"""Time, memory and storage of taking in snapshots, and of adding one more.

    python benchmarks/ingest.py [--study STUDY.toml] [--regions 300] [--days 1000]

The simulated feed has a Parquet file of deaths for every day, each restating all the days so far.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from covid_assets.pipeline.ingest import ingest
from covid_assets.store.home import Home
from covid_assets.store.snapshots import Snapshots
from covid_assets.study import load_study

START = date(2020, 3, 1)
LONGEST_LAG = 20


class SimulatedFeed:
    """About five deaths a day in each region, reported with a geometric delay of mean three days."""

    def __init__(self, folder: Path, regions: int, days: int) -> None:
        self.folder, self.names = folder, [f"Region {number}" for number in range(regions)]
        shares = 0.25 * 0.75 ** np.arange(LONGEST_LAG + 1)
        self.reported = (
            np.random.default_rng(1).poisson(5 * shares, (days, regions, len(shares))).cumsum(axis=2)
        )
        (folder / "deaths").mkdir(parents=True, exist_ok=True)
        (folder / "regions.csv").write_text(
            "region,population\n" + "".join(f"{n},500000\n" for n in self.names)
        )
        self.study = folder / "study.toml"
        self.study.write_text(
            f'simulated = true\nregions = "regions.csv"\nmodels = ["flat"]\nweeks = {{ first = {START} }}\n'
            'feeds = [{ path = "deaths/*.parquet", period = "day", cumulative = false }]\n'
        )

    def publish(self, day: int) -> None:
        days, width = np.arange(day + 1), len(self.names)
        columns = {
            "date": np.repeat(np.datetime64(START) + days, width),
            "region": pa.array(self.names).take(np.tile(np.arange(width), len(days))),
            "deaths": self.reported[days, :, np.minimum(day - days, LONGEST_LAG)].ravel(),
        }
        path = self.folder / "deaths" / f"{START + timedelta(days=day)}.parquet"
        pq.write_table(pa.table(columns), path, compression="zstd")


def measure(study_path: Path, home_path: Path) -> str:
    study, home = load_study(study_path), Home.at(home_path)
    started = time.process_time()
    stored = ingest(study, home)
    seconds, started = time.process_time() - started, time.process_time()
    stored.observed(date.max)
    query_seconds = time.process_time() - started
    rows, raw = stored.rows("SELECT sum(rows_read), sum(bytes) FROM feed_files")[0]
    cells = [
        f"{stored.files_read:,}",
        f"{rows:,}",
        f"{stored.rows('SELECT count(*) FROM observation_changes')[0][0]:,}",
        f"{raw / 1e6:.1f}",
        f"{Snapshots.path(home).stat().st_size / 1e6:.2f}",
        f"{seconds:.1f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:,.0f}",
        f"{query_seconds:.2f}",
    ]
    return " | ".join(cells)


def report(label: str, study: Path, home: Path) -> None:
    """Each step has a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        print(f"| {label} | {pool.submit(measure, study, home).result()} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", type=Path, help="a real study to take in as well")
    parser.add_argument("--regions", type=int, default=300)
    parser.add_argument("--days", type=int, default=1000)
    args = parser.parse_args()
    headers = [
        "step",
        "files read",
        "rows in all files",
        "changes stored",
        "raw MB",
        "store MB",
        "CPU s",
        "peak MB",
    ]
    print(f"| {' | '.join(headers)} | as-of query, CPU s |\n|{' --- |' * (len(headers) + 1)}")
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        if args.study:
            report(args.study.parent.name, args.study, root / "real")
        feed, published = SimulatedFeed(root / "feed", args.regions, args.days), 0
        for days in (args.days // 10, args.days - 1, args.days):
            for day in range(published, days):
                feed.publish(day)
            report(f"simulated, snapshots {published + 1:,} to {days:,}", feed.study, root / "home")
            published = days


if __name__ == "__main__":
    main()
