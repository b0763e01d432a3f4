"""Signals, and what their cells may hold."""

import pytest

from covid_assets.errors import UserError
from covid_assets.feeds import FeedSettings
from covid_assets.signals import Subject
from tests.feeds.samples import read, reasons, regions_of, series, towns_of, values

HEAD = "date,region,deaths\n"


def listed(data, signal="deaths"):
    return list(values(data, signal).values())


def test_a_count_is_known_by_name_by_the_target_or_by_columns(tmp_path):
    content = "date,region,admissions,cumulative_icu,Llamadas,beds\n" + series(["4,1,30,9", "2,3,20,9"])
    data = read(tmp_path, content, subject=Subject("icu"), columns={"calls": "Llamadas"})
    assert data.counts.groupby("signal")["value"].agg(list).to_dict() == {
        "admissions": [4, 2],
        "calls": [30, 20],
        "icu": [1, 2],
    }


def test_doubtful_admissions_stop_only_a_study_of_admissions(tmp_path):
    content = "date,region,deaths,admissions\n" + series([f"{n % 3},{10 * n}" for n in range(10)])
    data = read(tmp_path, content, subject=Subject())
    assert (set(data.counts["signal"]), "No admissions were read" in data.notes[0]) == ({"deaths"}, True)
    with pytest.raises(UserError, match="cumulative = "):
        read(tmp_path, content, subject=Subject("admissions"))


@pytest.mark.parametrize("columns", [{"death": "x"}, {"Fecha": "date"}, {"row": "x"}, {"a;b": "x"}])
def test_a_slip_in_columns_is_no_new_signal(columns):
    with pytest.raises(ValueError, match="not one of our names"):
        FeedSettings(path="x", columns=columns)


def test_an_indicator_is_never_rounded_differenced_or_summed(tmp_path):
    rising = [f"{n / 100:.2f}%" for n in range(1, 11)]
    content = "date,region,visits\n" + series(rising, step=7)
    data = read(tmp_path, content, indicators=["visits"], period="week_ending", cumulative=True)
    assert listed(data, "visits") == [n / 100 for n in range(1, 11)]
    assert (data.indicators, set(data.counts["days"])) == (("visits",), {7})
    with pytest.raises(UserError, match="cannot be added up"):
        read(tmp_path, content + series([0.5]), indicators=["visits"], duplicates="sum")


@pytest.mark.parametrize(
    ("cell", "other", "bounds"),
    [
        ("1-9", 12, [1, 9]),
        ("1 to 4", 12, [1, 4]),
        ("<5", 12, [0, 4]),
        ("< 5", 0, [1, 4]),
        ("≤10", 12, [0, 10]),
    ],
)
def test_a_small_count_that_is_hidden_is_a_range(cell, other, bounds, tmp_path):
    data = read(tmp_path, HEAD + series([cell, other], step=7), period="week_ending")
    assert (listed(data), reasons(data)) == ([None, other], {})
    assert data.hidden[["days", "low", "high"]].to_numpy().tolist() == [[7, *bounds]]


def test_ranges_add_up_with_the_parts_that_are_known(tmp_path):
    content = "date,municipality,deaths\n2021-03-01,Içara,1-4\n2021-03-01,Bom Jesus,20\n2021-03-01,Itá,6\n"
    data = read(tmp_path, content, towns_of(tmp_path))
    assert data.hidden[["low", "high"]].to_numpy().tolist() == [[21, 24]]


def test_a_hidden_running_total_loses_nothing(tmp_path):
    data = read(tmp_path, "date,region,cumulative_deaths\n" + series([0, "<5", "<5", 6, 8]))
    assert (listed(data), data.hidden) == ([0, 6, 2], None)


@pytest.mark.parametrize(
    ("cells", "right"),
    [
        ([7, -999, 6], [7, None, 6]),
        ([7, "-9999.0", -2], [7, None, -2]),
        ([7, 99999, 6], [7, None, 6]),
        ([-9, 3, -9, 1, -9], [None, 3, None, 1, None]),
        ([30, -9, 20], [30, -9, 20]),
        ([900, -99, 700, -140], [900, -99, 700, -140]),
        ([8000, 9999, 7000], [8000, 9999, 7000]),
    ],
)
def test_a_run_of_nines_is_missing_unless_it_fits_the_series(cells, right, tmp_path):
    data = read(tmp_path, HEAD + series(cells))
    assert listed(data) == right
    assert any("unknown" in note for note in data.notes) == (None in right)


def test_a_totals_row_does_not_vouch_for_a_sentinel(tmp_path):
    assert listed(read(tmp_path, HEAD + series([7, -999]) + "Total,,-992\n")) == [7, None]


