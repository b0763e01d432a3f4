"""Numbered weeks, and headers that say which day of a week its date is."""

from datetime import date, timedelta

import pytest

from covid_assets.errors import UserError
from covid_assets.feeds.weeks import first_day
from tests.feeds.samples import read, reasons, spans

ISO = [("12-27", 7, 63), ("01-03", 7, 77), ("01-10", 7, 84)]
MMWR = [("12-26", 7, 63), ("01-02", 7, 77), ("01-09", 7, 84)]


def test_iso_weeks_agree_with_the_standard_library():
    for day in (date(2014, 12, 1) + timedelta(weeks=n) for n in range(800)):
        assert first_day(*day.isocalendar()[:2], "iso") == day


def test_an_mmwr_week_is_in_the_year_of_its_wednesday():
    for sunday in (date(2014, 11, 30) + timedelta(weeks=n) for n in range(800)):
        wednesday = sunday + timedelta(3)
        assert first_day(wednesday.year, (wednesday.timetuple().tm_yday + 6) // 7, "mmwr") == sunday
    assert [year for year in range(2014, 2027) if first_day(year, 53, "mmwr")] == [2014, 2020, 2025]


@pytest.mark.parametrize(
    ("header", "spelling", "calendar", "right"),
    [
        ("date", "{y}-W{w:02}", None, ISO),
        ("date", "{y}W{w:02}", "mmwr", MMWR),
        ("epiweek", "{y}{w:02}", None, MMWR),
        ("epiweek", "{y}-W{w:02}", None, MMWR),
        ("ISO week", "{y}-{w}", None, ISO),
        ("year_week", "{y}-{w:02}", "iso", ISO),
        ("date", "KW {w}/{y}", None, ISO),
        ("MMWR Year,MMWR Week", "{y},{w}", None, MMWR),
        ("Meldejahr,Meldewoche", "{y}.0,{w}.0", None, ISO),
        ("year,week", "{y},W{w:02}", "mmwr", MMWR),
        ("ano,Semana Epidemiológica", "{y},{w}", None, MMWR),
    ],
)
def test_numbered_weeks_across_a_week_53(header, spelling, calendar, right, tmp_path):
    weeks = [(2020, 52, 63), (2020, 53, 77), (2021, 1, 84)]
    rows = "".join(f"{spelling.format(y=y, w=w)},A,{count}\n" for y, w, count in weeks)
    assert spans(read(tmp_path, f"{header},region,deaths\n{rows}", calendar=calendar)) == right


def test_a_week_53_that_one_calendar_lacks_settles_it(tmp_path):
    content = "week,region,deaths\n2025-W52,A,1\n2025-W53,A,2\n"
    assert spans(read(tmp_path, content)) == [("12-27", 7, 1), ("01-03", 7, 2)]
    assert reasons(read(tmp_path, content, calendar="iso")) == {3: "impossible date"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,week,region,deaths\n2021,5,A,1\n", "which calendar"),
        ("date,region,deaths\n2021-03,A,1\n2021-04,A,2\n", "impossible date"),
    ],
    ids=["no calendar", "months"],
)
def test_weeks_are_not_guessed(content, message, tmp_path):
    with pytest.raises(UserError, match=message):
        read(tmp_path, content)


def test_weeks_as_the_columns_of_a_wide_table(tmp_path):
    content = "region,2020-W52,2020-W53,2021-W01\nA,63,140,224\n"
    assert spans(read(tmp_path, content, signal="deaths")) == ISO


@pytest.mark.parametrize(("header", "last_day"), [("Week Ending Date", "03-06"), ("week_start", "03-12")])
def test_a_header_says_which_day_of_the_week_a_date_is(header, last_day, tmp_path):
    assert spans(read(tmp_path, f"{header},region,deaths\n2021-03-06,A,9\n")) == [(last_day, 7, 9)]
