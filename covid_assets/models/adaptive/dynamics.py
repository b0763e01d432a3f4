"""How growth goes on, learned by forecasting every week of the target's own past in all regions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from covid_assets.models.adaptive.settings import AdaptiveSettings
from covid_assets.models.adaptive.weeks import Series

#: Prior means and standard deviations of the fields of `Dynamics`, and their bounds.
_PRIORS = np.array([(0.89, 0.08), (0.7, 0.08), (0.25, 0.06), (0.0, 0.3)])
_BOUNDS = np.array([(0.3, 0.97), (0.2, 0.95), (0.0, 0.6), (0.0, 1.0)])
#: Each week, the toll that people are used to moves this share of the way up to the present one, or down.
_HABITUATION, _RELIEF = 0.03, 0.3
#: Down, it is quick only beyond this gap, lest noise in steady counts wear it away.
_SMALL_GAP = 0.05
#: Up, it moves this much more of the way at the first of these weekly growth rates, and none at the second.
_EASING, _FAST_FALL = 0.5, (-0.25, -0.1)
_HEAVY_DEATHS_PER_MILLION, _HEAVY_OVER_MEAN = 10.0, 4.0
#: With this many events a week, a region's own toll is known well enough for half the restraint.
_TELLING_COUNT = 3
_WEEKS_AHEAD = 5
_HALF_LIFE_WEEKS = 104
#: The weekly shocks to growth that the filter assumes.
_SHOCK = 0.09
#: How many weeks' errors count as one, and how many regions' at most count apart.
_OVERLAP, _MOST_REGIONS = 12, 8
_YEAR = 52
#: Log counts of a live epidemic change by at least this in four weeks. Shocks shrink to this share at most.
_USUAL_MONTH, _CALMEST = 0.4, 0.3


@dataclass(frozen=True)
class Dynamics:
    #: The shares of last week's growth that last: of that common to all regions, and of a region's own.
    common_persistence: float
    own_persistence: float
    restraint: float
    #: The share of earlier years' growth at the same season that comes again.
    seasonality: float

    def step(
        self, common: np.ndarray, own: np.ndarray, excess: np.ndarray, season: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Next week's growth, [..., 1] and [..., region], given the excess toll and `season` now and then."""
        typical = excess.mean(axis=-1, keepdims=True)
        return (
            self.common_persistence * common + self.seasonal_push(season) - self.restraint * typical,
            self.own_persistence * own - self.restraint * (excess - typical),
        )

    def seasonal_push(self, season: np.ndarray) -> np.ndarray:
        return self.seasonality * (season[1] - self.common_persistence * season[0])


@dataclass(frozen=True)
class Past:
    """The target by week, [week, region], filtered: each row rests only on the weeks up to it."""

    #: The log of the daily count, NaN where there is none, and its variance.
    observed: np.ndarray
    variance: np.ndarray
    level: np.ndarray
    #: Growth: [week, 1] and [week, region].
    common: np.ndarray
    own: np.ndarray
    #: By region, the log of a heavy daily toll.
    log_heavy: np.ndarray
    #: From 0 to 1: how well the counts tell the region's toll.
    telling: np.ndarray
    habit: np.ndarray
    #: [week], running a year past the others: the common growth of earlier years.
    season: np.ndarray


def toll(level: np.ndarray, log_heavy: np.ndarray) -> np.ndarray:
    return np.logaddexp(0, level - log_heavy)


