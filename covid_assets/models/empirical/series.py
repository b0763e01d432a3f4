"""Signals as totals of seven days, counted back from their last usable day. Arrays are [week, region]."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from covid_assets.models.interface import Known
from covid_assets.models.known import completeness, completeness_spread

_LONGEST_WEEKS = 4 * 52 + 8
#: A day is usable once this share of the regions has reported this share of its count.
_MOST_REGIONS, _COMPLETE_ENOUGH = 0.4, 0.35
#: A signal that stopped this long before the target did says nothing new.
_STALE_DAYS = 15
#: The variance of the log of a week's total, were it guessed from a single day.
_ONE_DAY_VARIANCE = 0.2


@dataclass(frozen=True)
class Series:
    last_day: pd.Timestamp
    #: Each week's count, scaled up for what has not been reported; NaN if there is none.
    total: np.ndarray
    #: The share of it that had been reported.
    exposure: np.ndarray
    #: The variance that the scaling adds to its log.
    doubt: np.ndarray


def target_series(known: Known, regions: list[str]) -> Series | None:
    series = _counts(known, known.target, regions, _LONGEST_WEEKS)
    if series is None or np.isnan(series.total).all():
        return None
    first = np.isnan(series.total).all(axis=1).argmin()
    return Series(series.last_day, series.total[first:], series.exposure[first:], series.doubt[first:])


def other_series(known: Known, regions: list[str], target: Series) -> dict[str, Series]:
    """Every other signal that is up to date, with as many weeks as the target. Its weeks may end later."""
    weeks = len(target.total)
    found = {name: _counts(known, name, regions, weeks) for name in known.signals if name != known.target}
    found |= {name: _indicator(known, name, regions, target) for name in known.indicators}
    return {
        name: series
        for name, series in sorted(found.items())
        if series and (target.last_day - series.last_day).days < _STALE_DAYS
    }


def _counts(known: Known, signal: str, regions: list[str], weeks: int) -> Series | None:
    found = _by_week(known, signal, known.signals[signal][regions], weeks)
    if found is None:
        return None
    last_day, values, share, spread = found
    exposure = share.mean(axis=1)
    usable = np.where(exposure > 0.15, exposure, np.nan)
    total = np.nansum(values, axis=1)
    doubt = ((share * spread).mean(axis=1) / usable) ** 2 + _ONE_DAY_VARIANCE * (share == 0).mean(axis=1) ** 2
    return Series(last_day, np.where(total < 0, np.nan, total / usable), exposure, np.nan_to_num(doubt))


def _indicator(known: Known, name: str, regions: list[str], target: Series) -> Series | None:
    """Its mean of each week, put on the scale of the target's counts, which says how far to trust it."""
    found = _by_week(known, name, known.indicators[name][regions], len(target.total))
    if found is None:
        return None
    last_day, values, share, spread = found
    values = values - min(np.nanmin(values), 0)
    reported, stated = share.sum(axis=1), (share > 0).sum(axis=1)
    mean = pd.DataFrame(np.nansum(values, axis=1) / np.where(reported > 0, reported, np.nan))
    counts = pd.DataFrame(target.total).where(mean.notna())
    scale = 4 * (counts.mean() + 1) / mean.mean().where(mean.mean() > 0)
    doubt = ((share > 0) * spread).sum(axis=1) / np.maximum(stated, 1)
    return Series(last_day, (mean * scale).to_numpy(), np.ones(mean.shape), doubt**2)


def _by_week(
    known: Known, signal: str, daily: pd.DataFrame, weeks: int
) -> tuple[pd.Timestamp, np.ndarray, np.ndarray, np.ndarray] | None:
    """The last usable day; and values, completeness (0 if missing) and its spread as [week, day, region]."""
    regions, days = list(daily.columns), pd.DatetimeIndex(daily.index)
    share = np.where(daily.isna(), 0, completeness(known, signal, days, regions))
    usable = (share >= _COMPLETE_ENOUGH).sum(axis=1)
    if not usable.any():
        return None
    stated = np.flatnonzero(usable)[-1]
    last = np.flatnonzero(usable >= _MOST_REGIONS * usable[max(stated - 27, 0) :].max())[-1]
    calendar = pd.date_range(end=days[last], periods=7 * weeks)
    shape = (weeks, 7, len(regions))
    return (
        days[last],
        daily.reindex(calendar).to_numpy(float).reshape(shape),
        pd.DataFrame(share, days).reindex(calendar, fill_value=0).to_numpy().reshape(shape),
        completeness_spread(known, signal, calendar, regions).reshape(shape),
    )
