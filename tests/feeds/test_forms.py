"""The same data gives the same result however it was saved."""

import io
from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from covid_assets.cli import main
from covid_assets.errors import UserError
from covid_assets.feeds import FeedSettings, read_feed, text
from covid_assets.feeds.names import fold
from covid_assets.feeds.numbers import parse_number
from tests.feeds.samples import (
    DATE_STYLES,
    LAYOUTS,
    NORTH,
    SOUTH,
    SPELLINGS,
    TOWNS,
    Form,
    read,
    reasons,
    regions_of,
    save,
    values,
    write,
)

FORMS = [
    *(Form(container=container) for container in ("gz", "xz", "bz2", "zip", "xlsx", "parquet")),
    *(Form(encoding=encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
    *(Form(dates=style) for style in DATE_STYLES if style != "iso"),
    *(Form(spelling=spelling) for spelling in SPELLINGS if spelling != "as is"),
    Form(delimiter="\t", newline="\r\n"),
    Form(delimiter=";", decimal=","),
    Form(delimiter=";", decimal=",", thousands="."),
    Form(thousands=","),
    Form(decimal=",", thousands="\u00a0", quoted=True),
    Form(title=True, empty_rows=True, totals=True),
    Form("xlsx", title=True, empty_rows=True, totals=True),
]
seeded = settings(
    max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
any_form = st.builds(
    lambda marks, **form: Form(decimal=marks[0], thousands=marks[1:], **form),
    st.sampled_from([".", ",", ".,", ",.", ", "]),
    container=st.sampled_from(["csv", "gz", "zip", "xlsx", "parquet"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    dates=st.sampled_from(list(DATE_STYLES)),
    spelling=st.sampled_from(list(SPELLINGS)),
    **dict.fromkeys(["title", "empty_rows", "totals", "quoted"], st.booleans()),
)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_in_each_form_reads_the_same_through_inspect(layout, tmp_path, capsys):
    (tmp_path / "places").mkdir()
    towns = save(TOWNS, tmp_path / "places", "towns")

    def inspect(form):
        status = main(
            ["inspect", str(save(LAYOUTS[layout], tmp_path, layout, form)), "--regions", str(towns)]
        )
        out, err = capsys.readouterr()
        assert status == 0, (form, err)
        rows = pd.read_csv(io.StringIO(out))
        # A region table's names are shown as it spells them.
        return rows.assign(region=rows["region"].map(fold)) if "population" in rows else rows

    reference = inspect(Form())
    assert len(reference)
    for form in FORMS:
        pd.testing.assert_frame_equal(inspect(form), reference, obj=str(form))


@seeded
@given(
    form=any_form,
    first=st.dates(date(2020, 1, 2), date(2024, 1, 1)),
    counts=st.lists(st.none() | st.integers(-50, 3_000_000), min_size=2, max_size=40),
)
def test_any_counts_in_any_form_are_read_exactly_or_refused_as_ambiguous(form, first, counts, tmp_path):
    rows = [[first + timedelta(n // 2), (NORTH, SOUTH)[n % 2], count] for n, count in enumerate(counts)]
    path = save([["date", "region", "deaths"], *rows], tmp_path, "feed", form)
    regions = regions_of(tmp_path, NORTH, SOUTH)
    stated = {"path": "feed", "cumulative": False, "period": "day"}
    try:
        data = read_feed(path, FeedSettings(**stated), regions)
    except UserError as error:
        assert "ambiguous" in str(error)
        assert "date_order" in str(error) or "decimal" in str(error)
        order = "mdy" if form.dates == "month first" else "dmy"
        data = read_feed(path, FeedSettings(**stated, date_order=order, decimal=form.decimal), regions)
    found = data.counts.astype(object).where(data.counts.notna(), None)
    assert {(r.date.date(), r.region, r.value) for r in found.itertuples()} == set(map(tuple, rows))
    assert data.rows_accepted == len(rows)


@seeded
@given(
    layout=st.sampled_from([name for name in LAYOUTS if name not in ("regions", "towns")]),
    container=st.sampled_from(["csv", "csv", "csv", "gz", "zip", "xlsx", "parquet"]),
    edits=st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 9), st.binary(max_size=2) | st.sampled_from([b'"', b",", b"\n"])
        ),
        min_size=1,
        max_size=4,
    ),
)
@pytest.mark.parametrize("with_regions", [False, True])
def test_a_damaged_file_is_refused_or_every_row_is_accounted_for(
    with_regions, layout, container, edits, tmp_path
):
    path = save(LAYOUTS[layout], tmp_path, layout, Form(container))
    content = bytearray(path.read_bytes())
    for where, length, replacement in edits:
        start = int(where * len(content))
        content[start : start + length] = replacement
    path.write_bytes(content)
    try:
        data = read_feed(
            path, FeedSettings(path="x"), regions_of(tmp_path, NORTH, SOUTH) if with_regions else None
        )
    except UserError as error:
        assert path.name in str(error)
    else:
        assert data.rows_accepted + len(data.rejected) == data.rows_read
        assert data.rejected["row"].is_unique
        assert data.counts is None or not data.counts.duplicated(["as_of", "date", "region", "signal"]).any()


@seeded
@given(st.integers(-(10**9), 10**9), st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]))
def test_numbers_read_back_with_their_own_marks(cents, marks):
    assert (
        parse_number(Form(decimal=marks[0], thousands=marks[1:]).text(cents / 100), marks[0]) == cents / 100
    )


@pytest.mark.parametrize("block_bytes", [97, 256, 1000])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_where_the_blocks_are_cut_makes_no_difference(block_bytes, encoding, tmp_path, monkeypatch):
    lines = [
        f'{date(2020, 3, 1) + timedelta(n)},{NORTH},{n % 5},"two\r\nlines, ""quoted"""' for n in range(60)
    ]
    lines[20], lines[30], lines[40] = "", f"never,{NORTH},1,", f"2020-04-10,{NORTH},1"
    content = "\r\n".join(["date,region,deaths,remark", *lines]).encode(encoding)
    whole = read(tmp_path, content)
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    in_blocks = read(tmp_path, content)
    pd.testing.assert_frame_equal(in_blocks.counts, whole.counts)
    assert len(whole.counts) == 58
    assert reasons(in_blocks) == reasons(whole) == {32: "impossible date"}


@pytest.mark.parametrize(
    ("rows", "message", "setting", "day", "value"),
    [
        (
            "01/02/2021;A;5",
            r"row 2.*'01/02/2021' is ambiguous.*date_order",
            {"date_order": "mdy"},
            "2021-01-02",
            5,
        ),
        ("21-03-20;A;5", "ambiguous.*date_order", {"date_order": "ymd"}, "2021-03-20", 5),
        ("13/02/2021;A;5\n02/14/2021;A;6", "day first.*date_order", {"date_order": "dmy"}, "2021-02-13", 5),
        ("2021-02-01;A;1.000", r"row 2.*'1.000' is ambiguous.*decimal", {"decimal": ","}, "2021-02-01", 1000),
        ("2021-02-01;A;1.000", "ambiguous", {"decimal": "."}, "2021-02-01", 1),
        (
            "2021-02-01;A;1,234\n2021-02-02;A;2.0\n2021-02-03;A;3,0",
            "decimal",
            {"decimal": "."},
            "2021-02-01",
            1234,
        ),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_setting_that_settles_it(
    rows, message, setting, day, value, tmp_path
):
    content = f"date;region;deaths\n{rows}\n"
    with pytest.raises(UserError, match=message):
        read(tmp_path, content)
    first = read(tmp_path, content, **setting).counts.iloc[0]
    assert (first["date"], first["value"]) == (pd.Timestamp(day), value)


@pytest.mark.parametrize(("name", "encoding"), [("Łódź", "cp1250"), ("Москва", "cp1251"), ("東京", "cp932")])
def test_another_code_page_is_not_passed_off_as_windows_1252(name, encoding, tmp_path):
    content = f"date,region,deaths\n2020-05-01,{name},3\n".encode(encoding)
    with pytest.raises(UserError, match="`encoding`"):
        read(tmp_path, content)
    assert read(tmp_path, content, encoding=encoding).counts["region"].tolist() == [name]


def test_columns_maps_other_headers(tmp_path):
    content = "Exportado em 2020\nDia;Área;Mortes\n2020-05-01;A;3\n"
    columns = {"date": "dia", "region": "AREA", "deaths": "Mortes"}
    assert read(tmp_path, content, columns=columns).counts["value"].tolist() == [3]
    with pytest.raises(UserError, match=r"no column 'Fatal'.*Dia, Área, Mortes"):
        read(tmp_path, content, columns=columns | {"deaths": "Fatal"})


def test_the_form_is_told_from_the_bytes_and_the_date_from_the_published_name(tmp_path):
    stored = write(tmp_path, save(LAYOUTS["cumulative"], tmp_path, "x", Form("xlsx")).read_bytes(), "3f9a")
    data = read_feed(stored, FeedSettings(path="x"), None, name="deaths_20200601.xlsx")
    assert data.revised
    assert set(data.counts["as_of"]) == {pd.Timestamp("2020-06-01")}


def test_three_decimals_between_commas_are_decimals_where_fractions_are_expected(tmp_path):
    content = "count,avg_days,coeff_variation\n1175,13.205,1.098\n"
    assert read(tmp_path, content, name="2020-08-02.csv").onset_to_death["mean_days"].tolist() == [13.205]
    with pytest.raises(UserError, match="ambiguous"):
        read(tmp_path, content.replace(",", ";"), name="2020-08-02.csv")


def test_parquet_as_pandas_writes_it(tmp_path):
    days = pd.date_range("2020-05-01 23:00", periods=2, tz="America/Sao_Paulo", name="date")
    frame = pd.DataFrame({"region": pd.Categorical(["A", "A"]), "deaths": [3, None], "tags": [[1], []]}, days)
    assert values(read(tmp_path, frame.to_parquet())) == {("A", "05-01"): 3, ("A", "05-02"): None}
