"""What `covid-assets run` does: everything that is missing or stale, as Dagster runs, with no daemon."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

import dagster as dg

from covid_assets.defs.automation import INGEST, PREPARE, PUBLISH, week_range
from covid_assets.defs.build import build_definitions
from covid_assets.defs.delays import REPORTING_DELAYS
from covid_assets.defs.instance import configure, fail_dead_runs, open_instance
from covid_assets.defs.partitions import model_asset_key, partition_of
from covid_assets.defs.site import RUN_LOCK
from covid_assets.defs.workers import Workers, execute
from covid_assets.errors import UserError
from covid_assets.pipeline import plan
from covid_assets.pipeline.checks import check_data
from covid_assets.pipeline.collect import collect
from covid_assets.pipeline.fit import record_failure
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.project import Project, models_in
from covid_assets.pipeline.publish import is_published
from covid_assets.progress import Progress
from covid_assets.store.fits import FitKey
from covid_assets.store.home import Home, is_held
from covid_assets.study import Study


@dataclass
class Summary:
    made: int = 0
    current: int = 0
    unconverged: int = 0
    #: What failed, and why.
    failures: list[str] = field(default_factory=list)


def run_study(
    study: Study, home: Home, models: Sequence[str], dates: Sequence[date], progress: Progress
) -> Summary:
    with _alone_in(home, progress):
        with progress.doing("Reading the feeds"):
            collection = collect(study, home)
            project = Project(study, home, ingest(study, home, collection))
        home.remember_study(study.path)
        configure(study, home)
        with open_instance(home) as instance:
            run = _Run(project, instance, models, progress)
            run.summary.failures += collection.problems
            run.everything(dates)
        return run.summary


@contextmanager
def _alone_in(home: Home, progress: Progress) -> Iterator[None]:
    lock = home.lock(RUN_LOCK)
    if is_held(lock):
        progress.note(f"Waiting for another run in {home.root} to finish.")
    with lock:
        home.sweep()
        yield


class _Run:
    def __init__(
        self, project: Project, instance: dg.DagsterInstance, models: Sequence[str], progress: Progress
    ) -> None:
        self.project, self.instance, self.progress = project, instance, progress
        self.study, self.home = project.study, project.home
        self.models = [name for name in models_in(self.study, self.home, models) if name in models]
        self.job = build_definitions(self.study, self.home, models).resolve_job_def
        self.summary = Summary()

    def everything(self, wanted: Sequence[date]) -> None:
        fail_dead_runs(self.instance, self.home, command_is_over=True)
        with self.progress.doing("Checking the feeds"):
            execute(self.job(INGEST), self.instance)
        for finding in check_data(self.study, self.project.snapshots):
            if not finding.passed:
                example = ", ".join(
                    f"{name} {text}" for name, text in finding.examples.iloc[0].items() if text
                )
                self.progress.warn(
                    f"the check {finding.name} found {len(finding.offending)}, such as: {example}"
                )
        dates = [day for day in self.project.due_dates() if day in wanted]
        if waiting := len(wanted) - len(dates):
            self.progress.warn(
                f"{waiting} weeks wait for fresh data: the latest deaths are of {self.project.data_as_of}"
            )
        self._prepare(dates)
        self._fit(dates)
        if not (is_published(self.project) and self.home.report_is_current and self._last_succeeded(PUBLISH)):
            with self.progress.doing("Scoring and publishing"):
                execute(self.job(PUBLISH), self.instance)

    def _prepare(self, dates: Sequence[date]) -> None:
        recorded = self.instance.get_materialized_partitions(REPORTING_DELAYS)
        todo = [
            day for day in dates if day.isoformat() not in recorded or not self.project.week(day).is_prepared
        ]
        if todo:
            with self.progress.doing("Estimating delays"):
                execute(self.job(PREPARE), self.instance, tags=week_range(todo[0], todo[-1]))
        for warning in dict.fromkeys(self.project.week(day).onset_to_death.warning for day in todo):
            if warning:
                self.progress.warn(warning)

    def _fit(self, dates: Sequence[date]) -> None:
        keys = list(self.project.keys(self.models, dates))
        before = {key: fit.record for key in keys if (fit := self.project.done(key))}
        stale = set(plan.to_make(self.project, self.models, dates, retry=True))
        # A fit can be stored and yet missing from the history, if a run was killed between the two.
        recorded = {
            name: self.instance.get_materialized_partitions(model_asset_key(name)) for name in self.models
        }
        self._work([key for key in keys if key in stale or partition_of(key) not in recorded[key.model]])
        after = Project(self.study, self.home, self.project.snapshots)
        for fit in filter(None, map(after.done, keys)):
            self.summary.made += fit.record != before.get(fit.key)
            self.summary.current += fit.record == before.get(fit.key)
            self.summary.unconverged += not fit.converged

    def _work(self, unfinished: list[FitKey]) -> None:
        with Workers(self.study.path, self.home, self.models) as workers, self.progress.fitting(unfinished):
            while unfinished:
                for key, threads in plan.to_start(
                    self.project, unfinished, dict(workers.busy.values())
                ).items():
                    workers.submit(key, threads)
                    self.progress.started(key)
                outcome = workers.next_outcome()
                unfinished.remove(outcome.key)
                self.progress.finished(outcome.key, outcome.error)
                if outcome.disk_full:
                    raise UserError(outcome.error)
                if outcome.died:
                    fail_dead_runs(self.instance, self.home, command_is_over=False)
                    record_failure(Project(self.study, self.home), outcome.key, str(outcome.error))
                if outcome.error:
                    self.summary.failures.append(f"{outcome.key}: {outcome.error}")

    def _last_succeeded(self, job: str) -> bool:
        return any(run.is_success for run in self.instance.get_runs(dg.RunsFilter(job_name=job), limit=1))
