"""One known history, written in every layout, calendar and kind of snapshot, reads back the same."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from covid_assets.errors import UserError
from covid_assets.pipeline.checks import check_data

START = date(2020, 11, 15)  # A Sunday, so that the weeks run through 2020's 53rd.
REGIONS = ("North", "South")
FOLLOWED = 4


def history(seed, steps=14, days=1, start=START):
    """Each period's count as published after each later one. It fills in over `FOLLOWED` publications."""
    rng, rows = np.random.default_rng(seed), []
    for region in REGIONS:
        parts = rng.poisson([[14, 6, 3, 1]] * steps) * (rng.random((steps, FOLLOWED)) < [1, 0.9, 0.9, 0.9])
        for period in range(steps):
            ends = start + timedelta(days=days * (period + 1) - 1)
            for lag in range(steps - period):
                added = parts[period, lag] if lag < FOLLOWED else 0
                as_of = ends + timedelta(days=days * lag + 1)
                rows.append((as_of, ends, region, lag, added, parts[period, : lag + 1].sum()))
    rows = pd.DataFrame(rows, columns=["as_of", "date", "region", "lag", "added", "deaths"])
    return rows.sort_values(["as_of", "date", "region"], ignore_index=True)


KINDS = {
    "whole": lambda rows: rows,
    "window": lambda rows: rows[rows["lag"] < FOLLOWED + 2],
    "changes": lambda rows: rows[rows["added"] > 0],
    "increments": lambda rows: rows[rows["added"] > 0].assign(deaths=rows["added"]),
}
VERSIONS = {"whole": "whole", "window": "partial", "changes": "partial", "increments": "increments"}
LAYOUTS = {
    "long": lambda rows: rows,
    "signal column": lambda rows: rows.rename(columns={"deaths": "value"}).assign(signal="deaths"),
}


def dated(rows, calendar):
    if calendar == "iso":
        return rows.assign(date=["{}-W{:02}".format(*day.isocalendar()) for day in rows["date"]])
    if calendar == "mmwr":
        # An MMWR week is numbered as the ISO week of its Wednesday is, in the years around 2020.
        weeks = [(day - timedelta(days=3)).isocalendar() for day in rows["date"]]
        return rows.assign(date=[f"{year}{week:02}" for year, week, _ in weeks]).rename(
            columns={"date": "epiweek"}
        )
    return rows.assign(date=rows["date"] - timedelta(days=6)) if calendar == "week_starting" else rows


def publish(bench, rows, layout="long", calendar="day", files=False, **keys):
    table = dated(LAYOUTS[layout](rows[["as_of", "date", "region", "deaths"]]), calendar)
    parts = table.groupby("as_of") if files else [("all", table)]
    for name, part in parts:
        bench.write(
            f"counts/deaths {name}.csv", (part.drop(columns="as_of") if files else part).to_csv(index=False)
        )
    keys |= (
        {"period": calendar}
        if calendar.startswith("week_")
        else {"calendar": "iso"}
        if calendar == "iso"
        else {}
    )
    bench.configure(feeds=[{"path": "counts/*.csv", **keys}])


def assert_reads_back(stored, rows, days=1):
    for as_of, known in rows.groupby("as_of"):
        query = "SELECT date, region, value, days FROM observed_as_of($day) ORDER BY ALL"
        plain = [(row.date, row.region, row.deaths, days) for row in known.itertuples()]
        assert stored.rows(query, day=as_of) == plain, as_of


CALENDARS = ("day", "week_ending", "week_starting", "iso", "mmwr")


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_snapshot_in_every_calendar(bench, kind, calendar):
    seed = list(KINDS).index(kind) * len(CALENDARS) + CALENDARS.index(calendar)
    days = 1 if calendar == "day" else 7
    rows = history(seed, steps=18, days=days, start=START + timedelta(days=calendar == "iso"))
    layout = list(LAYOUTS)[seed % len(LAYOUTS)]
    publish(bench, KINDS[kind](rows), layout, calendar, files=seed % 3 == 0)
    stored = bench.ingest()
    assert stored.rows("SELECT DISTINCT versions FROM series_regions") == [(VERSIONS[kind],)]
    assert_reads_back(stored, rows, days)


@pytest.mark.parametrize("running", [False, True])
def test_one_file_a_day_adds_up_as_it_arrives(bench, running):
    counts = np.random.default_rng(1).poisson(20, (6, 2))
    column, written = ("cumulative_deaths", counts.cumsum(axis=0)) if running else ("deaths", counts)
    for number, values in enumerate(written):
        day = START + timedelta(days=number)
        rows = [(day, region, value) for region, value in zip(REGIONS, values, strict=True)]
        bench.write(f"counts/{day}.csv", [("date", "region", column), *rows])
        stored = bench.ingest()
        found = stored.rows("SELECT value FROM observed_as_of($day) ORDER BY date, region", day=day)
        assert [value for (value,) in found] == counts[: number + 1].ravel().tolist()


