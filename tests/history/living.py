"""A live study whose days pass as a test says."""

import itertools
import multiprocessing
import os
import signal
from datetime import timedelta

from tests.studies import Workbench


class LiveBench(Workbench):
    def __init__(self, root):
        super().__init__(root)
        self.go_to(0)
        self.configure(weeks={"first": self.first}, simulated=True, clock="clock.txt")

    def go_to(self, week, days=0):
        self.today = self.week(week) + timedelta(days=days)
        self.write("clock.txt", f"{self.today}T12:00")

    def live_through(self, *weeks):
        for week in weeks:
            self.go_to(week)
            self.publish_week(week)
            self.make()

    def snapshot_weeks(self):
        """The dated snapshots of deaths, as weeks since the first, with their totals."""
        rows = self.ingest().rows(
            """SELECT as_of, sum(value) FROM observations
               WHERE signal = 'deaths' AND as_of IN (SELECT as_of FROM snapshots WHERE revised) GROUP BY 1"""
        )
        return {(as_of - self.first).days // 7: total for as_of, total in rows}

    def forecast(self, week):
        """All that the tables say of a week's forecast."""
        tables = ("forecasts", "forecast_quantiles", "weekly_forecast_quantiles", "fits")
        rows = [
            self.query(f"FROM {name} WHERE forecast_date = ? ORDER BY ALL", self.week(week))
            for name in tables
        ]
        assert all(rows)
        return rows

    def versions(self, week, columns="kind, is_current, replaced_because"):
        query = f"SELECT {columns} FROM forecast_versions WHERE forecast_date = ? AND scope NOTNULL"
        return self.query(f"{query} ORDER BY made_at", self.week(week))


def finishes(work, *arguments, renames):
    """Whether `work` ends before it has renamed so many files. If not, SIGKILL ends it there."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "covid_assets.migration"])
    child = context.Process(target=_die_after, args=(renames, work, arguments))
    child.start()
    child.join()
    assert child.exitcode in (0, -signal.SIGKILL)
    return child.exitcode == 0


def _die_after(renames, work, arguments):
    replace, made = os.replace, itertools.count(1)

    def replace_and_die(source, target):
        replace(source, target)
        if next(made) == renames:
            os.kill(os.getpid(), signal.SIGKILL)

    os.replace = replace_and_die
    work(*arguments)
