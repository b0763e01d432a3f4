"""Reports that cover several days, as frames of days by regions. `Known.spans` explains the lengths."""

import numpy as np
import pandas as pd


def report_ends(lengths: np.ndarray) -> np.ndarray:
    """For each cell, the row on which its report ends."""
    rows = np.arange(len(lengths))[:, None]
    return np.minimum.accumulate(np.where(lengths > 0, rows, len(lengths) - 1)[::-1], axis=0)[::-1]


def _ends(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`report_ends`, and each of those reports' length."""
    ends = report_ends(lengths)
    return ends, np.maximum(np.take_along_axis(lengths, ends, axis=0), 1)


def spans_from(stated: np.ndarray) -> np.ndarray:
    """Spans from each report's length on its last day, and 0 on other days. No report overlaps another."""
    rows = np.arange(len(stated))[:, None]
    ends, length = _ends(stated)
    covered = (stated == 0) & (ends - rows < length) & (np.take_along_axis(stated, ends, axis=0) > 0)
    last_end = np.maximum.accumulate(np.where(stated > 0, rows, -1), axis=0)
    room = rows - np.vstack([np.full((1, stated.shape[1]), -1), last_end[:-1]])
    return np.where(covered, 0, np.clip(stated, 1, room)).astype(stated.dtype)


def lengths_of(stated: pd.DataFrame) -> pd.DataFrame:
    """`spans_from` for a frame, with NaN on the days on which no report ends."""
    return pd.DataFrame(spans_from(stated.fillna(0).to_numpy(dtype=np.int64)), stated.index, stated.columns)


def shared_out(totals: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """Each report's total, which stands on its last day, shared evenly among its days in whole numbers."""
    ends, length = _ends(spans.to_numpy())
    total = np.take_along_axis(totals.to_numpy(dtype=float), ends, axis=0)
    place = length - (ends - np.arange(len(ends))[:, None])
    daily = np.floor(total * place / length) - np.floor(total * (place - 1) / length)
    return pd.DataFrame(np.where(length > 1, daily, total), totals.index, totals.columns)


def report_totals(counts: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """The reverse of `shared_out`: each report's total on its last day, and NaN on its other days."""
    lengths, values = spans.to_numpy(), counts.to_numpy(dtype=float)
    running = np.vstack([np.zeros(values.shape[1]), np.nancumsum(values, axis=0)])
    starts = np.maximum(np.arange(1, len(values) + 1)[:, None] - lengths, 0)
    totals = running[1:] - np.take_along_axis(running, starts, axis=0)
    return pd.DataFrame(
        np.where((lengths > 0) & ~np.isnan(values), totals, np.nan), counts.index, counts.columns
    )


def weekly_totals(counts: pd.DataFrame, spans: pd.DataFrame | None = None) -> pd.DataFrame:
    """By Saturday, the totals of whole weeks, and NaN for the rest. No report is split.

    A report belongs to the week that holds its middle day, and a week is whole if its reports cover 7 days.
    """
    if spans is None or counts.empty:
        return counts.resample("W-SAT").sum(min_count=7)
    totals, lengths = report_totals(counts, spans).to_numpy(), spans.to_numpy()
    saturdays = pd.date_range(counts.index[0], counts.index[-1] + pd.Timedelta(days=6), freq="W-SAT")
    rows, columns = np.nonzero(~np.isnan(totals))
    days = lengths[rows, columns]
    week = np.maximum(rows - days // 2 + (counts.index[0].day_of_week + 1) % 7, 0) // 7
    summed, covered = np.zeros((2, len(saturdays), counts.shape[1]))
    np.add.at(summed, (week, columns), totals[rows, columns])
    np.add.at(covered, (week, columns), days)
    return pd.DataFrame(np.where(covered == 7, summed, np.nan), saturdays, counts.columns)
