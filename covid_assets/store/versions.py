"""Whether a feed's snapshots are whole, and the counts that follow from those that are not."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covid_assets.store.grid import ABSENT, Grid, covering, zero_filled

#: A snapshot that lacks this share of the counts of the one before does not restate them; less is
#: enough if it also starts later.
_LOST_SHARE = {False: 0.6, True: 0.25}
#: Pairs of snapshots, at the end of a series, that can show by themselves that it is no longer whole.
_RECENT_STEPS = 12
#: A day that no snapshot covers is missing, rather than zero, where this many were due.
_SURELY_SOME = 10
#: A first running total above this holds earlier days too.
_CARRIED_IN = 50


class Shape(NamedTuple):
    """What is remembered of a snapshot, so that whole ones need not be read again to be recognised."""

    first: int
    last: int
    rows: int

    def grew_from(self, before: "Shape") -> bool:
        if self.first > before.first:
            return False
        return self.rows > before.rows or (self.rows == before.rows and self.last == before.last)


def compare(before: Grid, after: Grid) -> dict[str, int]:
    """How a snapshot treats the counts of the one before, in the regions and days that it speaks of."""
    span = covering([before, after])
    old, new = (
        replace(g, values=g.values if g.totals is None else g.totals).over(span) for g in (before, after)
    )
    end, start = after.span.stop - span.start, after.first - span.start
    shared = after.listed.any(axis=0)
    old, new = old[:end, shared], new[:end, shared]
    had = np.isfinite(old) & (old > 0)
    gone, kept = had & (new == ABSENT), had & np.isfinite(new)
    moved = after.first - before.first
    rolled = moved > 0 and abs(moved - (after.span.stop - before.span.stop)) <= 1
    apart = after.first >= before.span.stop
    return {
        "apart": int(apart),
        "loses": int(
            apart or (rolled and gone.any()) or old[gone].sum() > _LOST_SHARE[moved > 0] * old[had].sum()
        ),
        "restated": int(kept.sum()),
        "same": int((new[kept] == old[kept]).sum()),
        "lower": int((new[kept] < old[kept]).sum()),
        "far_lower": int((new[kept] < 0.75 * old[kept]).sum()),
        "skipped": int(gone[start:].sum()),
        "totals": int(after.totals is not None),
    }


def tell_versions(steps: Sequence[Mapping[str, int]], *, counts: bool = True) -> str | None:
    """`whole`, `partial` or `increments`, from `compare` of each pair in turn; None if it is not certain."""
    if steps and all(step.get("apart") for step in steps):
        return "partial"
    losing = [step.get("loses", 0) for step in steps]
    if not any(sum(part) >= max(2, len(part) / 3) for part in (losing, losing[-_RECENT_STEPS:])):
        return "whole"
    seen: Counter[str] = Counter()
    for step in steps:
        seen.update(step)
    restated = seen["restated"]
    if seen["totals"] or not counts or not restated:
        return "partial" if seen["totals"] or not counts else None
    is_window = seen["skipped"] <= 0.05 * restated and seen["same"] >= 0.2 * restated
    only_changes = not seen["same"] and restated >= 10
    if seen["far_lower"] <= 0.02 * restated and (is_window or only_changes):
        return "partial"
    return "increments" if restated >= 30 and seen["far_lower"] >= 0.35 * restated else None


def made_whole(state: Grid | None, snapshot: Grid, versions: str, absent: str | None) -> Grid:
    """What a snapshot that holds only some rows, or only additions, would have said in full."""
    if state is None:
        return snapshot
    span = covering([state, snapshot])
    old, new = state.over(span), snapshot.over(span)
    stated = new != ABSENT
    if versions == "increments":
        added = np.nan_to_num(zero_filled(old)) + zero_filled(new)
        new = np.where(np.isnan(added) & np.isfinite(old), old, added)
    values = np.where(stated, new, old)
    lengths = np.where(stated | (old == ABSENT), snapshot.lengths_over(span), state.lengths_over(span))
    skipped = slice(state.span.stop - span.start, max(snapshot.first - span.start, 0))
    if absent is None and (days := len(values[skipped])):
        pace = np.nan_to_num(zero_filled(state.values[-14:])).mean(axis=0)
        values[skipped, pace * days >= _SURELY_SOME] = np.nan
    return Grid(span.start, values, lengths)


def with_totals(totals: Grid | None, snapshot: Grid) -> Grid:
    """The running totals so far, after a snapshot that holds only some of them."""
    own = Grid(snapshot.first, snapshot.totals if snapshot.totals is not None else snapshot.values)
    return made_whole(totals, own, "partial", "zero")


def differenced(totals: Grid) -> Grid:
    """Counts from running totals. Each covers the days since the total before."""
    values, lengths = np.full(totals.values.shape, ABSENT), np.ones(totals.values.shape, np.int16)
    for column in np.flatnonzero(totals.listed.any(axis=0)):
        rows = np.flatnonzero(np.isfinite(totals.values[:, column]))
        if len(rows):
            own, inside = totals.values[rows, column], slice(rows[0], rows[-1] + 1)
            values[inside, column] = lengths[inside, column] = 0
            values[rows, column] = np.diff(own, prepend=0 if own[0] <= _CARRIED_IN else np.nan)
            lengths[rows, column] = np.diff(rows, prepend=rows[0] - 1)
        values[rows[-1] + 1 if len(rows) else 0 :, column] = np.nan
    return Grid(totals.first, values, lengths)
