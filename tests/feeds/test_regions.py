"""Region tables and age tables."""

import pytest

from covid_assets.errors import UserError
from covid_assets.feeds import read_regions, with_expected_deaths
from tests.feeds.samples import NORTH, SOUTH, read, regions_of, towns_of, values, write


def test_a_plain_table_gets_its_defaults(tmp_path):
    regions = read_regions(
        write(tmp_path, "Region;Population\nB;1.200.300\nA;40\nTotal;1.200.340\n\nSource;\n")
    )
    assert regions.table["population"].to_dict() == {"B": 1_200_300, "A": 40}
    assert regions.table["group"].tolist() == ["all", "all"]
    assert regions.table["expected_deaths"].isna().all()
    assert regions.municipalities is None
    assert regions.notes == ["Row 4 was set aside as a totals row.", "Row 6 was set aside as a footnote."]


def test_municipalities_add_up(tmp_path):
    regions = towns_of(tmp_path)
    assert regions.table["population"].to_dict() == {NORTH: 4_000_000, SOUTH: 900}
    assert regions.municipalities["code"].tolist() == ["420010", "420020", "420030"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("total,7", "cannot be called 'total'"),
        ("total,100", "cannot be called 'total'"),
        ("PARA,7", "listed twice"),
        ("B,", "population of 'B' is ''"),
        ("B,0", "population of 'B'"),
        ("B,many", "population of 'B'"),
        (",7", "no name"),
        ("B,1,200", "more fields"),
        ("B\x1b[31m,7", "control characters"),
    ],
)
def test_a_bad_row_is_refused_by_its_number(row, message, tmp_path):
    with pytest.raises(UserError, match=f"row 3: .*{message}"):
        read_regions(write(tmp_path, f"region,population\nPará,100\n{row}\n"))


def test_odd_names_stay_text_and_stay_apart(tmp_path):
    names = ["NA", "null", "a|b", "ab", "../x", "=1+1", "<b>x</b>", "Herval d'Oeste", "007", "7"]
    regions = regions_of(tmp_path, *names)
    assert regions.table.index.tolist() == names
    rows = "".join(f"2020-05-01,{name},{n}\n" for n, name in enumerate([*names, "N/A"]))
    data = read(tmp_path, "date,region,deaths\n" + rows, regions)
    assert values(data) == {(name, "05-01"): n for n, name in enumerate(names)}


def test_expected_deaths_follow_from_the_age_tables_where_none_are_given(tmp_path):
    regions = read_regions(write(tmp_path, "region,population,expected_deaths\nA,600,\nB,600,9\nC,600,\n"))
    rates = write(tmp_path, "age,rate\n0,0.01\n60+,0.1\n", "rates.csv")
    bands = "".join(
        f"{r},0-29,300\n{r},30-59,200\n{r},60+,100\n{r},Total,600\n" for r in ("a", "B", "Elsewhere")
    )
    found = with_expected_deaths(regions, write(tmp_path, "region,age,pop\n" + bands, "ages.csv"), rates)
    assert found.table["expected_deaths"].tolist() == pytest.approx([15, 9, float("nan")], nan_ok=True)
    assert "'C'" in found.notes[-1]

    straddling = write(tmp_path, "region,age,pop\nA,0,300\nA,50,200\nA,70,100\n", "ages.csv")
    with pytest.raises(UserError, match="no band that starts at age 60"):
        with_expected_deaths(regions, straddling, rates)


def test_names_and_thresholds_are_optional_row_by_row(tmp_path):
    table = read_regions(
        write(tmp_path, "region,name,population,threshold\n01,Alabama,50,120\n02,,7,\n")
    ).table
    assert table["name"].tolist() == ["Alabama", "02"]
    assert table["threshold"].fillna(-1).tolist() == [120, -1]
    with pytest.raises(UserError, match="row 2: threshold is 'high'"):
        read_regions(write(tmp_path, "region,population,threshold\nA,50,high\n"))


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ("US,3070\n01,2000\n02,1000", "US"),
        ("DE-BE,2000\nDE-BB,1000\nDE,2950", "DE"),
        ("North,2000\nSouth,1000\nAll regions,3000", "All regions"),
        ("Brussels,1208542\nFlanders,6589069\nWallonia,3633795\nBelgium,11431406", "Belgium"),
        ("North,2000000\nSouth,1000000\nEast,1000000", None),
        ("US,331002651\nBrazil,212559417\nMexico,128932753", None),
        ("A,1234567\nB,1234567", None),
    ],
)
def test_a_region_that_is_the_sum_of_the_others_is_told_from_one_that_is_large(rows, code, tmp_path):
    regions = read_regions(write(tmp_path, f"region,population\n{rows}\n"))
    assert regions.total_code == code
    assert len(regions.table) == len(rows.splitlines()) - bool(code)


def test_a_row_that_is_the_sum_of_its_group_is_set_aside(tmp_path):
    table = "region,group,population\nA,North,20\nB,North,10\nNorth,North,30\nC,South,70\nSouth,South,50\n"
    assert read_regions(write(tmp_path, table)).table.index.tolist() == ["A", "B", "C", "South"]


@pytest.mark.parametrize(
    ("start", "people"),
    [
        ("region,population\n,persons", 5200),
        ("region,population\n,-", 5200),
        ("region,population\n(name),(count)", 5200),
        ("region,population\n#adm1,#population", 5200),
        ("region,population\n,thousands", 5_200_000),
        ("region,Population (in thousands)", 5_200_000),
        ("region,population_2020", 5200),
    ],
)
def test_units_in_the_header_or_under_it(start, people, tmp_path):
    assert read_regions(write(tmp_path, f"{start}\nA,5200\n")).table["population"].to_dict() == {"A": people}


def test_groups_that_differ_by_a_stray_mark_are_one(tmp_path):
    groups = ["South*", "South", "south.", "North-East", "North East", "1.1", "11", "A+", "A-"]
    rows = "".join(f"R{n},{group},{10**n}\n" for n, group in enumerate(groups))
    regions = read_regions(write(tmp_path, "region,group,population\n" + rows))
    assert regions.table["group"].unique().tolist() == ["South", "North-East", "1.1", "11", "A+", "A-"]
    assert "'South*' was taken for 'South'." in regions.notes
