"""Weekly totals: each is one row that says how many days it covers, and none passes for a day's count."""

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.table import Table

_WEEK = 7
#: A holiday moves a weekly report by up to this many days.
_MOVED = 2


def check_not_weekly(table: Table, rows: pd.DataFrame, signal: str) -> None:
    """Of one snapshot's rows, in order of region and date."""
    value = rows["value"].fillna(rows["high"]).to_numpy(float)
    daily = (rows["days"].to_numpy() == 1) & ~np.isnan(value)
    day = rows["date"].to_numpy("datetime64[D]").astype(int)
    reported = daily & (value != 0)
    region, names = pd.factorize(rows["region"][reported])
    row_days, day, value = np.unique(day[daily]), day[reported], value[reported]
    report_days, starts = np.unique(day), np.flatnonzero(np.diff(region)) + 1
    by_region = list(zip(names, np.split(day, starts), np.split(value, starts), strict=False))

    weekly = [name for name, days, own in by_region if _on_one_weekday(days, 4) and np.median(own) >= 3]
    only_weekly_reports = _on_one_weekday(report_days, 2) and value.mean() >= 7
    # A holiday may move a report, so a long series need not keep to its weekday without fail.
    gaps = np.diff(report_days)
    mostly_weekly = len(gaps) >= 5 and (gaps == _WEEK).mean() >= 0.6 and gaps.min() >= 4
    if weekly or _on_one_weekday(row_days, 3) or only_weekly_reports or mostly_weekly:
        where = f" in {weekly[0]!r}" if 0 < len(weekly) < len(names) else ""
        raise UserError(
            f"{table.name}: {signal}{where} come once a week, so they look like weekly totals. Set "
            'period = "week_ending" if a date is the last day of its week, period = "week_starting" if it '
            'is the first, or period = "day" if they are daily counts.'
        )
    lately = [name for name, days, _ in by_region if (np.diff(days[-5:]) == _WEEK).sum() == 4]
    table.notes += [
        f"The latest {signal} in {name!r} come once a week; see `period`." for name in lately[:10]
    ]


def _on_one_weekday(days: np.ndarray, at_least: int) -> bool:
    return len(days) >= at_least and not (np.diff(days) % _WEEK).any()


def weekly_reports(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the zeros and blanks that some files put between their weekly totals."""
    series, weekday = rows["series"], rows["date"].dt.day_of_week
    if weekday.nunique() <= 1:
        return rows
    reported = (rows["value"].fillna(0) != 0) | (rows["high"] > 0)
    votes = np.zeros((series.max() + 1, _WEEK))
    np.add.at(votes, (series, weekday), reported + 1e-6 * rows["value"].notna())
    # A series with no report at all follows the others.
    usual = (votes + 1e-3 * votes.sum(axis=0) / votes.sum().clip(1)).argmax(axis=1)[series]
    dated = rows["date"].where(reported).groupby(series)
    near = np.fmin((rows["date"] - dated.ffill()).dt.days, (dated.bfill() - rows["date"]).dt.days) <= _MOVED
    # On the usual weekday a zero or a blank is the week's report, unless a report came a day or two off.
    return rows[reported | (rows["days"] > _MOVED) & rows["value"].notna() | ((weekday == usual) & ~near)]


def as_weeks(rows: pd.DataFrame, period: str, lag_days: int, revised: bool) -> pd.DataFrame:
    """Each total covers seven days, or those up to its neighbour if that is nearer or was moved."""
    ahead = period == "week_starting"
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
        return rows.assign(date=date, days=days, as_of=date + pd.Timedelta(days=lag_days))
    unfinished = (date - rows["as_of"]).dt.days.clip(lower=0)
    return rows.assign(date=np.minimum(date, rows["as_of"]), days=days - unfinished)
