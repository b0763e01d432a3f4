"""Dates as people write them. Whether the day or the month comes first is settled once for a whole file."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from pathlib import PurePath

import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.names import fold
from covid_assets.feeds.table import Table, first_row, per_text

DATE_TYPE = "datetime64[us]"
#: A time of day after a date. It is dropped: a date counts as written, whatever its zone.
TIME = (
    r"(?i)(?:t|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*"
    r"(?:[ap]\.?m\.?)?\s*(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?\s*$"
)

_LONGEST_DATE = 100
_YEAR_FIRST = re.compile(r"(\d{4})([-/._ ])(\d{1,2})\2(\d{1,2})")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_ANY_ORDER = re.compile(r"(\d{1,2})[-/._] ?(\d{1,2})[-/._] ?(\d{4}|\d\d)")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?|\d\.\d+e\+04")
_NAMED = [
    re.compile(
        spelling.format(
            gap=r"[-/_., ]*(?:de[-_ ])?", d=r"(?P<d>\d{1,2})(?:st|nd|rd|th)?", m="(?P<m>[a-z]{3,9}?)"
        )
    )
    for spelling in (
        r"(?:[a-z]+,? )?{d}{gap}{m}{gap}(?P<y>\d\d\d\d|\d\d)",
        r"(?:[a-z]+,? )?{m}{gap}{d}[-/_., ]+(?P<y>\d\d\d\d)",
        r"(?P<y>\d\d\d\d){gap}{m}{gap}{d}",
    )
]
_ISO_WEEK_DAY = re.compile(r"(\d{4})-?w(\d\d)-?([1-7])")
_MONTH_NAMES = (
    "january janeiro enero januar janvier gennaio januari",
    "february fevereiro febrero februar février febbraio februari",
    "march março marzo märz maerz mrz mars maart mrt",
    "april abril avril aprile",
    "may maio mayo mai maggio mei",
    "june junho junio juni juin giugno",
    "july julho julio juli juillet luglio",
    "august agosto août augustus",
    "september setembro septiembre septembre settembre",
    "october outubro octubre oktober octobre ottobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre dezember décembre dicembre",
)
#: In English, Portuguese, Spanish, German, French, Italian and Dutch, whole or cut short.
_SPELT = {
    spelling[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, fold(name))
    for length in (3, 4, None)
    if spelling[:length] != "jui"
}
_MONTHS = {fold(name): month for name, month in _SPELT.items()}
_EXCEL_EPOCH = date(1899, 12, 30)
_MONTH = rf"(?:{'|'.join(sorted(_SPELT, key=len, reverse=True))})"
_GAP = r"(?:[-_. ]de[-_. ]|[-_.,]? ?)"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_IN_WORDS = (
    rf"(?<!\d)(?<!covid)(?<!covid[-_ ]){_DAY}{_GAP}{_MONTH}{_GAP}(?:20\d\d(?!\d)|[12]\d(?![-_ ]?\d))"
    rf"|(?<![a-z]){_MONTH}{_GAP}{_DAY}[-_., ]{{1,2}}20\d\d(?!\d)"
    rf"|(?<!\d)20\d\d{_GAP}{_MONTH}{_GAP}\d\d?(?!\d)"
)
DATE_IN_A_NAME = re.compile(
    r"(?<!\d)(?:(20\d\d[-_. ]\d\d?[-_. ]\d\d?)(?!\d)"
    r"|(20\d{6})(?:\d{4}|\d{6})?(?!\d)"
    rf"|(\d\d?[-_.]\d\d?[-_.]20\d\d)(?!\d))|({_IN_WORDS})",
    re.IGNORECASE,
)


def _day(year: str, month: str | int, day: str) -> date | None:
    century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


@lru_cache(maxsize=2**16)
def _bare(text: str) -> str:
    return re.sub(TIME, "", fold(text)).strip("'\"")


def parse_date(text: str, order: str | None) -> date | None:
    """None if the text is no date, or needs an order that is not given."""
    if len(text) > _LONGEST_DATE:
        return None
    text = _bare(text)
    if match := _YEAR_FIRST.fullmatch(text):
        return _day(match[1], match[3], match[4])
    if match := _COMPACT.fullmatch(text):
        return _day(*match.groups())
    if match := _ANY_ORDER.fullmatch(text):
        parts = dict(zip(order or "", match.groups(), strict=False))
        return _day(parts["y"], parts["m"], parts["d"]) if parts and len(parts["y"]) > 1 else None
    if _SERIAL.fullmatch(text):
        return _EXCEL_EPOCH + timedelta(int(float(text.replace(",", "."))))
    for pattern in _NAMED:
        if match := pattern.fullmatch(text):
            return _day(match["y"], _MONTHS.get(match["m"]) or _MONTHS.get(match["m"][:3], 0), match["d"])
    if match := _ISO_WEEK_DAY.fullmatch(text):
        with suppress(ValueError):
            return date.fromisocalendar(*map(int, match.groups()))
    return None


def settle_order(texts: Iterable[str], stated: str | None, place: Callable[[str], str]) -> str | None:
    """The only order that makes dates of all the texts. `place` says where a text is, for the refusal."""
    open_texts = [text for text in texts if _ANY_ORDER.fullmatch(_bare(text))]
    if stated or not open_texts:
        return stated
    day_first, month_first, year_first = (
        {text: day for text in open_texts if (day := parse_date(text, order))}
        for order in ("dmy", "mdy", "ymd")
    )
    only_day = [text for text in day_first if text not in month_first]
    only_month = [text for text in month_first if text not in day_first]
    fix = 'Set date_order = "dmy" (day first), "mdy" (month first) or "ymd".'
    if only_day and only_month:
        raise UserError(
            f"{place(only_day[0])}: {only_day[0]!r} has the day first, but {only_month[0]!r} the month. {fix}"
        )
    order, chosen = ("mdy", month_first) if only_month else ("dmy", day_first)
    rivals = [] if only_day or only_month else [month_first]
    if len(year_first) == len(open_texts) and min(year_first.values()).year >= 2019:
        rivals.append(year_first)
    for rival in rivals:
        for text, day in chosen.items():
            if rival[text] != day:
                raise UserError(
                    f"{place(text)}: the date {text!r} is ambiguous: {day} or {rival[text]}. {fix}"
                )
    return order


def read_dates(table: Table, cells: pd.DataFrame, fields: Iterable[str]) -> pd.DataFrame:
    """The fields as dates; NaT where a cell is not one."""
    columns = [cells[field] for field in fields]
    order = date_order(table, columns)
    return pd.DataFrame({column.name: as_dates(column, order) for column in columns}, index=cells.index)


def date_order(table: Table, columns: list[pd.Series]) -> str | None:
    where = {text: column for column in columns for text in column.cat.categories}
    return settle_order(
        where, table.settings.date_order, lambda text: f"{table.name}, row {first_row(where[text], text)}"
    )


def as_dates(column: pd.Series, order: str | None) -> pd.Series:
    return per_text(column, lambda text: parse_date(text, order), DATE_TYPE)


def _dates_in_name(name: str) -> list[tuple[str, ...]]:
    return DATE_IN_A_NAME.findall(unicodedata.normalize("NFC", PurePath(name).name))


def names_a_month(name: str) -> bool:
    return any(groups[-1] for groups in _dates_in_name(name))


def date_in_name(name: str, order: str | None = None) -> date | None:
    """The date in a file's name; of several, the latest, since nothing is published before it happens."""
    texts = ["".join(groups) for groups in _dates_in_name(name)]
    order = settle_order(texts, order, lambda _: f"The name of {name}")
    days = [day for text in texts if (day := parse_date(text, order))]
    if not days and any(not text.isdigit() for text in texts):
        raise UserError(f"The date in the name of {name} is impossible. Rename the file, or set `as_of`.")
    return max(days, default=None)
