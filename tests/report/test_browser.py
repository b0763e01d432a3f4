"""The report in Chromium, offline: its numbers are the database's."""

from datetime import UTC, datetime, timedelta

import pytest

from covid_assets.report import chart_data
from tests.report.reading import report_of

ODD_NAMES = (
    "NA",
    "=1+1",
    "<b>x</b>",
    "Herval d'Oeste",
    "</script><!--",
    '<a href="x">y</a>',
    "%{y} &amp;",
    "__proto__",
    "2020",
    '@x, "y"',
    "-2+3",
)


def by_date(study, query, *parameters):
    return {str(day): value for day, value in study.query(query, *parameters)}


def window_text(study, model, week, region, days):
    [(mean, lower, upper)] = study.query(
        "SELECT round(mean), round(lower_90), round(upper_90) FROM forecast_windows"
        " WHERE model = ? AND forecast_date = ? AND region = ? AND window_days = ?",
        *(model, week, region, days),
    )
    return f"{mean:,.0f}", f"{lower:,.0f} to {upper:,.0f}"


def test_changing_region_model_and_week_shows_the_right_numbers(study, reader):
    study.configure(models=["flat", "baseline", "adaptive", "ensemble"])
    study.make()
    assert report_of(study.home).headline.chosen.model == "ensemble"
    reader.open(report_of(study.home, model="adaptive"))
    for days in (7, 30):
        total = window_text(study, "adaptive", study.week(2), "total", days)
        assert "{} 90% range: {}".format(*total) in reader.text(f"#total-{days}")
        south = window_text(study, "adaptive", study.week(2), "South", days)
        assert " ".join(south) in reader.text("tr[data-region=South]")
    assert "Rising" in reader.text("#total-trend")
    assert reader.text("#total-rt .big") == "1.10"
    assert (reader.text("#data-date"), reader.text("#headline-model")) == ("15 March 2021", "adaptive")
    assert reader.notices("fit-notices") == {}
    assert reader.figures() == {
        *("headline-fan", "fan", "cumulative", "models", "history", "target"),
        *("infections", "rt", "expected_deaths", "signal-cases", "overestimate"),
        *("delay-deaths", "delay-cases", "onset", "error-by-day", "error-by-horizon", "error-by-week"),
        *("error-by-region", "calibration", "score-parts", "validation", "fit-states", "diagnostics"),
    }
    assert reader.unlabelled() == set()

    week = study.week(1)
    reader.choose(region="South", week=week)
    assert list(reader.notices("fit-notices")) == ["earlier"]
    fit = "model = 'adaptive' AND region = 'South' AND forecast_date = ?"
    expected = by_date(study, f"SELECT date, mean FROM forecasts WHERE {fit}", week)
    assert reader.trace("fan", "Expected") == pytest.approx(expected, abs=0.0051)
    for which, level in enumerate((0.05, 0.95)):
        query = f"SELECT date, round(value) FROM forecast_quantiles WHERE {fit} AND quantile_level = {level}"
        assert by_date(study, query, week).items() <= reader.trace("fan", "90% range", which).items()
    counts = "SELECT date, value FROM observed_as_of(?) WHERE signal = 'deaths' AND region = 'South'"
    then, now = by_date(study, counts, week), by_date(study, counts, study.week(7))
    assert then[str(week)] < now[str(week)]
    assert reader.trace("fan", "Known then") == then
    assert reader.trace("fan", "Known now") == {day: now[day] for day in now if day <= max(expected)}
    high = by_date(study, f"SELECT date, round(high) FROM cumulative_scenarios WHERE {fit}", week)
    assert reader.trace("cumulative", "High") == high
    rt = by_date(study, f"SELECT date, median FROM estimates WHERE {fit} AND quantity = 'rt'", week)
    assert reader.trace("rt", "Median") == pytest.approx(rt, rel=0.005)
    assert "fatality_ratio" in reader.figures()
    delays = study.query(
        "SELECT lag_days, completeness FROM reporting_delays"
        " WHERE region = 'South' AND signal = 'deaths' AND forecast_date = ? AND lag_days < 3",
        week,
    )
    drawn = reader.trace("delay-deaths", "South")
    assert {lag: drawn[lag] for lag in range(3)} == pytest.approx(dict(delays), abs=0.005)

    reader.choose(model="ensemble")
    happened = sum(now[str(week + timedelta(days=ahead))] for ahead in range(1, 8))
    numbers = window_text(study, "ensemble", week, "South", 7)
    assert reader.text("#fit-7").endswith(
        "{} 90% range: {} Reported by now: {:.0f}".format(*numbers, happened)
    )
    assert "weights" in reader.figures()
    reader.pick("error-by-week", "Measure", "RMSE over 7 days")
    errors = by_date(study, "SELECT forecast_date, rmse7 FROM leaderboard_by_week WHERE model = 'flat'")
    assert reader.trace("error-by-week", "flat") == pytest.approx(errors, rel=1e-3)

    reader.page.click("#earlier")
    assert reader.page.input_value("#week") == str(study.week(0))
    reader.page.click("tr[data-region=North] a")
    reader.settle()
    assert window_text(study, "adaptive", study.week(2), "North", 7)[1] in reader.text("#fit-7")


