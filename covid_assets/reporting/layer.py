"""The steps in order, over every region of a signal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from covid_assets.models.interface import Adjustment
from covid_assets.reporting.backlogs import mend_backlogs
from covid_assets.reporting.corrections import mend_corrections
from covid_assets.reporting.hidden import likely_counts
from covid_assets.reporting.ledger import LISTED_DAYS, Ledger, Report, joined
from covid_assets.reporting.lumps import mend_lumps
from covid_assets.reporting.rhythm import in_lumps, note_disorder, note_rhythm
from covid_assets.reporting.silences import frozen_repeats, mend_silences
from covid_assets.reporting.tails import incomplete_days, set_tail_aside
from covid_assets.reporting.unplaced import mend_moved
from covid_assets.signals import spoken
from covid_assets.spans import lengths_of, report_totals, shared_out

#: With fewer in all, a region has too little to tell a fault from chance.
_FEWEST = 10


@dataclass(frozen=True)
class Published:
    """One signal as it stood on a forecast date. Frames are days, up to that date, by regions."""

    signal: str
    #: As in `Known.signals` and `Known.spans`.
    counts: pd.DataFrame
    spans: pd.DataFrame | None = None
    is_target: bool = True
    #: The share of each count that had come in; NaN in a region whose revisions say nothing of it.
    completeness: pd.DataFrame | None = None
    #: `date, region, days, low, high`: counts that were given only as a range.
    hidden: pd.DataFrame | None = None
    #: `date, place, value`: counts in rows that are no region.
    unplaced: pd.DataFrame | None = None
    #: Whether the counts come from a dated snapshot that has no forerunner.
    lone_snapshot: bool = False


@dataclass(frozen=True)
class Mended:
    counts: pd.DataFrame
    spans: pd.DataFrame
    adjustments: list[Adjustment]


def mend(published: Published) -> Mended:
    """The counts as evidence of the epidemic. A region in which nothing is found is returned as it was."""
    counts = published.counts
    spans = pd.DataFrame(1, counts.index, counts.columns) if published.spans is None else published.spans
    totals, lengths = report_totals(counts, spans).to_numpy(copy=True), spans.to_numpy(copy=True)
    daily = np.where(lengths == 1, totals, np.nan)
    lumpy, tails = in_lumps(daily), _tails(published, daily)
    hidden = _fill_hidden(published, totals, lengths)
    shares = np.ones(counts.shape) if published.completeness is None else published.completeness.to_numpy()

    ledgers, stated = {}, {}
    telling = (np.nansum(totals, axis=0) >= _FEWEST) | (totals < 0).any(axis=0) | hidden.any(axis=0)
    for column in np.flatnonzero(telling | (tails > 0) & ~np.isnan(totals).all(axis=0)).tolist():
        last = np.flatnonzero(~np.isnan(totals[:, column]))
        first = np.maximum(last - lengths[last, column] + 1, 0)
        stated[column] = list(map(Report, first.tolist(), last.tolist(), totals[last, column].tolist()))
        ledgers[column] = ledger = Ledger(
            counts.columns[column],
            published.signal,
            published.is_target,
            counts.index[0].date(),
            stated[column].copy(),
            np.nan_to_num(shares[:, column], nan=1).clip(max=1),
        )
        _note_hidden(ledger, hidden[:, column])
        _mend_region(ledger, lumpy[:, column], tails[column])
    if published.unplaced is not None and len(published.unplaced):
        mend_moved(list(ledgers.values()), counts, published.unplaced)

    findings = [finding for ledger in ledgers.values() for finding in ledger.findings]
    changed = {
        column: ledger.reports
        for column, ledger in ledgers.items()
        if ledger.reports != stated[column] or hidden[:, column].any()
    }
    return Mended(*_rewritten(counts, spans, changed), findings)


def _mend_region(ledger: Ledger, lumpy: np.ndarray, incomplete: int) -> None:
    stated_spans = {(report.first, report.last) for report in ledger.reports if report.last > report.first}
    set_tail_aside(ledger, incomplete)
    mend_corrections(ledger)
    mend_silences(ledger, lumpy)
    mend_backlogs(ledger)
    mend_lumps(ledger, stated_spans)
    note_disorder(ledger)
    # A rhythm that the feed itself states is no finding.
    if any(report.days > 1 and report[:2] not in stated_spans for report in ledger.reports[-7:]):
        note_rhythm(ledger)


def _tails(published: Published, daily: np.ndarray) -> np.ndarray:
    """By region, how many last days are incomplete although no revision says so."""
    days = np.zeros(daily.shape[1], dtype=int)
    known = np.flatnonzero(~np.isnan(daily).all(axis=1))
    if not len(known):
        return days
    daily = daily[: known[-1] + 1]
    unknown = ~np.isnan(daily[-1])
    if published.completeness is not None:
        unknown &= published.completeness.isna().all().to_numpy()
    for column in np.flatnonzero(unknown & (daily[-28:].sum(axis=0) >= 100)):
        days[column] = incomplete_days(daily[:, column], is_snapshot=published.lone_snapshot)
    # Regions too small to show it are judged together, leaving out the largest so that it cannot decide.
    rest = np.flatnonzero(unknown & (days == 0))
    if published.lone_snapshot and len(rest) >= 3:
        smaller = rest[np.argsort(np.nansum(daily[-42:, rest], axis=0))[:-1]]
        days[rest] = incomplete_days(np.nansum(daily[:, smaller], axis=1), is_snapshot=True)
    return days


def _fill_hidden(published: Published, totals: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Put a likely count in place of each range. Returns where."""
    low, high = np.full((2, *totals.shape), np.nan)
    if (rows := published.hidden) is not None:
        day = published.counts.index.get_indexer(pd.Index(rows["date"]))
        column = published.counts.columns.get_indexer(pd.Index(rows["region"]))
        inside = (day >= 0) & (column >= 0)
        low[day[inside], column[inside]], high[day[inside], column[inside]] = (
            rows[name].to_numpy(dtype=float)[inside] for name in ("low", "high")
        )
    hidden = np.isnan(totals) & np.isfinite(low + high) & (lengths > 0)
    for region in np.flatnonzero(hidden.any(axis=0)):
        own = np.flatnonzero(hidden[:, region] | (totals[:, region] >= 0))
        totals[own, region] = likely_counts(*(grid[own, region] for grid in (totals, lengths, low, high)))
    return hidden


