"""Keeps account of a file's rows, so that each is either accepted or rejected for one reason."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.dates import DATE_TYPE
from covid_assets.feeds.names import is_missing, is_total
from covid_assets.feeds.table import Table, per_text
from covid_assets.feeds.text import OVERLONG

#: Dates from here on are mistyped whatever the feed.
LAST_YEAR = 2099
_DETAIL_CHARACTERS = 60


def blank(column: pd.Series) -> pd.Series:
    return per_text(column, is_missing, bool)


class Sieve:
    def __init__(self, cells: pd.DataFrame) -> None:
        self.cells = cells
        self._reasons = [""]
        self._verdicts = np.zeros(len(cells), np.int8)
        self.reject(cells[OVERLONG], "more fields than the header")

    def copy(self) -> "Sieve":
        twin = Sieve(self.cells)
        twin._reasons, twin._verdicts = list(self._reasons), self._verdicts.copy()
        return twin

    @property
    def kept(self) -> np.ndarray:
        return self._verdicts == 0

    def reject(self, rows: Any, reason: str) -> None:
        """Reject the rows where a mask is true. A row keeps the first reason that it was given."""
        rows = np.asarray(rows, bool) & self.kept
        if rows.any():
            self._verdicts[rows] = len(self._reasons)
            self._reasons.append(reason)

    def accept(self, rows: np.ndarray) -> None:
        self._verdicts[rows] = 0

    def reject_totals(self, *fields: str) -> None:
        for field in fields:
            self.reject(per_text(self.cells[field], is_total, bool), "totals row")

    def reject_dates(self, field: str, days: pd.Series, earliest: date, what: str = "date") -> None:
        self.reject(blank(self.cells[field]), f"no {what}")
        self.reject(days.isna() | (days > pd.Timestamp(LAST_YEAR, 12, 31)), f"impossible {what}")
        self.reject(days < pd.Timestamp(earliest), f"{what} before earliest_date")

    def reject_numbers(self, numbers: pd.DataFrame) -> None:
        for field in numbers:
            self.reject(numbers[field].isna() & ~blank(self.cells[field]), "not a number")

    def rejected(self, as_of: pd.Series, shown: pd.DataFrame | None = None) -> pd.DataFrame:
        """`FeedData.rejected`. The detail quotes the cells that were read, or those in `shown`."""
        lost = ~self.kept
        shown = (self.cells.drop(columns=OVERLONG) if shown is None else shown)[lost]
        quoted = [f"{field}=" + shown[field].astype(str).str.slice(0, _DETAIL_CHARACTERS) for field in shown]
        detail = quoted[0]
        for more in quoted[1:]:
            detail = detail + ", " + more
        return pd.DataFrame(
            {
                "row": self.cells.index[lost].astype("int64"),
                "as_of": as_of.to_numpy(DATE_TYPE)[lost],
                "reason": pd.array(self._reasons, "str").take(self._verdicts[lost]),
                "detail": detail.array,
            }
        )


def result(table: Table, layout: str, rows_read: int, rejected: pd.DataFrame, **content: Any) -> FeedData:
    """A file of which nothing can be used is refused: it must not pass for an empty snapshot."""
    if len(rejected) == rows_read:
        reason = rejected["reason"].mode()[0]
        first = rejected[rejected["reason"] == reason].iloc[0]
        raise UserError(
            f"{table.name}: none of its {rows_read:,} rows can be used. "
            f"Most often: {reason}, as in row {first['row']} ({first['detail']})."
        )
    notes = list(dict.fromkeys(table.notes))
    return FeedData(layout, rows_read, rows_read - len(rejected), rejected, notes=notes, **content)
