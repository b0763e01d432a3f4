"""Counts that have moved to a row which is no region, such as "Unassigned" or a region's new name."""

from math import sqrt

import numpy as np
import pandas as pd

from covid_assets.reporting.ledger import Ledger, Report
from covid_assets.reporting.silences import AWAITED, OVERDUE

MOVED = "counts moved"

_LONGEST_DAYS, _BEFORE_DAYS = 90, 28
_FEWEST = 20
#: A region has lost counts if it is down to this share of its earlier pace.
_FALLEN_TO = 0.7


def mend_moved(ledgers: list[Ledger], daily: pd.DataFrame, unplaced: pd.DataFrame) -> None:
    """Set aside the last days of the regions that fell just as the unplaced rows rose, and by as much.

    `daily` has one signal's counts as published, and `unplaced` its rows of `date, place, value`.
    """
    if not ledgers:
        return
    end = max(ledger.end for ledger in ledgers) + 1
    elsewhere = unplaced.groupby("date")["value"].sum().reindex(daily.index[:end]).fillna(0).to_numpy()
    if (rise := _lasting_rise(elsewhere)) is None:
        return
    onset, excess = rise
    earlier, since = daily.iloc[max(onset - _BEFORE_DAYS, 0) : onset].mean(), daily.iloc[onset:end]
    due, came = earlier * since.count(), since.sum()
    fallen = (came < _FALLEN_TO * due) & (due - came > 3 * np.sqrt(due.clip(lower=1)))
    if not excess / 3 <= (due - came)[fallen].sum() <= 2 * excess:
        return
    place = unplaced[unplaced["date"] >= daily.index[onset]].groupby("place")["value"].sum().idxmax()
    for ledger in ledgers:
        if fallen[ledger.region]:
            ledger.reports = [report for report in ledger.reports if report.last < onset]
            ledger.findings = [found for found in ledger.findings if found.kind not in (AWAITED, OVERDUE)]
            detail = (
                f"Since {ledger.day(onset)}, {came[ledger.region]:,.0f} {ledger.noun} have been reported "
                f"where about {due[ledger.region]:,.0f} were due, while {excess:,.0f} more than usual went "
                f'to rows that are no region, such as "{place}". Those days are read as missing.'
            )
            moved = Report(onset, ledger.end, float(came[ledger.region]))
            ledger.note(MOVED, moved, None, detail, serious=True)


def _lasting_rise(counts: np.ndarray) -> tuple[int, float] | None:
    """The day from which the counts have been higher ever since, and by how many in all."""
    best, found = 5.0, None
    for onset in range(max(len(counts) - _LONGEST_DAYS, 7), len(counts) - 1):
        since = counts[onset:]
        due = max(counts[max(onset - _BEFORE_DAYS, 0) : onset].mean(), 0) * len(since)
        excess = since.sum() - due
        # One lump is a backlog of unknown origin, and takes nothing from the regions.
        lasting = since.max() < 0.75 * since.sum() and since[-7:].sum() > 2 * due / len(since) * len(
            since[-7:]
        )
        if excess >= max(_FEWEST, due) and lasting and (score := excess / sqrt(due + len(since))) > best:
            best, found = score, (onset, float(excess))
    return found
