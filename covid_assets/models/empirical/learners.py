"""Pooled regressions of the coming weeks' counts on the features, and the size of their errors."""

from dataclasses import dataclass

import numpy as np

from covid_assets.models.empirical.features import YEAR, Feature
from covid_assets.models.empirical.levels import Levels
from covid_assets.models.empirical.series import Series

#: Added to counts before errors are taken as logs.
_FEW = 5
#: An error of more standard deviations than this counts for less (Huber).
_OUTLYING = 1.3
_LARGEST_WEEKLY_CHANGE = 0.6
#: Errors are remembered with this half-life, and their usual size counts for this many weeks.
_ERROR_HALF_LIFE_WEEKS, _PRIOR_WEEKS = 13, 5
#: A week's usual change in the log level. Errors are larger at a faster pace.
_USUAL_PACE = 0.12


@dataclass(frozen=True)
class Learner:
    #: The kinds of feature that it takes.
    kinds: tuple[str, ...]
    half_life_weeks: float
    #: Whether it prefers weeks of this time of year, or weeks whose growth and height were like today's.
    seasonal: bool = False
    alike: bool = False


_ALL = ("trend", "level", "season", "signal")
LEARNERS = (
    Learner(_ALL, 52),
    Learner(("trend", "season", "signal"), 52),
    Learner(("trend", "season", "signal"), 104, seasonal=True),
    Learner(("trend", "level", "signal"), 13),
    Learner(_ALL, 104, seasonal=True),
    Learner(_ALL, 104, alike=True),
)


@dataclass(frozen=True)
class Prediction:
    """Of one week ahead, by region."""

    level: np.ndarray
    #: The standard deviations of its log: the part that all regions share, and the rest.
    common_sd: np.ndarray
    own_sd: np.ndarray


def predict(series: Series, target: Levels, features: list[Feature], ahead: int) -> Prediction:
    """The learners' mean. Its spread comes from their past errors, and from how much they disagree."""
    design = np.stack([np.broadcast_to(feature.values, target.level.shape) for feature in features], axis=-1)
    outcome = np.full(target.level.shape, np.nan)
    outcome[:-ahead] = series.total[ahead:]
    usable = target.seen & ~np.isnan(outcome)
    usable[:2] = False
    outcome = np.nan_to_num(outcome)
    noise = np.broadcast_to(target.noise, outcome.shape).copy()
    noise[:-ahead] += series.doubt[ahead:]
    # Weeks in which counts are high, for the region, are those that plans are made for.
    height = (target.level / target.level.mean(axis=0)).clip(0.05, 3) ** 0.4
    age = np.arange(len(outcome))[::-1, None] - ahead

    attention = np.stack([_attention(learner, target, ahead) for learner in LEARNERS])
    effects = np.tile([feature.mean for feature in features], (len(LEARNERS), 1))
    limit = _LARGEST_WEEKLY_CHANGE * ahead**0.8
    for _ in range(2):
        change = (design @ effects.mean(axis=0)).clip(-limit, limit)
        left, right = _normal_equations(design, change, target, outcome, noise, usable * height, ahead)
        effects = _solved(features, np.tensordot(attention, left, 1), attention @ right)
    level = target.level * np.exp((design @ effects.mean(axis=0)).clip(-limit, limit))
    weight = usable * height * 0.5 ** (age / _ERROR_HALF_LIFE_WEEKS)
    common, own = _error_variances(target, level, outcome, noise, weight, ahead)
    disagreement = (design[-1] @ effects.T).clip(-limit, limit).var(axis=1)
    return Prediction(level[-1], np.sqrt(common + disagreement), np.sqrt(own))


def _attention(learner: Learner, target: Levels, ahead: int) -> np.ndarray:
    """How much each past week counts."""
    age = np.arange(len(target.level))[::-1]
    weight = 0.5 ** ((age - ahead) / learner.half_life_weeks)
    if learner.seasonal:
        weight *= 0.1 + 2 * np.exp(-0.5 * (((age + YEAR / 2) % YEAR - YEAR / 2) / 5) ** 2)
    if learner.alike:
        height = target.common(target.log - target.log.mean(axis=0))[:, 0]
        growth = (height - height[np.maximum(np.arange(len(age)) - 2, 0)]) / 2
        distance = sum((part - part[-1]) ** 2 / (part.var() + 1e-3) for part in (height, growth))
        weight *= 0.1 + 2 * np.exp(-distance)
    return weight


