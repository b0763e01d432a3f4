"""Counts that describe the reporting rather than the epidemic. Each change is listed as an adjustment."""

import numpy as np
import pandas as pd

from covid_assets.models.adaptive.weekdays import estimate_weekdays
from covid_assets.models.interface import Adjustment

#: A zero is taken for a skipped report where this many were due.
_SURELY_SOME = 10
_LONGEST_SKIP_DAYS = 13
#: A backlog is this many times the days around it, and this many times the same weekday in nearby weeks.
_BACKLOG_OVER_LEVEL, _BACKLOG_OVER_WEEKDAY = 3.5, 2.5


def clean(signal: str, counts: pd.DataFrame, reported: np.ndarray) -> tuple[pd.DataFrame, list[Adjustment]]:
    """Counts [day, region] to fit, given the share of each that had been `reported`."""
    adjustments: list[Adjustment] = []

    def change(kind: str, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
        adjustments.extend(
            Adjustment.between(signal, kind, before, after, before.notna() & (before != after))
        )
        return after

    counts = change("negative count set aside", counts, counts.mask(counts < 0))
    counts = change("backlog set aside", counts, counts.mask(_backlogs(counts)))
    weekdays = estimate_weekdays(counts.to_numpy(), reported, pd.DatetimeIndex(counts.index))
    share = weekdays.on(pd.DatetimeIndex(counts.index)) * reported
    spread = np.column_stack(
        [_fill_skips(counts.iloc[:, j].to_numpy(), share[:, j]) for j in range(share.shape[1])]
    )
    filled = pd.DataFrame(spread, counts.index, counts.columns)
    counts = change("skipped report set aside", counts, counts.mask(filled.isna()))
    return change("shared with skipped days", counts, filled), adjustments


def _backlogs(counts: pd.DataFrame) -> pd.DataFrame:
    """Days far above their neighbours, beyond what the silent days just before them would explain."""

    def level(side: pd.DataFrame) -> pd.DataFrame:
        # Without its largest day, so that one backlog does not hide another.
        week = side.rolling(8, min_periods=3)
        return (week.sum() - week.max()) / (week.count() - 1)

    around = np.fmax(level(counts.shift(1)), level(counts[::-1].shift(1))[::-1])
    silent = counts.apply(lambda days: (days == 0).groupby((days != 0).cumsum()).cumsum()).shift(1).fillna(0)
    due = around * (silent.clip(upper=_LONGEST_SKIP_DAYS) + 1)
    weekday = np.fmax.reduce([counts.shift(days).to_numpy() for days in (14, 7, -7)])
    usual = counts <= _BACKLOG_OVER_WEEKDAY * weekday
    return (counts > _BACKLOG_OVER_LEVEL * due + 4 * np.sqrt(due) + 8) & ~usual & ~np.isnan(weekday)


def _fill_skips(counts: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Share each catch-up among the zeros before it. Zeros with no catch-up yet become missing."""
    result = counts.copy()
    edges = np.flatnonzero(np.diff(counts == 0, prepend=False, append=False))
    for first, after in edges.reshape(-1, 2):
        before = slice(max(first - 7, 0), first)
        known = ~np.isnan(result[before])
        if known.sum() < 4 or after - first > _LONGEST_SKIP_DAYS:
            continue
        level = result[before][known].sum() / max(share[before][known].sum(), 1)
        if level * share[first:after].sum() < _SURELY_SOME:
            continue
        if after == len(counts) or np.isnan(counts[after]):
            result[first:after] = np.nan
        else:
            weights = np.cumsum(share[first : after + 1])
            result[first : after + 1] = np.diff(np.round(counts[after] * weights / weights[-1]), prepend=0)
    return result
