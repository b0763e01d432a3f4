"""Files that are no table, are damaged, or are past a limit."""

import gzip
import subprocess
import sys
import zipfile
from datetime import date

import openpyxl
import pytest

from covid_assets.errors import UserError
from covid_assets.feeds import FeedSettings, limits, read_feed
from tests.feeds.samples import LAYOUTS, Form, read, regions_of, save, series, write

HEADER = "date,region,deaths\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "a header but no rows"),
        ("<!DOCTYPE html><title>502 Bad Gateway</title>", "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old or password-protected"),
        (HEADER.encode() + bytes(5), "zero bytes"),
        ("date,deaths\n2020-05-01,1\n", "no `region` column.*date, deaths"),
        ("date,region,beds\n2020-05-01,A,1\n", "no column of counts"),
        ("date,region,deaths,Deaths\n2020-05-01,A,1,2\n", "two columns"),
        ("region,population\nA,5\n", "table of regions, not a feed"),
        (HEADER + "2020-05-01,A,1\n2020-05-02,A", "cut short: row 3"),
        (HEADER + '2020-05-01,"A,1\n2020-05-02,A,2\n', "row 2: a quotation mark"),
        (HEADER + '2020-05-01,"A,1\n2020-05-02,A",2\n', "row 2: `region` runs over several lines"),
        (HEADER + "soon,A,1\nlater,A,2\n", "none of its 2 rows.*impossible date"),
    ],
)
def test_the_message_names_the_file_and_the_cause(content, message, tmp_path):
    with pytest.raises(UserError, match=rf"feed\.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize("adding", [{"duplicates": "sum"}, {"versions": "increments"}])
def test_an_indicator_in_a_column_for_each_region_is_never_added_up(adding, tmp_path):
    content = "date,A,B\n2021-03-06,3,2\n2021-03-07,3,1\n2021-03-06,1,1\n"
    with pytest.raises(UserError, match="row 4: 'A' has a second value of visits on 2021-03-06"):
        read(tmp_path, content, name="deaths.csv", indicators=["visits"], **adding)


@pytest.mark.parametrize("container", ["gz", "xz", "bz2", "zip", "xlsx", "parquet"])
def test_a_cut_off_archive_is_never_read_in_part(container, tmp_path):
    content = save(LAYOUTS["long"], tmp_path, "whole", Form(container)).read_bytes()
    with pytest.raises(UserError, match="damaged"):
        read(tmp_path, content[: len(content) * 9 // 10])


@pytest.mark.parametrize(
    "edits",
    [{6: b"\xff"}, {9: b"\x08", 46: b"\xca"}, {46: b"\0"}],
    ids=["a version from the future", "a name that is no UTF-8", "no name"],
)
def test_a_zip_archive_with_a_damaged_directory(edits, tmp_path):
    content = bytearray(save(LAYOUTS["long"], tmp_path, "whole", Form("zip")).read_bytes())
    for offset, byte in edits.items():
        content[content.index(b"PK\x01\x02") + offset] = byte[0]
    with pytest.raises(UserError, match=r"damaged|holds 0 files"):
        read(tmp_path, bytes(content))


def test_of_several_tables_in_a_file_sheet_picks_one(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these figures"])
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for title, deaths in (("old.csv", 1), ("new.csv", 2)):
            archive.writestr(title, f"{HEADER}2020-05-01,A,{deaths}\n")
            sheet = book.create_sheet(title)
            sheet.append(["date", "region", "deaths"])
            sheet.append([date(2020, 5, 1), "A", deaths])
    book.save(tmp_path / "both.xlsx")
    for path in (tmp_path / "both.zip", tmp_path / "both.xlsx"):
        with pytest.raises(UserError, match=r"'old\.csv', 'new\.csv'.*`sheet`"):
            read_feed(path, FeedSettings(path="x"))
        assert read_feed(path, FeedSettings(path="x", sheet="new.csv")).counts["value"].tolist() == [2]


def _sparse(path):
    with path.open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)


def _repeating(start, piece):
    """Gzip members follow one another, so a small file can unpack to gigabytes."""
    member = gzip.compress(piece * (2**24 // len(piece)))
    return lambda path: path.write_bytes(gzip.compress(start.encode()) + member * 256)


def _text(content):
    return lambda path: path.write_text(content)


PAST_A_LIMIT = {
    "bytes in a file": lambda: _sparse,
    "unpacked bytes": lambda: _repeating(HEADER, b"2020-05-01,A" + b" " * 2000 + b",1\n"),
    "bytes in a row": lambda: _repeating(HEADER, b"x"),
    "nearly all empty": lambda: _repeating(HEADER.strip() + ",x" * 5000 + "\n", b"\n"),
    "columns": lambda: _text(HEADER.strip() + ",x" * 200_000 + "\n"),
    "regions": lambda: _text(HEADER + "".join(f"2020-05-01,R{n},1\n" for n in range(200_000))),
    "days between": lambda: _text(HEADER + series([1, 2] * 5, step=1000)),
}
_CAPPED = """
import resource, sys
from covid_assets.cli import main
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_past_a_limit_the_refusal_fits_under_caps_on_memory_and_time(limit, tmp_path):
    PAST_A_LIMIT[limit]()(path := tmp_path / "feed.csv")
    done = subprocess.run([sys.executable, "-c", _CAPPED, "inspect", path], capture_output=True, text=True)
    path.unlink()
    assert (done.returncode, done.stdout) == (1, "")
    assert limit in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("container", ["zip", "xlsx"])
def test_an_archive_is_refused_by_the_size_that_it_declares(container, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100)
    with pytest.raises(UserError, match="limit of 100 unpacked bytes"):
        read_feed(save(LAYOUTS["long"], tmp_path, "feed", Form(container)), FeedSettings(path="x"))


def test_the_limits_on_rows_and_regions_are_exact(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 3)
    monkeypatch.setattr(limits, "REGIONS", 2)
    assert read(tmp_path, HEADER + series([1, 0, 1])).rows_read == 3
    with pytest.raises(UserError, match="limit of 3 rows"):
        read_feed(write(tmp_path, HEADER + series([1, 0, 1, 0])), FeedSettings(path="x"))
    assert len(regions_of(tmp_path, "A", "B").table) == 2
    with pytest.raises(UserError, match="limit of 2 regions"):
        regions_of(tmp_path, "A", "B", "C")