def _solved(features: list[Feature], left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """[learner, feature]: the posterior means of the effects. One that a learner does not take is zero."""
    taken = np.array([[feature.kind in learner.kinds for feature in features] for learner in LEARNERS])
    precision = np.array([feature.sd for feature in features]) ** -2.0
    left = left * taken[:, None] * taken[..., None] + np.diag(precision)
    right = taken * (right + precision * [feature.mean for feature in features])
    return np.linalg.solve(left, right[..., None])[..., 0]


def _usual_variances(ahead: int) -> tuple[float, float]:
    """Of the error in the log level, before the data have their say: a region's own, and that of all."""
    return 0.1**2 * ahead**1.6, 0.08**2 * ahead**1.6


def _errors(level: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """The error in the log of a level, in a form that is unbiased for few counts and robust for many."""
    few = _FEW + 0.05 * level
    return (np.log((outcome + few) / (level + few)) + level / (2 * (level + few) ** 2)) * (1 + few / level)


def _normal_equations(
    design: np.ndarray,
    change: np.ndarray,
    target: Levels,
    outcome: np.ndarray,
    noise: np.ndarray,
    weight: np.ndarray,
    ahead: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each week's part in them, for a step of reweighted least squares from a `change` in the log level.

    Each week has a shock that all regions share, so fifty regions are not fifty times the evidence.
    """
    own, common = _usual_variances(ahead)
    level = target.level * np.exp(change)
    error, variance = _errors(level, outcome), own + noise + target.variance + 1 / level
    # A rare count is no outlier where hardly any is due.
    outlying = np.abs(error) / np.sqrt(variance + common) / (_OUTLYING + 3 / np.sqrt(level))
    week_weight = weight.sum(axis=1) / np.maximum((weight > 0).sum(axis=1), 1)
    rows = weight / np.maximum(week_weight, 1e-9)[:, None] / variance / np.maximum(outlying, 1)

    both = np.concatenate([design, (change + error)[..., None]], axis=-1)
    weighted = both * rows[..., None]
    sums, precision = weighted.sum(axis=1), 1 / common + rows.sum(axis=1)
    products = weighted.swapaxes(1, 2) @ both - sums[:, None] * sums[..., None] / precision[:, None, None]
    shock = np.abs((rows * error).sum(axis=1)) / precision / np.sqrt(common)
    # Successive weeks' errors overlap, and a whole week can be an outlier.
    products *= (week_weight / ahead**0.7 / np.maximum(shock / 2, 1))[:, None, None]
    return products[:, :-1, :-1], products[:, :-1, -1]


def _error_variances(
    target: Levels, level: np.ndarray, outcome: np.ndarray, noise: np.ndarray, weight: np.ndarray, ahead: int
) -> tuple[np.ndarray, np.ndarray]:
    """By region, the variances of the last week's error in the log level: shared, and its own."""
    own, common = _usual_variances(ahead)
    pace = np.abs(np.diff(target.log, axis=0, prepend=target.log[:1]))
    pace = target.common(pace) / 2 + np.abs(np.log(level / target.level)) / ahead / 2
    scale = (1 + 0.25 * (pace / _USUAL_PACE - 1).clip(-1, 3)) ** 2
    error, known = _errors(level, outcome), noise + target.variance + 1 / level
    limit = 3 * np.sqrt(known + (own + common) * scale) + 3 / level
    error = error.clip(-limit, limit)

    rows = (weight > 0) / (known + own * scale)
    precision = rows.sum(axis=1, keepdims=True) + 1e-9
    shock = (rows * error).sum(axis=1, keepdims=True) / precision
    week_scale = (rows * scale).sum(axis=1, keepdims=True) / precision + 1e-9
    sure = common * precision / (common * precision + 1)
    weeks = weight.mean(axis=1, keepdims=True) * sure**2
    shared = (weeks * (shock**2 - 1 / precision) / week_scale).sum() + _PRIOR_WEEKS * 2 * common
    shared = max(shared / (weeks.sum() + _PRIOR_WEEKS), common / 4)

    rest = ((error - shock) ** 2 - known * (1 - rows / precision)) / scale
    rows = weight * (own * rows * scale) ** 2 * (1 - rows / precision)
    pooled = max(((rows * rest).sum() + _PRIOR_WEEKS * own) / (rows.sum() + _PRIOR_WEEKS), own / 4)
    by_region = np.maximum(((rows * rest).sum(axis=0) + 10 * pooled) / (rows.sum(axis=0) + 10), pooled / 2)
    return shared * scale[-1], by_region * scale[-1] + target.variance[-1]
