"""Layouts beyond the plain long one, subtotals, and places that are sums or share a name."""

from datetime import date, timedelta
from itertools import product

import numpy as np
import pytest

from covid_assets.errors import UserError
from covid_assets.feeds import read_regions
from tests.feeds.samples import read, reasons, regions_of, series, spans, values, write

DAYS = [date(2021, 3, 1) + timedelta(n) for n in range(8)]
#: By day, sex and age.
PARTS = np.random.default_rng(1).poisson(6, (len(DAYS), 2, 3))
TRUE = PARTS.sum(axis=(1, 2)).tolist()


def listed(data):
    return list(values(data).values())


def breakdown(all_sexes, all_ages, keep):
    sexes = {"F": [0], "M": [1], all_sexes: [0, 1]}
    ages = {"0-39": [0], "40-69": [1], "70+": [2], all_ages: [0, 1, 2]}
    rows = [
        f"{day},A,{sex},{age},{parts[sexes[sex]][:, ages[age]].sum()}"
        for (day, parts), sex, age in product(zip(DAYS, PARTS, strict=True), sexes, ages)
        if keep(sex == all_sexes, age == all_ages)
    ]
    return "\n".join(["date,region,sex,age_group,deaths", *rows, ""])


@pytest.mark.parametrize("duplicates", [None, "sum"])
@pytest.mark.parametrize("labels", [("Both sexes", "All ages"), ("T", "999"), ("", "")])
@pytest.mark.parametrize(
    "keep",
    [lambda s, a: True, lambda s, a: s or a, lambda s, a: s, lambda s, a: s == a],
    ids=["crossed", "margins", "by age", "grand total"],
)
def test_subtotals_by_sex_and_age_are_counted_once(keep, labels, duplicates, tmp_path):
    data = read(tmp_path, breakdown(*labels, keep), duplicates=duplicates)
    assert (listed(data), reasons(data)) == (TRUE, {})
    assert "passed over" in data.notes[-1]


@pytest.mark.parametrize("labels", [("Total", "All"), ("T", "999")])
@pytest.mark.parametrize(
    "keep", [lambda s, a: not s and not a, lambda s, a: not a], ids=["no subtotal", "subtotals of sexes"]
)
def test_parts_with_no_grand_total_add_up(keep, labels, tmp_path):
    assert listed(read(tmp_path, breakdown(*labels, keep), duplicates="sum")) == TRUE


def test_two_breakdowns_with_no_grand_total_are_not_added_to_each_other(tmp_path):
    assert listed(read(tmp_path, breakdown("All", "All", lambda s, a: s != a), duplicates="sum")) == TRUE


def test_a_total_that_is_missing_once_is_still_a_total(tmp_path):
    rows = series(["All,", "All,3"]) + series(["F,600", "F,1"]) + series(["M,700", "M,2"])
    assert listed(read(tmp_path, "date,region,sex,deaths\n" + rows, duplicates="sum")) == [None, 3]


def test_age_bands_that_overlap_are_never_added_up(tmp_path):
    content = "date,region,band,deaths\n" + "".join(
        f"2021-03-01,A,{band},{n}\n" for band, n in (("0-17", 3), ("0-4", 1), ("5-17", 2), ("18+", 20))
    )
    assert listed(read(tmp_path, content, duplicates="sum")) == [23]
    with pytest.raises(UserError, match="overlap"):
        read(tmp_path, content.replace("18+", "15+"), duplicates="sum")


def test_where_takes_values_and_lists_of_them(tmp_path):
    content = breakdown("T", "999", lambda s, a: True)
    data = read(tmp_path, content, where={"Sex": ["f", "M"], "age_group": 999}, duplicates="sum")
    assert (listed(data), data.rows_read, data.rows_passed_over) == (TRUE, 16, 80)
    with pytest.raises(UserError, match="'sex' holds 'F', 'M', 'T'"):
        read(tmp_path, content, where={"sex": "all"})
    with pytest.raises(UserError, match=r"no column 'race'.*age_group"):
        read(tmp_path, content, where={"race": "all"})


@pytest.mark.parametrize("words", [("By Week", "By Month", "By Total"), ("1", "2", "3")])
@pytest.mark.parametrize("with_total", [True, False])
def test_the_totals_of_months_are_not_read_among_weeks(words, with_total, tmp_path):
    weeks = [70, 65, 79, 71, 60, 75, 66, 80]
    rows = series([f"{n},{words[0]}" for n in weeks], date(2021, 1, 9), step=7)
    rows += f"2021-01-31,A,{sum(weeks[:4])},{words[1]}\n2021-02-28,A,{sum(weeks[4:])},{words[1]}\n"
    rows += f"2021-02-27,A,{sum(weeks)},{words[2]}\n" * with_total
    assert listed(read(tmp_path, "date,region,deaths,Group\n" + rows, period="week_ending")) == weeks


def test_a_feed_that_goes_from_days_to_weeks_keeps_both(tmp_path):
    rows = series([f"{n},day" for n in (9, 11, 8, 12)]) + series(["70,week"] * 5, date(2020, 5, 14), step=7)
    assert sum(listed(read(tmp_path, "date,region,deaths,period\n" + rows, period="week_ending"))) == 390


@pytest.mark.parametrize("label", ["", "All", "East"])
def test_a_states_row_beside_its_counties(label, tmp_path):
    regions = regions_of(tmp_path, "East")
    wide = f"Admin2,Province_State,2021-03-01,2021-03-02\nLake,East,1,2\nHill,East,2,4\n{label},East,3,6\n"
    assert listed(read(tmp_path, wide, regions, "deaths.csv")) == [3, 3]
    rows = [
        f"{day},East,{place},{count}\n"
        for day, parts in zip(DAYS, PARTS, strict=True)
        for place, count in (("Lake", parts[0].sum()), ("Hill", parts[1].sum()), (label, parts.sum()))
    ]
    for header in ("region,municipality", "state,county"):
        assert listed(read(tmp_path, f"date,{header},deaths\n" + "".join(rows), regions)) == TRUE


