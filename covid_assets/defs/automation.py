"""Schedules and sensors. They keep no list of work: each tick asks the home what is missing or stale."""

import json
import time
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import dagster as dg

from covid_assets.defs.instance import UNFINISHED, fail_dead_runs, failure_reason
from covid_assets.defs.partitions import fit_job_name, partition_of
from covid_assets.defs.site import COMMAND_TAG, RUN_LOCK, Site
from covid_assets.errors import UserError
from covid_assets.pipeline import plan
from covid_assets.pipeline.collect import listing, seconds_at_rest
from covid_assets.pipeline.fit import record_failure
from covid_assets.pipeline.ingest import is_ingested
from covid_assets.pipeline.notify import notify_failure
from covid_assets.pipeline.project import Project, models_in
from covid_assets.pipeline.publish import is_published, publication_version
from covid_assets.store.digests import digest
from covid_assets.store.fits import FitKey
from covid_assets.store.home import is_held
from covid_assets.store.snapshots import Snapshots
from covid_assets.study import Study

INGEST, PREPARE, PUBLISH = "ingest", "prepare_week", "publish"

#: What a sensor's run is for, with a hash of its inputs.
WORK_TAG = "covid-assets/work"
_FIT_TAG = "covid-assets/fit"
_DEATHS_BEFORE_FAILURE = 3
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 10, 24 * 3600
_PAUSE_SECONDS, _PUBLISH_WHILE_BUSY_SECONDS = 5, 600


