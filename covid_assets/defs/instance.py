"""The Dagster instance in a home: the one history that `run` and `ui` share."""

import time
from collections.abc import Iterable
from pathlib import Path

import dagster as dg
import pandas as pd
from dagster._core.instance import InstanceRef

from covid_assets.defs.site import COMMAND_TAG, run_lock
from covid_assets.defs.storage import ReusedEngines
from covid_assets.pipeline.collect import study_regions
from covid_assets.pipeline.plan import cores, threads_per_fit
from covid_assets.store.home import Home, is_held
from covid_assets.study import Study

UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]

_MARK = "# Written by covid-assets at every start. Remove this line to keep your own changes.\n"
_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
# Capturing each step's output would start four more processes for every fit.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
concurrency:
  runs:
    max_concurrent_runs: {runs}
run_queue:
  dequeue_interval_seconds: {dequeue_seconds}
run_monitoring:
  enabled: true
  start_timeout_seconds: 300
  poll_interval_seconds: 30
  free_slots_after_run_end_seconds: 60
run_retries:
  enabled: true
  max_retries: 2
  retry_on_asset_or_op_failure: false
retention:
  schedule:
    purge_after_days: 30
  sensor:
    purge_after_days:
      skipped: 1
      success: 30
      failure: 30
"""
# A run takes its lock within moments of starting, and ends within moments of giving it up.
_UNLOCKED_SECONDS = 300


def threads_in_queue(study: Study, regions: pd.DataFrame) -> int:
    """The threads of a fit that Dagster launches. The queue's length follows from it."""
    models = [model for name in study.model_names if (model := study.model(name)).samples]
    lanes = [(model.name, scope) for model in models for scope in study.scopes(regions, model)]
    return threads_per_fit(study, lanes) if lanes else 1


def configure(study: Study, home: Home) -> Path:
    """Write `dagster.yaml`, unless the user has taken it over, and return `DAGSTER_HOME`."""
    runs = max(1, cores(study) // threads_in_queue(study, study_regions(study, home).table))
    path = home.root / "dagster" / "dagster.yaml"
    text = _MARK + _SETTINGS.format(runs=runs, dequeue_seconds=min(study.schedule.poll_seconds, 5))
    home.create()
    with home.lock("instance"):
        found = path.read_text(encoding="utf-8") if path.exists() else _MARK
        if found.startswith(_MARK) and found != text:
            with home.replacing(path) as draft:
                draft.write_text(text, encoding="utf-8")
        _create_storage(home, path.parent)
    return path.parent


def _create_storage(home: Home, folder: Path) -> None:
    """Dagster creates its SQLite files in many steps, and never finishes them if it is stopped midway."""
    missing = [name for name in ("history", "schedules") if not (folder / name).exists()]
    if missing:
        with home.scratch() as scratch:
            (scratch / "dagster.yaml").write_text(
                _SETTINGS.format(runs=1, dequeue_seconds=1), encoding="utf-8"
            )
            with dg.DagsterInstance.from_config(str(scratch)) as instance:
                instance.get_runs(limit=1), instance.all_asset_keys(), instance.all_instigator_state()
            for name in missing:
                (scratch / name).rename(folder / name)


def open_instance(home: Home) -> dg.DagsterInstance:
    folder = home.root / "dagster"
    path, overrides = folder / "dagster.yaml", {}
    if path.exists() and path.read_text(encoding="utf-8").startswith(_MARK):
        overrides["event_log_storage"] = {
            "module": ReusedEngines.__module__,
            "class": ReusedEngines.__name__,
            "config": {"base_dir": str(folder / "history" / "runs")},
        }
    return dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(folder), overrides=overrides))


def fail_dead_runs(instance: dg.DagsterInstance, home: Home, *, command_is_over: bool) -> list[dg.DagsterRun]:
    """Mark as failed the runs whose process was killed. They would hold their place in the queue for ever."""
    dead = []
    for record in instance.get_run_records(dg.RunsFilter(statuses=UNFINISHED)):
        run = record.dagster_run
        lock = run_lock(home, run.run_id)
        marker = Path(lock.lock_file)
        if COMMAND_TAG in run.tags and command_is_over:
            died = True
        elif marker.exists():
            died = not is_held(lock)
        else:
            died = (
                run.status == dg.DagsterRunStatus.STARTED and _idle_seconds(instance, run) > _UNLOCKED_SECONDS
            )
        if died and (run := instance.get_run_by_id(run.run_id) or run).status in UNFINISHED:
            instance.report_run_failed(run, "The process that ran it has died.")
            marker.unlink(missing_ok=True)
            dead.append(run)
    return dead


def fail_unstarted_runs(home: Home) -> None:
    """Runs that were being launched on this machine when the daemon last stopped will never start."""
    with open_instance(home) as instance:
        if isinstance(instance.run_launcher, dg.DefaultRunLauncher):
            for run in instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTING])):
                instance.report_run_failed(run, "The daemon stopped while launching it.")


def failure_reason(events: Iterable[dg.DagsterEvent]) -> str:
    """The first error among a run's events, in a line."""
    failures = [event for event in events if event.is_failure]
    for event in failures:
        if error := getattr(event.event_specific_data, "error", None):
            if error.cause and error.cls_name.startswith("Dagster"):
                error = error.cause
            message = error.message.strip().removeprefix("covid_assets.errors.UserError: ")
            return message.removeprefix("dagster._core.errors.")
    return next((event.message for event in failures if event.message), "no reason was recorded")


def _idle_seconds(instance: dg.DagsterInstance, run: dg.DagsterRun) -> float:
    latest = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
    return time.time() - latest[0].timestamp if latest else 0