def test_a_sentinel_in_a_running_total_is_no_fall(tmp_path):
    assert listed(read(tmp_path, "date,region,cumulative_deaths\n" + series([3, -999, 9]))) == [3, 6]


def test_missing_adds_spellings_and_blank_speaks_only_of_empty_cells(tmp_path):
    data = read(tmp_path, HEAD + series([7, -1, "s.d.", "", "NA"]), missing=[-1, "S.D."], blank="zero")
    assert (listed(data), reasons(data)) == ([7, None, None, 0, None], {})


def test_a_running_total_shows_what_the_blanks_beside_it_are(tmp_path):
    content = "date,region,new_deaths,cumulative_deaths\n" + series([",0", "3,3", ",3", "1,4", ",6", ","])
    assert listed(read(tmp_path, content)) == [0, 3, 0, 1, 2, None]
    assert listed(read(tmp_path, content, blank="missing")) == [None, 3, None, 1, None, None]


@pytest.mark.parametrize(
    "content",
    [
        "date,region,cumulative_deaths\n" + series([5, 9, 9]) + series([0, 0, 7], region="Unassigned"),
        HEAD + series([5, 4, 0]) + series([0, 0, 7], region="Unassigned"),
        "region,2020-05-04,2020-05-05,2020-05-06\nA,5,9,9\nUnassigned,0,0,7\n",
        "death_date,region\n" + "2020-05-04,A\n" * 9 + "2020-05-06,Unassigned\n" * 7,
    ],
    ids=["running", "new", "wide", "line list"],
)
def test_counts_in_no_region_are_kept_apart_and_measured(content, tmp_path):
    data = read(tmp_path, content, regions_of(tmp_path, "A"), "deaths.csv")
    (row,) = data.unplaced[data.unplaced["value"] > 0].itertuples()
    assert (f"{row.date:%m-%d}", row.place, row.signal, row.value) == ("05-06", "Unassigned", "deaths", 7)
    assert data.count_rejected_share == pytest.approx(7 / 16)


def test_the_rejected_share_counts_undated_rows_but_not_totals_or_copies(tmp_path):
    content = HEAD + "2021-03-01,A,6\n2021-03-01,A,6\n2021-03-01,Total,6\n,A,2\n"
    assert read(tmp_path, content, regions_of(tmp_path, "A")).count_rejected_share == 0.25


def test_equal_increments_are_no_repeat(tmp_path):
    content = "as_of," + HEAD + "2021-03-02,2021-03-01,A,1\n" * 2 + "2021-03-03,2021-03-01,A,-1\n"
    assert read(tmp_path, content, versions="increments").counts["value"].tolist() == [2, -1]


LIST = (
    "case_date,region,{header},{dates}\n"
    + "2021-03-01,A,{dead},2021-03-09\n" * 2
    + "2021-03-01,A,{alive}\n" * 3
)


@pytest.mark.parametrize(
    ("header", "dates", "dead", "alive", "asks"),
    [
        ("EVOLUCAO", "DT_EVOLUCA", "2", "1,2021-03-09", True),
        ("outcome", "closed", "0", "1,2021-03-09", True),
        ("outcome", "closed", "1", "0,2021-03-09", True),
        ("died", "closed", "1", "2,2021-03-09", True),
        ("outcome", "closed", "Died", "Transferred,2021-03-09", True),
        ("outcome", "closed", "Died", "Recovered,2021-03-09", False),
        ("died", "closed", "1", "0,2021-03-09", False),
        ("flag", "closed", "yes", "no,", False),
        ("outcome", "date_of_death", "2", "1,", False),
    ],
)
def test_an_outcome_code_is_never_guessed(header, dates, dead, alive, asks, tmp_path):
    content = LIST.format(header=header, dates=dates, dead=dead, alive=alive)
    settings = {"columns": {"died": header, "death_date": dates}}
    if asks:
        with pytest.raises(UserError, match="nothing says which mean death"):
            read(tmp_path, content, **settings)
        settings["died"] = [dead]
    assert sum(listed(read(tmp_path, content, **settings))) == 2


def test_a_line_list_yields_admissions_and_has_its_own_spellings_of_missing(tmp_path):
    content = (
        "case_date,admission_date,death_date\n2021-03-01,2021-03-02,9999-99-99\n2021-03-01,,9999-99-99\n"
    )
    data = read(tmp_path, content, region="A", missing=["9999-99-99"])
    assert data.counts.groupby("signal")["value"].sum().to_dict() == {
        "admissions": 1,
        "cases": 2,
        "deaths": 0,
    }
    assert data.notes == []
