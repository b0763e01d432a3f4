"""Single ticks of the sensors. test_daemon.py runs them for real."""

import time
from pathlib import Path

import dagster as dg
import pytest

from covid_assets.defs.build import build_definitions
from covid_assets.defs.site import RUN_LOCK, run_lock
from tests.studies import FIRST

Status = dg.DagsterRunStatus


class Daemon:
    def __init__(self, bench, instance):
        self.bench, self.instance, self.cursors = bench, instance, {}
        self.definitions = build_definitions(bench.study, bench.home)

    def tick(self, name):
        context = dg.build_sensor_context(
            self.instance,
            self.cursors.get(name),
            definitions=self.definitions,
            resources=self.definitions.resources,
        )
        with context:
            result = self.definitions.resolve_sensor_def(name).evaluate_tick(context)
        self.cursors[name] = result.cursor
        return result.run_requests

    def launch(self, request, status=Status.STARTED):
        job = self.definitions.resolve_job_def(request.job_name)
        return self.instance.create_run_for_job(job, tags=request.tags, status=status)

    def kill(self, run):
        """Leave what a killed process does: a lock file that no one holds."""
        path = Path(run_lock(self.bench.home, run.run_id).lock_file)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()


@pytest.fixture
def daemon(weekly):
    weekly.configure(models=["flat", "ensemble"], schedule={"settle_seconds": 0})
    with dg.DagsterInstance.ephemeral() as instance:
        yield Daemon(weekly, instance)


def prepare(bench):
    project = bench.project()
    for day in project.dates:
        project.week(day).prepare()


def wanted(requests):
    return [(request.job_name, request.partition_key) for request in requests]


def test_a_file_is_taken_in_only_once_it_has_stopped_growing(daemon, weekly):
    weekly.ingest()
    assert daemon.tick("feed_files") == []
    rows = weekly.counts(weekly.week(8))
    weekly.write("counts/next.csv.part", rows[:5])
    assert daemon.tick("feed_files") == daemon.tick("feed_files") == []
    for written in (20, 60, len(rows)):
        weekly.write(f"counts/{weekly.week(8)}.csv", rows[:written])
        assert daemon.tick("feed_files") == daemon.tick("next_fits") == []
    weekly.configure(schedule={"settle_seconds": 3600})
    assert daemon.tick("feed_files") == []
    weekly.configure(schedule={"settle_seconds": 0})
    assert wanted(daemon.tick("feed_files")) == [("ingest", None)]


def test_a_lane_has_one_run_at_a_time_and_an_ensemble_waits_for_its_members(daemon, weekly):
    weekly.ingest()
    assert [request.job_name for request in daemon.tick("next_fits")] == ["prepare_week"]
    prepare(weekly)
    with weekly.home.lock(RUN_LOCK):
        assert daemon.tick("next_fits") == []
    (request,) = daemon.tick("next_fits")
    assert wanted([request]) == [("fit_flat", f"all|{FIRST}")]
    run = daemon.launch(request)
    weekly.configure(seed=2)
    assert daemon.tick("next_fits") == []

    weekly.configure(models=["flat"])
    weekly.make([FIRST])
    weekly.configure(models=["flat", "ensemble"])
    daemon.instance.report_run_canceled(run)
    assert wanted(daemon.tick("next_fits")) == [
        ("fit_ensemble", f"all|{FIRST}"),
        ("fit_flat", "all|2021-03-08"),
    ]


def test_a_killed_fit_is_tried_again_and_at_last_recorded_as_failed(daemon, weekly, monkeypatch):
    prepare(weekly)
    keys = set()
    for _ in range(3):
        (request,) = daemon.tick("next_fits")
        keys.add(request.run_key)
        run = daemon.launch(request)
        with run_lock(weekly.home, run.run_id):
            daemon.tick("dead_runs")
            assert daemon.instance.get_run_by_id(run.run_id).status == Status.STARTED
        daemon.kill(run)
        daemon.tick("dead_runs")
        assert daemon.instance.get_run_by_id(run.run_id).status == Status.FAILURE
        monkeypatch.setattr("covid_assets.defs.automation._FIRST_RETRY_SECONDS", 0)
    assert len(keys) == 3
    assert ("fit_flat", "all|2021-03-08") in wanted(daemon.tick("next_fits"))


def test_files_that_cannot_be_read_are_tried_again_only_after_a_wait(daemon, monkeypatch):
    monkeypatch.setattr("covid_assets.defs.automation._FIRST_RETRY_SECONDS", 3600)
    daemon.tick("feed_files")
    daemon.instance.report_run_failed(daemon.launch(daemon.tick("feed_files")[0]))
    assert daemon.tick("feed_files") == []
    later = time.time() + 3601
    monkeypatch.setattr(time, "time", lambda: later)
    assert len(daemon.tick("feed_files")) == 1


def test_new_truth_is_published(daemon, weekly):
    weekly.make([FIRST])
    weekly.home.report.touch()
    assert daemon.tick("refresh_outputs") == []
    weekly.publish_week(8)
    weekly.ingest()
    assert wanted(daemon.tick("refresh_outputs")) == [("publish", None)]


def test_quick_fits_share_a_run_once_and_then_get_their_own(daemon, weekly):
    weekly.configure(models=["flat", "baseline", "ensemble"])
    daemon = Daemon(weekly, daemon.instance)
    weekly.make([FIRST])
    prepare(weekly)
    (request,) = daemon.tick("next_fits")
    assert wanted([request]) == [("quick_fits", "all|2021-03-08")]
    assert {key.path[-1] for key in request.asset_selection} == {"flat", "baseline", "ensemble"}
    run = daemon.launch(request)
    assert daemon.tick("next_fits") == []

    daemon.kill(run)
    daemon.tick("dead_runs")
    assert {request.job_name for request in daemon.tick("next_fits")} == {"fit_flat", "fit_baseline"}


def test_a_slow_fit_has_a_run_of_its_own(daemon, weekly, monkeypatch):
    monkeypatch.setattr("covid_assets.defs.automation._QUICK_SECONDS", 0)
    weekly.make([FIRST])
    prepare(weekly)
    assert wanted(daemon.tick("next_fits"))[0] == ("fit_flat", "all|2021-03-08")
