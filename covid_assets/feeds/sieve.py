"""Keeps account of a file's rows, so that each is accepted, rejected for one reason, or passed over."""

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
#: Why rows are rejected whose counts other rows hold.
NO_LOSS = ("totals row", "repeated row", "replaced by a later row")
_DETAIL_CHARACTERS = 60
_PASSED_OVER = -1


def blank(column: pd.Series) -> pd.Series:
    return per_text(column, is_missing, bool)


class Sieve:
    def __init__(self, cells: pd.DataFrame) -> None:
        self.cells = cells
        self._reasons = [""]
        self._verdicts = np.zeros(len(cells), np.int8)
        #: How many rows were passed over, by the words that describe them.
        self.passed_over: dict[str, int] = {}
        self.reject(cells[OVERLONG], "more fields than the header")

    def copy(self) -> "Sieve":
        twin = Sieve(self.cells)
        twin._reasons, twin._verdicts = list(self._reasons), self._verdicts.copy()
        return twin

    @property
    def kept(self) -> np.ndarray:
        return self._verdicts == 0

    @property
    def lost(self) -> np.ndarray:
        return self._verdicts > 0

    @property
    def rows_read(self) -> int:
        return int((self._verdicts != _PASSED_OVER).sum())

    def because(self, *reasons: str) -> np.ndarray:
        return np.isin(self._verdicts, [at for at, reason in enumerate(self._reasons) if reason in reasons])

    def rows(self, some: pd.Series) -> np.ndarray:
        """A mask of all the rows, from a mask of some."""
        return self.cells.index.isin(some.index[some.to_numpy(bool)])

    def pass_over(self, rows: Any, what: str, *, first: bool = False) -> None:
        """Leave out rows that are sound but not wanted. `first` overrules a rejection."""
        rows = np.asarray(rows, bool) & (self._verdicts != _PASSED_OVER if first else self.kept)
        if rows.any():
            self._verdicts[rows] = _PASSED_OVER
            self.passed_over[what] = self.passed_over.get(what, 0) + int(rows.sum())

    def reject(self, rows: Any, reason: str) -> None:
        """Reject the rows where a mask is true. A row keeps the first reason that it was given."""
        rows = np.asarray(rows, bool) & self.kept
        if rows.any():
            self._verdicts[rows] = len(self._reasons)
            self._reasons.append(reason)

    def accept(self, rows: np.ndarray) -> None:
        self._verdicts[rows] = 0

    def restore(self, rows: np.ndarray, original: "Sieve") -> None:
        """Give rows back the verdicts of the sieve that this is a copy of."""
        self._verdicts[rows] = original._verdicts[rows]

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
        lost = self.lost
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


def result(
    table: Table,
    layout: str,
    rows_read: int,
    rejected: pd.DataFrame,
    passed_over: dict[str, int] | None = None,
    **content: Any,
) -> FeedData:
    """A file of which nothing can be used is refused: it must not pass for an empty snapshot."""
    passed_over = {"that `where` leaves out": table.rows_left_out} | (passed_over or {})
    passed = [f"{count:,} rows {what} were passed over." for what, count in passed_over.items() if count]
    if not rows_read:
        raise UserError(f"{table.name} has no row to read. {' '.join(passed)}")
    if len(rejected) == rows_read:
        reason = rejected["reason"].mode()[0]
        first = rejected[rejected["reason"] == reason].iloc[0]
        raise UserError(
            f"{table.name}: none of its {rows_read:,} rows can be used. "
            f"Most often: {reason}, as in row {first['row']} ({first['detail']})."
        )
    notes = list(dict.fromkeys([*table.notes, *passed]))
    content["rows_passed_over"] = sum(passed_over.values())
    return FeedData(layout, rows_read, rows_read - len(rejected), rejected, notes=notes, **content)