def test_bad_fits_are_flagged_wherever_they_show(study, reader):
    faults = {"leaves_out": ["South"], "diverges_on": study.week(1), "fails_on": study.week(2)}
    study.configure(stand_in=faults, simulated=True)
    study.make()
    reader.open(report_of(study.home))
    assert {"fallback", "simulated"} <= set(reader.notices("notices"))
    assert "Simulated data" in reader.page.text_content("#fan .plot")
    assert reader.page.input_value("#model") == "flat"

    reader.choose(model="adaptive")
    assert "the chains <i>blew up</i>" in reader.notices("fit-notices")["no-forecast"]
    assert reader.text("#fit-numbers") == ""
    assert "cumulative" not in reader.figures()
    reader.choose(week=study.week(1))
    assert list(reader.notices("fit-notices")) == ["earlier", "unconverged", "left-out"]
    north = "SELECT date, value FROM observed_as_of(?) WHERE signal = 'deaths' AND region = 'North'"
    assert reader.trace("fan", "Known then") == by_date(study, north, study.week(1))
    reader.choose(region="South")
    assert "it has <u>too few</u> deaths" in reader.notices("fit-notices")["no-forecast"]


def test_a_live_report_notices_that_it_has_grown_old(study, reader):
    today = datetime.now(UTC)
    study.first = today.date() - timedelta(days=1)
    study.write(f"live/{study.first}.csv", study.counts(study.first))
    study.configure(weeks={"first": study.first}, feeds=[{"path": "live/*.csv"}])
    study.make()
    report = report_of(study.home)
    reader.open(report)
    assert reader.notices("notices") == {}
    reader.page.clock.set_fixed_time(today + timedelta(days=20))
    reader.open(report)
    assert "out of date" in (said := reader.notices("notices")["expired"])
    assert "21 days ago" in said
    assert "expired" in reader.notices("fit-notices")


