"""The level under a signal's noise, as it could be told at each week's end. Arrays are [week, region]."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from covid_assets.models.empirical.series import Series

#: The variance of a week's change in the log level: of a region by itself, and of all together.
_OWN_CHANGE, _COMMON_CHANGE = 0.018, 0.03
_NOISE_WEEKS = 26
#: A region that has had no count for long is taken to have this many a week.
_LOWEST = 0.02


@dataclass(frozen=True)
class Levels:
    level: np.ndarray
    #: The variance of its log.
    variance: np.ndarray
    #: Whether the week has a count.
    seen: np.ndarray
    #: By region, the variance of the log of a week's count about the level, beyond Poisson noise.
    noise: np.ndarray

    @cached_property
    def log(self) -> np.ndarray:
        """The log level, flattened where counts are too few for ratios to mean anything."""
        return np.log(self.level + 0.5)

    def common(self, values: np.ndarray, where: np.ndarray | bool = True) -> np.ndarray:
        """[week, 1]: the mean over regions, by the precision of their levels; 0 where none has a count."""
        voice = (self.seen & where) / (self.variance + 0.03)
        return (voice * values).sum(axis=1, keepdims=True) / (voice.sum(axis=1, keepdims=True) + 1e-9)


def levels_of(series: Series) -> Levels:
    """A Kalman filter for counts, whose level is first moved along with the other regions'."""
    seen, total = ~np.isnan(series.total), np.nan_to_num(series.total)
    noise = _noise(series.total)
    others, trust = _growth_of_others(series, noise)
    levels, variances = np.empty((2, *total.shape))
    level = total[seen.argmax(axis=0), np.arange(total.shape[1])] + 0.1
    variance, growth = np.ones(total.shape[1]), np.zeros(total.shape[1])
    for week, count in enumerate(total):
        due = level * np.exp(trust[week] * others[week] + (1 - trust[week]) * 0.6 * growth)
        counting = 1 / (np.maximum(due, (due + count) / 2) * np.maximum(series.exposure[week], 0.1))
        variance = np.minimum(variance + _OWN_CHANGE + (1 - trust[week]) * _COMMON_CHANGE, 2)
        gain = seen[week] * variance / (variance + counting + noise + series.doubt[week])
        # Large counts are averaged as logs, so that a backlog weighs no more than a skipped report.
        few = 0.3 * due + 3
        moved = np.exp((1 - gain) * np.log(due + few) + gain * np.log(count + few)) - few
        levels[week], variances[week] = np.maximum(moved, _LOWEST), (1 - gain) * variance
        growth = np.log((levels[week] + 0.5) / (level + 0.5)).clip(-0.7, 0.7)
        level, variance = levels[week], variances[week]
    return Levels(levels, variances, seen, noise)


def _noise(total: np.ndarray) -> np.ndarray:
    """From how far a week lies from the mean of its neighbours, pooled a little over regions."""
    recent = total[-_NOISE_WEEKS:] + 1
    logs, around = np.log(recent), (recent[2:] + recent[1:-1] + recent[:-2]) / 3
    bend = (logs[1:-1] - (logs[2:] + logs[:-2]) / 2) ** 2 / 1.5
    weight = np.where(np.isnan(bend), 0, np.nan_to_num(around / (around + 30)) ** 2)
    excess = np.nan_to_num(bend - 1 / around)
    # One freak week says little about the next.
    excess = np.minimum(excess, 6 * np.nan_to_num(pd.DataFrame(bend).median().to_numpy()) + 0.02)
    pooled = (weight * excess).sum() / (weight.sum() + 1)
    return (((weight * excess).sum(axis=0) + pooled) / (weight.sum(axis=0) + 1)).clip(0.001, 1)


def _growth_of_others(series: Series, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each week's growth in all other regions, and the share of it that is not noise."""
    now = series.total
    before = np.vstack([np.full(now.shape[1], np.nan), now[:-1]])
    size = (now + before) / 2 + 0.5
    voice = np.nan_to_num(1 / (_OWN_CHANGE + 2 * noise + series.doubt + 2 / size))
    change = np.nan_to_num((now - before) / size).clip(-1, 1)
    precision = voice.sum(axis=1, keepdims=True) - voice
    growth = ((voice * change).sum(axis=1, keepdims=True) - voice * change) / (precision + 1e-9)
    return growth, _COMMON_CHANGE * precision / (_COMMON_CHANGE * precision + 1)
