"""A live study under `covid-assets ui`, with Dagster's real daemon and no manual step."""

import os
import signal
from datetime import UTC, datetime, timedelta

import dagster as dg

from covid_assets.defs.instance import open_instance
from tests.studies import Workbench, wait_for


def test_dropped_files_are_fitted_in_order_across_a_restart_and_a_correction_refits_its_week(tmp_path, web):
    bench = Workbench(tmp_path, first=datetime.now(UTC).date() - timedelta(days=16))
    bench.configure(
        weeks={"first": bench.first},
        schedule={"poll_seconds": 5, "settle_seconds": 1},
        operations={"webhook": f"{web.url}/hook"},
    )
    labels = [f"relay-{bench.week(week)}-North" for week in range(3)]
    gate = bench.order("wait", week=1)

    def fits():
        query = "SELECT forecast_date, warm_started_from, finished_at FROM fits ORDER BY 1"
        return bench.query(query) if bench.home.database.exists() else []

    with bench.ui():
        for week in range(3):
            bench.publish_week(week)
        wait_for(lambda: len(bench.log()) == 2, "the second week to start")
        os.kill(int(bench.log()[1][1]), signal.SIGKILL)
    gate.unlink()

    with bench.ui():
        wait_for(lambda: len(fits()) == 3, "three fits")
        before = fits()
        assert [row[1] for row in before] == [None, bench.week(0), bench.week(1)]
        assert bench.labels("end") == labels
        assert bench.query("SELECT DISTINCT forecast_date FROM current_forecasts") == [(bench.week(2),)]
        wait_for(lambda: web.posts, "the webhook")
        assert f"fit_relay all|{bench.week(1)}" in [post["what"] for post in web.posts]

        header, (day, region, cases, deaths), *rest = bench.counts(bench.week(1))
        bench.write(f"counts/{bench.week(1)}.csv", [header, (day, region, cases, deaths + 1), *rest])
        after = wait_for(lambda: len(now := fits()) == 3 and now != before and now, "the correction")
        assert bench.labels("end") == [*labels, labels[1]]
        assert (after[0], after[1][:2], after[2]) == (before[0], before[1][:2], before[2])

    with open_instance(bench.home) as instance:
        runs = instance.get_runs(dg.RunsFilter(job_name="fit_relay"))
    weeks = [run.tags["dagster/partition/week"] for run in reversed(runs) if run.is_success]
    assert weeks == [str(bench.week(week)) for week in (0, 1, 2, 1)]
