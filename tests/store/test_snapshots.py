"""What `observations` and `observed_as_of` say, against the contract's words and a plain twin."""

from datetime import date, timedelta

import numpy as np
import pytest

from covid_assets.errors import UserError
from covid_assets.pipeline.dropping import Drop
from covid_assets.store.digests import file_sha256
from covid_assets.store.raw import raw_path

HEADER = ("date", "region", "deaths")


def day(number):
    return date(2021, 1, 1) + timedelta(days=number)


def write(bench, name, series):
    """`series` has each region's counts from day 0: None for an absent row, "" for a blank cell."""
    rows = [
        (day(n), region, v)
        for region, values in series.items()
        for n, v in enumerate(values)
        if v is not None
    ]
    return bench.write(f"counts/{day(name) if isinstance(name, int) else name}.csv", [HEADER, *rows])


def known(stored, as_of, region="North"):
    query = "SELECT value FROM observed_as_of($day) WHERE region = $region ORDER BY date"
    return [value for (value,) in stored.rows(query, day=day(as_of), region=region)]


def everything(stored):
    tables = (
        "observations",
        "observation_changes",
        "snapshots",
        "snapshot_gaps",
        "feed_files",
        "daily_digests",
    )
    return {table: stored.rows(f"FROM {table} ORDER BY ALL") for table in tables}


def test_a_day_reads_five_then_seven_then_six(bench):
    for as_of, value in ((3, 5), (5, 7), (9, 6)):
        write(bench, as_of, {"North": [1, value, 0]})
    stored = bench.ingest()
    assert [known(stored, as_of)[1:2] for as_of in (2, 3, 4, 5, 8, 9, 99)] == [
        [],
        [5],
        [5],
        [7],
        [7],
        [6],
        [6],
    ]


def test_absent_is_zero_blank_is_missing_and_later_days_are_not_there(bench):
    write(bench, 9, {"North": [4, None, "", 1], "South": [None, 2]})
    write(bench, 10, {"North": [None, 4, 3, 1], "South": [None, 2]})
    stored = bench.ingest()
    assert known(stored, 9) == [4, 0, None, 1]
    assert known(stored, 9, "South") == [0, 2, 0, 0]
    assert known(stored, 10) == [0, 4, 3, 1]


def test_a_backlog_that_is_backdated(bench):
    write(bench, 5, {"North": [3, 2, 4, 1, 400], "South": [1, 0, 1, 0, 1]})
    write(bench, 6, {"North": [103, 102, 104, 101], "South": [1, 0, 1, 0, 1, 0]})
    stored = bench.ingest()
    assert known(stored, 5) == [3, 2, 4, 1, 400]
    assert known(stored, 6) == [103, 102, 104, 101, 0, 0]


def test_an_unrevised_row_is_known_after_its_lag(bench):
    write(bench, "deaths", {"North": [4, 1, None, 2], "South": [1, None, None, 0]})
    bench.configure(feeds=[{"path": "counts/deaths.csv", "lag_days": 2}])
    stored = bench.ingest()
    assert [known(stored, as_of) for as_of in (1, 2, 3, 4, 5)] == [[], [4], [4, 1], [4, 1], [4, 1, 0, 2]]
    assert known(stored, 3, "South") == [1, 0]
    assert stored.rows("SELECT count(*), sum(value) FROM observations") == [(8, 8)]


FULL = {"North": [5, 3, 6, 2, 4, 3], "South": [2, 4, 1, 3, 2, 5]}


@pytest.mark.parametrize(
    ("damaged", "south"),
    [
        ({"North": [5, 3, 6, 2, 4, 3, 1]}, [None] * 7),
        ({"North": [5, 3, 6, 2, 4, 3, 1], "South": [2, 4]}, [2, 4, None, None, None, None, None]),
        ({"North": [5, 3, 6], "South": [2, 4]}, [2, 4, None]),
        (
            {"North": [5, 3, 6, 2, 4, 3], "South": [None, None, None, None, 2, 5]},
            [None, None, None, None, 2, 5],
        ),
    ],
    ids=["lacks a region", "cut within a region", "cut within a day", "cut when newest comes first"],
)
def test_a_damaged_snapshot_never_reads_as_zero(bench, damaged, south):
    write(bench, 6, FULL)
    write(bench, 7, damaged)
    write(bench, 8, damaged)
    write(bench, 9, FULL)
    stored = bench.ingest()
    assert known(stored, 7, "South") == known(stored, 8, "South") == south
    assert known(stored, 9, "South") == FULL["South"]
    assert stored.rows("SELECT as_of, region FROM snapshot_gaps ORDER BY 1") == [
        (day(7), "South"),
        (day(8), "South"),
    ]
    query = "SELECT value FROM observations WHERE as_of = $day AND region = 'South' ORDER BY date"
    assert [value for (value,) in stored.rows(query, day=day(7))] == south


