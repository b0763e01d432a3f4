"""One snapshot of one signal as an array of days by regions, and how it differs from the one before."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from covid_assets.store.digests import digest

#: A cell for which the file has no row. NaN is a row with a blank cell.
ABSENT = np.inf

#: A sparse file may rightly drop a region whose one or two deaths were reassigned. More is taken for a loss.
_LOST_EVENTS = 3
#: Likewise for the days at either end of a region's rows.
_LOST_DAYS = 3
#: In an unrevised feed, rows that stop are a loss if they stop this long, with this much expected.
_SILENT_DAYS, _SILENT_EVENTS = 7, 20


def day_numbers(dates: pd.Series) -> np.ndarray:
    return dates.to_numpy(dtype="datetime64[D]").astype(np.int64)


def dates_of(days: np.ndarray) -> np.ndarray:
    return np.asarray(days, dtype=np.int64).astype("datetime64[D]")


@dataclass(frozen=True)
class Grid:
    #: The first row's day, counted from 1970-01-01.
    first: int
    #: [day, region]
    values: np.ndarray

    @classmethod
    def of(cls, days: np.ndarray, columns: np.ndarray, values: np.ndarray, span: range, width: int) -> "Grid":
        cells = np.full((len(span), width), ABSENT)
        cells[days - span.start, columns] = values
        return cls(span.start, cells)

    @property
    def span(self) -> range:
        return range(self.first, self.first + len(self.values))

    @property
    def listed(self) -> np.ndarray:
        return self.values != ABSENT

    def over(self, span: range) -> np.ndarray:
        """A copy of the values, padded to a span that holds this one."""
        padding = (self.first - span.start, span.stop - self.span.stop)
        return np.pad(self.values, (padding, (0, 0)), constant_values=ABSENT)

    def digest(self) -> str:
        return digest(self.first, np.nan_to_num(self.values + 0.0, nan=-ABSENT, posinf=ABSENT))


@dataclass(frozen=True)
class Gap:
    """A region whose earlier counts a snapshot has lost. Outside `kept`, its days are missing, not zero."""

    column: int
    kept: range
    lost: float


def covering(grids: list[Grid]) -> range:
    return range(min(grid.first for grid in grids), max(grid.span.stop for grid in grids))


def restate(state: Grid | None, snapshot: Grid) -> tuple[Grid, np.ndarray, list[Gap]]:
    """The counts after a snapshot, which cells of them changed, and the snapshot's gaps.

    The cells that a snapshot does not speak for, past its last day or in a gap, keep their values. They
    are never shown, but the next snapshot is compared with them.
    """
    span = covering([snapshot, state] if state else [snapshot])
    before = _zero_filled(state.over(span)) if state else np.zeros(snapshot.values.shape)
    stated = snapshot.over(span)
    after, covered = _zero_filled(stated), snapshot.span.stop - span.start
    after[covered:] = before[covered:]
    gaps = []
    if state:
        known = state.span.stop - span.start
        for column in range(after.shape[1]):
            old, new = before[:covered, column], after[:covered, column]
            kept = _trusted(old, new, np.flatnonzero(stated[:, column] != ABSENT), known)
            if len(kept) < covered:
                lost = np.r_[: kept.start, kept.stop : covered]
                days = range(span.start + kept.start, span.start + kept.stop)
                gaps.append(Gap(column, days, float(np.nansum(old[lost]))))
                new[lost] = old[lost]
    changed = (after != before) & ~(np.isnan(after) & np.isnan(before))
    return Grid(span.start, after), changed, gaps


def stopped_early(grid: Grid, last_days: np.ndarray) -> list[Gap]:
    """The regions of an unrevised feed whose rows stop, in full flow, well before their file's last day."""
    gaps = []
    for column in np.flatnonzero(grid.listed.any(axis=0)):
        stop = int(np.flatnonzero(grid.values[:, column] != ABSENT)[-1]) + 1
        week, silent = (
            _zero_filled(grid.values[:stop, column][-7:]),
            last_days[column] + 1 - grid.first - stop,
        )
        flowing = np.count_nonzero(week > 0) >= _LOST_DAYS
        if flowing and silent >= _SILENT_DAYS and np.nanmean(week) * silent >= _SILENT_EVENTS:
            gaps.append(Gap(int(column), range(grid.first, grid.first + stop), 0.0))
    return gaps


def _zero_filled(values: np.ndarray) -> np.ndarray:
    return np.where(values == ABSENT, 0.0, values)


def _trusted(old: np.ndarray, new: np.ndarray, listed: np.ndarray, known: int) -> range:
    """The days on which a region's absent rows are zeros, rather than signs of a file cut short."""
    if not len(listed):
        return range(0 if np.nansum(old) >= _LOST_EVENTS else len(old))
    start, stop = int(listed[0]), int(listed[-1]) + 1

    def vanished(counts: np.ndarray) -> bool:
        # Counts that were moved to other days leave the region's total as it was.
        if np.count_nonzero(counts > 0) < _LOST_DAYS:
            return False
        return bool(np.nansum(old[:known]) - np.nansum(new[:known]) >= np.nansum(counts) / 2)

    ends_early = len(old) < known and np.nansum(old[stop:]) > 0
    return range(
        start if vanished(old[:start]) else 0, stop if ends_early or vanished(old[stop:]) else len(old)
    )
