"""Numbers as people write them. The decimal mark is settled once for all the columns read together."""

import math
import re
from collections.abc import Iterable

import pandas as pd

from covid_assets.feeds.table import Table, first_row, per_text

_EXPONENT = re.compile(r"[+-]?\d+(?:[.,]\d*)?[eE][+-]?\d{1,3}")
_LARGEST = 1e15
_GROUPING = {".": ",", ",": "."}
_WITH_MARK = {
    mark: re.compile(rf"[+-]?(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|(?=[{mark}]\d))(?:[{mark}]\d*)?")
    for mark, other in _GROUPING.items()
}
# Typographic signs and spaces, and full-width digits.
_PLAIN = str.maketrans("\u2212\u00a0\u202f\u2009’．，０１２３４５６７８９", "-   '.,0123456789")


def parse_number(text: str, mark: str) -> float:
    """NaN if the text is not a number with this decimal mark."""
    text = text.translate(_PLAIN).strip().strip('"').removeprefix("'")
    if _EXPONENT.fullmatch(text):
        value = float(text.replace(",", "."))
    elif _WITH_MARK[mark].fullmatch(text):
        value = float(re.sub(f"[{_GROUPING[mark]} ']", "", text).replace(",", "."))
    else:
        return math.nan
    return value if abs(value) < _LARGEST else math.nan


def read_numbers(
    table: Table, cells: pd.DataFrame, fields: Iterable[str], *, whole: bool = False, percent: bool = False
) -> pd.DataFrame:
    """The fields as floats; NaN where a cell is not a number. `whole` says that they are counts, and
    `percent` that a percent sign is to be dropped."""
    columns = [cells[field].cat.remove_unused_categories() for field in fields]
    if percent:
        columns = [per_text(c, lambda text: text.rstrip(" %"), "category").rename(c.name) for c in columns]
    mark = table.settings.decimal or _decimal_mark(table, columns, whole)
    return pd.DataFrame(
        {column.name: per_text(column, lambda text: parse_number(text, mark), float) for column in columns},
        index=cells.index,
    )


def _decimal_mark(table: Table, columns: list[pd.Series], whole: bool) -> str:
    where = {text: column for column in columns for text in column.cat.categories}
    only: dict[str, str] = {}
    doubtful = []
    for text in (text for text in where if "." in text or "," in text):
        point, comma = parse_number(text, "."), parse_number(text, ",")
        if math.isnan(point) != math.isnan(comma):
            only.setdefault("," if math.isnan(point) else ".", text)
        elif not math.isnan(point) and point != comma:
            doubtful.append(text)
    if not doubtful and len(only) < 2:
        return next(iter(only), ".")

    if not whole and not only and table.delimiter == "," and all("." in text for text in doubtful):
        return "."  # Those who write a decimal comma put something else between fields.

    # Among counts whose bare numbers all stay under a thousand, a mark before three digits groups them.
    bare = [len(digits) for text in where if (digits := text.strip().lstrip("+-")).isdigit()]
    grouping = {"." if "." in text else "," for text in doubtful}
    grouped = _GROUPING[grouping.pop()] if whole and bare and max(bare) <= 3 and len(grouping) == 1 else None
    marks = {*only, grouped} - {None}
    if len(marks) == 1:
        if not only:
            table.notes.append(f"{doubtful[0].strip()!r} and its like were read as thousands; see `decimal`.")
        return str(marks.pop())
    text = doubtful[0] if doubtful else only[","]
    problem = (
        f"{text!r} is ambiguous: its mark may set off decimals or thousands"
        if doubtful
        else f"{text!r} and {only['.']!r} have different decimal marks"
    )
    raise table.error(first_row(where[text], text), f'{problem}. Set decimal = "." or decimal = ",".')
