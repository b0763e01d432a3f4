"""How a week's count is shared among its days. Arrays are [day, region], and NaN is missing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_WEEKS = 8
_DAYS_READ = 140
_SMALLEST_EFFECT = 0.005


@dataclass(frozen=True)
class Weekdays:
    #: [weekday, region], Monday first, with a mean of 1.
    effect: np.ndarray
    #: By region, the squared coefficient of variation of days about their weekday's share, beyond Poisson.
    scatter: np.ndarray

    def on(self, days: pd.DatetimeIndex) -> np.ndarray:
        return self.effect[days.day_of_week]


def estimate_weekdays(counts: np.ndarray, reported: np.ndarray, days: pd.DatetimeIndex) -> Weekdays:
    """Ratios to the centred weekly mean, shrunk toward all regions' and those toward 1, as noise demands.

    So counts by date of death, which have no weekday pattern, get none.
    """
    counts, reported, days = counts[-_DAYS_READ:], reported[-_DAYS_READ:], days[-_DAYS_READ:]
    usable = np.where((reported > 0.7) & (counts >= 0), counts, np.nan)
    trend = pd.DataFrame(usable / reported).rolling(7, center=True).mean().to_numpy() * reported
    recent = np.cumsum(~np.isnan(trend[::-1]), axis=0)[::-1] <= 7 * _WEEKS
    valid = recent & (trend > 0)
    seen, trend = np.where(valid, usable, 0), np.where(valid, trend, 0)
    member = np.eye(7)[days.day_of_week]
    totals, exposure = member.T @ seen, member.T @ trend

    fitted = trend * (member @ (totals / np.maximum(exposure, 1e-9)))
    freedom = np.maximum(valid.sum(axis=0) * 6 / 7 - 6, 1)
    dispersion = np.maximum(((seen - fitted) ** 2 / np.maximum(fitted, 1e-9)).sum(axis=0) / freedom, 1)
    totals, exposure = totals / dispersion, exposure / dispersion
    # A region that skips whole weekdays has a habit of its own, which says nothing about the others.
    peers = ~((totals < 0.1 * exposure) & (exposure > 5)).any(axis=0)
    pooled = _shrunk(totals @ peers[:, None], exposure @ peers[:, None], np.ones((7, 1)))
    effect = np.maximum(_shrunk(totals, exposure, pooled), _SMALLEST_EFFECT)
    daily = trend.sum(axis=0) / np.maximum(valid.sum(axis=0), 1)
    return Weekdays(effect / effect.mean(axis=0), np.clip((dispersion - 1) / np.maximum(daily, 1), 1e-3, 2))


def _shrunk(totals: np.ndarray, exposure: np.ndarray, toward: np.ndarray) -> np.ndarray:
    """James-Stein: keep the share of each column's departures that exceeds chance."""
    exposure = np.maximum(exposure, 1e-9)
    departure = totals / exposure - toward
    chi_squared = (departure**2 * exposure / np.maximum(toward, 0.1)).sum(axis=0)
    return toward + departure * np.clip(1 - 10 / np.maximum(chi_squared, 1e-9), 0, 1)
