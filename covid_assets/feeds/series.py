"""Turns running totals and weekly totals into daily counts, and refuses to take either for daily counts."""

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.table import Table

COUNT_COLUMNS = ["as_of", "date", "region", "signal", "value"]
#: One series: a region in a snapshot. An unrevised feed is a single snapshot.
_SERIES = ["snapshot", "region"]
_WEEK = 7


def daily_counts(
    table: Table, rows: pd.DataFrame, signal: str, settings: FeedSettings, *, cumulative: bool, revised: bool
) -> pd.DataFrame:
    """From one signal's `as_of, date, region, value`, one row a key, to rows of `FeedData.counts`.

    `cumulative` is what the header says; the settings overrule it.
    """
    rows = rows.assign(snapshot=rows["as_of"] if revised else pd.Timestamp(0))
    rows = rows.sort_values([*_SERIES, "date"], ignore_index=True)
    if settings.cumulative is None:
        _check_running(table, _latest(rows), signal, cumulative)
    if cumulative if settings.cumulative is None else settings.cumulative:
        rows = _differences(table, rows, signal, _WEEK if settings.period not in (None, "day") else 1)
    if settings.period is None:
        _check_not_weekly(table, _latest(rows), signal)
    elif settings.period != "day":
        spread = [_spread(series, settings, revised) for _, series in rows.groupby(_SERIES, observed=True)]
        rows = pd.concat(spread, ignore_index=True) if spread else rows
        table.notes.append(f"Weekly totals of {signal} were spread evenly over their days, in whole numbers.")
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


def _differences(table: Table, rows: pd.DataFrame, signal: str, step_days: int) -> pd.DataFrame:
    """A day's count is its total less the one before, so both must be known."""
    if step_days > 1:
        # Blank days between weekly totals are no gap.
        weekdays = rows["date"].dt.day_of_week
        rows = rows[rows["value"].notna() | weekdays.isin(weekdays[rows["value"].notna()].mode())]
    series = rows.groupby(_SERIES, observed=True).ngroup()
    totals = rows["value"]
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
    if (counts.isna() & totals.notna() & ~opening).any():
        table.notes.append(f"The day after a blank running total of {signal} is missing too.")
    if falls := int((counts < 0).sum()):
        table.notes.append(f"The running total of {signal} falls on {falls:,} days: kept as negative counts.")
    return rows.assign(value=counts)


def _check_not_weekly(table: Table, rows: pd.DataFrame, signal: str) -> None:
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


def _spread(series: pd.DataFrame, settings: FeedSettings, revised: bool) -> pd.DataFrame:
    """Share each total among its seven days, or among fewer where the neighbouring total is nearer."""
    ahead = settings.period == "week_starting"
    values = series.set_index("date")["value"]
    reports = values[values.fillna(0) != 0]
    usual = (reports if len(reports) else values).index.day_of_week.to_series().mode()[0]
    # On the usual weekday a zero or a blank is the week's report, unless a report came a day or two off.
    near = {day + pd.Timedelta(days=off) for day in reports.index for off in range(-2, 3)}
    reports = values[
        values.index.isin(reports.index) | ((values.index.day_of_week == usual) & ~values.index.isin(near))
    ]
    room = reports.index.to_series().diff(-1 if ahead else 1).dt.days.abs()
    # The outermost report has no neighbour on its side: it is a week's, unless the next one in is a day's.
    room = room.fillna(room.bfill().ffill().where(lambda days: days == 1)).fillna(_WEEK).clip(upper=_WEEK)
    snapshot = series["snapshot"].iloc[0]
    days, counts, known = [], [], []
    for day, total, length in zip(reports.index, reports, room.astype(int), strict=True):
        first = day if ahead else day - pd.Timedelta(days=length - 1)
        length = min(length, (snapshot - first).days + 1) if revised else length
        days.append(np.datetime64(first, "us") + np.arange(length) * np.timedelta64(1, "D"))
        counts.append(np.diff(np.floor(total * np.arange(length + 1) / length)))
        lagged = days[-1][-1] + np.timedelta64(settings.lag_days, "D")
        known.append(np.full(length, np.datetime64(snapshot, "us") if revised else lagged))
    columns = {"as_of": known, "date": days, "value": counts}
    spread = pd.DataFrame({name: np.concatenate(parts) for name, parts in columns.items()})
    return spread.assign(region=series["region"].iloc[0])