def _note_hidden(ledger: Ledger, hidden: np.ndarray) -> None:
    recent = [report for report in ledger.reports[-LISTED_DAYS:] if hidden[report.last]]
    if recent := [report for report in recent if ledger.end - report.last < LISTED_DAYS]:
        whole = joined(recent)
        detail = (
            f"{len(recent)} of the counts of {ledger.noun} {ledger.when(whole)} were given only as a range. "
            "Each is read as the likely count within it, given those around it."
        )
        day = ledger.day(whole.last)
        ledger.findings.append(
            Adjustment(ledger.region, ledger.signal, day, "hidden counts", None, whole.total, detail)
        )


def _rewritten(
    counts: pd.DataFrame, spans: pd.DataFrame, changed: dict[int, list[Report]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The frames with some columns made anew from their reports."""
    if not changed:
        return counts, spans
    totals, stated = np.full((2, len(counts), len(changed)), np.nan)
    for position, reports in enumerate(changed.values()):
        if reports:
            first, last, total = map(np.array, zip(*reports, strict=True))
            totals[last, position], stated[last, position] = total, last - first + 1
    new_spans = lengths_of(pd.DataFrame(stated))
    values, lengths = counts.to_numpy(dtype=float, copy=True), spans.to_numpy(copy=True)
    values[:, list(changed)] = shared_out(pd.DataFrame(totals), new_spans).to_numpy()
    lengths[:, list(changed)] = new_spans.to_numpy()
    return pd.DataFrame(values, counts.index, counts.columns), pd.DataFrame(
        lengths, counts.index, counts.columns
    )


def mend_indicator(published: Published) -> Mended:
    """A share or level, without the last values where one that used to move has only been carried forward."""
    values, spans, findings = published.counts, published.spans, []
    spans = pd.DataFrame(1, values.index, values.columns) if spans is None else spans
    grid = values.to_numpy(dtype=float, copy=True)
    for column, region in enumerate(values.columns):
        rows = np.flatnonzero(~np.isnan(grid[:, column]))
        if repeats := frozen_repeats(grid[rows, column], rows):
            since, last = (values.index[rows[index]].date() for index in (-repeats - 1, -1))
            level = float(grid[rows[-1], column])
            detail = (
                f"The value of {spoken(published.signal)} has stood at {level:g} since {since}, though it "
                "used to change with every report. The repeats are read as missing."
            )
            findings.append(Adjustment(region, published.signal, last, "frozen", level, None, detail))
            grid[rows[-repeats:], column] = np.nan
    return Mended(pd.DataFrame(grid, values.index, values.columns) if findings else values, spans, findings)
