"""What the report says of where its forecasts came from."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from covid_assets.cli import main
from covid_assets.store.home import Home
from tests.history.living import LiveBench
from tests.report.reading import notices_of, report_of
from tests.studies import Workbench

RELEASED = "1cd157b"


def test_what_was_issued_is_shown_apart_from_backtests_and_refits(tmp_path, reader):
    live = LiveBench(tmp_path)
    live.configure(models=["flat"])
    live.publish_week(0)
    live.live_through(1)
    first_week = "FROM forecast_history WHERE region = 'total' AND horizon_weeks = 1 AND quantile_level = 0.5"
    [(issued,)] = live.query(f"SELECT round(value) {first_week} AND in_real_time")
    live.go_to(2)
    live.publish_week(1, extra=20)
    live.live_through(2)
    [(refit,)] = live.query(f"SELECT round(value) {first_week} AND kind = 'refit'")
    assert refit > 1.5 * issued

    reader.open(report_of(live.home))
    assert reader.text("#origin") == "Issued at the time."
    assert reader.text("#provenance").startswith(
        "These are the forecasts as they were issued. Each used only"
    )
    assert reader.page.is_visible("#backtests")
    versions = [(row["kind"], float(row["median"]), row["is_current"]) for row in reader.download("versions")]
    assert versions == [("issued", issued, "true"), ("refit", refit, "false")]
    reader.choose(week=live.week(1))
    assert next(iter(reader.trace("history", "The selected forecast").values())) == issued
    assert "backtest" not in reader.notices("fit-notices")
    reader.choose(week=live.week(0))
    assert "backtest" in reader.notices("fit-notices")


def test_a_backtest_on_a_late_release_says_that_it_saw_revised_counts(bench):
    bench.write("late.csv", bench.counts(bench.week(7)))
    bench.configure(
        models=["flat"], feeds=[{"path": "late.csv"}], weeks={"first": bench.first, "last": bench.first}
    )
    bench.make()
    report = report_of(bench.home)
    assert "revised-counts" in notices_of(report)
    assert "The forecasts of 1 week saw revised counts" in report.html
    assert "used only what had been published" not in report.html


def test_a_home_of_the_released_version_gets_a_report_upgraded_or_not(tmp_path):
    archive = subprocess.run(["git", "archive", RELEASED], cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip("the released commit is not in this checkout's history")
    (source := tmp_path / "released").mkdir()
    subprocess.run(["tar", "-x"], cwd=source, input=archive.stdout, check=True)
    bench = Workbench(tmp_path)
    bench.publish_week(0)
    bench.configure(plugins=[], models=["flat"], weeks={"first": bench.first, "last": bench.first})
    script = "import sys; from tests.backtesting import backtest; backtest(*sys.argv[1:])"
    command = [sys.executable, "-c", script, bench.path, bench.home_path]
    subprocess.run(command, cwd=source, env=os.environ | {"PYTHONPATH": str(source)}, check=True)

    as_it_was = report_of(Home(bench.home_path))
    assert main(bench.arguments("report")) == 0
    [(mean,)] = bench.query(
        "SELECT round(mean) FROM forecast_windows WHERE region = 'total' AND window_days = 7"
    )
    for html in (as_it_was.html, bench.home.report.read_text(encoding="utf-8")):
        assert f"About {mean:.0f} deaths are expected" in html
