"""What is fuzzed. Each target takes any bytes, and may return or raise `UserError`, but nothing else."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import openpyxl
import pyarrow.csv
import pyarrow.parquet

from covid_assets.feeds import FeedSettings, Regions, date_in_name, read_feed, read_regions
from covid_assets.feeds.dates import parse_date, settle_order
from covid_assets.feeds.numbers import parse_number
from covid_assets.feeds.subtotals import parse_band
from covid_assets.feeds.values import parse_range
from covid_assets.feeds.weeks import first_day, parse_week
from covid_assets.study import load_study

_COUNTS = b"as_of,date,region,deaths\n2021-03-04,2021-03-01,A,7\n2021-03-04,2021-03-02,B,<5\n"
_TEXTS = [
    _COUNTS,
    'Title\n\nData;Região;Óbitos\n"13/03/2021";A;1.200\nTotal;;1.200\n'.encode("cp1252"),
    "date\tA\tB\n2021-W05\t4\t1\n".encode("utf-16"),
    b"Admin2,Province_State,3/13/21,3/14/21\nLake,A,1,2\n,A,1,2\n",
    b"case_date,death_date,died,region\n2021-03-01,2021-03-09,yes,A\n",
    b"region,name,group,population\n,,,thousands\nA,Alder,x,20\nB,Birch,x*,10\nAll,,,30\n",
    b"reference_date,target,horizon,location,output_type,output_type_id,value\n"
    b"2021-03-06,wk inc death,0,A,quantile,0.5,3\n",
]
_STUDY = b"""name = "x"
regions = { path = "r.csv", total = false }
target = "admissions"
timezone = "UTC"
models = ["flat", "adaptive"]
[weeks]
first = 2021-03-07
last = 2021-04-04
[[feeds]]
path = "https://localhost/a.csv"
columns = { icu = "UTI" }
where = { sex = ["F", 1] }
encoding = "cp1250"
missing = [-1]
[adaptive]
"""

_DAYS = [str(date(2021, 3, 6) + timedelta(days)) for days in (0, 1, 2, 7, 14, 21, 90)]
_NUMBERS = ["1", "2", "3", "0", "12", "40", "", "-999", "<5", "1-9", "0.5", "1,000", "x"]
_PLACES = ["A", "B", "US", "01", "Lake", "", "Total"]
#: The columns that `tables` chooses from, and the cells that each may hold.
_COLUMNS = {
    **dict.fromkeys(["date", "as_of", "death_date", "case_date", "reference_date"], (*_DAYS, "", "soon")),
    **dict.fromkeys(["region", "location", "state", "municipality", "Admin2", "country", "group"], _PLACES),
    **dict.fromkeys(["deaths", "cases", "cumulative_deaths", "value", "visits", "population"], _NUMBERS),
    **dict.fromkeys(["A", "B", *_DAYS[:2]], _NUMBERS),
    "epiweek": ["202053", "202101", "5", ""],
    "year": ["2021", "2020", ""],
    "age": ["0-17", "18+", "0-4", "All", ""],
    "period": ["week", "month"],
    "died": ["yes", "no", "1", "2", ""],
    "target": ["wk inc death", "cum death", "inc hosp", "prop visits"],
    "quantile": ["0.5", "0.1", "NA"],
    "horizon": ["0", "1", "-1", "x"],
}
_LAYOUTS = [
    ["date", "region", "deaths"],
    ["as_of", "date", "region", "cumulative_deaths"],
    ["date", "state", "municipality", "deaths"],
    ["as_of", "date", "location", "target", "value"],
    ["Admin2", "state", *_DAYS[:2]],
    ["date", "A", "B"],
    ["year", "epiweek", "region", "deaths"],
    ["case_date", "death_date", "died", "region"],
    ["reference_date", "horizon", "location", "quantile", "value"],
    ["region", "group", "population"],
]
_SETTINGS: list[dict[str, Any]] = [
    {},
    *({"period": period} for period in ("day", "week_ending", "week_starting")),
    *({"cumulative": running} for running in (True, False)),
    *({"duplicates": way} for way in ("sum", "last")),
    {"blank": "zero", "absent": "missing"},
    {"indicators": ["visits"]},
    {"where": {"age": "All"}},
    {"region": "A"},
    {"versions": "increments"},
    {"missing": [1], "total": "US"},
]


@cache
def _regions(folder: Path) -> list[Regions | None]:
    tables = [
        "region,population\nA,2000\nB,1000\n1,700\nUS,3700\n",
        "municipality,region,population\nLake,A,7\nLake,B,9\nA,A,30\n",
    ]
    found: list[Regions | None] = [None]
    for table in tables:
        (path := folder / "regions.csv").write_text(table, encoding="utf-8")
        found.append(read_regions(path))
    return found


def _read(content: bytes, folder: Path, regions: Regions | None = None, **settings: Any) -> None:
    (path := folder / "deaths.csv").write_bytes(content)
    if b"population" in content and b"date" not in content:
        assert read_regions(path).table.index.is_unique
        return
    data = read_feed(path, FeedSettings(path=path.name, **settings), regions)
    assert data.rows_accepted >= 0
    if data.counts is not None:
        assert not data.counts.duplicated(["as_of", "date", "region", "signal"]).any()
        assert (data.counts["days"] >= 1).all()
        assert (data.counts["date"] <= data.counts["as_of"]).all()


def files(content: bytes, folder: Path) -> None:
    _read(content, folder, _regions(folder)[len(content) % 3])


def tables(content: bytes, folder: Path) -> None:
    """Bytes choose the columns, cells and settings of a table, and so get past the header every time."""
    choices = chain(content, repeat(0))

    def pick(options: Any) -> Any:
        return options[next(choices) % len(options)]

    regions, settings = pick(_regions(folder)), pick(_SETTINGS) | pick(_SETTINGS)
    header = list(dict.fromkeys([*pick(_LAYOUTS), *(pick(list(_COLUMNS)) for _ in range(pick(range(3))))]))
    rows = [[pick(_COLUMNS[name]) for name in header] for _ in range(min(len(content) // len(header), 40))]
    _read("".join(";".join(row) + "\n" for row in (header, *rows)).encode(), folder, regions, **settings)


def dates(content: bytes, folder: Path) -> None:
    texts = content.decode(errors="replace").split("\n")
    for text in texts:
        for order in (None, "dmy", "mdy", "ymd"):
            parse_date(text, order)
        if week := parse_week(text):
            first_day(*week, "iso"), first_day(*week, "mmwr")
    date_in_name(texts[0])
    settle_order(texts, None, str)


def numbers(content: bytes, folder: Path) -> None:
    text = content.decode(errors="replace")
    assert not any(abs(parse_number(text, mark)) >= 1e15 for mark in ".,")
    low, high = parse_range(text, 1)
    assert not low > high
    parse_band(text)


def study(content: bytes, folder: Path) -> None:
    # A plugin is code, and loading it runs it.
    if b"plugins" not in content.replace(b"\0", b""):
        (path := folder / "study.toml").write_bytes(content)
        load_study(path).forecast_dates()


def _archives() -> Iterator[bytes]:
    yield from (pack(_COUNTS) for pack in (gzip.compress, lzma.compress, bz2.compress))
    for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2):
        with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
            archive.writestr("a.csv", _COUNTS)
        yield packed.getvalue()
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(io.BytesIO(_COUNTS)), packed := io.BytesIO())
    yield packed.getvalue()
    book = openpyxl.Workbook()
    for line in _COUNTS.decode().splitlines():
        book.worksheets[0].append(line.split(","))
    book.save(packed := io.BytesIO())
    yield packed.getvalue()


@dataclass(frozen=True)
class Target:
    run: Callable[[bytes, Path], None]
    seeds: Callable[[], list[bytes]]


TARGETS = {
    "text": Target(files, lambda: _TEXTS),
    "tables": Target(tables, lambda: [bytes([n, 0, 0, n, 0, *range(n, 200, 7)]) for n in range(30)]),
    "archives": Target(files, lambda: list(_archives())),
    "dates": Target(
        dates,
        lambda: [
            b"2021-03-01T10:00Z\n13/03/21",
            b"painel_13abr2021.csv\n2020-W53-1",
            b"44256.5\nMay 3rd, 2021",
        ],
    ),
    "numbers": Target(numbers, lambda: [b"1,234.5", b"-1e+04", b"<5", b"1-9", "1\u202f200".encode(), b"65+"]),
    "study": Target(study, lambda: [_STUDY, _STUDY.decode().encode("utf-16")]),
}
