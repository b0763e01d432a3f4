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
    [(best,), (worst,)] = study.query("SELECT model FROM leaderboard ORDER BY relative_wis")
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
    assert said["members"].startswith("alert: This week ensemble lacks some of its models.")
    assert cause in said["members"]
    asked = notices_of(report_of(study.home, model="adaptive"))
    assert asked["fallback"].startswith(
        f"alert: These numbers come from ensemble, a fallback. The model {cause}"
    )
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
    assert notices_of(report)["left-out"] == (
        "alert: No forecast for 1 region: the total lacks 50% of the population. "
        "\nSouth: it has <u>too few</u> deaths."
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
    study.configure(models=["baseline", "adaptive"], stand_in={"growth": 0.1})
    study.make()
    report = report_of(study.home)
    assert "poor-record" not in notices_of(report)
    assert "that takes 4 scored weeks, and it has 3" in report.html
    assert ("Its error was" in report.html, report.html.count("Too early to say")) == (False, 2)

    study.configure(weeks={"first": study.week(0), "last": study.week(3)})
    study.make()
    report = report_of(study.home)
    [(skill,)] = study.query("SELECT round(relative_wis, 2) FROM leaderboard WHERE model = 'adaptive'")
    assert f"Its error was <strong>{skill - 1:.0%} higher" in report.html
    assert f"<td><b>{skill:.2f}</b></td>" in report.html
    assert "worse than assuming no change and has had only" in notices_of(report)["poor-record"]
    [(miss,)] = study.query(
        "SELECT avg(abs(mean - (SELECT sum(deaths) FROM truth WHERE last_date - date BETWEEN 0 AND 6)))"
        " FROM forecast_windows WHERE model = 'adaptive' AND region = 'total' AND window_days = 7"
    )
    record = report.headline.record
    assert (record["weeks"], record["against"], record["miss"]) == (4, "baseline", pytest.approx(miss))


def test_a_fault_is_named_in_red_with_its_region_and_routine_findings_are_not(study):
    header, *rows = study.counts(study.week(2))
    for number, (day, region, cases, _) in enumerate(rows):
        back = (study.week(2) - day).days
        # North reports once a week. South did so daily, and has gone silent.
        weekly = 70 * (back % 7 == 0)
        rows[number] = (day, region, cases, weekly if region == "North" else 30 * (back > 12))
    study.write("all.csv", [header, *rows])
    report = last_week(study, models=["flat"], feeds=[{"path": "all.csv", "period": "day"}])
    alerts = " ".join(notice.text for notice in report.notices if notice.level == "alert")
    [(detail,), *_] = study.query(
        "SELECT detail FROM adjustments WHERE serious AND region = 'South' AND signal = 'deaths'"
        " ORDER BY date DESC"
    )
    assert f"South: {detail}" in alerts
    assert "North" not in alerts
    [(kind,), *_] = study.query("SELECT kind FROM adjustments WHERE region = 'North' AND signal = 'deaths'")
    north = re.search(r'<tr data-region="North">.*?</th>', report.html, re.DOTALL)[0]
    assert (kind in north, "warning" in north) == (True, False)


def test_a_flagged_forecast_is_named_and_claims_no_trend(study):
    report = last_week(study, stand_in={"flags": ["South"]})
    assert notices_of(report)["flagged"] == (
        "alert: The forecast is not to be trusted in 1 region. "
        "\nSouth: It is <s>ten</s> times the recent pace."
    )
    assert "<s>ten" not in report.html
    assert "This figure is in doubt." in report.html
    assert "Deaths are rising" not in report.html
    assert report.html.count("chance of a rise") == 1


@pytest.mark.parametrize("cause", ["new data", "revised counts"])
def test_it_says_what_moved_the_forecast(study, cause):
    header, *rows = study.counts(study.week(2))
    for number, (day, region, cases, deaths) in enumerate(rows):
        is_new = day > study.week(1)
        more = 8 * is_new if cause == "new data" else 8
        rows[number] = (day, region, cases, deaths + more * (region == "South"))
    study.write(f"counts/{study.week(2)}.csv", [header, *rows])
    study.configure(models=["flat"], weeks={"first": study.week(1), "last": study.week(2)})
    study.make()
    report = report_of(study.home)
    change = report.headline.changes["South"]
    medians = study.query(
        "SELECT round(value) FROM weekly_forecast_quantiles"
        " WHERE region = 'South' AND quantile_level = 0.5 AND week_ending = ? ORDER BY forecast_date",
        change.week_ending,
    )
    assert [(change.before,), (change.now,)] == medians
    now, before = (
        {
            day: deaths
            for day, region, _, deaths in counts
            if region == "South" and (study.week(2) - day).days < 56
        }
        for counts in (rows, study.counts(study.week(1))[1:])
    )
    assert change.new_reported == sum(now[day] for day in now.keys() - before.keys())
    assert change.revised == sum(now[day] - before[day] for day in before)
    assert change.cause == cause
    assert f"South, from {change.before:.0f} to {change.now:.0f}: {cause}." in report.html


def test_a_trend_agrees_with_the_chance_printed_beside_it():
    for step in range(2001):
        words, printed = trend(step / 2000).words, chance(step / 2000)
        share = int(re.search(r"\d+", printed)[0])
        assert (words == "rising", words == "probably rising") == (share >= 90, 70 <= share < 90)
        assert (words == "falling", words == "probably falling") == (share <= 10, 10 < share <= 30)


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
