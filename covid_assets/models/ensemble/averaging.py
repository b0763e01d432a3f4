"""Averaging members' quantiles while keeping whole paths. Arrays of draws are [draw, day, region].

A mixture of the members' paths is the template. Each of its draws keeps its rank, and takes the averaged
quantile of that rank (ensemble copula coupling). So days, weeks and regions move
together as they did in the members.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from covid_assets.models.interface import DRAWS, Known
from covid_assets.models.known import completeness

#: Added to a week's count before it is stretched as a log.
FEW = 3
# Each draw's place in the mixture. It is the same in every region and scope, so that a draw of `total`
# comes from one member as far as the weights allow, and shuffled, so that it favours no chain.
_POSITIONS = (np.random.default_rng(0).permutation(DRAWS) + 0.5) / DRAWS


def expected_paths(members: Sequence[np.ndarray], weights: np.ndarray, stretch: float) -> np.ndarray:
    """Day by day, with weights of [member, region]. Stretching leaves the mean as it is."""
    average = _average(members, weights)
    stretched = _stretched(average, stretch, FEW / 7)
    stretched *= average.mean(axis=0) / np.maximum(stretched.mean(axis=0), 1e-12)
    return _in_order_of(_mixture(members, weights), stretched)


def predicted_paths(
    known: Known,
    regions: list[str],
    members: Sequence[np.ndarray],
    weights: np.ndarray,
    stretch: float,
    expected: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Week by week. What a week has beyond its counts so far is shared among its days as in the template."""
    days = known.forecast_days
    week = pd.factorize(days.to_period("W-SAT"))[0]
    starts = np.flatnonzero(np.diff(week, prepend=-1))

    def by_week(daily: np.ndarray) -> np.ndarray:
        return np.add.reduceat(daily, starts, axis=-2, dtype=float)

    template = _mixture(members, weights)
    published = known.as_published[regions].reindex(days).to_numpy(float)
    is_open = np.isnan(published) | (completeness(known, known.target, days, regions) < 0.999)
    so_far = np.nan_to_num(published)
    to_come = _average([by_week((draws - so_far) * is_open).clip(min=0) for draws in members], weights)
    # Ties, which few counts are full of, go by what is expected.
    order = by_week(template * is_open) + 0.5 * by_week(expected) / (by_week(expected) + 1)
    to_come = _in_order_of(order, np.rint(_stretched(to_come, stretch, FEW)))
    to_come *= by_week(is_open) > 0

    share = is_open * ((template - so_far).clip(min=0) + 1e-6 * expected + 1e-9)
    share /= np.maximum(by_week(share), 1e-12)[:, week]
    offset = rng.uniform(0.001, 0.999, (DRAWS, 1, len(regions)))
    running = np.floor((share * to_come[:, week]).cumsum(axis=1) + offset)
    return so_far + np.diff(running, axis=1, prepend=0)


def _mixture(members: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    chosen = (weights.cumsum(axis=0)[:, None] < _POSITIONS[:, None]).sum(axis=0)[:, None]
    mixed = np.zeros(members[0].shape)
    for index, draws in enumerate(members):
        np.copyto(mixed, draws, where=chosen == index)
    return mixed


def _average(members: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """The weighted mean of the members' sorted draws."""
    total = np.zeros(members[0].shape[::-1])
    for draws, weight in zip(members, weights, strict=True):
        total += weight[:, None, None] * np.sort(np.ascontiguousarray(draws.T))
    return total.T


def _stretched(ordered: np.ndarray, stretch: float, few: float) -> np.ndarray:
    median = ordered[DRAWS // 2] + few
    return (median * ((ordered.clip(min=0) + few) / median) ** stretch - few).clip(min=0)


def _in_order_of(template: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    placed = np.empty(template.shape[::-1])
    np.put_along_axis(placed, np.ascontiguousarray(template.T).argsort(), ordered.T, axis=-1)
    return np.ascontiguousarray(placed.T)