def habituated(habit: np.ndarray, present: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """The toll that people are used to, a week later. One that is falling fast no longer alarms them."""
    gap, falling = present - habit, np.interp(growth, _FAST_FALL, (_EASING, 0))
    return (
        habit + _HABITUATION * gap + _RELIEF * np.minimum(gap + _SMALL_GAP, 0) + falling * np.maximum(gap, 0)
    )


def read_past(target: Series, population: np.ndarray, settings: AdaptiveSettings) -> Past:
    counts, exposure = target.by_week(target.counts), target.by_week(target.exposure)
    first = (exposure > 0).any(axis=1).argmax()
    counts, exposure = counts[first:], exposure[first:]
    # Half an event at all regions' rate is added, so that no count is zero and a hamlet's toll is not heavy.
    rate = (counts.sum(axis=1) + 0.5) / np.maximum(exposure @ population, population.min())
    observed = np.log((counts + 0.5) / (exposure + 0.5 / (rate[:, None] * population)))
    observed[exposure == 0] = np.nan
    variance = 1 / (counts + 0.5) + target.noise**2

    change = np.diff(observed, axis=0)
    weight = ~np.isnan(change) / (variance[1:] + variance[:-1] + 0.15**2)
    middle = np.nan_to_num(pd.DataFrame(change).median(axis=1).to_numpy())[:, None]
    reach = 3 / np.sqrt(weight + 1e-9)
    change = np.clip(np.nan_to_num(change), middle - reach, middle + reach)
    total = weight.sum(axis=1) + 1e-9
    mean_change = np.append(0, (weight * change).sum(axis=1) / total)
    mean = np.cumsum(mean_change)[:, None]
    mean_variance = np.append(1, (weight**2 * variance[1:]).sum(axis=1) / total**2)[:, None] + 0.04**2
    common_level, common = _filtered(mean, mean_variance, _PRIORS[0, 0])
    own_level, own = _filtered(observed - mean, variance, _PRIORS[1, 0])
    level = common_level + own_level

    heavy = settings.heavy_toll_per_million_per_day or (
        _HEAVY_DEATHS_PER_MILLION if target.name == "deaths" else _HEAVY_OVER_MEAN * 1e6 * rate.mean()
    )
    log_heavy = np.log(heavy * population / 1e6)
    habit = toll(level, log_heavy)
    for week in range(1, len(habit)):
        # At first it is the plain mean, so that the first week does not stand for all that came before.
        early = max(1 / (week + 1) - _HABITUATION, 0) * (habit[week] - habit[week - 1])
        habit[week] = habituated(habit[week - 1], habit[week], common[week] + own[week]) + early
    telling = 1 / (1 + _TELLING_COUNT / (7 * np.exp(level)))
    return Past(observed, variance, level, common, own, log_heavy, telling, habit, _season(mean_change))


def _filtered(
    observed: np.ndarray, variance: np.ndarray, persistence: float
) -> tuple[np.ndarray, np.ndarray]:
    """Kalman's filter of a level and its damped growth, for each column."""
    seen = ~np.isnan(observed)
    level = np.nan_to_num(observed[seen.argmax(axis=0), np.arange(observed.shape[1])])
    growth, cross, odd = np.zeros((3, len(level)))
    level_variance, growth_variance = np.ones_like(level), np.full_like(level, 0.2**2)
    result = np.empty((2, *observed.shape))
    for week, (value, noise) in enumerate(zip(np.nan_to_num(observed), variance, strict=True)):
        growth, cross = persistence * growth, persistence * cross
        growth_variance = persistence**2 * growth_variance + _SHOCK**2
        level = level + growth
        level_variance, cross = level_variance + 2 * cross + growth_variance, cross + growth_variance
        error, before = value - level, odd
        odd = seen[week] * np.sign(error) * (error**2 > 9 * (level_variance + noise))
        # One odd week may be the reporting. A second on the same side is a turn, which must be caught up.
        turn = np.where(odd * before > 0, (error / 2) ** 2, 0)
        level_variance, cross, growth_variance = (
            level_variance + turn,
            cross + turn / 2,
            growth_variance + turn / 4,
        )
        precision = seen[week] / np.maximum(level_variance + noise, (error / 3) ** 2)
        level, growth = level + level_variance * precision * error, growth + cross * precision * error
        growth_variance = growth_variance - cross**2 * precision
        kept = 1 - level_variance * precision
        level_variance, cross = level_variance * kept, cross * kept
        result[:, week] = level, growth
    return result[0], result[1]


def _season(change: np.ndarray) -> np.ndarray:
    """The mean over earlier years, smoothed since no season comes on time, and shrunk toward zero."""
    smooth = np.convolve(np.clip(change, -0.7, 0.7), np.array([1, 2, 3, 2, 1]) / 9)[2:-2]
    summed, years = np.zeros((2, len(change) + _YEAR))
    for back in range(_YEAR, len(summed), _YEAR):
        summed[back:] += smooth[: len(summed) - back]
        years[back:] += 1
    return summed / (years + 0.5)


def liveliness(series: Series) -> tuple[float, np.ndarray]:
    """The share of the usual shocks to expect: 1, unless the counts have always been nearly steady.

    That of all regions, and each one's, which is more where it has just begun to move.
    """
    counts, exposure = series.by_week(series.counts) + 0.5, series.by_week(series.exposure)
    logs = np.log(counts / np.where(exposure > 0, exposure, np.nan))
    noise = (1 / counts[4:] + 1 / counts[:-4]) / _USUAL_MONTH**2
    squares = (logs[4:] - logs[:-4]) ** 2 / _USUAL_MONTH**2
    weight = ~np.isnan(squares) / (1 + noise) ** 2 / (4 * counts.shape[1])
    usual = np.clip((np.nansum(weight * (squares - noise)) + 0.5) / (weight.sum() + 0.5), _CALMEST**2, 1)
    lately = np.nan_to_num(squares - 9 * noise)[-4:].max(axis=0)
    return float(np.sqrt(usual)), np.sqrt(np.clip(lately, usual, 1))


def learn_dynamics(past: Past, settings: AdaptiveSettings) -> Dynamics:
    """The posterior mode, where the data are the errors of forecasts up to `_WEEKS_AHEAD` from every week."""
    fixed = [settings.growth_persistence, settings.growth_persistence, settings.restraint, None]
    weeks, regions = past.level.shape
    observed, variance = (
        np.stack([np.vstack([values, np.full((_WEEKS_AHEAD, regions), np.nan)])[ahead : ahead + weeks]
                  for ahead in range(1, _WEEKS_AHEAD + 1)])
        for values in (past.observed, past.variance)
    )  # fmt: skip
    spread = np.sqrt(variance + past.variance + (0.13 * np.arange(1, _WEEKS_AHEAD + 1)[:, None, None]) ** 2)
    weight = 0.5 ** (np.arange(weeks)[::-1, None] / _HALF_LIFE_WEEKS) * past.telling / _OVERLAP
    weight = (
        weight * min(1, _MOST_REGIONS / past.telling.sum(axis=1).max()) * (np.arange(weeks) >= 3)[:, None]
    )
    usable = ~np.isnan(observed + past.observed)
    root = np.sqrt(np.broadcast_to(weight, usable.shape)[usable])

    def dynamics(values: np.ndarray) -> Dynamics:
        return Dynamics(
            *(float(own if given is None else given) for own, given in zip(values, fixed, strict=True))
        )

    def residuals(values: np.ndarray) -> np.ndarray:
        errors = ((_forecasts(past, dynamics(values)) - observed) / spread)[usable]
        # Large errors count by their size and not its square, as in the weighted interval score.
        return np.append(root * errors / (1 + errors**2) ** 0.25, (values - _PRIORS[:, 0]) / _PRIORS[:, 1])

    start = np.clip(_PRIORS[:, 0], _BOUNDS[:, 0] + 0.05, _BOUNDS[:, 1] - 0.05)
    found = optimize.least_squares(
        residuals,
        start,
        bounds=tuple(_BOUNDS.T),
        x_scale=_PRIORS[:, 1],
        ftol=1e-4,
        max_nfev=8,
        method="dogbox",
    )
    return dynamics(found.x)


def _forecasts(past: Past, dynamics: Dynamics) -> np.ndarray:
    """[weeks ahead, week, region]: the log daily count, as forecast in each week."""
    level, common, own, habit = past.level, past.common, past.own, past.habit
    result = []
    for ahead in range(_WEEKS_AHEAD):
        excess = toll(level, past.log_heavy) - habit
        season = past.season[ahead + np.arange(2)[:, None] + np.arange(len(level)), None]
        common, own = dynamics.step(common, own, past.telling * excess, season)
        level, habit = level + common + own, habituated(habit, habit + excess, common + own)
        result.append(level)
    return np.stack(result)
