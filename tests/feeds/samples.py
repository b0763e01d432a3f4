"""A small simulated file of each layout, and the ways in which people save one."""

import bz2
import csv
import gzip
import io
import lzma
import unicodedata
import zipfile
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from covid_assets.feeds import FeedSettings, read_feed, read_regions
from covid_assets.models.interface import MOBILITY_INDICATORS

DAYS = [date(2020, 5, 8) + timedelta(n) for n in range(10)]
PUBLISHED = date(2020, 5, 20)
NORTH, SOUTH = "São Bento", "Herval d'Oeste"
COUNTS = [3, 1250, 0, 17, 4, 2301, 9, 9, 2, 40]
GOOGLE = [
    *(
        "country_region_code",
        "country_region",
        "sub_region_1",
        "sub_region_2",
        "metro_area",
        "iso_3166_2_code",
    ),
    *("date", *(f"{name}_percent_change_from_baseline" for name in MOBILITY_INDICATORS)),
]
TOWNS = [
    ["cod_municipio_ibge", "nom_municipio", "nom_regional", "qtd_populacao_estimada"],
    ["420010", "Içara", NORTH, 3_000_000],
    ["420020", "Bom Jesus", NORTH, 1_000_000],
    ["420030", "Itá", SOUTH, 900],
]


def _running(scale):
    return [scale * sum(COUNTS[: n + 1]) for n in range(len(COUNTS))]


#: File name -> rows, the header first.
LAYOUTS = {
    "long": [["as_of", "date", "region", "cases", "deaths"]]
    + [[PUBLISHED, d, r, n, n % 7 - 1] for r in (NORTH, SOUTH) for d, n in zip(DAYS, COUNTS, strict=True)],
    "cumulative": [["date", "region", "cumulative_deaths"]]
    + [[d, NORTH, n] for d, n in zip(DAYS, _running(1), strict=True)],
    "2020_05_20_municipal": [["nom_regional", "nom_municipio", "data_ocorrencia", "casos", "obitos"]]
    + [[r, town, d, n, n % 3] for _, town, r, _ in TOWNS[1:] for d, n in zip(DAYS, COUNTS, strict=True)],
    "2020_05_20_onset": [["count", "avg_days", "std_days", "coeff_variation"], [1310, 17.412, 13.15, 0.755]],
    "mobility": [GOOGLE]
    + [
        ["BR", "Brazil", "State of Santa Catarina", town, None, code, d, -n, 2.5, None, -40, n + size, 7]
        for town, code, size in ((None, "BR-SC", 0), ("Içara", None, 20))
        for n, d in enumerate(DAYS)
    ],
    "line_list": [
        ["data_publicacao", "data_inicio_sintomas", "data_coleta", "municipio", "obito", "data_obito"]
    ]
    + [
        [
            PUBLISHED,
            DAYS[0],
            d,
            town,
            "SIM" if n % 3 == 0 else "NAO",
            d + timedelta(2) if n % 3 == 0 else None,
        ]
        for _, town, _, _ in TOWNS[1:]
        for n, d in enumerate(DAYS)
    ],
    "wide_deaths": [
        ["Province/State", "Country/Region", "Lat", *DAYS],
        [NORTH, "Brazil", -26.25, *_running(1)],
        [SOUTH, "Brazil", -27.5, *_running(2)],
    ],
    "targets": [["target_end_date", "location", "target", "observation"]]
    + [[d, NORTH, t, n] for t in ("inc death", "inc hosp") for d, n in zip(DAYS, COUNTS, strict=True)],
    "team-model": [["forecast_date", "target", "target_end_date", "location", "type", "quantile", "value"]]
    + [
        [date(2020, 5, 18), "1 wk ahead inc death", date(2020, 5, 23), NORTH, "quantile", level, value]
        for level, value in ((0.025, 10.5), (0.5, 1200), (0.975, 2400.125))
    ],
    "regions": [
        ["region", "group", "population", "expected_deaths"],
        [NORTH, "Sul", 4_000_000, 120.25],
        [SOUTH, "Sul", 900, 1.125],
    ],
    "towns": TOWNS,
}
_PLACES = {NORTH, SOUTH, *(row[1] for row in TOWNS[1:])}


def _plain(text):
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


