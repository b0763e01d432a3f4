"""One snapshot of one signal as an array of days by regions, and how it differs from the one before."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from covid_assets.spans import spans_from
from covid_assets.store.digests import digest

#: A cell for which the file has no row. NaN is a row with a blank cell.
ABSENT = np.inf

#: A sparse file may rightly drop a region whose one or two deaths were reassigned. More is taken for a loss.
_LOST_EVENTS = 3
#: Likewise for the days at either end of a region's rows.
_LOST_DAYS = 3
#: In an unrevised feed, rows that stop are a loss if they stop this long, with this much expected.
_SILENT_DAYS, _SILENT_EVENTS = 7, 20
#: Longer than a weekend with a holiday.
_HOLE_DAYS = 5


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
    #: How many days the report that ends in each cell covers, and 0 inside a longer one; None if all are 1.
    lengths: np.ndarray | None = None
    #: The running totals that the values came from, if they did.
    totals: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        days: np.ndarray,
        columns: np.ndarray,
        values: np.ndarray,
        span: range,
        width: int,
        lengths: np.ndarray | None = None,
    ) -> "Grid":
        """The other days of a report that has one of `lengths` hold a zero."""
        cells = np.full((len(span), width), ABSENT)
        cells[days - span.start, columns] = values
        if lengths is None or (lengths == 1).all():
            return cls(span.start, cells)
        stated = np.zeros(cells.shape, np.int16)
        stated[days - span.start, columns] = lengths
        spans = spans_from(stated)
        cells[spans == 0] = 0
        return cls(span.start, cells, spans)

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

    def lengths_over(self, span: range) -> np.ndarray:
        if self.lengths is None:
            return np.ones((len(span), self.values.shape[1]), np.int16)
        padding = (self.first - span.start, span.stop - self.span.stop)
        return np.pad(self.lengths, (padding, (0, 0)), constant_values=1).astype(np.int16)

    def in_weeks(self) -> "Grid":
        """Where reports are weekly, a week with no row is one absent week, not seven absent days."""
        if self.lengths is None or not (ends := self.lengths == 7).any():
            return self
        if ends.sum() < 0.9 * (self.listed & (self.lengths > 0)).sum():
            return self
        first = (np.bincount(np.nonzero(ends)[0] % 7).argmax() + 1) % 7
        lengths, weeks = self.lengths.copy(), slice(first, first + (len(ends) - first) // 7 * 7)
        absent = ~self.listed[weeks].reshape(-1, 7, ends.shape[1]).any(axis=1, keepdims=True)
        pattern = np.where(absent, np.array([0, 0, 0, 0, 0, 0, 7])[:, None], -1).reshape(-1, ends.shape[1])
        lengths[weeks] = np.where(pattern < 0, lengths[weeks], pattern)
        return replace(self, lengths=lengths)

    def digest(self) -> str:
        arrays = [self.values] if self.totals is None else [self.values, self.totals]
        parts = [np.nan_to_num(values + 0.0, nan=-ABSENT, posinf=ABSENT) for values in arrays]
        daily = self.lengths is None or (self.lengths == 1).all()
        return digest(self.first, *parts, *([] if daily else [self.lengths_over(self.span)]))


@dataclass(frozen=True)
class Gap:
    """A region whose earlier counts a snapshot has lost. Outside `kept`, its days are missing, not zero."""

    column: int
    kept: range
    lost: float


def covering(grids: list[Grid]) -> range:
    return range(min(grid.first for grid in grids), max(grid.span.stop for grid in grids))


def restate(state: Grid | None, snapshot: Grid, absent: float = 0.0) -> tuple[Grid, np.ndarray, list[Gap]]:
    """The counts after a snapshot, which cells of them changed, and the snapshot's gaps.

    The cells that a snapshot does not speak for, past its last day or in a gap, keep their values. They
    are never shown, but the next snapshot is compared with them. A cell with no row becomes `absent`.
    """
    span = covering([snapshot, state] if state else [snapshot])
    before = zero_filled(state.over(span)) if state else np.zeros(snapshot.values.shape)
    stated = snapshot.over(span)
    lengths = snapshot.lengths_over(span)
    lengths_before = state.lengths_over(span) if state else np.ones_like(lengths)
    after = np.where(stated == ABSENT, np.where(lengths > 0, absent, 0.0), stated)
    covered = snapshot.span.stop - span.start
    after[covered:], lengths[covered:] = before[covered:], lengths_before[covered:]
    gaps = []
    if state and absent == 0:
        known = state.span.stop - span.start
        for column in np.flatnonzero((stated[:covered] == ABSENT).any(axis=0)).tolist():
            old, new = before[:covered, column], after[:covered, column]
            kept = _trusted(old, new, np.flatnonzero(stated[:, column] != ABSENT), known)
            if len(kept) < covered:
                lost = np.r_[: kept.start, kept.stop : covered]
                days = range(span.start + kept.start, span.start + kept.stop)
                gaps.append(Gap(column, days, float(np.nansum(old[lost]))))
                new[lost], lengths[lost, column] = old[lost], lengths_before[lost, column]
    changed = (after != before) & ~(np.isnan(after) & np.isnan(before))
    return Grid(span.start, after, lengths), changed | (lengths != lengths_before), gaps


def stopped_early(grid: Grid, last_days: np.ndarray) -> list[Gap]:
    """The regions of an unrevised feed whose rows stop, in full flow, well before their file's last day."""
    gaps = []
    for column in np.flatnonzero(grid.listed.any(axis=0) & ~grid.listed[-1]):
        stop = int(np.flatnonzero(grid.values[:, column] != ABSENT)[-1]) + 1
        week, silent = (
            zero_filled(grid.values[:stop, column][-7:]),
            last_days[column] + 1 - grid.first - stop,
        )
        flowing = grid.lengths_over(grid.span)[:stop, column][-7:][week > 0].sum() >= _LOST_DAYS
        if flowing and silent >= _SILENT_DAYS and np.nanmean(week) * silent >= _SILENT_EVENTS:
            gaps.append(Gap(int(column), range(grid.first, grid.first + stop), 0.0))
    return gaps


def holes(grid: Grid) -> list[tuple[int, range]]:
    """By column, days without rows amid a steady flow, which no later report makes up for."""
    edges = np.diff((~grid.listed).T.astype(np.int8), axis=1, prepend=0, append=0)
    (columns, starts), (_, stops) = np.nonzero(edges == 1), np.nonzero(edges == -1)
    days, size = stops - starts, len(grid.values)
    running = np.pad(np.nancumsum(zero_filled(grid.values), axis=0), ((1, 0), (0, 0)))

    def added(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return running[stop.clip(0, size), columns] - running[start.clip(0, size), columns]

    before = added(starts - 14, starts) / starts.clip(1, 14)
    after = added(stops, stops + 14) / (size - stops).clip(1, 14)
    lost = (days >= _HOLE_DAYS) & (np.minimum(before, after) * days >= _SILENT_EVENTS)
    lost &= added(stops, stops + 1) < before * (1 + days / 2)
    return [
        (int(column), range(grid.first + start, grid.first + stop))
        for column, start, stop in zip(columns[lost], starts[lost], stops[lost], strict=True)
    ]


def zero_filled(values: np.ndarray) -> np.ndarray:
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
