"""Small studies on disk, and ways to run them with and without Dagster."""

import csv
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import requests
import tomlkit

from covid_assets.pipeline import plan
from covid_assets.pipeline.fit import ensure_fit
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.project import Project, models_in
from covid_assets.pipeline.publish import publish
from covid_assets.store.database import open_read_only
from covid_assets.store.home import Home
from covid_assets.study import load_study

SHARED = Path(__file__).parents[2] / "shared" / "data"
COMMAND = [sys.executable, "-m", "covid_assets"]
FIRST = date(2021, 3, 1)
PATIENCE_SECONDS = 900

_HISTORY_DAYS = 42


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def is_alive(pid):
    """A process that has died but has not been reaped counts as dead."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return bool(state.strip()) and not state.strip().startswith("Z")


class Workbench:
    def __init__(self, root, first=FIRST):
        self.folder, self.home_path, self.first = root / "study", root / "home", first
        self.path = self.folder / "study.toml"
        self.keys = {}
        self.set_regions("North", "South")
        shutil.copy(Path(__file__).with_name("relay_model.py"), self.folder)
        self.configure(
            name="Test",
            regions="regions.csv",
            plugins=["relay_model.py"],
            models=["relay"],
            weeks={"first": first, "last": self.week(2)},
            feeds=[{"path": "counts/*.csv"}],
        )

    def week(self, number):
        return self.first + timedelta(weeks=number)

    def configure(self, **keys):
        self.keys |= keys
        self.path.write_text(tomlkit.dumps(self.keys), encoding="utf-8")

    def write(self, name, rows):
        """Text as it is, or rows as CSV."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", newline="", encoding="utf-8") as file:
            file.write(rows) if isinstance(rows, str) else csv.writer(file, lineterminator="\n").writerows(
                rows
            )
        return path

    def set_regions(self, *names):
        self.regions = names
        self.write("regions.csv", [("region", "population"), *((name, 1_000_000) for name in names)])

    def counts(self, as_of, extra=0):
        """Noisy counts whose last three days are incomplete. `extra` deaths are added to every day."""
        start = self.first - timedelta(days=_HISTORY_DAYS)
        rows = [("date", "region", "cases", "deaths")]
        for number, region in enumerate(self.regions):
            final = np.random.default_rng(number).poisson([300, 10], size=((as_of - start).days + 1, 2))
            for day, counts in enumerate(final):
                cases, deaths = counts * min(len(final) - day, 4) // 4
                rows.append((start + timedelta(days=day), region, cases, deaths + extra))
        return rows

    def publish_week(self, number, extra=0):
        return self.write(f"counts/{self.week(number)}.csv", self.counts(self.week(number), extra))

    def order(self, what, week, model="relay", region="North"):
        """Make one fit `raise`, `die`, `diverge`, or `wait` until the file is removed."""
        return self.write(f"orders/{model}-{self.week(week)}-{region}", what)

    def log(self, event="start"):
        """`[label, pid, threads]` of each fit that has started, or ended, in order."""
        path = self.folder / "fits.log"
        lines = path.read_text().splitlines() if path.exists() else []
        return [line.partition(" ")[2].rsplit(" ", 2) for line in lines if line.startswith(event)]

    def labels(self, event="start"):
        return [label for label, *_ in self.log(event)]

    @property
    def study(self):
        return load_study(self.path)

    @property
    def home(self):
        return Home.at(self.home_path)

    def ingest(self):
        return ingest(self.study, self.home)

    def project(self):
        return Project(self.study, self.home, self.ingest())

    def make(self, dates=None):
        """Do what `run` does, without Dagster. Returns `(model, week number)` of each fit made."""
        project, made = self.project(), []
        models = [name for name in models_in(project.study, self.home) if name in project.study.model_names]
        for key in plan.to_make(project, models, dates or project.due_dates(), retry=True):
            with suppress(RuntimeError):
                if ensure_fit(Project(project.study, self.home, project.snapshots), key)[1]:
                    made.append((key.model, (key.forecast_date - self.first).days // 7))
        publish(project)
        return made

    def query(self, sql, *parameters):
        with open_read_only(self.home.database) as connection:
            return connection.execute(sql, parameters).fetchall()

    def results(self):
        """Everything that should not depend on when, where or in how many goes it was made."""
        tables = (
            "forecasts",
            "forecast_quantiles",
            "weekly_forecast_quantiles",
            "reporting_delays",
            "fit_status",
        )
        found = {table: self.query(f"FROM {table} ORDER BY ALL") for table in tables}
        found["fits"] = self.query(
            "SELECT * EXCLUDE (seconds, cpu_seconds, finished_at) FROM fits ORDER BY ALL"
        )
        found["scores"] = self.query(
            "SELECT model, forecast_date, region, round(rmse7, 9) FROM scores ORDER BY ALL"
        )
        return found

    def arguments(self, command, *more):
        return [command, str(self.path), "--home", str(self.home_path), *map(str, more)]

    def run(self, *more):
        command = [*COMMAND, *self.arguments("run", *more)]
        return subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE_SECONDS)

    @contextmanager
    def started(self, command, *more):
        """The command in the background. Whatever is left of its process group is killed afterwards."""
        output = self.folder.parent / f"{command}-{time.time_ns()}.log"
        with output.open("w") as file:
            process = subprocess.Popen(
                [*COMMAND, *self.arguments(command, *more)], stdout=file, stderr=file, start_new_session=True
            )
        process.output = output.read_text
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(60)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            print(output.read_text())

    @contextmanager
    def ui(self):
        """`covid-assets ui`, answering. Yields its address."""
        port = free_port()
        with self.started("ui", "--port", port) as process:

            def answers():
                assert process.poll() is None, process.output()
                with suppress(requests.ConnectionError):
                    return requests.get(f"http://127.0.0.1:{port}/server_info", timeout=PATIENCE_SECONDS).ok

            wait_for(answers, "the UI")
            yield f"http://127.0.0.1:{port}"
            process.terminate()
            assert process.wait(PATIENCE_SECONDS) == 0
