"""When a row happened and when it became known."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from covid_assets.feeds import limits
from covid_assets.feeds.dates import DATE_TYPE, date_in_name, names_a_month, read_dates
from covid_assets.feeds.names import WEEK_ENDING, WEEK_STARTING, squeeze
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve
from covid_assets.feeds.table import Table
from covid_assets.feeds.weeks import week_starts

#: What Santa Catarina's systems write for an unknown date.
_PLACEHOLDER = pd.Timestamp(2020, 1, 1)
_WITH_PLACEHOLDERS = {"dataocorrencia", "datacoleta", "dataobito", "datainiciosintomas"}
TIME_FIELDS = ("as_of", "date", "year")
#: The least gap, and the most dates after it, for a mistyped year; and for a mistyped month.
_STRAY_YEAR, _STRAY_MONTH = (90, 5), (14, 2)
_RECENT_DATES = 28
_PERIODS = {
    squeeze(header): period
    for period, headers in (("week_ending", WEEK_ENDING), ("week_starting", WEEK_STARTING))
    for header in headers
}


@dataclass(frozen=True)
class Timing:
    date: pd.Series
    as_of: pd.Series
    revised: bool
    #: What a count covers, if the settings or the dates say.
    period: str | None = None


def snapshot_date(table: Table, settings: FeedSettings) -> date | None:
    """The date of a file that has no `as_of` column."""
    return settings.as_of or date_in_name(table.name, settings.date_order)


def time_rows(
    table: Table,
    sieve: Sieve,
    settings: FeedSettings,
    days: pd.DataFrame | None = None,
    *,
    lagged: bool = False,
) -> Timing:
    """Date the rows, and reject those that cannot be. `lagged` ignores a date in the file's name."""
    fields = [field for field in ("as_of", "date") if field in sieve.cells]
    weeks = week_starts(table, sieve.cells, settings) if "date" in fields and days is None else None
    if days is None:
        days = read_dates(table, sieve.cells, [field for field in fields if field != "date" or weeks is None])
    published = None if "as_of" in fields else settings.as_of if lagged else snapshot_date(table, settings)
    period = settings.period or _PERIODS.get(squeeze(_header(table, "date")))
    sieve.reject_totals(*fields)
    if weeks is not None:
        days["date"], period = weeks, "week_starting"
    if "date" in fields:
        sieve.reject_dates("date", days["date"], settings.earliest_date)
    else:
        days["date"] = days["as_of"] if "as_of" in fields else pd.Series(published, days.index, DATE_TYPE)
    if published and not settings.as_of and names_a_month(table.name):
        # In words, a date in a name is as often the start of the data as the day of publication.
        published = published if (days["date"] > pd.Timestamp(published)).mean() <= 0.5 else None
    revised = True
    if "as_of" in fields:
        as_of = days["as_of"]
        sieve.reject_dates("as_of", as_of, settings.earliest_date, "as_of")
    elif published:
        as_of = pd.Series(pd.Timestamp(published), days.index, DATE_TYPE)
    else:
        revised = False
        sieve.reject(stray(days["date"], sieve.kept), "date far from the others")
        as_of = (days["date"] + pd.Timedelta(days=settings.lag_days)).where(sieve.kept)
    sieve.reject(days["date"] > as_of, "date after its snapshot")
    enforce_span(table, days["date"][sieve.kept])
    return Timing(days["date"], as_of, revised, period)


def _header(table: Table, field: str) -> str:
    return table.header[table.fields[field]] if table.has(field) else ""


def placeholder(table: Table, field: str, days: pd.Series) -> pd.Series:
    """The rows with the placeholder for a date, in a column that has one of Santa Catarina's headers."""
    return (days == _PLACEHOLDER) & (squeeze(_header(table, field)) in _WITH_PLACEHOLDERS)


def stray(days: pd.Series, among: np.ndarray) -> pd.Series:
    """A few last dates that come long after an otherwise steady series. With no snapshot date to hold
    them to, they would stretch the feed's span, and the days between would read as zero."""
    distinct = np.sort(days[among].unique().to_numpy())
    gaps = np.diff(distinct) / np.timedelta64(1, "D")
    for at in range(max(len(gaps) - _STRAY_YEAR[1], len(gaps) // 2, 1), len(gaps)):
        year = gaps[at] > max(_STRAY_YEAR[0], 5 * gaps[:at].max())
        steady = at >= _RECENT_DATES / 4 and gaps[at] > 5 * gaps[:at][-_RECENT_DATES:].max()
        if year or (steady and gaps[at] > _STRAY_MONTH[0] and len(gaps) - at <= _STRAY_MONTH[1]):
            return days > distinct[at]
    return pd.Series(False, days.index)


def enforce_span(table: Table, days: pd.Series) -> None:
    if len(days):
        span = (days.max() - days.min()).days
        limits.enforce(table.name, span, limits.SPAN_DAYS, "days between the first date and the last")