def schedules(study: Study, jobs: Sequence[Any]) -> list[dg.ScheduleDefinition]:
    by_name = {job.name: job for job in jobs}
    status = dg.DefaultScheduleStatus.RUNNING if study.live else dg.DefaultScheduleStatus.STOPPED
    options: dict[str, Any] = {"execution_timezone": study.timezone, "default_status": status}
    daily, weekly = study.schedule.snapshot_at, study.schedule.forecast_at

    @dg.schedule(job=by_name[INGEST], cron_schedule=f"{daily.minute} {daily.hour} * * *", **options)
    def daily_snapshot() -> dg.RunRequest:
        """Download each feed, keep what has changed, and check that the data are fresh."""
        return dg.RunRequest(tags={"dagster/priority": "2"})

    weekday = study.weeks.first.isoweekday() % 7

    @dg.schedule(
        job=by_name[PREPARE], cron_schedule=f"{weekly.minute} {weekly.hour} * * {weekday}", **options
    )
    def weekly_forecast(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Start the week. The sensor next_fits then takes each model on from its last week."""
        day = context.scheduled_execution_time.date()
        if not study.weeks.first <= day <= (study.weeks.last or day):
            return dg.SkipReason(f"{day} is outside the study's weeks.")
        return dg.RunRequest(partition_key=day.isoformat())

    return [daily_snapshot, weekly_forecast]


def sensors(study: Study, jobs: Sequence[Any], scopes: Mapping[str, list[str]]) -> list[dg.SensorDefinition]:
    """`scopes` are those of each model in the definitions."""
    by_name = {job.name: job for job in jobs}
    on = dg.DefaultSensorStatus.RUNNING
    always: dict[str, Any] = {"minimum_interval_seconds": study.schedule.poll_seconds, "default_status": on}
    if_live: dict[str, Any] = always | {
        "default_status": on if study.live else dg.DefaultSensorStatus.STOPPED
    }

    @dg.sensor(job=by_name[INGEST], **if_live)
    def feed_files(context: dg.SensorEvaluationContext, site: Site) -> Any:
        """Take in new or corrected files, once they have stopped changing."""
        return _ingest_request(context, site)

    @dg.sensor(jobs=[job for job in jobs if job.name not in (INGEST, PUBLISH)], **if_live)
    def next_fits(context: dg.SensorEvaluationContext, site: Site) -> Any:
        """Start each model's first missing or stale week, once the weeks before it are settled."""
        return _fit_requests(context, site, scopes)

    @dg.sensor(job=by_name[PUBLISH], **always)
    def refresh_outputs(context: dg.SensorEvaluationContext, site: Site) -> Any:
        """Score and publish again when there are new fits or new truth."""
        return _publish_request(context, site)

    @dg.sensor(**always)
    def dead_runs(context: dg.SensorEvaluationContext, site: Site) -> dg.SkipReason:
        """Mark as failed the runs whose process was killed, so that their work is taken up again."""
        return dg.SkipReason(f"{_bury(context.instance, site)} dead runs.")

    @dg.run_failure_sensor(**always)
    def failure_webhook(context: dg.RunFailureSensorContext, site: Site) -> None:
        """Post each failed run to operations.webhook, if there is one."""
        _post_failure(context, site)

    return [feed_files, next_fits, refresh_outputs, dead_runs, failure_webhook]


def _ingest_request(context: dg.SensorEvaluationContext, site: Site) -> Any:
    study, home = site.study(), site.home()
    if is_held(home.lock(RUN_LOCK)) or any(run.job_name == INGEST for run in _active(context.instance)):
        return dg.SkipReason("The feeds are being taken in.")
    try:
        if is_ingested(study, home):
            return dg.SkipReason("No file has changed.")
        files, rested = listing(study), seconds_at_rest(study)
    except (UserError, FileNotFoundError) as error:
        return dg.SkipReason(str(error))
    # Two looks that agree hold even where the file server's clock is off.
    unchanged = context.cursor == files
    context.update_cursor(files)
    if not unchanged or 0 <= rested < study.schedule.settle_seconds:
        return dg.SkipReason("Waiting until the files are fully written.")
    request = _request(context.instance, INGEST, files, tags={"dagster/priority": "2"})
    return request or dg.SkipReason("These files could not be taken in: see the last run of ingest.")


def _fit_requests(context: dg.SensorEvaluationContext, site: Site, scopes: Mapping[str, list[str]]) -> Any:
    study, home, instance = site.study(), site.home(), context.instance
    # Runs are listed before fits are, so that one which ends in between is not started again.
    active = _active(instance)
    if _others_at_work(instance, site):
        return dg.SkipReason("A backfill or covid-assets run is at work.")
    try:
        if not is_ingested(study, home):
            return dg.SkipReason("Waiting for the feeds to be taken in.")
    except (UserError, FileNotFoundError) as error:
        return dg.SkipReason(str(error))
    project = Project(study, home)
    dates = project.open_dates()
    state = digest(publication_version(project), dates)
    if context.cursor == state:
        return dg.SkipReason("Every week with fresh data is fitted.")

    if unprepared := [project.week(day) for day in dates if not project.week(day).is_prepared]:
        span = week_range(unprepared[0].day, unprepared[-1].day)
        work = digest([week.folder.parts[-2:] for week in unprepared])
        preparing = any(run.job_name == PREPARE for run in active)
        request = (
            None if preparing else _request(instance, PREPARE, work, tags=span | {"dagster/priority": "1"})
        )
        return request or dg.SkipReason("Waiting for the weeks' delays.")

    models = [name for name in models_in(study, home) if name in study.model_names]
    if not (unfinished := plan.to_make(project, models, dates, retry=False)):
        context.update_cursor(state)
    busy = {plan.lane(key) for run in active if (key := _fit_key(run))}
    requests = [
        _request(
            instance,
            fit_job_name(key.model),
            project.fingerprint(key),
            partition_key=partition_of(key),
            tags={_FIT_TAG: json.dumps(key, default=str)},
        )
        for key in plan.ready(project, unfinished)
        if plan.lane(key) not in busy and key.scope in scopes.get(key.model, ()) and not project.find(key)
    ]
    return [request for request in requests if request] or dg.SkipReason(
        f"{len(unfinished)} fits are to come."
    )


def _publish_request(context: dg.SensorEvaluationContext, site: Site) -> Any:
    study, home = site.study(), site.home()
    if is_held(home.lock(RUN_LOCK)) or not (snapshots := Snapshots.open(home)):
        return dg.SkipReason("Nothing has been taken in yet, or covid-assets run is at work.")
    jobs = {run.job_name for run in _active(context.instance)}
    age = time.time() - (home.database if home.database.exists() else Snapshots.path(home)).stat().st_mtime
    # Between two weeks of a backlog nothing runs for a tick or two.
    last = [record.end_time or 0 for record in context.instance.get_run_records(limit=1)]
    pausing = time.time() - max(last, default=0) < 2 * study.schedule.poll_seconds + _PAUSE_SECONDS
    busy = jobs or pausing or _others_at_work(context.instance, site)
    if PUBLISH in jobs or (busy and age < _PUBLISH_WHILE_BUSY_SECONDS):
        return dg.SkipReason("Waiting for other runs.")
    project = Project(study, home, snapshots)
    if is_published(project) and home.report_is_current:
        return dg.SkipReason("covid.duckdb is up to date.")
    request = _request(
        context.instance, PUBLISH, publication_version(project), tags={"dagster/priority": "1"}
    )
    return request or dg.SkipReason("Publishing failed: see the last run of publish.")


def week_range(first: date, last: date) -> dict[str, str]:
    """The tags of one run over several weeks."""
    return {
        "dagster/asset_partition_range_start": first.isoformat(),
        "dagster/asset_partition_range_end": last.isoformat(),
    }


def _request(
    instance: dg.DagsterInstance,
    job: str,
    inputs: str,
    tags: dict[str, str],
    partition_key: str | None = None,
) -> dg.RunRequest | None:
    """A request that fires once. Work that its run leaves undone is asked for again, ever more slowly."""
    work = f"{job}/{inputs}"
    earlier = instance.get_run_records(dg.RunsFilter(tags={WORK_TAG: work}))
    if earlier:
        wait = min(_FIRST_RETRY_SECONDS * 4 ** (len(earlier) - 1), _LONGEST_RETRY_SECONDS)
        if not earlier[0].dagster_run.is_finished or time.time() < (earlier[0].end_time or 0) + wait:
            return None
    return dg.RunRequest(
        run_key=f"{work}/{len(earlier)}",
        job_name=job,
        partition_key=partition_key,
        tags=tags | {WORK_TAG: work, "dagster/max_retries": "0"},
    )


def _active(instance: dg.DagsterInstance) -> Sequence[dg.DagsterRun]:
    return instance.get_runs(dg.RunsFilter(statuses=UNFINISHED))


def _others_at_work(instance: dg.DagsterInstance, site: Site) -> bool:
    backfills = instance.get_backfills(limit=20)
    return is_held(site.home().lock(RUN_LOCK)) or any(item.status.value == "REQUESTED" for item in backfills)


def _fit_key(run: dg.DagsterRun) -> FitKey | None:
    if _FIT_TAG not in run.tags:
        return None
    model, day, scope = json.loads(run.tags[_FIT_TAG])
    return FitKey(model, date.fromisoformat(day), scope)


def _bury(instance: dg.DagsterInstance, site: Site) -> int:
    """A fit that keeps killing its process is recorded as failed, so that its later weeks can go on."""
    home = site.home()
    dead = fail_dead_runs(instance, home, command_is_over=not is_held(home.lock(RUN_LOCK)))
    for run in dead:
        if key := _fit_key(run):
            tries = instance.get_runs_count(dg.RunsFilter(tags={WORK_TAG: run.tags[WORK_TAG]}))
            if tries >= _DEATHS_BEFORE_FAILURE:
                record_failure(site.project(), key, f"its process died {tries} times; is memory short?")
    return len(dead)


def _post_failure(context: dg.RunFailureSensorContext, site: Site) -> None:
    run = context.dagster_run
    if COMMAND_TAG in run.tags:
        return
    error = failure_reason([*context.get_step_failure_events(), context.failure_event])
    what = " ".join(filter(None, [run.job_name, run.tags.get("dagster/partition")]))
    if failure := notify_failure(site.study(), what, error, run.run_id):
        raise UserError(failure)