def test_odd_names_stay_text_and_many_regions_fit_a_phone(study, reader):
    study.set_regions(*ODD_NAMES, *(f"São {number}" for number in range(12)))
    for week in (0, 1, 2, 7):
        study.publish_week(week)
    study.configure(name="<i>A & B</i>", weeks={"first": study.week(1), "last": study.week(1)})
    study.make()
    reader.page.set_viewport_size({"width": 360, "height": 740})
    reader.open(report_of(study.home))
    page = reader.page
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert reader.text("h1") == "<i>A & B</i>"
    assert set(ODD_NAMES) < set(page.locator("#regions tbody a").all_inner_texts())
    assert set(ODD_NAMES) < set(page.locator("#region option").all_text_contents())

    page.set_viewport_size({"width": 1200, "height": 800})
    for name in ("<b>x</b>", '<a href="x">y</a>', "%{y} &amp;", "__proto__"):
        reader.choose(region=name)
        assert page.text_content("#fan .subject") == f"{name}, adaptive."
        assert name in page.locator("#delay-deaths .legendtext").all_text_contents()
        assert page.locator("#overestimate .ytick").first.text_content() == name
    assert "16 of 23 regions" in reader.text("#overestimate .note")

    page.fill("#find-region", "sao 1")
    page.click("#regions thead th")
    assert page.locator("#regions tbody a:visible").all_inner_texts() == ["São 1", "São 10", "São 11"]
    page.fill("#find-region", "")
    page.click("#regions thead th:nth-child(3)")
    deaths = [int(text) for text in page.locator("#regions td:nth-child(3) b").all_inner_texts()]
    assert deaths == sorted(deaths, reverse=True)

    saved = {row["name"]: row for row in reader.download("regions")}
    assert set(saved) == {"Whole area", *study.regions} - {"=1+1", '@x, "y"', "-2+3"} | {
        "'=1+1",
        '\'@x, "y"',
        "'-2+3",
    }
    mean, bounds = window_text(study, "adaptive", study.week(1), "Herval d'Oeste", 30)
    row = saved["Herval d'Oeste"]
    assert (row["expected_30_days"], f"{row['lower_90_30_days']} to {row['upper_90_30_days']}") == (
        mean,
        bounds,
    )
    assert [row["model"] for row in reader.download("sampler")] == ["adaptive", "flat"]


def test_older_weeks_give_way_to_the_limit_on_size_and_the_page_says_so(study, reader):
    study.make()
    whole, least = report_of(study.home), report_of(study.home, max_bytes=0)
    assert len(least.html) < len(whole.html)
    assert 'id="trimmed"' not in whole.html
    reader.open(least)
    assert "the latest 1 of 3 weeks" in reader.text("#trimmed")
    assert "rt" in reader.figures()


def test_the_opening_needs_no_script(study, page):
    study.configure(weeks={"first": study.week(2), "last": study.week(2)})
    study.make()
    preview = page.context.browser.new_page(java_script_enabled=False)
    preview.set_content(report_of(study.home).html)
    assert preview.inner_text("#total-7 .big") == window_text(study, "adaptive", study.week(2), "total", 7)[0]
    assert preview.locator("#regions svg:visible").count() == 2
    assert "A look back" in preview.inner_text("#notices")


def test_hundreds_of_regions_come_a_page_and_a_block_at_a_time(study, reader, monkeypatch):
    monkeypatch.setattr(chart_data, "_BLOCK_ROWS", 2000)
    study.set_regions(*(f"Place {number:03}" for number in range(130)))
    study.publish_week(2)
    study.configure(
        models=["adaptive"],
        weeks={"first": study.week(2), "last": study.week(2)},
        feeds=[{"path": f"counts/{study.week(2)}.csv"}],
        horizon_days=7,
    )
    study.make()
    reader.open(report_of(study.home, max_bytes=0))
    page, shown = reader.page, reader.page.locator("#regions tbody a")
    counts = "SELECT date, sum(value) FROM observations WHERE signal = 'deaths' GROUP BY date"
    assert reader.trace("headline-fan", "Reported so far") == by_date(study, counts)
    assert shown.count() == 100
    assert len(reader.download("regions")) == 131
    page.click("#regions thead th")
    page.fill("#find-region", "place 129")
    shown.click()
    reader.settle()
    assert window_text(study, "adaptive", study.week(2), "Place 129", 7)[1] in reader.text("#fit-7")
    assert "most populous regions alone" in reader.notices("fit-notices")["trimmed"]
    reader.choose(region="Place 000")
    assert "trimmed" not in reader.notices("fit-notices")
    assert "rt" in reader.figures()
    page.fill("#find-region", "")
    page.click(".more button")
    assert shown.all_inner_texts() == list(study.regions)
