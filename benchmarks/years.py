"""The cost of a live study's weekly update as the years pass, and the disk that it takes.

    python benchmarks/years.py [--weeks 150] [--regions 7] [--hurry] [--folder DIR]

A simulated feed of deaths publishes a snapshot every day. An update takes in a week's seven, fits, publishes
and writes the report. With --hurry, the weeks between those measured are issued without building the
database or the report, and their snapshots are taken in together.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

from ingest import START, SimulatedFeed

from covid_assets.pipeline import plan
from covid_assets.pipeline.fit import ensure_fit
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.issue import issue
from covid_assets.pipeline.project import Project
from covid_assets.pipeline.publish import publish
from covid_assets.report.files import refresh_report
from covid_assets.store.history import History
from covid_assets.store.home import Home
from covid_assets.store.lineage import history_folder
from covid_assets.study import load_study

MODELS = ["adaptive", "baseline", "flat", "ensemble"]
LEAD_DAYS = 42
PARTS = ("raw", "fits", "history", "covid.duckdb")


class Service:
    def __init__(self, folder: Path, regions: int, weeks: int) -> None:
        self.feed = SimulatedFeed(folder / "feed", regions, LEAD_DAYS + 7 * weeks)
        self.feed.study.write_text(
            f'simulated = true\nclock = "clock.txt"\nregions = "regions.csv"\nmodels = {MODELS}\n'
            f"weeks = {{ first = {START + timedelta(LEAD_DAYS)} }}\n"
            'feeds = [{ path = "deaths/*.parquet" }]\n'
        )
        self.study, self.home = load_study(self.feed.study), Home.at(folder / "home")
        self.seconds: dict[str, float] = {}

    @contextmanager
    def timed(self, step: str) -> Iterator[None]:
        started = time.process_time()
        yield
        self.seconds[step] = time.process_time() - started

    def go_to(self, week: int) -> None:
        (self.feed.folder / "clock.txt").write_text(f"{START + timedelta(LEAD_DAYS + 7 * (week - 1))}T12:00")

    def receive(self, week: int) -> None:
        last = LEAD_DAYS + 7 * (week - 1)
        for day in range(last - 6, last + 1):
            self.feed.publish(day)

    def update(self, week: int) -> None:
        self.go_to(week)
        self.receive(week)
        with self.timed("take in"):
            project = Project(self.study, self.home, ingest(self.study, self.home))
        with self.timed("fit"):
            for key in plan.to_make(project, MODELS, project.due_dates(), retry=True):
                ensure_fit(project, key)
        with self.timed("publish"):
            publish(project)
        with self.timed("report"):
            refresh_report(self.home)

    def hurry(self, weeks: range) -> None:
        for week in weeks:
            self.receive(week)
        self.go_to(weeks[-1])
        snapshots = ingest(self.study, self.home)
        study = self.study
        folder = history_folder(self.home, study.name, study.path, study.subject, snapshots.regions.index)
        history, project = History(self.home, folder), Project(study, self.home, snapshots)
        for week in weeks:
            self.go_to(week)
            project.dates = study.forecast_dates()
            for key in project.keys(MODELS, project.dates[-1:]):
                ensure_fit(project, key)
            issue(project, history)
        history.save()

    def megabytes(self) -> list[float]:
        """Of each part, then of the whole home. A file with two names counts once."""
        sizes: dict[int, int] = {}
        running = [0]
        for top in (*PARTS, "."):
            for path in (self.home.root / top, *(self.home.root / top).rglob("*")):
                sizes[path.stat().st_ino] = 512 * path.stat().st_blocks
            running.append(sum(sizes.values()))
        parts = [after - before for before, after in pairwise(running[:-1])]
        return [size / 1e6 for size in (*parts, running[-1])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weeks", type=int, default=150)
    parser.add_argument("--regions", type=int, default=7)
    parser.add_argument("--hurry", action="store_true")
    parser.add_argument("--folder", type=Path, help="leave the study and its home here")
    args = parser.parse_args()
    headers = ["week", "take in", "fit", "publish", "report", "all, CPU s", *PARTS, "all, MB"]
    print(f"| {' | '.join(headers)} |\n|{' --- |' * len(headers)}")
    with tempfile.TemporaryDirectory() as scratch:
        service, done = Service(args.folder or Path(scratch), args.regions, args.weeks), 0
        for measured in sorted({10, max(args.weeks - 52, 10), args.weeks}):
            # The week before is whole in any case, so that the one measured finds what it would.
            if args.hurry and done + 1 < measured - 1:
                service.hurry(range(done + 1, measured - 1))
                done = measured - 2
            for week in range(done + 1, measured + 1):
                service.update(week)
            seconds, done = list(service.seconds.values()), measured
            cells = [f"{figure:.1f}" for figure in (*seconds, sum(seconds), *service.megabytes())]
            print(f"| {measured} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
