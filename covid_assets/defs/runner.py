"""What `covid-assets run` does: everything that is missing or stale, as Dagster runs, with no daemon."""

import shutil
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cache
from typing import Any

import dagster as dg

from covid_assets.defs.automation import week_range
from covid_assets.defs.build import build_definitions
from covid_assets.defs.delays import REPORTING_DELAYS
from covid_assets.defs.instance import configure, fail_dead_runs, open_instance
from covid_assets.defs.partitions import INGEST, PREPARE, PUBLISH, model_asset_key, partition_of
from covid_assets.defs.retention import KEEP_WEEKLY, delete_old_runs
from covid_assets.defs.site import RUN_LOCK
from covid_assets.defs.workers import execute, record_fits
from covid_assets.errors import UserError
from covid_assets.pipeline import plan
from covid_assets.pipeline.checks import check_data
from covid_assets.pipeline.collect import collect, study_regions
from covid_assets.pipeline.cost import estimate
from covid_assets.pipeline.fit import record_failure
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.notify import notify_thresholds
from covid_assets.pipeline.project import Project, models_in
from covid_assets.pipeline.publish import is_published
from covid_assets.pipeline.workers import Outcome, Workers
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
    is_new = not home.root.exists()
    with _alone_in(home, progress):
        with progress.doing("Reading the feeds"), _leaving_nothing(home, is_new):
            estimate(study, study_regions(study, home).table, list(models))
            collection = collect(study, home)
            project = Project(study, home, ingest(study, home, collection))
        for note in collection.notes:
            progress.note(note)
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


@contextmanager
def _leaving_nothing(home: Home, is_new: bool) -> Iterator[None]:
    """A study that is refused makes no home. One that another run has begun meanwhile stays."""
    is_new = is_new and {path.name for path in home.root.iterdir()} <= {"locks"}
    try:
        yield
    except UserError:
        if is_new:
            shutil.rmtree(home.root, ignore_errors=True)
        raise


class _Run:
    def __init__(
        self, project: Project, instance: dg.DagsterInstance, models: Sequence[str], progress: Progress
    ) -> None:
        self.project, self.instance, self.progress = project, instance, progress
        self.study, self.home = project.study, project.home
        self.models = [name for name in models_in(self.study, self.home, models) if name in models]
        self.definitions = build_definitions(self.study, self.home, models)
        self.job = self.definitions.resolve_job_def
        self.summary = Summary()
        self._recorded = cache(instance.get_materialized_partitions)

    def everything(self, wanted: Sequence[date]) -> None:
        fail_dead_runs(self.instance, self.home, command_is_over=True)
        delete_old_runs(self.instance)
        dates = [day for day in self.project.due_dates() if day in wanted]
        with Workers(self.study.path, self.home, self.models) as workers:
            keys = list(self.project.keys(self.models, dates))
            workers.start(
                min(plan.cores(self.study), sum(not self.project.store.has_week(key) for key in keys))
            )
            self._check_feeds()
            if waiting := len(wanted) - len(dates):
                self.progress.warn(
                    f"{waiting} weeks wait for fresh data: "
                    f"the latest {self.study.subject.noun} are of {self.project.data_as_of}"
                )
            self._prepare(dates)
            self._fit(workers, dates)
        if not (is_published(self.project) and self.home.report_is_current and self._last_succeeded(PUBLISH)):
            with self.progress.doing("Scoring and publishing"):
                execute(self.job(PUBLISH), self.instance)
        # A post that failed, now or earlier, is tried again here, where its failure can be seen.
        if problem := notify_thresholds(self.study, self.home):
            self.progress.warn(problem)

    def _check_feeds(self) -> None:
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

    def _prepare(self, dates: Sequence[date]) -> None:
        recorded = self.instance.get_materialized_partitions(REPORTING_DELAYS)
        todo = [
            day for day in dates if day.isoformat() not in recorded or not self.project.week(day).is_prepared
        ]
        if todo:
            with self.progress.doing("Estimating delays"):
                execute(self.job(PREPARE), self.instance, tags=week_range(todo[0], todo[-1]))
        if not any("onset_to_death" in self.project.model(name).uses for name in self.models):
            return
        for warning in dict.fromkeys(self.project.week(day).onset_to_death.warning for day in todo):
            if warning:
                self.progress.warn(warning)

    def _fit(self, workers: Workers, dates: Sequence[date]) -> None:
        keys = list(self.project.keys(self.models, dates))
        before = {key: fit.record for key in keys if (fit := self.project.done(key))}
        stale = set(plan.to_make(self.project, self.models, dates, retry=True))
        if todo := [key for key in keys if key in stale or self._is_unrecorded(key, before[key])]:
            with self.progress.fitting(todo):
                record_fits(self.project, self.definitions, self.instance, self._outcomes(workers, todo))
        after = self.project.afresh()
        for fit in filter(None, map(after.done, keys)):
            self.summary.made += fit.record != before.get(fit.key)
            self.summary.current += fit.record == before.get(fit.key)
            self.summary.unconverged += not fit.converged

    def _is_unrecorded(self, key: FitKey, record: dict[str, Any]) -> bool:
        """A fit can be stored and yet missing from the history, if a run was killed between the two."""
        recorded = self._recorded(model_asset_key(key.model))
        age = datetime.now(UTC) - datetime.fromisoformat(record["finished_at"]).replace(tzinfo=UTC)
        return partition_of(key) not in recorded and (age < KEEP_WEEKLY or not recorded)

    def _outcomes(self, workers: Workers, keys: Sequence[FitKey]) -> Iterator[Outcome]:
        """Each lane's in order of week. They are handed over only while no worker waits for its next fit."""
        unfinished, lanes = list(keys), defaultdict[object, deque[FitKey]](deque)
        for key in keys:
            lanes[plan.lane(key)].append(key)
        early: dict[FitKey, Outcome] = {}
        due: deque[Outcome] = deque()
        while unfinished:
            for key, threads in plan.to_start(self.project, unfinished, dict(workers.busy.values())).items():
                workers.submit(key, threads)
                self.progress.started(key)
            while due and not workers.has_outcome():
                yield due.popleft()
            outcome = self._noted(workers.next_outcome())
            unfinished.remove(outcome.key)
            early[outcome.key], lane = outcome, lanes[plan.lane(outcome.key)]
            while lane and lane[0] in early:
                due.append(early.pop(lane.popleft()))
        yield from due

    def _noted(self, outcome: Outcome) -> Outcome:
        self.progress.finished(outcome.key, outcome.error)
        if outcome.disk_full:
            raise UserError(outcome.error)
        if outcome.died:
            record_failure(self.project.afresh(), outcome.key, str(outcome.error))
        if outcome.error:
            self.summary.failures.append(f"{outcome.key}: {outcome.error}")
        return outcome

    def _last_succeeded(self, job: str) -> bool:
        return any(run.is_success for run in self.instance.get_runs(dg.RunsFilter(job_name=job), limit=1))
