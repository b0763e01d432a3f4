"""Revisions that are no reporting delay: a history restated at once, and a backlog moved to its own dates."""

from datetime import date

import numpy as np
import pandas as pd

from covid_assets.models.interface import Adjustment
from covid_assets.reporting.ledger import LISTED_DAYS, RECENT_DAYS
from covid_assets.signals import spoken

#: Days this old in the earlier of two snapshots have had most of their late reports.
_SETTLED_DAYS = 21
#: Settled days are restated if their sum moves by this share and this many, and this many times the usual.
_SHARE, _FEWEST, _TIMES_USUAL = 0.08, 20, 5
#: A count is a lump at this many times its snapshot's third highest.
_LUMP = 3


def without_restatements(
    revisions: pd.DataFrame, day: date, target: str, indicators: frozenset[str] = frozenset()
) -> tuple[pd.DataFrame, list[Adjustment]]:
    """Rows of `as_of, date, region, signal, value`, as if each region had always counted as it does now.

    What is left of the changes between snapshots is delay. A lump that no later snapshot has removed is NaN.
    """
    values, findings = revisions["value"].to_numpy(dtype=float, copy=True), []
    as_of, dates = (revisions[name].to_numpy(dtype="datetime64[D]") for name in ("as_of", "date"))
    for key, rows in revisions.groupby(["signal", "region"]).indices.items():
        signal, region = key  # type: ignore[misc]
        if signal in indicators:
            continue
        snapshots, row = np.unique(as_of[rows], return_inverse=True)
        days, column = np.unique(dates[rows], return_inverse=True)
        table = np.full((len(snapshots), len(days)), np.nan)
        table[row, column] = values[rows]
        lags = (snapshots[:, None] - days).astype(int)
        lumps = _lumps(table)
        for step, moved in _breaks(table, lags, lumps):
            old, new = _rebase(table, lags, step, moved)
            lumps = _lumps(table)
            published = snapshots[step + 1].item()
            if (age := (day - published).days) < LISTED_DAYS and old >= _FEWEST:
                serious = signal == target and age < RECENT_DAYS and (moved or abs(new - old) > 0.15 * old)
                kind, detail = _described(spoken(signal), published, old, new, moved)
                findings.append(Adjustment(region, signal, published, kind, old, new, detail, bool(serious)))
        table[:, lumps.any(axis=0)] = np.nan
        values[rows] = table[row, column]
    return revisions.assign(value=values), findings


def _lumps(table: np.ndarray) -> np.ndarray:
    """[snapshot, day]: counts that would outweigh all the others, or that are negative beyond a few."""
    if table.shape[1] < 14:
        return np.zeros(table.shape, dtype=bool)
    ordinary = np.sort(np.nan_to_num(table), axis=1)[:, -3:-2].clip(min=0)
    # In a steep rise the latest reports are the highest by far, and each is higher than the one before.
    following = np.hstack([table[:, 1:], np.full((len(table), 1), np.nan)])
    stands_out = np.where(np.isnan(following), 3 * ordinary, np.maximum(ordinary, following))
    enough = (~np.isnan(table)).sum(axis=1, keepdims=True) >= 14
    return enough & ((table > _LUMP * stands_out + _FEWEST) | (table < -_LUMP * ordinary - _FEWEST))


def _breaks(table: np.ndarray, lags: np.ndarray, lumps: np.ndarray) -> list[tuple[int, bool]]:
    """Each snapshot after which the basis changed, and whether that was a lump being moved or withdrawn."""
    old, new = table[:-1], table[1:]
    moved = (lumps[:-1] & (np.abs(new) < np.abs(old) / 2)).any(axis=1)
    settled = (lags[:-1] >= _SETTLED_DAYS) & ~np.isnan(old + new)
    was, change = (np.where(settled, counts, 0).sum(axis=1) for counts in (old, new - old))
    share = np.abs(change) / np.maximum(was, 1)
    restated = np.zeros(len(old), dtype=bool)
    waits = np.diff(lags[:, 0])
    for step in np.flatnonzero((share > _SHARE) & (np.abs(change) >= _FEWEST) & (was > 0)):
        others = (was > 0) & (np.arange(len(old)) != step)
        if others.sum() >= 2:
            usual = np.median((share / waits)[others]) * waits[step]
            restated[step] = share[step] > _TIMES_USUAL * usual
        else:
            # Late reports add most to the latest days, and a restatement as much to the oldest.
            young = (lags[step] < _SETTLED_DAYS) & ~np.isnan(old[step] + new[step])
            gain = (new[step] - old[step])[young].sum() / max(old[step][young].sum(), 1)
            restated[step] = change[step] < 0 or gain < 2 * share[step]
    return [(int(step), bool(moved[step])) for step in np.flatnonzero(moved | restated)]


def _rebase(table: np.ndarray, lags: np.ndarray, step: int, moved: bool) -> tuple[float, float]:
    """Put the snapshots up to `step` on the basis of the next. Returns the sums that differed."""
    old, new = table[step].copy(), table[step + 1]
    both = ~np.isnan(old + new)
    lump = both & _lumps(table)[step]
    settled = both & (lags[step] >= _SETTLED_DAYS) & ~lump
    young = both & ~settled & ~lump
    factor = new[settled].sum() / old[settled].sum() if old[settled].sum() > 0 else 1.0
    # What the young days gained beyond the settled ones is delay, unless it is within chance.
    late = new[young].sum() - factor * old[young].sum()
    keeps_delay = young & (late > 3 * np.sqrt(np.abs(new - old)[young].sum() + 1) + moved * old[lump].sum())
    direct = both & ~keeps_delay
    earlier = table[: step + 1]
    ratio = np.divide(new, old, out=np.full(len(old), factor), where=direct & (old != 0))
    earlier[:] = np.where(direct & (earlier == old), new, np.round(earlier * ratio))
    shown = lump if moved else settled
    return float(old[shown].sum()), float(new[shown].sum())


def _described(noun: str, published: date, old: float, new: float, moved: bool) -> tuple[str, str]:
    if moved:
        return "backlog back-dated", (
            f"The snapshot of {published} cut a lump of {old:,.0f} {noun} to {new:,.0f}, moving the rest to "
            "other dates or withdrawing it. That is read as neither growth nor late reporting."
        )
    return "history restated", (
        f"The snapshot of {published} {'raised' if new > old else 'lowered'} the {noun} of earlier weeks by "
        f"{abs(new / old - 1):.0%} at once. That is read as neither growth nor late reporting."
    )
