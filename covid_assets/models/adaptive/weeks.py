"""A signal's reports, gathered into totals of about seven days. No report is ever split between two."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from covid_assets.models.interface import Known
from covid_assets.models.known import completeness, completeness_spread, span_lengths
from covid_assets.models.weekdays import Weekdays, estimate_weekdays

#: Reports less complete than this say more about the reporting than about the epidemic.
_LEAST_COMPLETE = 0.25
_LEAST_DAYS_WORTH = 0.7
#: The weekly coefficient of variation assumed without evidence, and how many weeks that counts for.
_USUAL_NOISE, _USUAL_NOISE_WEEKS = 0.08, 4
_LEAST_NOISE = 0.03
#: A region's share that is still to be reported is uncertain by this share of itself.
_LATE_NOISE = 0.3
#: A rise over the last three weeks' mean is clear at so many standard deviations.
#: The next can be so many times it.
_CLEAR_RISE, _QUICKENING = 2.0, 3.5
#: An indicator is fitted as a count this many times the target's, and of at least this many a day.
_INDICATOR_OVER_TARGET, _LEAST_INDICATOR = 4, 5


@dataclass(frozen=True)
class Series:
    """One signal's whole past up to the forecast date. Arrays are [day, region]."""

    name: str
    days: pd.DatetimeIndex
    #: Each usable report's total, in equal parts on its days; zero elsewhere.
    counts: np.ndarray
    #: The share of an average day's final count that each day's stands for; zero where there is none.
    exposure: np.ndarray
    complete: np.ndarray
    #: The standard deviation of the log of `complete`.
    spread: np.ndarray
    #: The row on which each day's report ends.
    ends: np.ndarray
    weekdays: Weekdays

    @cached_property
    def last(self) -> np.ndarray:
        """By region, the row of the last usable day, or -1."""
        return np.where(self.exposure > 0, np.arange(len(self.days))[:, None], -1).max(axis=0)

    @cached_property
    def end(self) -> int:
        """The row after the last usable day of any region."""
        return int(self.last.max()) + 1 or len(self.days)

    def by_week(self, daily: np.ndarray) -> np.ndarray:
        """[week, region]: sums of seven days, counted back from `end`."""
        return daily[self.end % 7 : self.end].reshape(-1, 7, daily.shape[1]).sum(axis=1)

    @cached_property
    def noise(self) -> np.ndarray:
        """By region, how much weekly totals scatter beyond Poisson noise, as a coefficient of variation."""
        return _noise(self.by_week(self.counts), self.by_week(self.exposure) / 7)


@dataclass(frozen=True)
class Weeks:
    """The evidence that is fitted. Arrays are [region, week], counted back from each region's last report."""

    totals: np.ndarray
    #: The days' worth that a total stands for; zero where there is no count.
    exposure: np.ndarray
    #: [region, week, day]: how much each of the window's days weighs in a total.
    weights: np.ndarray
    #: The standard deviation of log `exposure`, by an error that all regions share.
    reported_sd: np.ndarray
    noise: np.ndarray

    @cached_property
    def surging(self) -> np.ndarray:
        """Whether a total goes on with a clear rise of the week before, at a pace that could follow it."""
        counts = np.where(self.exposure > 0, self.totals + 0.5, np.nan)
        logs, variance = pd.DataFrame(np.log(counts / self.exposure).T), (1 / counts + self.noise**2).T
        rise = logs - logs.rolling(3).mean().shift()
        clear = rise.where(rise > _CLEAR_RISE * np.sqrt(variance * 4 / 3)).shift()
        return (logs.diff() < _QUICKENING * clear).to_numpy().T


