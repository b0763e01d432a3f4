"""From a prediction for each week ahead to whole paths. Arrays of draws are [draw, day, region]."""

import numpy as np
import pandas as pd

from covid_assets.delays.kernels import INFECTION_TO_ONSET, generation_interval
from covid_assets.models.empirical.learners import Prediction
from covid_assets.models.empirical.levels import Levels
from covid_assets.models.interface import DRAWS, NOWCAST_DAYS, Context, Estimate, Known
from covid_assets.models.known import completeness, completeness_spread, span_lengths
from covid_assets.models.weekdays import estimate_weekdays

#: Errors have Student's t tails, and level off at this many powers of e.
_FREEDOM, _LARGEST_ERROR = 6, 2.5
#: Past the weeks that are learned, this share of growth lasts from one week to the next.
_FADING = 0.6
#: The most that a week's expected count can be, as a share of the population.
_CEILING = 0.15
_PAST_WEEKS, _ESTIMATE_DRAWS = 8, 200
#: From infection to being counted, for any target but deaths.
_DAYS_TO_COUNT = 9


def weekly_paths(
    target: Levels, predictions: list[Prediction], weeks: int, people: np.ndarray, context: Context
) -> np.ndarray:
    """The log level, [draw, week, region], in the last `_PAST_WEEKS` weeks and in so many ahead."""
    past = np.maximum(np.arange(-_PAST_WEEKS, 0) + len(target.level), 0)
    centre = [*np.log(target.level[past]), *(np.log(week.level) for week in predictions)]
    common = [*np.zeros_like(target.level[past]), *(week.common_sd for week in predictions)]
    own = [*np.sqrt(target.variance[past]), *(week.own_sd for week in predictions)]
    for ahead in range(len(predictions) + 1, weeks + 1):
        centre.append(centre[-1] + _FADING * (centre[-1] - centre[-2]))
        for sds in (common, own):
            sds.append(sds[-1] * np.sqrt(ahead / (ahead - 1)))

    shared = _errors(np.random.default_rng(context.shared_seed), weeks, 1)
    error = shared * common + _errors(np.random.default_rng(context.seed), weeks, len(people)) * own
    factor = np.exp(_LARGEST_ERROR * np.tanh(error / _LARGEST_ERROR))
    # The learners give the mean of few counts, and the median of many.
    few = 5 / (5 + np.exp(centre))
    return np.minimum(centre + np.log(factor) - few * np.log(factor.mean(axis=0)), np.log(_CEILING * people))


def _errors(rng: np.random.Generator, weeks: int, regions: int) -> np.ndarray:
    """Of about unit size. A path that strays goes on straying, as a wrong growth rate makes it."""
    ahead = np.arange(weeks + 1) + 0.1
    correlation = (np.minimum.outer(ahead, ahead) / np.maximum.outer(ahead, ahead)) ** 0.3
    scale = np.sqrt(rng.chisquare(_FREEDOM, (DRAWS // 2, 1, regions)) / _FREEDOM) * 1.15
    past = rng.standard_normal((DRAWS // 2, _PAST_WEEKS - 1, regions))
    # Week by week, so that a scope with a week more to cover still shares the earlier weeks' shocks.
    future = rng.standard_normal((weeks + 1, DRAWS // 2, regions)).swapaxes(0, 1)
    future = np.linalg.cholesky(correlation) @ future
    half = np.concatenate([0.8 * future[:, :1] + 0.6 * past, future], axis=1) / scale
    return np.stack([half, -half], axis=1).reshape(DRAWS, -1, regions)


def by_day(paths: np.ndarray, last_day: pd.Timestamp, days: pd.DatetimeIndex) -> np.ndarray:
    """Expected daily counts, on a line through the middles of the weeks' log levels."""
    place = ((days - last_day).days.to_numpy() + 3) / 7 + _PAST_WEEKS - 1
    weeks = np.arange(paths.shape[1])
    between = np.stack([np.interp(place, weeks, unit) for unit in np.eye(len(weeks))], axis=1)
    return np.exp(between @ paths) / 7


def with_reporting(
    known: Known, regions: list[str], smooth: np.ndarray, noise: np.ndarray, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    """Expected and predicted counts. A day that has a count keeps it, and gains what is still to come."""
    rng, days, signal = np.random.default_rng([context.seed, 1]), known.forecast_days, known.target
    single = known.counts[regions].where(span_lengths(known, signal)[regions] == 1).iloc[-140:]
    past = pd.DatetimeIndex(single.index)
    weekdays = estimate_weekdays(single.to_numpy(float), completeness(known, signal, past, regions), past)
    effect = weekdays.on(days)

    week = pd.factorize(days.to_period("W-SAT"))[0]
    member = np.eye(week.max() + 1)[week].T
    weekly = rng.gamma(1 / noise, noise, (DRAWS, len(member), len(regions)))
    rate = smooth * weekly[:, week]
    if (weekdays.scatter > 0.002).any():
        split = rng.gamma(effect / weekdays.scatter, weekdays.scatter, smooth.shape) + 1e-12
        rate *= split * ((member @ effect) / (member @ split))[:, week]
    else:
        rate *= effect

    recent = days[:NOWCAST_DAYS]
    reported = known.counts[regions].reindex(recent).to_numpy(float)
    error = completeness_spread(known, signal, recent, regions) * rng.standard_normal(
        (DRAWS, 1, len(regions))
    )
    late = np.clip(1 - completeness(known, signal, recent, regions) * np.exp(error), 0, 1)
    rate[:, :NOWCAST_DAYS] *= np.where(np.isnan(reported), 1, late)
    predicted = rng.poisson(rate).astype(float)
    predicted[:, :NOWCAST_DAYS] += np.nan_to_num(reported)
    return smooth * effect, predicted


def estimates(known: Known, paths: np.ndarray, last_day: pd.Timestamp) -> dict[str, Estimate]:
    """Rt follows from the growth of the counts and a gamma generation interval, dated back to infection."""
    days = pd.date_range(last_day - pd.Timedelta(weeks=_PAST_WEEKS - 1), known.forecast_days[-1])
    expected = by_day(paths[:_ESTIMATE_DRAWS], last_day, days)
    growth = np.log(expected[:, 14:] / expected[:, :-14]) / 14
    interval = generation_interval(known.disease)
    rt = np.maximum(1 + growth * interval.mean_days * interval.cv**2, 0.1) ** interval.cv**-2
    to_death = INFECTION_TO_ONSET.mean_days + known.onset_to_death.mean_days
    delay = pd.Timedelta(days=round(to_death) if known.target == "deaths" else _DAYS_TO_COUNT)
    return {
        "rt": Estimate(days[7:-7] - delay, rt),
        "expected_deaths": Estimate(days, expected, additive=True),
    }
