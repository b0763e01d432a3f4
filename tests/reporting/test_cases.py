"""Publishers' changes of habit, each from its study in cases/ to the forecasts. All numbers are invented."""

from pathlib import Path

import pytest

from covid_assets.pipeline.checks import check_data, check_fit
from covid_assets.pipeline.fit import ensure_fit
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.project import Project
from covid_assets.reporting import LATE_REPORTS_UNKNOWN
from covid_assets.store.home import Home
from covid_assets.study import load_study

EVERY_MODEL = ["adaptive", "empirical", "flat", "baseline", "ensemble"]


class Case:
    def __init__(self, name, home, models):
        study = load_study(Path(__file__).with_name("cases") / name / "study.toml")
        self.project = Project(study, home, ingest(study, home))
        self.week = self.project.week(study.weeks.first)
        keys = self.project.keys(models, [self.week.day])
        self.fits = {key.model: ensure_fit(self.project, key)[0] for key in keys}

    def table(self, name, model="adaptive"):
        return self.fits[model].table(name)

    def next_week(self, model="adaptive"):
        """Each region's mean for the next 7 days."""
        return self.table("forecasts", model).query("horizon <= 7").groupby("region")["mean"].sum().tolist()

    def of_every_model(self):
        return [mean for model in EVERY_MODEL for mean in self.next_week(model)]

    def notices(self):
        rows = self.table("adjustments")
        return {(row.signal, row.kind): row.detail for row in rows.itertuples() if row.serious}

    def failed_checks(self):
        findings = check_data(self.project.study, self.project.snapshots)
        return {found.name: found.examples.to_csv() for found in findings if not found.passed}


@pytest.fixture
def run(tmp_path):
    return lambda name, models=("adaptive",): Case(name, Home.at(tmp_path), models)


def about(figure):
    return pytest.approx(figure, rel=0.15)


def test_daily_then_fortnightly(run):
    case = run("daily-then-fortnightly")
    assert case.next_week() == [about(210)]
    assert "13 days since 2021-04-11" in case.notices()["deaths", "reports overdue"]
    week = case.table("forecast_windows").query("window_days == 7").iloc[0]
    assert week["median"] == pytest.approx(210, rel=0.3)
    assert week["upper_95"] > 500  # The 13 days that are owed may come in it.


def test_weekly_reports_skipped(run):
    case = run("weekly-reports-skipped")
    assert case.next_week() == [about(210)]
    assert ("deaths", "reports overdue") in case.notices()
    assert case.table("forecast_flags")["flag"].tolist() == ["old counts"]
    checks = {found.name: found.passed for found in check_fit(case.project.study, case.fits["adaptive"])}
    assert not checks["plausible"]


def test_backlog_backdated(run):
    case = run("backlog-backdated")
    assert case.next_week() == [about(140)]
    assert ("deaths", "backlog back-dated") in case.notices()
    assert case.week.delays["completeness"].between(0.98, 1.02).all()


def test_downward_correction(run):
    assert run("downward-correction", EVERY_MODEL).of_every_model() == [about(140)] * 5


def test_total_drops_to_zero_one_day(run):
    case = run("total-drops-to-zero-one-day", EVERY_MODEL)
    assert case.of_every_model() == [about(140)] * 5
    assert case.table("adjustments").query("kind == 'slip'")["used"].item() == 35


def test_mistyped_month(run):
    case = run("mistyped-month")
    assert case.project.snapshots.rows("SELECT count(*) FROM rejected_rows") == [(1,)]
    assert "fresh" in case.failed_checks()
    assert case.table("forecasts").empty
    assert case.table("forecast_regions")["reason"].notna().item()


def test_gap_in_dates(run):
    case = run("gap-in-dates")
    assert case.next_week() == [about(140)]
    assert any("absent" in rows for rows in case.failed_checks().values())


def test_history_restated_upward(run):
    case = run("history-restated-upward")
    assert case.next_week() == [about(175)]
    assert "raised the deaths of earlier weeks by 24%" in case.notices()["deaths", "history restated"]


def test_running_total_blank_between_reports(run):
    case = run("running-total-blank-between-reports")
    assert case.week.known().counts["Alder"].sum() == 1292
    assert case.next_week() == [about(105)] * 2
    assert not case.notices()


def test_cases_stop_deaths_go_on(run):
    case = run("cases-stop-deaths-go-on")
    assert case.next_week() == [about(210)]
    assert list(case.notices()) == [("cases", "reports overdue")]


def test_deaths_moved_to_unassigned(run):
    case = run("deaths-moved-to-unassigned")
    assert sum(case.next_week()) == about(140)
    assert "Unassigned" in case.notices()["deaths", "counts moved"]


def test_region_renamed(run):
    case = run("region-renamed", ["adaptive", "flat"])
    assert [*case.next_week(), *case.next_week("flat")] == [about(140)] * 4
    known = case.week.known(uses=frozenset({"reporting"}))
    assert known.counts.iloc[-7:].isna().sum().to_dict() == {"Alder": 0, "Old Birch": 6}
    assert any("Birchia" in rows for rows in case.failed_checks().values())


def test_suppressed_small_counts(run):
    assert run("suppressed-small-counts").next_week() == [pytest.approx(7, abs=1)]


def test_lone_snapshot_by_date_of_death(run):
    case = run("lone-snapshot-by-date-of-death")
    assert case.next_week() == [about(280)]
    assert ("deaths", LATE_REPORTS_UNKNOWN) in case.notices()