def read_series(known: Known, signal: str, regions: list[str], days: pd.DatetimeIndex) -> Series:
    lengths = span_lengths(known, signal)[regions].reindex(days, fill_value=1).to_numpy()
    rows = np.arange(len(days))[:, None]
    ends = np.minimum.accumulate(np.where(lengths > 0, rows, len(days) - 1)[::-1], axis=0)[::-1]

    def at_end(values: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, ends, axis=0)

    length = np.maximum(at_end(lengths), 1)
    if signal in known.indicators:
        counts = _as_counts(
            at_end(known.indicators[signal][regions].reindex(days).to_numpy(float)),
            known.counts[regions].reindex(days).to_numpy(float),
        )
    else:
        daily = known.signals[signal][regions].reindex(days).to_numpy(float)
        running = np.vstack([np.zeros(len(regions)), np.nancumsum(daily, axis=0)])
        before = np.take_along_axis(running, np.maximum(ends + 1 - length, 0), axis=0)
        counts = np.where(np.isnan(daily), np.nan, (at_end(running[1:]) - before) / length)
    complete = at_end(completeness(known, signal, days, regions))
    counts[~(counts >= 0) | (complete < _LEAST_COMPLETE)] = np.nan
    weekdays = estimate_weekdays(counts, complete, days)
    exposure = np.where(np.isnan(counts), 0, weekdays.on(days) * complete)
    spread = at_end(completeness_spread(known, signal, days, regions))
    return Series(signal, days, np.nan_to_num(counts), exposure, complete, spread, ends, weekdays)


def _as_counts(values: np.ndarray, target: np.ndarray) -> np.ndarray:
    """An indicator has no unit. As a count it can be zero, and is less sure where it is small."""
    seen = ~np.isnan(values)
    if (values < 0).sum() > 0.05 * seen.sum():  # a score about zero, and so already like a log
        values = np.exp(np.clip((values - np.nanmean(values)) / (np.nanstd(values) or 1), -6, 6) / 2)
    days = np.maximum(seen.sum(axis=0), 1)
    size = _INDICATOR_OVER_TARGET * np.nansum(target * seen, axis=0) / days
    mean = np.nansum(values, axis=0) / days
    return values * np.maximum(size, _LEAST_INDICATOR) / np.where(mean > 0, mean, np.nan)


def in_weeks(series: Series, weeks: int, window_days: int, skipped_days: int = 0) -> Weeks:
    """Totals within the last `window_days`, but for reports that start in its first `skipped_days`."""
    window, first = slice(-window_days, None), len(series.days) - window_days + skipped_days
    ends = series.ends[window]
    week = np.where(ends > series.ends[first - 1], weeks - 1 - (series.last - ends) // 7, -1)
    member = (week.T[:, None] == np.arange(weeks)[:, None]) & (series.exposure[window].T > 0)[:, None]
    weights = member * series.exposure[window].T[:, None]
    exposure = weights.sum(axis=2)
    # One day is not enough: amid blanks, it may well be the week's total.
    usable = (exposure >= _LEAST_DAYS_WORTH) & (member.sum(axis=2) > 1)
    weights = np.where(usable[..., None], weights / np.maximum(exposure, 1e-9)[..., None], 1 / window_days)

    def summed(by: np.ndarray, daily: np.ndarray) -> np.ndarray:
        return usable * np.einsum("mwd,dm->mw", by, daily[window])

    late = _LATE_NOISE * summed(weights, np.abs(1 - series.complete))
    return Weeks(
        np.round(summed(member, series.counts)),
        usable * exposure,
        weights,
        summed(weights, series.spread),
        np.hypot(series.noise[:, None], late),
    )


def _noise(totals: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """From third differences of log totals, which a smooth epidemic leaves near zero."""
    counts = np.where(reported > 0.5, totals + 0.5, np.nan)
    logs = np.log(counts / np.maximum(reported, 0.5))
    # One odd week would spoil four differences, so it is first drawn toward its neighbours.
    away = pd.DataFrame(logs - pd.DataFrame(logs).rolling(5, center=True, min_periods=1).median())
    reach = 5 * np.sqrt((away**2).quantile(0.85).to_numpy() + 1 / counts + _USUAL_NOISE**2) / 2
    observed = np.diff(logs - away.to_numpy() + np.clip(away.to_numpy(), -reach, reach), 3, axis=0) ** 2 / 20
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