SPELLINGS = {
    "as is": str,
    "upper": str.upper,
    "no accents": lambda text: _plain(text).lower(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "spaced": lambda text: f" {text.replace('_', ' ').replace(' ', '  ')} ",
}
DATE_STYLES = {
    "iso": date.isoformat,
    "day first": lambda day: f"{day:%d/%m/%Y}",
    "month first": lambda day: f"{day.month}/{day.day}/{day:%y}",
    "dotted": lambda day: f"{day:%d.%m.%Y}",
    "iso with time": lambda day: f"{day}T23:30:00-03:00",
    "day first with time": lambda day: f"{day:%d/%m/%Y} 00:00",
    "serial": lambda day: str((day - date(1899, 12, 30)).days),
    "named month": lambda day: f"{day:%d-%b-%Y}",
}


@dataclass(frozen=True)
class Form:
    container: str = "csv"
    encoding: str = "utf-8"
    delimiter: str = ","
    newline: str = "\n"
    decimal: str = "."
    thousands: str = ""
    dates: str = "iso"
    spelling: str = "as is"
    title: bool = False
    empty_rows: bool = False
    totals: bool = False
    quoted: bool = False

    def text(self, cell):
        if isinstance(cell, date):
            return DATE_STYLES[self.dates](cell)
        if isinstance(cell, int | float):
            return f"{cell:,}".translate({ord(","): self.thousands, ord("."): self.decimal})
        return cell or ""


def save(rows, folder, name, form=Form()):
    spell = SPELLINGS[form.spelling]
    header = [spell(cell) if isinstance(cell, str) else cell for cell in rows[0]]
    body = [[spell(cell) if cell in _PLACES else cell for cell in row] for row in rows[1:]]
    path = folder / f"{name}.{form.container}"
    if form.container == "parquet":
        pq.write_table(
            pa.table([pa.array(c) for c in zip(*body, strict=True)], list(map(form.text, header))), path
        )
        return path
    if form.totals:
        sums = [sum(c) if all(isinstance(n, int) for n in c) else None for c in zip(*body, strict=True)]
        body.append(["Total", *sums[1:]])
    if form.empty_rows:
        body = [[], *body[:1], [None] * len(header), *body[1:], []]
    rows = [*([["Deaths by region, provisional"], ["Deaths", None], []] if form.title else []), header, *body]
    if form.container == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([datetime(c.year, c.month, c.day) if isinstance(c, date) else c for c in row])
        book.save(path)
        return path
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if form.quoted else csv.QUOTE_MINIMAL
    writer = csv.writer(text, delimiter=form.delimiter, lineterminator=form.newline, quoting=quoting)
    writer.writerows([form.text(cell) for cell in row] for row in rows)
    content = text.getvalue()
    content = (unicodedata.normalize("NFC", content) if form.encoding == "cp1252" else content).encode(
        form.encoding
    )
    if form.container == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("inner.csv", content)
    else:
        pack = {"csv": bytes, "gz": gzip.compress, "xz": lzma.compress, "bz2": bz2.compress}[form.container]
        path.write_bytes(pack(content))
    return path


def write(folder, text, name="feed.csv"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def regions_of(folder, *names):
    return read_regions(
        save([["region", "population"], *([name, 1000] for name in names)], folder, "regions")
    )


def towns_of(folder):
    return read_regions(save(TOWNS, folder, "towns"))


def read(folder, text, regions=None, name="feed.csv", subject=None, **settings):
    data = read_feed(write(folder, text, name), FeedSettings(path=name, **settings), regions, subject=subject)
    assert data.rows_accepted + len(data.rejected) == data.rows_read
    return data


def series(values, first=date(2020, 5, 4), region="A", step=1):
    """Rows `date,region,value`; None leaves a row out."""
    return "".join(
        f"{first + timedelta(step * n)},{region},{v}\n" for n, v in enumerate(values) if v is not None
    )


def values(data, signal="deaths"):
    """{(region, "MM-DD"): value}, with None for a missing one."""
    rows = data.counts[data.counts["signal"] == signal]
    return {(r.region, f"{r.date:%m-%d}"): None if r.value != r.value else r.value for r in rows.itertuples()}


def spans(data):
    """[("MM-DD", days, value)], with None for a missing value."""
    return [
        (f"{r.date:%m-%d}", r.days, None if r.value != r.value else r.value) for r in data.counts.itertuples()
    ]


def reasons(data):
    return dict(zip(data.rejected["row"], data.rejected["reason"], strict=True))
