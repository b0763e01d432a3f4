"""Finding a density's modes, by damped Newton steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covid_assets.sampling.curvature import Curvature, Normal
from covid_assets.sampling.density import Density

_TOLERANCE = 0.02
_ROUGH_TOLERANCE, _ROUGH_STEPS = 0.2, 15
_MOST_DAMPING = 1e14
#: A step leaves a curved ridge; this many more with the same curvature bring it back.
_CORRECTIONS = 4


@dataclass(frozen=True)
class Mode:
    point: np.ndarray
    value: float
    gradient: np.ndarray
    curvature: Curvature

    @cached_property
    def normal(self) -> Normal:
        return self.curvature.nearest_normal()

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation, less a constant."""
        return self.value + self.normal.log_volume


@dataclass(frozen=True)
class _Position:
    point: np.ndarray
    value: float
    #: Zero for the coordinates that are held.
    gradient: np.ndarray


def climb(density: Density, start: np.ndarray, *, held: int = 0, steps: int = 150) -> Mode | None:
    """The mode above `start`, with its first `held` coordinates fixed; None if `start` is impossible.

    Scales of a hierarchy must be held: a joint mode would collapse them to zero.
    """
    if (top := _ascend(density, start, held, steps, _TOLERANCE)) is None:
        return None
    return Mode(top.point, top.value, top.gradient, Curvature.at(density, top.point, held))


def climb_roughly(density: Density, start: np.ndarray, *, held: int) -> np.ndarray | None:
    """A point within about one unit of log density of the mode that `climb` would reach."""
    top = _ascend(density, start, held, _ROUGH_STEPS, _ROUGH_TOLERANCE)
    return None if top is None else top.point


def _ascend(density: Density, start: np.ndarray, held: int, steps: int, tolerance: float) -> _Position | None:
    here = _position(density, start, held)
    if not np.isfinite(here.value):
        return None
    damping = 10.0
    for _ in range(steps):
        curvature = Curvature.at(density, here.point, held)
        before = here.value
        here, damping = _step(density, here, curvature, damping, held)
        if here.value - before < tolerance and (damping < 1 or damping >= _MOST_DAMPING):
            break
    return here


def _position(density: Density, point: np.ndarray, held: int) -> _Position:
    value, gradient = density(point)
    gradient[:held] = 0
    return _Position(point, value, gradient)


def _step(
    density: Density, here: _Position, curvature: Curvature, damping: float, held: int
) -> tuple[_Position, float]:
    """A step uphill with the least damping that gives one, and the damping to try next."""
    while damping < _MOST_DAMPING:
        try:
            there = _follow_ridge(density, here, curvature.factor(damping), held)
        except np.linalg.LinAlgError:
            there = here
        if there.value > here.value:
            return there, damping / 5
        damping = max(damping * 4, 0.1)
    return here, damping


def _follow_ridge(density: Density, here: _Position, normal: Normal, held: int) -> _Position:
    best = _position(density, here.point + normal.times(here.gradient), held)
    for _ in range(_CORRECTIONS):
        further = _position(density, best.point + normal.times(best.gradient), held)
        if not further.value > best.value + _TOLERANCE / 2:
            break
        best = further
    return best
