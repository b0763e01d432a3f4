"""From the values that a layout found to the new counts of `FeedData`, each for a span of days."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from covid_assets.feeds.periods import as_weeks, check_not_weekly, weekly_reports
from covid_assets.feeds.running import Shape, blanks_from_totals, differences, settle_running
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.table import Table

KEY = ["as_of", "date", "region"]
COUNT_COLUMNS = [*KEY, "signal", "value", "days", "total"]
_HIDDEN_COLUMNS = [*KEY, "signal", "days", "low", "high"]


@dataclass(frozen=True)
class Measured:
    """One signal of a file, as written."""

    signal: str
    #: `as_of, date, region, value`, one row a key. Optionally `low` and `high`, the bounds of a hidden
    #: count, and `beside`, a running total that the file also gives.
    rows: pd.DataFrame
    #: Whether the file says that they are running totals; None if it does not say.
    cumulative: bool | None = False
    #: Whether it says so beyond doubt, so that their shape is not held against it.
    certain: bool = False
    period: str | None = None
    indicator: bool = False
    #: The same columns, for places that are no regions.
    unplaced: pd.DataFrame | None = None
    #: The sum of the counts in rows that were rejected for anything else.
    lost: float = 0


def tally(table: Table, found: list[Measured], settings: FeedSettings, revised: bool) -> dict[str, Any]:
    """The fields of `FeedData` that hold counts."""
    found = [replace(one, rows=_in_series(one.rows, revised)) for one in found]
    counted = [one for one in found if not one.indicator]
    shapes = {
        one.signal: Shape(0, 0, one.cumulative)
        if one.certain or (settings.versions == "increments" and not one.cumulative)
        else Shape.of(_latest(one.rows).dropna(subset="value"))
        for one in counted
    }
    running = settle_running(table, settings, {one.signal: one.cumulative for one in counted}, shapes)
    counts, unplaced, shares = [], [], []
    for one in found:
        cumulative = running.get(one.signal, False)
        rows = _spans(one.rows, one, settings, table.notes, cumulative=cumulative, revised=revised)
        counts.append(rows)
        if one.indicator:
            continue
        if one.period is None:
            check_not_weekly(table, _latest(rows), one.signal)
        if settings.blank is None and not cumulative:
            _remark_on_blanks(table, rows, one.signal)
        lost = 0 if cumulative else one.lost
        if one.unplaced is not None and len(one.unplaced):
            others = _in_series(one.unplaced, revised)
            others = _spans(others, one, settings, [], cumulative=cumulative, revised=revised)
            unplaced.append(others.dropna(subset="value"))
            lost += others["value"].abs().sum()
        shares.append(lost / max(lost + rows["value"].abs().sum(), 1))
    every = in_order(counts)
    hidden = every[every["value"].isna() & every["high"].notna()]
    return {
        "counts": every[COUNT_COLUMNS],
        "hidden": hidden[_HIDDEN_COLUMNS].reset_index(drop=True) if len(hidden) else None,
        "unplaced": as_unplaced(in_order(unplaced)) if unplaced else None,
        "count_rejected_share": float(max(shares)) if shares else None,
        "indicators": tuple(one.signal for one in found if one.indicator),
        "revised": revised,
    }


def daily_counts(
    table: Table, rows: pd.DataFrame, signal: str, settings: FeedSettings, *, cumulative: bool, revised: bool
) -> pd.DataFrame:
    """The `counts` of `tally`, for one signal."""
    found = Measured(signal, rows, cumulative, period=settings.period)
    return tally(table, [found], settings, revised)["counts"]


def in_order(counts: list[pd.DataFrame]) -> pd.DataFrame:
    every = pd.concat(counts).astype({"region": "str"})
    return every.sort_values([*KEY, "signal"], ignore_index=True)


def as_unplaced(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[[*KEY, "signal", "value"]].rename(columns={"region": "place"})


def _in_series(rows: pd.DataFrame, revised: bool) -> pd.DataFrame:
    """In order, and numbered by series: a region in a snapshot. An unrevised feed is a single snapshot."""
    rows = rows.assign(snapshot=rows["as_of"] if revised else pd.Timestamp(0), days=1, total=np.nan)
    rows = rows if "high" in rows else rows.assign(low=np.nan, high=np.nan)
    rows = rows.sort_values(["snapshot", "region", "date"], ignore_index=True)
    return rows.assign(series=rows.groupby(["snapshot", "region"], observed=True).ngroup())


def _latest(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["snapshot"] == rows["snapshot"].max()]


def _spans(
    rows: pd.DataFrame,
    one: Measured,
    settings: FeedSettings,
    notes: list[str],
    *,
    cumulative: bool,
    revised: bool,
) -> pd.DataFrame:
    weekly = one.period not in (None, "day")
    if cumulative:
        rows = differences(rows, one.signal, settings, notes, weekly=weekly).assign(low=np.nan, high=np.nan)
    elif "beside" in rows and settings.blank is None:
        rows = blanks_from_totals(rows, one.signal, notes)
    if weekly:
        reports = rows if one.indicator else weekly_reports(rows)
        rows = as_weeks(reports, str(one.period), settings.lag_days, revised)
    return rows.assign(signal=one.signal)


def _remark_on_blanks(table: Table, rows: pd.DataFrame, signal: str) -> None:
    """Small counts with blanks among them and never a zero: the publisher may leave zeros out."""
    blanks = int((rows["value"].isna() & rows["high"].isna()).sum())
    if blanks >= 3 and rows["value"].min() in (1, 2):
        table.notes.append(
            f"{signal} are missing in {blanks:,} rows, and never zero. "
            'If a blank cell means none, set blank = "zero".'
        )
