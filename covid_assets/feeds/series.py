"""Turns a signal's cells into new counts, each for a span of days, and refuses to guess what they are."""

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.table import Table

COUNT_COLUMNS = ["as_of", "date", "region", "signal", "value", "days"]
_WEEK = 7
#: A holiday moves a weekly report by up to this many days.
_MOVED = 2


def new_counts(
    table: Table, rows: pd.DataFrame, signal: str, settings: FeedSettings, *, cumulative: bool, revised: bool
) -> pd.DataFrame:
    """From one signal's `as_of, date, region, value`, one row a key, to rows of `FeedData.counts`.

    `cumulative` is what the header says; the settings overrule it.
    """
    rows = _in_series(rows, revised)
    weekly = settings.period not in (None, "day")
    if settings.cumulative is None:
        _check_running(table, _latest(rows), signal, cumulative)
    if cumulative if settings.cumulative is None else settings.cumulative:
        rows = _differences(table, rows, signal, weekly)
    if settings.period is None:
        _check_not_weekly(table, _latest(rows), signal)
    elif weekly:
        rows = _weeks(_weekly_reports(rows), settings, revised)
    return _finished(rows, signal)


def readings(
    table: Table, rows: pd.DataFrame, name: str, settings: FeedSettings, *, revised: bool
) -> pd.DataFrame:
    """The same for an indicator, whose values stand as they are."""
    if (again := rows.duplicated(["as_of", "date", "region"])).any():
        row = again.idxmax()
        raise table.error(
            row,
            f"{rows.at[row, 'region']!r} has a second value of {name} on {rows.at[row, 'date']:%Y-%m-%d}, "
            "and an indicator cannot be added up. Keep one row for each region and date.",
        )
    rows = _in_series(rows, revised)
    if settings.period not in (None, "day"):
        rows = _weeks(rows, settings, revised)
    return _finished(rows, name)


def _in_series(rows: pd.DataFrame, revised: bool) -> pd.DataFrame:
    """In order, and numbered by series: a region in a snapshot. An unrevised feed is a single snapshot."""
    rows = rows.assign(snapshot=rows["as_of"] if revised else pd.Timestamp(0), days=1)
    rows = rows.sort_values(["snapshot", "region", "date"], ignore_index=True)
    return rows.assign(series=rows.groupby(["snapshot", "region"], observed=True).ngroup())


def _finished(rows: pd.DataFrame, signal: str) -> pd.DataFrame:
    return rows.assign(signal=signal, region=rows["region"].astype("str"))[COUNT_COLUMNS]


def _latest(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["snapshot"] == rows["snapshot"].max()].dropna(subset="value")


def _check_running(table: Table, rows: pd.DataFrame, signal: str, cumulative: bool) -> None:
    """Daily counts fall about as often as they rise; running totals fall only when corrected."""
    steps = rows.groupby("region", observed=True)["value"].diff()
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if cumulative and falls >= 3 and falls > rises / 2:
        raise UserError(
            f"{table.name}: the running totals of {signal} fall {falls} times and rise {rises} times, "
            "as daily counts do. Set cumulative = false if that is what they are, or else true."
        )
    longest = (steps > 0).groupby(rows["region"], observed=True).sum().max()
    if not cumulative and longest >= 6 and falls <= rises / 20 and rows["value"].max() >= 10:
        raise UserError(
            f"{table.name}: {signal} rise {rises} times and fall {falls} times, as cumulative counts do. "
            "Set cumulative = true if they are running totals, or false if they are daily counts."
        )


def _differences(table: Table, rows: pd.DataFrame, signal: str, weekly: bool) -> pd.DataFrame:
    """A count is its total less the last one known. After blank totals it covers all the days since."""
    known = rows["value"].notna()
    dated = rows["date"].where(known).groupby(rows["series"])
    since = (rows["date"] - dated.ffill().groupby(rows["series"]).shift()).dt.days
    spans = known & since.notna() & (weekly | ~known.shift(fill_value=True))
    rows = rows.assign(days=since.where(spans, 1).astype("int64"))[
        known | since.isna() | dated.bfill().isna()
    ]
    series, totals = rows["series"], rows["value"]
    counts = totals.groupby(series).diff()
    position = totals.notna().groupby(series).cumsum()
    opening = totals.notna() & (position == 1)
    early_pace = counts.where(position <= 15).groupby(series).transform("max").fillna(0)
    carried_in = opening & (totals > 50) & (totals > 10 * early_pace)
    counts = counts.mask(opening & ~carried_in, totals)
    if carried_in.any():
        table.notes.append(
            f"{carried_in.sum():,} series of {signal} open with a total far above a day's count: "
            "that first day is missing."
        )
    if falls := int((counts < 0).sum()):
        table.notes.append(f"The running total of {signal} falls on {falls:,} days: kept as negative counts.")
    return rows.assign(value=counts)


