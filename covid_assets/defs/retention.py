"""Deleting old runs, which Dagster would keep for ever. No count, fit or forecast is among their events."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
from dagster._core.storage.event_log import SqlEventLogStorage, SqliteEventLogStorage
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable

from covid_assets.defs.partitions import INGEST, PUBLISH

#: A week's runs hold its partitions' pictures and figures, so a year of them stays in view.
KEEP_WEEKLY = timedelta(days=400)
#: Each of these runs supersedes the one before.
KEEP_DAILY = timedelta(days=30)
#: Of each job, however old, so that a finished study keeps its history.
KEEP_LATEST = 10
# So that a sensor's tick stays within its time limit.
_AT_ONCE = 200


def delete_old_runs(instance: dg.DagsterInstance, now: datetime | None = None) -> int:
    now = now or datetime.now(UTC)
    old = instance.get_run_records(dg.RunsFilter(created_before=now - KEEP_DAILY), ascending=True)
    jobs = {record.dagster_run.job_name for record in old}
    left = Counter({job: instance.get_runs_count(dg.RunsFilter(job_name=job)) for job in jobs})
    deleted = 0
    for record in old:
        run = record.dagster_run
        expired = run.job_name in (INGEST, PUBLISH) or record.create_timestamp < now - KEEP_WEEKLY
        if expired and run.is_finished and left[run.job_name] > KEEP_LATEST and deleted < _AT_ONCE:
            _delete(instance, run.run_id)
            left[run.job_name] -= 1
            deleted += 1
    return deleted


def _delete(instance: dg.DagsterInstance, run_id: str) -> None:
    """`delete_run` leaves the results of the run's checks, and its SQLite file, emptied but no smaller."""
    instance.delete_run(run_id)
    storage = getattr(instance.event_log_storage, "_storage", instance).event_log_storage
    if isinstance(storage, SqlEventLogStorage):
        with storage.index_connection() as connection:
            checks = AssetCheckExecutionsTable
            connection.execute(checks.delete().where(checks.c.run_id == run_id))
    if isinstance(storage, SqliteEventLogStorage):
        for suffix in ("", "-wal", "-shm"):
            Path(storage.path_for_shard(run_id) + suffix).unlink(missing_ok=True)
