"""Gamma delays, and their discretisation to whole days."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from covid_assets.signals import disease_in


@dataclass(frozen=True)
class Gamma:
    """A delay in days, written as in Flaxman et al. (2020): its mean and coefficient of variation."""

    mean_days: float
    cv: float

    def cdf(self, days: np.ndarray) -> np.ndarray:
        shape = self.cv**-2
        return special.gammainc(shape, np.maximum(days, 0) * shape / self.mean_days)


GENERATION_INTERVAL = Gamma(6.5, 0.62)
INFECTION_TO_ONSET = Gamma(5.1, 0.86)
DEFAULT_ONSET_TO_DEATH = Gamma(17.8, 0.45)

# Serial intervals: influenza's from Cowling et al. (2009), and RSV's mean from Vink et al. (2014).
_GENERATION_INTERVALS = {"influenza": Gamma(3.6, 0.44), "RSV": Gamma(7.5, 0.3)}
_STEPS_PER_DAY = 100


def generation_interval(disease: str) -> Gamma:
    """That of COVID-19, for any disease that has none of its own."""
    return _GENERATION_INTERVALS.get(disease_in(disease) or "", GENERATION_INTERVAL)


def discretise(first: Gamma, second: Gamma | None = None, *, days: int) -> np.ndarray:
    """The mass of a delay, or of the sum of two, on days 1 to `days`. The tail beyond is dropped.

    Day s takes the mass from s - 0.5 to s + 0.5, and day 1 that from 0 to 1.5.
    """
    edges = np.arange(1, days + 1) + 0.5
    if second is None:
        cumulative = first.cdf(edges)
    else:
        grid = np.arange((days + 1) * _STEPS_PER_DAY + 1) / _STEPS_PER_DAY
        mass = np.diff(first.cdf(grid))
        rest = second.cdf(grid + 0.5 / _STEPS_PER_DAY)
        steps = np.rint(edges * _STEPS_PER_DAY).astype(int)
        cumulative = np.array([mass[:step] @ rest[step - 1 :: -1] for step in steps])
    return np.diff(cumulative, prepend=0.0)


def days_holding(kernel: np.ndarray, share: float) -> int:
    """How many of the kernel's first days hold `share` of a unit mass; all of them if they hold less."""
    return min(int(np.searchsorted(np.cumsum(kernel), share)) + 1, len(kernel))
