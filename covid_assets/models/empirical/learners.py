"""Pooled regressions of the coming weeks' counts on the features, and the size of their errors."""

from dataclasses import dataclass

import numpy as np

from covid_assets.models.empirical.features import Feature
from covid_assets.models.empirical.levels import Levels
from covid_assets.models.empirical.series import Series

#: Added to counts before errors are taken as logs.
_FEW = 5
#: An error of more standard deviations than this counts for less (Huber).
_OUTLYING = 1.3
_LARGEST_WEEKLY_CHANGE = 0.6
Q = dict(own=0.1, com=0.08, overlap=0.7, high=0.5, sd=1.0, hl=13, prior=3, grow=1.0, power=0.8)


@dataclass(frozen=True)
class Learner:
    kinds: tuple[str, ...]
    half_life_weeks: float


LEARNERS = (
    Learner(("trend", "level", "season", "signal"), 104),
    Learner(("trend", "level", "season", "signal"), 20),
    Learner(("trend", "season", "signal"), 52),
    Learner(("trend", "level", "signal"), 13),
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
    height = (target.level / target.level.mean(axis=0)).clip(0.05, 3) ** Q["high"]
    age = np.arange(len(outcome))[::-1, None] - ahead

    changes = []
    for learner in LEARNERS:
        taken = [index for index, feature in enumerate(features) if feature.kind in learner.kinds]
        weight = usable * height * 0.5 ** (age / learner.half_life_weeks)
        changes.append(
            _regress(design[..., taken], [features[i] for i in taken], target, outcome, noise, weight, ahead)
        )
    change = np.mean(changes, axis=0)
    level = target.level * np.exp(change)
    weight = usable * height * 0.5 ** (age / Q["hl"])
    common, own = _error_variances(target, level, outcome, noise, weight, ahead)
    disagreement = np.var(changes, axis=0)[-1]
    return Prediction(level[-1], np.sqrt(common + disagreement), np.sqrt(own))


def _errors(level: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """The error in the log of a level, in a form that is unbiased for few counts and robust for many."""
    few = _FEW + 0.05 * level
    return (np.log((outcome + few) / (level + few)) + level / (2 * (level + few) ** 2)) * (1 + few / level)


def _regress(
    design: np.ndarray,
    features: list[Feature],
    target: Levels,
    outcome: np.ndarray,
    noise: np.ndarray,
    weight: np.ndarray,
    ahead: int,
) -> np.ndarray:
    """The fitted change in the log level, [week, region], by reweighted least squares from the priors.

    Each week has a shock that all regions share, so fifty regions are not fifty times the evidence.
    """
    prior = np.array([feature.mean for feature in features])
    precision = np.array([Q["sd"] * feature.sd for feature in features]) ** -2.0
    own, common = (Q["own"] * ahead ** Q["power"]) ** 2, (Q["com"] * ahead ** Q["power"]) ** 2
    limit = _LARGEST_WEEKLY_CHANGE * ahead**0.8
    # Successive weeks' errors overlap.
    evidence = weight.max(axis=1) / ahead ** Q["overlap"]
    weight = weight / np.maximum(weight.max(axis=1, keepdims=True), 1e-12)
    effects, flat = prior, design.reshape(-1, len(features))
    for _ in range(2):
        change = (design @ effects).clip(-limit, limit)
        level = target.level * np.exp(change)
        error, variance = _errors(level, outcome), own + noise + target.variance + 1 / level
        size = np.abs(error) / np.sqrt(variance + common)
        # A rare count is no outlier where hardly any is due.
        rows = weight / variance / np.maximum(size / (_OUTLYING + 3 / np.sqrt(level)), 1)
        weighted, response = design * rows[..., None], change + error
        sums, shared = weighted.sum(axis=1), evidence / (1 / common + rows.sum(axis=1))
        weighted = (weighted * evidence[:, None, None]).reshape(flat.shape)
        left = weighted.T @ flat - (sums.T * shared) @ sums + np.diag(precision)
        right = weighted.T @ response.ravel() - sums.T @ (shared * (rows * response).sum(axis=1))
        effects = np.linalg.solve(left, right + precision * prior)
    return (design @ effects).clip(-limit, limit)


def _error_variances(
    target: Levels, level: np.ndarray, outcome: np.ndarray, noise: np.ndarray, weight: np.ndarray, ahead: int
) -> tuple[np.ndarray, np.ndarray]:
    """By region, the variances of the last week's error in the log level: shared, and its own."""
    own, common = (Q["own"] * ahead ** Q["power"]) ** 2, (Q["com"] * ahead ** Q["power"]) ** 2
    # Errors are larger while counts are moving fast.
    pace = np.abs(np.diff(target.log, axis=0, prepend=target.log[:1]))
    pace = target.common(pace) / 2 + np.abs(np.log(level / target.level)) / ahead / 2
    scale = (1 + Q["grow"] * (pace / 0.12 - 1).clip(-1, 3) * 0.4) ** 2
    error, known = _errors(level, outcome), noise + target.variance + 1 / level
    limit = 3 * np.sqrt(known + (own + common) * scale) + 3 / level
    error = error.clip(-limit, limit)

    rows = (weight > 0) / (known + own * scale)
    precision = rows.sum(axis=1, keepdims=True) + 1e-9
    shock = (rows * error).sum(axis=1, keepdims=True) / precision
    week_scale = (rows * scale).sum(axis=1, keepdims=True) / precision + 1e-9
    sure = common * precision / (common * precision + 1)
    weeks = weight.mean(axis=1, keepdims=True) * sure**2
    shared = (weeks * (shock**2 - 1 / precision) / week_scale).sum() + Q["prior"] * 2 * common
    shared = max(shared / (weeks.sum() + Q["prior"]), common / 4)

    rest = ((error - shock) ** 2 - known * (1 - rows / precision)) / scale
    rows = weight * (own * rows * scale) ** 2 * (1 - rows / precision)
    pooled = max(((rows * rest).sum() + Q["prior"] * own) / (rows.sum() + Q["prior"]), own / 4)
    by_region = np.maximum(((rows * rest).sum(axis=0) + 10 * pooled) / (rows.sum(axis=0) + 10), pooled / 2)
    return shared * scale[-1], by_region * scale[-1] + target.variance[-1]
