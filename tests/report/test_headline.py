"""Which model opens the report, and what the reader is warned of."""

import re
from datetime import UTC, datetime

import pytest

from covid_assets.errors import UserError
from covid_assets.pipeline.publish import publish
from covid_assets.report.wording import chance, listed, roughly, trend
from tests.report.reading import notices_of, report_of


def last_week(study, **keys):
    study.configure(weeks={"first": study.week(2), "last": study.week(2)}, **keys)
    study.make()
    return report_of(study.home)


def test_adaptive_leads_until_it_expires_or_goes_stale(study):
    report = last_week(study, timezone="America/Sao_Paulo")
    assert (report.headline.chosen.model, report.headline.rt_model) == ("adaptive", "adaptive")
    assert report.notices == []
    assert "Deaths are rising." in report.html
    # Its week ends at midnight in the study's time zone.
    for hour, expired in ((2, False), (3, True)):
        html = report_of(study.home, now=datetime(2021, 3, 23, hour, tzinfo=UTC)).html
        assert ('expired">' in html.partition("<header>")[0]) == expired

    study.configure(stand_in={"growth": 0.5})
    publish(study.project())
    report = report_of(study.home)
    assert report.headline.chosen.model == "flat"
    assert "adaptive has not been refitted" in notices_of(report)["fallback"]


def test_without_adaptive_the_best_record_leads_and_another_model_can_be_asked_for(study):
    report = last_week(study, models=["flat", "baseline"])
    [(best,), (worst,)] = study.query("SELECT model FROM leaderboard ORDER BY relative_skill")
    assert report.headline.chosen.model == best
    report = last_week(study, models=["baseline", "flat"])
    assert report.headline.chosen.model == best
    assert list(notices_of(report)) == ["no-trend"]
    assert "No trend estimated" in report.html
    assert report_of(study.home, model=worst).headline.chosen.model == worst
    with pytest.raises(UserError, match="no model 'nope' this week; it has "):
        report_of(study.home, model="nope")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("fails_on", "adaptive failed (RuntimeError: the chains <i>blew up</i>)"),
        ("diverges_on", "adaptive did not converge (R-hat is 1.7)"),
    ],
)
def test_a_bad_week_falls_back_loudly(study, fault, cause):
    report = last_week(study, models=["flat", "adaptive", "ensemble"], stand_in={fault: study.week(2)})
    assert report.headline.chosen.model == "ensemble"
    assert report.headline.rt_model is None
    said = notices_of(report)
    assert said["fallback"].startswith("alert: These numbers come from ensemble")
    assert cause in said["fallback"]
    # All that the ensemble had left to mix was a flat line.
    assert "no-trend" in said


def test_an_unconverged_fit_leads_only_for_want_of_another(study):
    report = last_week(study, models=["adaptive"], stand_in={"diverges_on": study.week(2)}, horizon_days=5)
    assert "less than 7 days ahead" in report.html
    assert report.headline.chosen.model == "adaptive"
    assert notices_of(report)["unconverged"].startswith("alert")


def test_an_earlier_week_never_stands_in(study):
    weeks = {"first": study.week(1), "last": study.week(2)}
    study.configure(models=["adaptive"], weeks=weeks, stand_in={"fails_on": study.week(2)})
    study.make()
    report = report_of(study.home)
    assert report.headline.outlook == []
    assert notices_of(report)["no-forecast"].startswith("alert: There is no forecast for 15 March 2021.")
    assert 'id="numbers"' not in report.html


def test_a_region_left_out_is_named_and_the_total_says_so(study):
    report = last_week(study, stand_in={"leaves_out": ["South"]}, horizon_days=14)
    assert re.findall(r'id="total-(\d+)"', report.html) == ["7"]
    assert (
        "with 50% of the population. South: it has <u>too few</u> deaths." in notices_of(report)["left-out"]
    )
    assert "The 1 of 2 regions with a forecast" in report.html


def test_a_failed_scope_is_a_region_left_out(study):
    fault = {"fails_on": study.week(2), "only_in": ["North"]}
    report = last_week(study, models=["adaptive"], pooling="none", stand_in=fault)
    assert "North: its fit failed" in notices_of(report)["left-out"]


def test_stale_and_simulated_data_are_flagged(study):
    (study.folder / "counts" / f"{study.week(2)}.csv").unlink()
    said = notices_of(last_week(study, simulated=True))
    assert said["stale-data"].startswith("alert")
    assert "last published on 8 March 2021, 7 days before" in said["stale-data"]
    assert "simulated" in said


def test_a_poor_record_is_flagged_and_its_figures_are_the_scores(study):
    study.publish_week(3)
    study.configure(weeks={"first": study.week(0), "last": study.week(3)}, stand_in={"growth": 0.1})
    study.make()
    report = report_of(study.home)
    assert "worse than assuming no change and has had only" in notices_of(report)["poor-record"]
    [(miss,)] = study.query(
        "SELECT avg(abs(mean - (SELECT sum(deaths) FROM truth WHERE last_date - date BETWEEN 0 AND 6)))"
        " FROM forecast_windows WHERE model = 'adaptive' AND region = 'total' AND window_days = 7"
    )
    record = report.headline.record
    assert (record["weeks"], record["against"], record["miss"]) == (4, "flat", pytest.approx(miss))


def test_words():
    assert [trend(p).words for p in (0.05, 0.2, 0.5, 0.8, 0.95)] == [
        "falling",
        "probably falling",
        "no clear trend",
        "probably rising",
        "rising",
    ]
    assert [chance(p) for p in (0, 0.437, 1)] == ["under 1%", "44%", "over 99%"]
    assert [roughly(n) for n in (7, 176, 13_327)] == [7, 176, 13_300]
    assert listed(list("abcdefghijk")) == "a, b, c, d, e, f, g, h and 3 others"
