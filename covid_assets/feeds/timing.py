"""When a row happened and when it became known."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from covid_assets.feeds import limits
from covid_assets.feeds.dates import DATE_TYPE, date_in_name, read_dates
from covid_assets.feeds.names import squeeze
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve
from covid_assets.feeds.table import Table

#: What Santa Catarina's systems write for an unknown date.
_PLACEHOLDER = pd.Timestamp(2020, 1, 1)
_WITH_PLACEHOLDERS = {"dataocorrencia", "datacoleta", "dataobito", "datainiciosintomas"}
_STRAY_GAP_DAYS = 90
_MOST_STRAYS = 5


@dataclass(frozen=True)
class Timing:
    date: pd.Series
    as_of: pd.Series
    revised: bool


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
    days = read_dates(table, sieve.cells, fields) if days is None else days
    sieve.reject_totals(*fields)
    sieve.reject_dates("date", days["date"], settings.earliest_date)
    revised = True
    if "as_of" in fields:
        as_of = days["as_of"]
        sieve.reject_dates("as_of", as_of, settings.earliest_date, "as_of")
    elif published := (settings.as_of if lagged else snapshot_date(table, settings)):
        as_of = pd.Series(pd.Timestamp(published), days.index, DATE_TYPE)
    else:
        revised = False
        sieve.reject(stray(days["date"], sieve.kept), "date far from the others")
        as_of = (days["date"] + pd.Timedelta(days=settings.lag_days)).where(sieve.kept)
    sieve.reject(days["date"] > as_of, "date after its snapshot")
    enforce_span(table, days["date"][sieve.kept])
    return Timing(days["date"], as_of, revised)


def placeholder(table: Table, field: str, days: pd.Series) -> pd.Series:
    """The rows with the placeholder for a date, in a column that has one of Santa Catarina's headers."""
    return (days == _PLACEHOLDER) & (squeeze(table.header[table.fields[field]]) in _WITH_PLACEHOLDERS)


def stray(days: pd.Series, among: np.ndarray) -> pd.Series:
    """A few last dates that come long after an otherwise steady series. With no snapshot date to hold
    them to, they would stretch the feed's span, and the days between would read as zero."""
    distinct = np.sort(days[among].unique().to_numpy())
    gaps = np.diff(distinct) / np.timedelta64(1, "D")
    for at in range(max(len(gaps) - _MOST_STRAYS, len(gaps) // 2, 1), len(gaps)):
        if gaps[at] > max(_STRAY_GAP_DAYS, 5 * gaps[:at].max()):
            return days > distinct[at]
    return pd.Series(False, days.index)


def enforce_span(table: Table, days: pd.Series) -> None:
    if len(days):
        span = (days.max() - days.min()).days
        limits.enforce(table.name, span, limits.SPAN_DAYS, "days between the first date and the last")
