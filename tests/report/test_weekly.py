"""The report of a weekly count that is not deaths, in regions with names and thresholds."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.report.reading import report_of

THURSDAY, SATURDAY = date(2025, 1, 9), date(2025, 1, 4)
NAMES = {"01": "Alder", "02": "Birch <b>"}


@pytest.fixture
def admissions(bench):
    """Four forecasts of about 200 and 400 a week. The newest week of each release lacks a fifth."""
    bench.first = THURSDAY
    regions = [("01", NAMES["01"], 1e6, 190), ("02", NAMES["02"], 2e6, "")]
    bench.write("regions.csv", [("region", "name", "population", "threshold"), *regions])
    final = np.random.default_rng(1).poisson([200, 400], (40, 2))
    rows = [("as_of", "date", "region", "admissions", "clinic_calls", "waste_water")]
    for release in range(-6, 9):
        for week in range(-20, release + 1):
            for place, region in enumerate(NAMES):
                count = final[week + 20, place] * (4 if week == release else 5) // 5
                day = SATURDAY + timedelta(weeks=week)
                rows.append((bench.week(release), day, region, count, 3 * count, 0.0125 * (place + 1)))
    bench.write("weeks.csv", rows)
    feed = {"path": "weeks.csv", "period": "week_ending", "indicators": ["waste_water"]}
    bench.configure(
        target="admissions",
        disease="influenza",
        plugins=[],
        models=["baseline", "flat"],
        weeks={"first": THURSDAY, "last": bench.week(3)},
        feeds=[feed | {"columns": {"admissions": "admissions", "clinic_calls": "clinic_calls"}}],
    )
    bench.make()
    return bench


def test_weeks_are_drawn_as_weeks_with_their_nowcasts_and_thresholds(admissions, reader):
    study, week = admissions, admissions.week(3)
    reader.open(report_of(study.home, model="flat"))

    def by_week(sql, *parameters):
        return {str(day): value for day, value in study.query(sql, *parameters)}

    words = reader.words().lower()
    assert "weekly forecast of influenza admissions" in words
    assert [word for word in ("death", "covid-19", "a day", "each day") if word in words] == []
    assert reader.unlabelled() == set()
    assert reader.page.locator("#regions tbody a").all_inner_texts() == ["Birch <b>", "Alder"]

    fit = f"model = 'flat' AND forecast_date = '{week}' AND region = ? AND quantile_level = ?"
    ahead = f"SELECT week_ending, round(value) FROM weekly_forecast_quantiles WHERE {fit} ORDER BY 1"
    past = ahead.replace("forecast_quantiles", "nowcast_quantiles")
    total = by_week(ahead, "total", 0.5)
    assert reader.text("#total-week-1 .big") == f"{total[min(total)]:,.0f}"
    assert "admissions are expected in the week to 1 February" in reader.text("#lede")
    assert reader.trace("headline-fan", "Expected") == total
    known = "SELECT date, sum(value) FROM observed_as_of(?) WHERE signal = ? AND region LIKE ? GROUP BY 1"
    assert reader.trace("headline-fan", "Reported so far") == by_week(known, week, "admissions", "%")

    reader.choose(region="01")
    assert reader.text("#fan .subject") == "Alder, flat."
    then = by_week(known, week, "admissions", "01")
    assert reader.trace("fan", "Known then") == then
    latest = max(then)
    assert reader.trace("fan", "With late reports")[latest] == by_week(past, "01", 0.5)[latest] > then[latest]
    assert reader.trace("fan", "90% range")[latest] == by_week(past, "01", 0.95)[latest]
    assert reader.trace("signal-clinic_calls", "Reported clinic calls") == by_week(
        known, week, "clinic_calls", "01"
    )
    assert set(reader.trace("signal-waste_water", "Alder").values()) == {0.0125}
    [(stood, estimated)] = study.query(
        "SELECT avg(reported_error), avg(abs(median - observed)) FROM weekly_nowcast_scores"
        " WHERE model = 'flat' AND region <> 'total' AND week_ending = forecast_date - 5"
    )
    assert f"flat {stood:.1f} {estimated:.1f}" in reader.text("#nowcast-record")

    chances = by_week(
        "SELECT week_ending, probability_above_threshold FROM weekly_forecasts"
        " WHERE model = 'flat' AND forecast_date = ? AND region = '01' ORDER BY 1",
        week,
    )
    assert set(reader.trace("fan", "Threshold").values()) == {190}
    assert reader.text("#thresholds tbody") == "Alder 190 a week " + " ".join(
        f"{p:.0%}" for p in chances.values()
    )
    assert (
        f"Alder ({chances[min(chances)]:.0%} in the week to 1 February)"
        in reader.notices("notices")["threshold"]
    )
    saved = reader.download("thresholds")
    assert {row["week_ending"]: float(row["probability_above_threshold"]) for row in saved} == pytest.approx(
        chances
    )
    assert {(row["region"], row["name"], row["threshold"]) for row in saved} == {("01", "Alder", "190")}


def test_a_daily_feed_is_drawn_by_week_where_it_reports_weekly(study, reader):
    header, *rows = study.counts(study.week(2))
    rows = [
        (day, region, cases, (70 + day.day) * (day.weekday() == 2) if region == "North" else deaths)
        for day, region, cases, deaths in rows
    ]
    study.write("all.csv", [header, *rows])
    study.configure(
        models=["flat"],
        feeds=[{"path": "all.csv", "period": "day"}],
        weeks={"first": study.week(2), "last": study.week(2)},
    )
    study.make()
    reader.open(report_of(study.home))
    reader.choose(region="North")
    reports = {str(day + timedelta(days=3)): n for day, region, _, n in rows if region == "North" and n}
    # The feed starts on a Monday.
    assert reader.trace("fan", "Not one whole week") == {"2021-01-23": reports.pop("2021-01-23")}
    assert reader.trace("fan", "Known then") == reports
    assert "North" in reader.text("#findings tbody")
    assert {row["region"] for row in reader.download("findings")} == {"North"}
    reader.choose(region="South")
    assert reader.trace("fan", "Known then") == {
        str(day): n for day, region, _, n in rows if region == "South"
    }
    reader.pick("fan", "Draw", "weeks")
    assert len(reader.trace("fan", "Known then")) == len(reports)
