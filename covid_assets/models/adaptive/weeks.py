"""A signal's daily counts as totals of seven days, counted back from its last usable day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from covid_assets.models.adaptive.cleaning import clean
from covid_assets.models.adaptive.weekdays import Weekdays, estimate_weekdays
from covid_assets.models.interface import Adjustment, Known
from covid_assets.models.known import completeness, completeness_spread

#: Days less complete than this say more about the reporting than about the epidemic.
_LEAST_COMPLETE = 0.25
_LEAST_OF_A_WEEK = 0.1
#: The weekly coefficient of variation assumed without evidence, and how many weeks that counts for.
_USUAL_NOISE, _USUAL_NOISE_WEEKS = 0.08, 4
_LEAST_NOISE = 0.03


@dataclass(frozen=True)
class Weeks:
    """Arrays are [week, region] unless noted."""

    #: The days of all weeks in order, and [week, day] how much each weighs in its week's total.
    days: pd.DatetimeIndex
    weights: np.ndarray
    totals: np.ndarray
    #: The share of a full week that a total stands for; zero where there is no count.
    reported: np.ndarray
    #: The standard deviation of its log.
    reported_sd: np.ndarray
    #: By region, how much weekly totals scatter beyond Poisson noise, as a coefficient of variation.
    noise: np.ndarray
    weekdays: Weekdays
    adjustments: list[Adjustment]
    #: Whole weeks from the last day to the forecast date.
    weeks_behind: int

    def daily_rate(self, weeks: np.ndarray) -> np.ndarray:
        """Smoothed a little and never zero, in `weeks` before the forecast date, the last being -1.

        A week without a count takes the rate of the nearest one before it, or else after it.
        """
        rate = np.where(self.reported > 0, (self.totals + 0.5) / np.maximum(7 * self.reported, 1e-9), np.nan)
        smooth = pd.DataFrame(np.log(rate)).rolling(3, center=True, min_periods=1).mean().ffill().bfill()
        return np.exp(smooth.to_numpy())[np.clip(weeks + self.weeks_behind, -len(rate), -1)]


def in_weeks(known: Known, signal: str, counts: pd.DataFrame, weeks: int, first: pd.Timestamp) -> Weeks:
    """The last `weeks` weeks of `counts`. Days before `first` are not used."""
    regions = list(counts.columns)
    calendar = pd.date_range(first - pd.Timedelta(weeks=weeks), known.forecast_date)
    counts = counts.reindex(calendar).astype(float)
    complete = completeness(known, signal, calendar, regions)
    cleaned, adjustments = clean(signal, counts, complete)
    early = cleaned.notna() & (complete < _LEAST_COMPLETE)
    used = cleaned.mask(early)
    adjustments += Adjustment.between(signal, "too incomplete to use", cleaned, used, early)
    gaps = counts.isna() & counts.ffill().notna() & counts.bfill().notna()
    adjustments += Adjustment.between(signal, "missing day", counts, counts, gaps)
    weekdays = estimate_weekdays(used.to_numpy(), complete, calendar)

    counted = np.flatnonzero(used.notna().any(axis=1))
    end = max(counted[-1] + 1 if len(counted) else len(calendar), 7 * weeks)
    share = np.where(used.notna(), weekdays.on(calendar) * complete, 0) / 7

    def by_week(daily: np.ndarray) -> np.ndarray:
        return daily[end % 7 : end].reshape(-1, 7, len(regions))

    totals = np.round(by_week(used.fillna(0).to_numpy()).sum(axis=1))
    reported = by_week(share).sum(axis=1)
    # One day is not enough: amid blanks, it may well be the week's total.
    reported[(reported < _LEAST_OF_A_WEEK) | (by_week(share > 0).sum(axis=1) < 2)] = 0
    noise = _noise(totals, reported)
    reported[calendar[end % 7 : end : 7] < first] = 0
    spread = by_week(share * completeness_spread(known, signal, calendar, regions)).sum(axis=1)
    weights = by_week(share)[-weeks:].mean(axis=2) + 1e-6
    days = calendar[end - 7 * weeks : end]
    return Weeks(
        days,
        weights / weights.sum(axis=1, keepdims=True),
        totals[-weeks:],
        reported[-weeks:],
        (spread / np.maximum(reported, _LEAST_OF_A_WEEK))[-weeks:],
        noise,
        weekdays,
        [change for change in adjustments if pd.Timestamp(change.date) >= max(days[0], first)],
        (len(calendar) - end) // 7,
    )


def _noise(totals: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """From third differences of log totals, which a smooth epidemic leaves near zero."""
    counts = np.where(reported > 0.5, totals + 0.5, np.nan)
    observed = np.diff(np.log(counts / np.maximum(reported, 0.5)), 3, axis=0) ** 2 / 20
    poisson = np.lib.stride_tricks.sliding_window_view(1 / counts, 4, axis=0) @ [1, 9, 9, 1] / 20
    recency = 0.5 ** (np.arange(len(observed))[::-1, None] / 12)
    variance = np.full(totals.shape[1], _USUAL_NOISE**2)
    for _ in range(5):
        # Weeks with few counts say little, and no single week may say too much.
        weight = np.nan_to_num(recency * (variance / (variance + poisson)) ** 2)
        excess = np.nan_to_num(np.minimum(observed, 9 * (variance + poisson)) - poisson)
        variance = ((weight * excess).sum(axis=0) + _USUAL_NOISE_WEEKS / 2 * _USUAL_NOISE**2) / (
            weight.sum(axis=0) + _USUAL_NOISE_WEEKS / 2
        )
        variance = np.clip(variance, _LEAST_NOISE**2, 1)
    return np.sqrt(variance)
