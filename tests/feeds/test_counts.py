"""The long layout, by region and by municipality."""

from datetime import date

import pandas as pd
import pytest

from covid_assets.errors import UserError
from covid_assets.feeds import date_in_name
from tests.feeds.samples import NORTH, SOUTH, read, reasons, regions_of, series, towns_of, values

DAILY, RUNNING = "date,region,deaths\n", "date,region,cumulative_deaths\n"


def listed(data):
    return list(values(data).values())


def test_each_unusable_row_is_rejected_with_its_number_and_reason(tmp_path):
    rows = {
        "2020-06-01,2020-05-01,a ,-2": None,
        "2020-06-01,2020-05-02,A,": None,
        "2020-06-01,,A,1": "no date",
        "2020-06-01,2020-02-30,A,1": "impossible date",
        "2020-06-01,2121-05-01,A,1": "impossible date",
        "2020-06-01,1990-05-01,A,1": "date before earliest_date",
        "2020-06-01,2020-06-02,A,1": "date after its snapshot",
        ",2020-05-03,A,1": "no as_of",
        "2020-06-01,2020-05-03,NA,1": "no region",
        "2020-06-01,2020-05-03,Atlantis,1": "unknown region",
        "2020-06-01,2020-05-03,Total,1": "totals row",
        "2020-06-01,2020-05-03,A,1,234": "more fields than the header",
        "2020-06-01,2020-05-04,A,<5": "not a number",
        "2020-06-01,2020-05-05,A,2.5": "not a count",
        "2020-06-01,2020-05-06,A,0": None,
    }
    data = read(tmp_path, "\n".join(["as_of,date,region,deaths", *rows]), regions_of(tmp_path, "A"))
    assert reasons(data) == {row: reason for row, reason in enumerate(rows.values(), start=2) if reason}
    assert "region=Atlantis" in data.rejected.set_index("row").at[11, "detail"]
    # A count that could not be read is missing, since an absent row would be zero.
    assert listed(data) == [-2, None, None, None, None, 0]


def test_as_of_comes_from_the_column_then_the_setting_then_the_name_then_the_lag(tmp_path):
    def as_of(content, **options):
        data = read(tmp_path, content, lag_days=3, **options)
        return f"{data.counts['as_of'][0]:%m-%d}", data.revised

    plain, dated = DAILY + "2020-05-01,A,1\n", {"name": "d_2020_05_20.csv"}
    assert as_of("vintage,DATE,REGION,DEATHS\n2020-05-09,2020-05-01,A,1\n", **dated) == ("05-09", True)
    assert as_of(plain, as_of=date(2020, 5, 10), **dated) == ("05-10", True)
    assert as_of(plain, **dated) == ("05-20", True)
    assert as_of(plain) == ("05-04", False)


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("2020_05_28_compilado.csv", date(2020, 5, 28)),
        ("COVID19BE_202005281100.csv", date(2020, 5, 28)),
        ("05-28-2020.csv", date(2020, 5, 28)),
        ("2020-03-01_to_2020-05-28.csv", date(2020, 5, 28)),
        ("2020-05-28/deaths_2020.csv", None),
    ],
)
def test_dates_in_names(name, day):
    assert date_in_name(name) == day


@pytest.mark.parametrize(
    ("name", "message"), [("05-06-2020.csv", "ambiguous"), ("2020-13-01.csv", "impossible")]
)
def test_a_doubtful_date_in_a_name_is_refused(name, message):
    with pytest.raises(UserError, match=message):
        date_in_name(name)


def test_a_mistyped_year_does_not_stretch_an_unrevised_feed(tmp_path):
    data = read(tmp_path, DAILY + series([2, 1, 3, 1]) + "2021-05-08,A,2\n")
    assert reasons(data) == {6: "date far from the others"}
    assert data.counts["date"].max() == pd.Timestamp("2020-05-07")


def test_earliest_date_admits_older_data(tmp_path):
    assert listed(read(tmp_path, DAILY + "2009-06-01,A,4\n", earliest_date=date(2009, 1, 1))) == [4]


def test_a_repeated_row_counts_once(tmp_path):
    data = read(tmp_path, DAILY + "2020-05-01,A,4\n2020-05-02,A,1\n2020-05-01,a,4\n")
    assert (listed(data), reasons(data)) == ([4, 1], {4: "repeated row"})


def test_rows_that_disagree_need_a_setting(tmp_path):
    content = DAILY + "2020-05-01,A,4\n2020-05-01,A,5\n"
    with pytest.raises(UserError, match=r"row 3: 'A' on 2020-05-01 is also in row 2.*duplicates"):
        read(tmp_path, content)
    assert listed(read(tmp_path, content, duplicates="sum")) == [9]
    assert listed(read(tmp_path, content, duplicates="last")) == [5]


def test_equal_counts_of_two_age_groups_are_not_a_repeated_row(tmp_path):
    content = "date,region,band,deaths\n2020-05-01,A,old,4\n2020-05-01,A,young,4\n"
    with pytest.raises(UserError, match="differ in 'band'"):
        read(tmp_path, content)
    assert listed(read(tmp_path, content, duplicates="sum")) == [8]


@pytest.mark.parametrize(
    ("totals", "daily"),
    [
        ([1, 3, 3, 10, 8], [1, 2, 0, 7, -2]),
        ([1, 3, "", 10, 12], [1, 2, None, None, 2]),
        ([5000, 5003, 5010], [None, 3, 7]),
    ],
    ids=["a correction", "a blank", "a total carried in"],
)
def test_running_totals_become_daily_counts(totals, daily, tmp_path):
    assert listed(read(tmp_path, RUNNING + series(totals))) == daily