def test_a_mainland_is_no_subtotal_of_its_islands(tmp_path):
    content = "Province/State,Country/Region,3/13/20,3/14/20\n"
    content += "Reunion,France,1,2\nMayotte,France,0,1\n,France,30,50\n"
    assert listed(read(tmp_path, content, regions_of(tmp_path, "France"), "deaths.csv")) == [31, 22]


def test_a_wide_table_may_repeat_a_column_but_not_contradict_it(tmp_path):
    content = "region,3/13/21,3/14/21,3/14/21\nA,2,12,{}\n"
    data = read(tmp_path, content.format(12), signal="deaths")
    assert (listed(data), "repeats" in data.notes[0]) == ([2, 10], True)
    with pytest.raises(UserError, match="two columns for 2021-03-14"):
        read(tmp_path, content.format(13), signal="deaths")


def test_a_column_for_each_region(tmp_path):
    content = "Date,North,South,Total,Notes\n2021-03-01,10,4,14,\n2021-03-02,13,<5,17,late\nsoon,1,1,2,\n"
    data = read(tmp_path, content, regions_of(tmp_path, "North", "South"), "new_deaths.csv")
    assert (listed(data), reasons(data), len(data.hidden)) == ([10, 4, 13, None], {4: "impossible date"}, 1)


@pytest.mark.parametrize("content", ["date;A;B\nsoon;1;1.200\n", "date;A;B;C\nsoon;1;2;3\n"])
def test_region_columns_with_no_usable_row(content, tmp_path):
    with pytest.raises(UserError, match="none of its 1 rows"):
        read(tmp_path, content, name="new_deaths.csv")


def test_headers_may_name_a_region_and_a_signal(tmp_path):
    content = "date,New York_cases,deaths_New York\n2021-03-01,10,4\n"
    data = read(tmp_path, content, regions_of(tmp_path, "New York"), cumulative=False)
    assert data.counts[["signal", "value"]].to_numpy().tolist() == [["cases", 10], ["deaths", 4]]


@pytest.mark.parametrize("headers", ["indicator,value", "type,count", "variable,Value"])
def test_a_column_that_names_the_signal(headers, tmp_path):
    kinds = {"New cases": 40, "newDeaths": 2, "Deaths per 100,000": 0.2, "Patients in hospital": 70, "ICU": 3}
    rows = "".join(f'2021-03-01,A,"{kind}",{n}\n' for kind, n in kinds.items())
    data = read(tmp_path, f"date,region,{headers}\n{rows}", columns={"intensive_care": "ICU"})
    found = dict(zip(data.counts["signal"], data.counts["value"], strict=True))
    assert (found, data.rows_passed_over) == ({"cases": 40, "deaths": 2, "intensive_care": 3}, 2)


def test_a_file_with_no_region_column_is_about_the_only_region_or_the_one_named(tmp_path):
    content = "date,deaths\n2021-03-01,10\n"
    assert values(read(tmp_path, content, regions_of(tmp_path, "A"))) == {("A", "03-01"): 10}
    both = regions_of(tmp_path, "A", "B")
    assert values(read(tmp_path, content, both, region="b")) == {("B", "03-01"): 10}
    with pytest.raises(UserError, match="'C', which is not in the table"):
        read(tmp_path, content, both, region="C")


def test_a_days_bulletin_needs_no_date_column(tmp_path):
    data = read(tmp_path, "region,cumulative_deaths\nA,900\n", name="2021-03-01.csv")
    assert (spans(data), data.counts["total"].tolist()) == ([("03-01", 1, None)], [900])


def test_a_date_in_words_that_the_data_start_on_is_no_snapshot(tmp_path):
    data = read(tmp_path, "date,region,deaths\n" + series([1, 3, 2]), name="deaths_since_4_May_2020.csv")
    assert (listed(data), data.revised) == ([1, 3, 2], False)


@pytest.mark.parametrize(
    ("listed_as", "column", "written"),
    [
        ("1", "location", "01"),
        ("01", "fips", "1.0"),
        ("01", "state", "Alabama"),
        ("01", "jurisdiction", "al"),
    ],
)
def test_a_region_is_found_by_its_code_name_or_abbreviation(listed_as, column, written, tmp_path):
    table = f"region,name,abbreviation,population\n{listed_as},Alabama,AL,50\n12,Florida,FL,210\n"
    data = read(
        tmp_path, f"date,{column},deaths\n2021-03-01,{written},5\n", read_regions(write(tmp_path, table, "r"))
    )
    assert values(data) == {(listed_as, "03-01"): 5}


@pytest.mark.parametrize("header", ["state", "region"])
def test_towns_of_one_name_are_told_apart_by_their_state(header, tmp_path):
    content = f"date,municipality,{header},deaths\n2021-03-01,Lake,East,1\n2021-03-01,Lake,West,10\n"
    towns = "municipality,region,population\nLake,East,700\nHill,East,100\n"
    data = read(tmp_path, content, read_regions(write(tmp_path, towns, "towns.csv")))
    assert (values(data), reasons(data)) == ({("East", "03-01"): 1}, {3: "unknown region"})
    data = read(tmp_path, content, read_regions(write(tmp_path, towns + "Lake,West,300\n", "towns.csv")))
    assert values(data) == {("East", "03-01"): 1, ("West", "03-01"): 10}
