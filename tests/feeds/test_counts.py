"""The long layout, by region and by municipality."""

from datetime import date

import pandas as pd
import pytest

from covid_assets.errors import UserError
from covid_assets.feeds import date_in_name
from tests.feeds.samples import NORTH, SOUTH, read, reasons, regions_of, series, spans, towns_of, values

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
        "2020-06-01,2020-05-04,A,few": "not a number",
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
        ("painel_13abr2021.csv", date(2021, 4, 13)),
        ("HIST_PAINEL_COVIDBR_02fev2022.zip", date(2022, 2, 2)),
        ("deaths 3rd March 2021 (1).xlsx", date(2021, 3, 3)),
        ("report_April_13_2021.csv", date(2021, 4, 13)),
        ("Fälle_2021-Mär-05.csv", date(2021, 3, 5)),
        ("bilan-14-juillet-2021.csv", date(2021, 7, 14)),
        ("informe_5_de_enero_de_2021.csv", date(2021, 1, 5)),
        ("deaths-13-Apr-21.csv", date(2021, 4, 13)),
        ("covid19_march_2021.csv", None),
        ("table1_marker_2021.csv", None),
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


def test_a_mistyped_month_is_rejected_but_a_feed_that_resumes_is_not(tmp_path):
    steady = [17, 25, 21, 24] * 10
    assert reasons(read(tmp_path, DAILY + series([*steady, *[None] * 56, 5]))) == {
        42: "date far from the others"
    }
    assert reasons(read(tmp_path, DAILY + series([*steady, *[None] * 21, 20, 18, 22]))) == {}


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
        ([1, 3, "", 10, 12], [1, 2, 7, 2]),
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
def test_weekly_totals_are_refused_as_daily_and_read_as_weeks_when_declared(between, tmp_path):
    content = DAILY + series(([70] + [between] * 6) * 3 + [70])
    with pytest.raises(UserError, match=r"weekly totals.*period"):
        read(tmp_path, content)
    data = read(tmp_path, content, period="week_ending", lag_days=1)
    assert spans(data) == [(day, 7, 70) for day in ("05-04", "05-11", "05-18", "05-25")]
    assert data.counts["as_of"][0] == pd.Timestamp("2020-05-05")


def test_a_week_that_starts_on_its_date_is_dated_and_known_by_its_last_day(tmp_path):
    data = read(tmp_path, DAILY + series([10, 0, "", -3], step=7), period="week_starting")
    assert spans(data) == [("05-10", 7, 10), ("05-17", 7, 0), ("05-24", 7, None), ("05-31", 7, -3)]
    assert data.counts["as_of"].equals(data.counts["date"])


def test_a_week_that_its_snapshot_cuts_short_covers_fewer_days(tmp_path):
    data = read(tmp_path, DAILY + series([70, 30], step=7), period="week_starting", as_of=date(2020, 5, 13))
    assert spans(data) == [("05-10", 7, 70), ("05-13", 3, 30)]


def test_a_weekly_report_that_a_holiday_moved_covers_the_days_since_the_last(tmp_path):
    rows = series([70, *[0] * 7, 80, *[0] * 5, 60, *[0] * 6, 70])
    data = read(tmp_path, DAILY + rows, period="week_ending")
    assert spans(data) == [("05-04", 7, 70), ("05-12", 8, 80), ("05-18", 6, 60), ("05-25", 7, 70)]


def test_a_running_total_that_is_blank_between_reports_loses_nothing(tmp_path):
    data = read(tmp_path, RUNNING + series(["", 36, "", 66, "", "", "NA", 120, 131, ""]))
    assert spans(data) == [
        ("05-05", 2, 36),
        ("05-07", 2, 30),
        ("05-11", 4, 54),
        ("05-12", 1, 11),
        ("05-13", 1, None),
    ]
    assert data.counts["total"].tolist()[:4] == [36, 66, 120, 131]


def test_a_running_total_spans_absent_days_that_are_missing_and_stands_over_blanks_that_are_zero(tmp_path):
    assert spans(read(tmp_path, RUNNING + series([3, None, 9]), absent="missing"))[1] == ("05-06", 2, 6)
    assert listed(read(tmp_path, RUNNING + series([3, "", 9]), blank="zero")) == [3, 0, 6]


def test_weekly_running_totals(tmp_path):
    content = RUNNING + series([7, 21, 42], step=7)
    with pytest.raises(UserError, match="weekly totals"):
        read(tmp_path, content)
    assert listed(read(tmp_path, content, period="week_ending")) == [7, 14, 21]
    skipped = read(tmp_path, RUNNING + series([7, "", 42, None, 50], step=7), period="week_ending")
    assert spans(skipped) == [("05-04", 7, 7), ("05-18", 14, 35), ("06-01", 14, 8)]


def test_one_weekly_region_among_daily_ones(tmp_path):
    content = DAILY + series([4, 2, 5] * 8) + series([70] * 4, region="B", step=7)
    with pytest.raises(UserError, match="in 'B' come once a week"):
        read(tmp_path, content)
    counts = read(tmp_path, content, period="week_ending").counts.set_index("date")
    assert counts.groupby("region")["days"].agg(set).to_dict() == {"A": {1}, "B": {7}}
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
