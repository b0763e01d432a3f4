"""Schedules and sensors. They keep no list of work: each tick asks the home what is missing or stale."""

import json
import time
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import dagster as dg

from covid_assets.defs.instance import UNFINISHED, fail_dead_runs, failure_reason
from covid_assets.defs.partitions import (
    FIT_TOGETHER,
    INGEST,
    PREPARE,
    PUBLISH,
    fit_job_name,
    model_asset_key,
    partition_of,
    sharing_scopes,
)
from covid_assets.defs.retention import delete_old_runs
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
from covid_assets.study import WEEK, Study

#: A run's events are in the history; only its warnings also reach the terminal.
RUN_CONFIG = {"loggers": {"console": {"config": {"log_level": "WARNING"}}}}
#: What a sensor's run is for, with a hash of its inputs.
WORK_TAG = "covid-assets/work"
_FIT_TAG, _FITS_TAG = "covid-assets/fit", "covid-assets/fits"
# Starting a run takes seconds, so fits that last week took less than this share one.
_QUICK_SECONDS = 30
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

    @dg.sensor(minimum_interval_seconds=6 * 3600, default_status=on)
    def old_runs(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Delete old runs from Dagster's history. Counts, fits and forecasts are not touched."""
        return dg.SkipReason(f"{delete_old_runs(context.instance)} runs deleted.")

    @dg.run_failure_sensor(**always)
    def failure_webhook(context: dg.RunFailureSensorContext, site: Site) -> None:
        """Post each failed run to operations.webhook, if there is one."""
        _post_failure(context, site)

    return [feed_files, next_fits, refresh_outputs, dead_runs, old_runs, failure_webhook]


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

    if not (unfinished := _to_fit(project)):
        context.update_cursor(state)
    busy = {plan.lane(key) for run in active for key in _fit_keys(run)}

    def can_start(key: FitKey) -> bool:
        return plan.lane(key) not in busy and key.scope in scopes.get(key.model, ())

    def is_quick(key: FitKey) -> bool:
        last = key.forecast_date - WEEK
        fit = last in project.dates and project.done(key._replace(forecast_date=last))
        return (
            key.model in together and can_start(key) and bool(fit and fit.record["seconds"] < _QUICK_SECONDS)
        )

    together = sharing_scopes(scopes)
    ready = [key for key in plan.ready(project, unfinished) if can_start(key) and not project.find(key)]
    requests: list[dg.RunRequest | None] = []
    for keys in plan.groups(project, unfinished, ready, is_quick):
        shared = _shared_request(instance, project, keys) if len(keys) > 1 else None
        requests += (
            [shared] if shared else [_own_request(instance, project, key) for key in keys if key in ready]
        )
    return [request for request in requests if request] or dg.SkipReason(
        f"{len(unfinished)} fits are to come."
    )


def _to_fit(project: Project) -> list[FitKey]:
    study = project.study
    models = [name for name in models_in(study, project.home) if name in study.model_names]
    return plan.to_make(project, models, project.open_dates(), retry=False)


def _own_request(instance: dg.DagsterInstance, project: Project, key: FitKey) -> dg.RunRequest | None:
    tags = {_FIT_TAG: json.dumps(key, default=str)}
    return _request(instance, fit_job_name(key.model), project.fingerprint(key), tags, partition_of(key))


def _shared_request(
    instance: dg.DagsterInstance, project: Project, keys: list[FitKey]
) -> dg.RunRequest | None:
    """None if it has been tried: each fit then gets a run of its own, so that a death is put down to one."""
    inputs = digest([project.fingerprint(key) for key in keys])
    if instance.get_runs_count(dg.RunsFilter(tags={WORK_TAG: f"{FIT_TOGETHER}/{inputs}"})):
        return None
    tags, assets = {_FITS_TAG: json.dumps(keys, default=str)}, [model_asset_key(key.model) for key in keys]
    return _request(instance, FIT_TOGETHER, inputs, tags, partition_of(keys[0]), assets)


def _publish_request(context: dg.SensorEvaluationContext, site: Site) -> Any:
    study, home = site.study(), site.home()
    if is_held(home.lock(RUN_LOCK)) or not (snapshots := Snapshots.open(home)):
        return dg.SkipReason("Nothing has been taken in yet, or covid-assets run is at work.")
    jobs = {run.job_name for run in _active(context.instance)}
    age = time.time() - (home.database if home.database.exists() else Snapshots.path(home)).stat().st_mtime
    # Between two weeks of a backlog nothing runs for a tick or two.
    last = [record.end_time or 0 for record in context.instance.get_run_records(limit=1)]
    pausing = time.time() - max(last, default=0) < 2 * study.schedule.poll_seconds + _PAUSE_SECONDS
    busy = jobs or _others_at_work(context.instance, site)
    project = Project(study, home, snapshots)
    if PUBLISH in jobs or (age < _PUBLISH_WHILE_BUSY_SECONDS and (busy or (pausing and _to_fit(project)))):
        return dg.SkipReason("Waiting for other runs.")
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
    assets: Sequence[dg.AssetKey] | None = None,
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
        asset_selection=assets,
        # A run over a range of weeks does not get its job's own.
        run_config=RUN_CONFIG,
        tags=tags | {WORK_TAG: work, "dagster/max_retries": "0"},
    )


def _active(instance: dg.DagsterInstance) -> Sequence[dg.DagsterRun]:
    return instance.get_runs(dg.RunsFilter(statuses=UNFINISHED))


def _others_at_work(instance: dg.DagsterInstance, site: Site) -> bool:
    backfills = instance.get_backfills(limit=20)
    return is_held(site.home().lock(RUN_LOCK)) or any(item.status.value == "REQUESTED" for item in backfills)


def _fit_keys(run: dg.DagsterRun) -> list[FitKey]:
    text = run.tags.get(_FITS_TAG) or f"[{run.tags.get(_FIT_TAG, '')}]"
    return [FitKey(model, date.fromisoformat(day), scope) for model, day, scope in json.loads(text)]


def _bury(instance: dg.DagsterInstance, site: Site) -> int:
    """A fit that keeps killing its process is recorded as failed, so that its later weeks can go on."""
    home = site.home()
    dead = fail_dead_runs(instance, home, command_is_over=not is_held(home.lock(RUN_LOCK)))
    for run in dead:
        if _FIT_TAG in run.tags:
            (key,) = _fit_keys(run)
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