def test_a_lone_death_may_be_reassigned(bench):
    write(bench, 3, {"North": [5, 3], "South": [1]})
    write(bench, 4, {"North": [6, 3]})
    assert known(bench.ingest(), 4, "South") == [0, 0]


def test_an_unrevised_region_whose_rows_stop_is_missing(bench):
    write(bench, "deaths", {"North": [5, 3] * 10, "South": [4, 6] * 4})
    stored = bench.ingest()
    assert known(stored, 30, "South") == [4, 6] * 4
    assert stored.rows("SELECT region, kept_to FROM snapshot_gaps") == [("South", day(7))]


def test_two_files_may_claim_a_date_only_if_they_agree(bench):
    write(bench, 6, FULL)
    write(bench, f"copy {day(6)}", FULL)
    assert known(bench.ingest(), 6) == FULL["North"]
    write(bench, f"copy {day(6)}", FULL | {"North": [9, 3]})
    with pytest.raises(UserError, match=r"counts/2021-01-07.csv and counts/copy 2021-01-07.csv both claim"):
        bench.ingest()


def test_a_snapshot_may_come_as_one_file_for_each_region(bench):
    write(bench, f"north {day(6)}", {"North": [5, 3, 6]})
    write(bench, f"south {day(6)}", {"South": [2, 1]})
    stored = bench.ingest()
    assert (known(stored, 6), known(stored, 6, "South")) == ([5, 3, 6], [2, 1, None])


def test_feeds_for_separate_regions_keep_their_own_calendars(bench):
    write(bench, f"north {day(6)}", {"North": [5, 3, 6]})
    write(bench, f"south {day(8)}", {"South": [7, 1]})
    bench.configure(feeds=[{"path": "counts/north*"}, {"path": "counts/south*"}])
    stored = bench.ingest()
    assert (known(stored, 7, "South"), known(stored, 8, "South"), known(stored, 8)) == ([], [7, 1], [5, 3, 6])


@pytest.mark.parametrize(
    ("other", "message"), [("more", "give different deaths for North"), (9, "with no date")]
)
def test_undated_files_that_clash_are_refused(bench, other, message):
    write(bench, "deaths", FULL)
    write(bench, other, {"North": [9, 1]})
    with pytest.raises(UserError, match=message):
        bench.ingest()


def test_accepted_and_rejected_rows_add_up_and_the_file_is_kept(bench):
    rows = [(day(0), "North", 3), ("", "North", 1), ("2121-01-01", "North", 1), (day(1), "Atlantis", 1)]
    path = bench.write(f"counts/{day(5)}.csv", [HEADER, *rows, (day(1), "South", 2)])
    stored = bench.ingest()
    assert stored.rows("SELECT rows_read, rows_accepted, rows_rejected FROM feed_files") == [(5, 2, 3)]
    assert stored.rows("SELECT list(row ORDER BY row), count(DISTINCT reason) FROM rejected_rows") == [
        ([3, 4, 5], 3)
    ]
    assert raw_path(bench.home, file_sha256(path)).read_bytes() == path.read_bytes()


def test_only_changes_are_stored_and_only_changed_files_are_read(bench):
    series = {"North": [3, 1] * 10, "South": [2, 5] * 10}
    for as_of in range(20, 26):
        series = {region: [*values, 1 + as_of % 3] for region, values in series.items()}
        write(bench, as_of, series)
        assert bench.ingest().files_read == 1
    assert bench.ingest().rows("SELECT count(*) FROM observation_changes") == [(2 * 26,)]
    write(bench, 21, {"North": [3, 1] * 11, "South": [2, 5] * 11})
    assert bench.ingest().files_read == 2


@pytest.mark.parametrize("seed", range(3))
def test_any_history_of_edits_ends_as_a_plain_reading_of_the_files(bench, tmp_path, seed):
    rng, files = np.random.default_rng(seed), {}
    for _ in range(9):
        as_of = int(rng.integers(10, 16))
        if as_of in files and len(files) > 1 and rng.random() < 0.4:
            del files[as_of]
            (bench.folder / "counts" / f"{day(as_of)}.csv").unlink()
            Drop(bench.study, bench.home, day(as_of), None).apply()
        else:
            cells = rng.choice(np.array([None, "", 0, 1, 1, 7], dtype=object), size=(2, as_of - 2))
            files[as_of] = {region: [2, *row, 1] for region, row in zip(bench.regions, cells, strict=True)}
            write(bench, as_of, files[as_of])
        stored = bench.ingest()

    plain = [
        (day(as_of), day(number), region, "deaths", None if value == "" else value or 0, 1)
        for as_of, series in files.items()
        for region, values in series.items()
        for number, value in enumerate(values)
    ]
    assert stored.rows("FROM observations ORDER BY as_of, date, region") == sorted(plain)
    for as_of in files:
        rows = stored.rows("FROM observed_as_of($day) ORDER BY date, region", day=day(as_of))
        assert rows == sorted(row for row in plain if row[0] == day(as_of))
    bench.home_path = tmp_path / "fresh"
    assert everything(bench.ingest()) == everything(stored)