def _check_not_weekly(table: Table, rows: pd.DataFrame, signal: str) -> None:
    rows = rows[rows["days"] == 1]
    reports = rows[rows["value"] != 0]
    by_region = reports.assign(weekday=reports["date"].dt.day_of_week).groupby("region", observed=True)
    shape = by_region.agg(
        weekdays=("weekday", "nunique"), weeks=("date", "size"), typical=("value", "median")
    )
    weekly = shape.index[(shape["weekdays"] == 1) & (shape["weeks"] >= 4) & (shape["typical"] >= 3)]
    only_weekly_rows = rows["date"].nunique() >= 3 and rows["date"].dt.day_of_week.nunique() == 1
    only_weekly_reports = (
        reports["date"].nunique() >= 2
        and reports["date"].dt.day_of_week.nunique() == 1
        and reports["value"].mean() >= 7
    )
    # A holiday may move a report, so a long series need not keep to its weekday without fail.
    gaps = (
        pd.Series(np.sort(reports["date"].unique())).diff().dt.days.dropna() if len(reports) else pd.Series()
    )
    mostly_weekly = len(gaps) >= 5 and (gaps == _WEEK).mean() >= 0.6 and gaps.min() >= 4
    if len(weekly) or only_weekly_rows or only_weekly_reports or mostly_weekly:
        where = f" in {weekly[0]!r}" if 0 < len(weekly) < len(shape) else ""
        raise UserError(
            f"{table.name}: {signal}{where} come once a week, so they look like weekly totals. Set "
            'period = "week_ending" or "week_starting" to say which week a date stands for, '
            'or period = "day" if they are daily counts.'
        )
    recent = by_region["date"].agg(
        lambda days: len(days) > 4 and (days.diff().dt.days.tail(4) == _WEEK).all()
    )
    for region in recent.index[recent.astype(bool)][:10]:
        table.notes.append(f"The latest {signal} in {region!r} come once a week; see `period`.")


def _weekly_reports(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the zeros and blanks that some files put between their weekly totals."""
    series, weekday = rows["series"], rows["date"].dt.day_of_week
    if weekday.nunique() <= 1:
        return rows
    reported = rows["value"].fillna(0) != 0
    votes = np.zeros((series.max() + 1, _WEEK))
    np.add.at(votes, (series, weekday), reported + 1e-6 * rows["value"].notna())
    # A series with no report at all follows the others.
    usual = (votes + 1e-3 * votes.sum(axis=0) / votes.sum().clip(1)).argmax(axis=1)[series]
    dated = rows["date"].where(reported).groupby(series)
    near = np.fmin((rows["date"] - dated.ffill()).dt.days, (dated.bfill() - rows["date"]).dt.days) <= _MOVED
    # On the usual weekday a zero or a blank is the week's report, unless a report came a day or two off.
    return rows[reported | (rows["days"] > _MOVED) & rows["value"].notna() | ((weekday == usual) & ~near)]


def _weeks(rows: pd.DataFrame, settings: FeedSettings, revised: bool) -> pd.DataFrame:
    """Each total covers seven days, or those up to its neighbour if that is nearer or was moved."""
    ahead = settings.period == "week_starting"
    series = rows["series"]
    room = rows["date"].groupby(series).diff(-1 if ahead else 1).dt.days.abs()
    # The outermost report has no neighbour on its side: it is a week's, unless the next one in is a day's.
    inner = room.groupby(series).shift(1 if ahead else -1)
    room = room.fillna(inner.where(inner == 1))
    days = room.where(room <= _WEEK + _MOVED, _WEEK).astype("int64")
    date = rows["date"] + pd.to_timedelta(days - 1, unit="D") if ahead else rows["date"]
    # A running total has a span already, which may be several weeks.
    days = days.mask(rows["days"] > _WEEK + _MOVED, rows["days"])
    if not revised:
        return rows.assign(date=date, days=days, as_of=date + pd.Timedelta(days=settings.lag_days))
    unfinished = (date - rows["as_of"]).dt.days.clip(lower=0)
    return rows.assign(date=np.minimum(date, rows["as_of"]), days=days - unfinished)
