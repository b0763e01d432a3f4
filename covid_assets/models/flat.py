"""`flat`: the last week's mean, carried forward. The line that any model must beat."""

import numpy as np
import pandas as pd

from covid_assets.models.interface import DRAWS, Context, Forecast, Known, Model
from covid_assets.models.known import completeness, span_lengths
from covid_assets.section import Section
from covid_assets.signals import spoken

_HISTORY_WEEKS = 12
# The spread of weekly log changes that is assumed without history, and how many weeks it counts for.
_PRIOR_WEEKLY_SD, _PRIOR_WEEKS = 0.25, 2
# Epidemic trends persist, so the level strays faster than a random walk (0.5), though not linearly (1).
_DRIFT_EXPONENT = 0.75
_LARGEST_LOG_SD = 1.0


class Flat(Model):
    name = "flat"
    description = "The mean of the last 7 covered days before the snapshot's own date, carried forward."
    version = 2
    uses = frozenset({"delays"})
    batched, warm_starts = True, False

    def fit(self, known: Known, settings: Section, context: Context) -> Forecast:
        rng = np.random.default_rng(context.seed)
        regions = list(known.regions.index[known.counts[known.regions.index].notna().any()])
        reason = f"no count of {spoken(known.target)} is known"
        left_out = dict.fromkeys(known.regions.index.difference(regions), reason)
        if not regions:
            return Forecast.empty(known, left_out)
        # Regions share half of their drift, or the total's intervals would be far too narrow.
        common = np.random.default_rng([context.shared_seed, 1]).standard_normal(DRAWS)
        drifts = (rng.standard_normal((len(regions), DRAWS)) + common) / np.sqrt(2)
        days = pd.date_range(min(known.counts.index[0], known.forecast_days[0]), known.forecast_days[-1])
        counts = known.counts[regions].reindex(days).to_numpy(dtype=float)
        shares = completeness(known, known.target, days, regions).clip(0.05, 1)
        # The snapshot's own day has hardly begun to be counted, unless it ends a longer report.
        published = pd.Timestamp(known.published.get(known.target, known.forecast_date))
        is_whole = (
            span_lengths(known, known.target).reindex([published], fill_value=1)[regions].to_numpy()[0] > 1
        )
        ends, length = (published - days[0]).days + is_whole, len(known.forecast_days)
        draws = [
            _region_draws(counts[:, i], shares[:, i], ends[i], length, drifts[i], rng)
            for i in range(len(regions))
        ]
        expected, predicted = np.stack(draws, axis=-1)
        return Forecast(regions, known.forecast_days, expected, predicted, left_out=left_out)


def _region_draws(
    counts: np.ndarray,
    share_reported: np.ndarray,
    end: int,
    days: int,
    drift: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Expected and predicted counts, [2, draw, day], on the last `days`, from the counts before row `end`.

    The mean is the flat line; the spread is its record.
    """
    covered = np.flatnonzero(~np.isnan(counts))
    rows = covered[covered < end] if covered[0] < end else covered
    history, week = counts[rows], rows[-7:]
    count = max(history[-7:].sum(), 0)
    shortfall = np.log(share_reported[week].mean())

    weeks_on = np.maximum(np.floor(np.arange(len(counts) - days, len(counts)) - week.mean()), 0) / 7
    drift_sd = _weekly_sd(history) * weeks_on**_DRIFT_EXPONENT
    log_sd = np.minimum(np.hypot(drift_sd, shortfall), _LARGEST_LOG_SD)
    # Half a count is added, so that a week with none does not promise that there will never be one.
    rate = rng.gamma(count + 0.5, size=(DRAWS, 1)) * np.exp(drift[:, None] * log_sd)
    rate /= rate.mean(axis=0) * len(week)
    # The line runs through the counts as reported, but the intervals must hold those finally reported.
    expected, rate = rate * count, rate * (count + 0.5) / np.exp(shortfall)

    noise = _daily_noise(history)
    reported, to_come = counts[-days:], 1 - share_reported[-days:]
    rate *= np.where(np.isnan(reported), 1, to_come) * rng.gamma(1 / noise, noise, size=rate.shape)
    return np.stack([expected, np.nan_to_num(reported) + rng.poisson(rate)])


def _recent_weeks(counts: np.ndarray) -> np.ndarray:
    """[week, day], counted back from the last day."""
    weeks = min(len(counts) // 7, _HISTORY_WEEKS)
    return counts[len(counts) - 7 * weeks :].clip(min=0).reshape(weeks, 7)


def _weekly_sd(counts: np.ndarray) -> float:
    """How much the log of weekly counts has changed from week to week, beyond Poisson noise."""
    totals = _recent_weeks(counts).sum(axis=1) + 0.5
    excess = np.diff(np.log(totals)) ** 2 - 1 / totals[1:] - 1 / totals[:-1]
    return float(
        np.sqrt((max(excess.sum(), 0) + _PRIOR_WEEKS * _PRIOR_WEEKLY_SD**2) / (len(excess) + _PRIOR_WEEKS))
    )


def _daily_noise(counts: np.ndarray) -> float:
    """The squared coefficient of variation of days within a week, beyond Poisson noise."""
    weeks = _recent_weeks(counts)
    means = weeks.mean(axis=1)
    excess = (weeks.var(axis=1, ddof=1) - means).sum() / max((means**2).sum(), 1)
    return float(np.clip(excess, 1e-3, 2))


FLAT = Flat()
