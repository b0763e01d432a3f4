"""The one resource: where the study and its home are."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import dagster as dg
from filelock import BaseFileLock

from covid_assets.pipeline.project import Project
from covid_assets.store.home import Home
from covid_assets.study import Study, load_study

#: Held by `covid-assets run` from start to end.
RUN_LOCK = "run"
#: Marks the Dagster runs that `covid-assets run` makes in its own processes.
COMMAND_TAG = "covid-assets/command"


def run_lock(home: Home, run_id: str) -> BaseFileLock:
    """Held while a Dagster run executes, so that its death can be told from any machine."""
    return home.lock(f"runs/{run_id}")


class Site(dg.ConfigurableResource):
    """The study file is read afresh by every run and tick, so a changed setting needs no restart."""

    study_path: str
    home_path: str

    def study(self) -> Study:
        return load_study(self.study_path)

    def home(self) -> Home:
        return Home.at(self.home_path)

    def project(self) -> Project:
        return Project(self.study(), self.home())

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Self]:
        if context.run is None:
            yield self
            return
        self.home().create()
        with (lock := run_lock(self.home(), context.run.run_id)):
            try:
                yield self
            finally:
                Path(lock.lock_file).unlink(missing_ok=True)