def test_each_snapshot_of_running_totals_is_differenced_by_itself(tmp_path):
    rows = "2020-05-03,2020-05-02,A,5\n2020-05-03,2020-05-01,A,2\n2020-05-04,2020-05-01,A,3\n"
    assert read(tmp_path, "as_of," + RUNNING + rows).counts["value"].tolist() == [2, 3, 3]


def test_running_totals_are_never_taken_for_daily_counts_nor_the_reverse(tmp_path):
    daily = [2, 5, 1, 7, 0, 9, 4, 6, 3, 8]
    running = pd.Series(daily).cumsum()
    with pytest.raises(UserError, match="cumulative = true"):
        read(tmp_path, DAILY + series(running))
    with pytest.raises(UserError, match="cumulative = false"):
        read(tmp_path, RUNNING + series(daily))
    assert listed(read(tmp_path, DAILY + series(running), cumulative=True)) == daily
    assert listed(read(tmp_path, RUNNING + series(daily), cumulative=False)) == daily


@pytest.mark.parametrize("between", [None, 0, ""], ids=["absent", "zero", "blank"])
def test_weekly_totals_are_refused_as_daily_and_spread_when_declared(between, tmp_path):
    content = DAILY + series(([70] + [between] * 6) * 3 + [70])
    with pytest.raises(UserError, match=r"weekly totals.*period"):
        read(tmp_path, content)
    data = read(tmp_path, content, period="week_ending", lag_days=1)
    assert listed(data) == [10] * 28
    assert data.counts["date"].iloc[[0, -1]].tolist() == [
        pd.Timestamp("2020-04-28"),
        pd.Timestamp("2020-05-25"),
    ]
    # No day of a week is known before the week's total is.
    assert set(data.counts["as_of"][:7]) == {pd.Timestamp("2020-05-05")}
    assert "spread" in data.notes[0]


def test_a_week_is_spread_in_whole_numbers_that_keep_its_total(tmp_path):
    counts = read(tmp_path, DAILY + series([10, 0, "", -3], step=7), period="week_starting").counts
    weeks = counts["value"].to_numpy().reshape(4, 7)
    assert counts["date"][0] == pd.Timestamp("2020-05-04")
    assert sorted(weeks[0]) == [1, 1, 1, 1, 2, 2, 2]
    assert weeks[[1, 3]].sum(axis=1).tolist() == [0, -3]
    assert pd.isna(weeks[2]).all()


def test_weekly_running_totals(tmp_path):
    content = RUNNING + series([7, 21, 42], step=7)
    with pytest.raises(UserError, match="weekly totals"):
        read(tmp_path, content)
    assert listed(read(tmp_path, content, period="week_ending")) == [1] * 7 + [2] * 7 + [3] * 7


def test_one_weekly_region_among_daily_ones(tmp_path):
    content = DAILY + series([4, 2, 5] * 8) + series([70] * 4, region="B", step=7)
    with pytest.raises(UserError, match="in 'B' come once a week"):
        read(tmp_path, content)
    counts = read(tmp_path, content, period="week_ending").counts.set_index("date")
    assert set(counts.loc[counts["region"] == "B", "value"]) == {10}
    assert counts.loc[counts["region"] == "A", "value"].tolist() == [4, 2, 5] * 8


@pytest.mark.parametrize(
    "counts", [[9, 4, 6, 5, 7, 0, 0] * 5, [0] * 30, [1, 0, 0, 0, 0, 0, 0] * 2, [0, 0, 400, 0]]
)
def test_skipped_weekends_and_sparse_counts_are_daily(counts, tmp_path):
    assert listed(read(tmp_path, DAILY + series(counts))) == counts


def test_municipalities_take_their_region_from_the_table(tmp_path):
    content = f"""nom_regional,nom_municipio,data_ocorrencia,casos,obitos
{NORTH},ICARA,2020-05-01,3,1
{NORTH},ICARA ,2020-05-01,3,1
NULL,BOM JESUS,2020-05-01,10,0
{NORTH},ITA,2020-05-01,5,2
{NORTH},ITA,2020-05-01,5,2
OUTROS ESTADOS,OUTROS ESTADOS,2020-05-01,1,0
{NORTH},ICARA,IGNORADO,1,0
{NORTH},ICARA,2020-01-01,1,0
"""
    data = read(tmp_path, content, towns_of(tmp_path), "2020_05_28_compilado.csv")
    assert values(data, "cases") == {(NORTH, "05-01"): 16, (SOUTH, "05-01"): 5}
    assert values(data) == {(NORTH, "05-01"): 2, (SOUTH, "05-01"): 2}
    assert reasons(data) == {6: "repeated row", 7: "unknown region", 8: "no date", 9: "placeholder date"}


def test_a_municipality_with_no_row_keeps_its_running_total(tmp_path):
    rows = series([10, None, 13], region="Içara") + series([1, 3, 4], region="Bom Jesus")
    assert listed(read(tmp_path, "date,municipality,cumulative_deaths\n" + rows, towns_of(tmp_path))) == [
        11,
        2,
        4,
    ]


def test_with_no_region_table_na_is_a_region_unless_the_file_uses_it_for_unknown(tmp_path):
    content = DAILY + "2020-05-01,NA,1\n2020-05-01,ZA,2\n"
    assert values(read(tmp_path, content)) == {("NA", "05-01"): 1, ("ZA", "05-01"): 2}
    assert reasons(read(tmp_path, content + "NA,ZA,3\n")) == {2: "no region", 4: "no date"}