def test_a_lost_bulletin_is_a_missing_day(bench):
    for number in (0, 1, 2, 4):
        day = START + timedelta(days=number)
        bench.write(f"counts/{day}.csv", [("date", "region", "deaths"), (day, "North", 20 + number)])
    query = "SELECT value FROM observed_as_of('2021-01-01') WHERE region = 'North' ORDER BY date"
    assert bench.ingest().rows(query) == [(20,), (21,), (22,), (None,), (24,)]


@pytest.mark.parametrize("kind", ["changes", "increments"])
def test_what_is_not_certain_stops_and_the_setting_it_names_is_right(bench, kind):
    rows = history(5, steps=7)
    rows = rows[rows["region"] == "North"]
    late = (
        rows["lag"].isin([0, 1])
        & (rows["added"] > 0)
        & ((rows["lag"] == 0) | (rows["date"].rank(method="dense") % 2 == 0))
    )
    rows = rows.assign(added=rows["added"].where(late, 0))
    rows = rows.assign(deaths=rows.groupby("date")["added"].cumsum())
    bench.set_regions("North")
    publish(bench, KINDS[kind](rows))
    with pytest.raises(UserError, match=f'deaths all.csv.*versions = .*"{VERSIONS[kind]}"'):
        bench.ingest()
    publish(bench, KINDS[kind](rows), versions=VERSIONS[kind])
    assert_reads_back(bench.ingest(), rows)


def test_weekly_snapshots_taken_in_one_by_one_end_as_if_read_at_once(bench, tmp_path):
    rows = history(2, steps=7, days=7)
    for as_of in rows["as_of"].unique():
        publish(
            bench,
            KINDS["changes"](rows[rows["as_of"] == as_of]),
            calendar="week_ending",
            files=True,
            versions="partial",
        )
        stored = bench.ingest()
    assert stored.files_read == 1
    assert_reads_back(stored, rows, days=7)
    bench.home_path = tmp_path / "fresh"
    query = "FROM observation_changes ORDER BY ALL"
    assert bench.ingest().rows(query) == stored.rows(query)


@pytest.mark.parametrize("source", ["observed_as_of('2021-01-01')", "observations"])
@pytest.mark.parametrize("snapshots", [1, 14])
def test_a_limit_holds(bench, source, snapshots):
    rows = history(0)
    publish(bench, rows[rows["as_of"].isin(rows["as_of"].unique()[-snapshots:])])
    query = f"FROM {source} WHERE region = 'North' AND signal = 'deaths' ORDER BY date DESC LIMIT 3"
    assert len(bench.ingest().rows(query)) == 3


def steady(bench, skip=lambda day, region: False, name=lambda day, region: region, **keys):
    counts = np.random.default_rng(0).poisson(20, (60, 2))
    rows = [
        (START + timedelta(days=day), name(day, region), counts[day, number])
        for day in range(60)
        for number, region in enumerate(REGIONS)
        if not skip(day, region)
    ]
    bench.write("counts/all.csv", [("date", "region", "deaths"), *rows])
    bench.configure(feeds=[{"path": "counts/*.csv", **keys}])
    stored = bench.ingest()
    failed = {found.name: found.examples for found in check_data(bench.study, stored) if not found.passed}
    return stored, failed


@pytest.mark.parametrize(("absent", "blanks"), [(None, 0), ("zero", 0), ("missing", 21)])
def test_days_without_rows_amid_a_steady_flow_name_the_setting(bench, absent, blanks):
    keys = {"absent": absent} if absent else {}
    stored, failed = steady(bench, skip=lambda day, region: region == "North" and 20 <= day < 41, **keys)
    assert stored.rows("SELECT count(*) FROM observations WHERE value IS NULL") == [(blanks,)]
    assert ("no_days_absent" in failed) == (absent is None)
    if absent is None:
        assert failed["no_days_absent"].iloc[0][["region", "setting"]].tolist() == ["North", "absent"]


@pytest.mark.parametrize("days", [1, 6])
def test_a_renamed_region_is_missing_and_the_new_name_is_given(bench, days):
    stored, failed = steady(
        bench, name=lambda day, region: "Sud" if region == "South" and day >= 60 - days else region
    )
    assert stored.rows("SELECT region, count(*) FROM observations WHERE value IS NULL GROUP BY 1") == [
        ("South", days)
    ]
    assert failed["no_region_renamed"].iloc[0][["region", "new_name"]].tolist() == ["South", "Sud"]


def test_a_population_in_thousands_fails_a_check(bench):
    assert "counts_fit_population" not in steady(bench)[1]
    bench.write("regions.csv", [("region", "population"), ("North", 5200), ("South", 5_200_000)])
    assert steady(bench)[1]["counts_fit_population"][["region", "population"]].values.tolist() == [
        ["North", "5200.0"]
    ]


def test_few_rows_that_hold_much_of_the_count_fail_the_check_of_rejections(bench):
    rows = [(START + timedelta(days=day), "North", 3 + day % 2) for day in range(60)]
    bench.write("counts/all.csv", [("date", "region", "deaths"), *rows, (START, "Atlantis", 150)])
    assert "few_rows_rejected" in [
        found.name for found in check_data(bench.study, bench.ingest()) if not found.passed
    ]
