"""Infections and signals on every day, with the model's random walks run on into the future."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from covid_assets.models.adaptive.dynamics import habituated, toll
from covid_assets.models.adaptive.inputs import Inputs, Signal

#: No forecast lets more than this share of a region be counted in one day, unless as many have been.
_LARGEST_DAILY_SHARE = {"deaths": 0.002}
_LARGEST_OTHER_SHARE = 0.02
#: Paths are single precision, since for hundreds of regions each takes hundreds of megabytes.
_LOWEST = -40.0
#: Shocks multiply, so the mean lies above the median. This share of the gap is put below the trend.
_MEDIAN_SHARE = 0.95
#: For so many weeks after `Inputs.anchor` counts still bear on infections, and the fit has priced the doubt.
_PRICED_WEEKS = 2
#: Surprises upward are normal on the scale of counts to this power, not of logs, whose tail is too long.
_POWER = 0.4
#: The share of a lasting change in the target's ratio to its best leader that goes on.
_LASTING_SHARE = 0.6


@dataclass(frozen=True)
class Parameters:
    """Draws of the Stan program's `shared` and `theta`, by name."""

    inputs: Inputs
    draws: Mapping[str, np.ndarray]

    def scale(self, name: str) -> np.ndarray:
        """[draw, 1]"""
        return np.exp(self.draws["shared"][:, list(self.inputs.scale_priors).index(name), None])

    def shared(self, name: str) -> np.ndarray:
        """[draw, week]"""
        return self.draws["shared"][:, len(self.inputs.scale_priors) :][:, self.inputs.shared[name]]

    def local(self, name: str) -> np.ndarray:
        """[week, draw, region]"""
        return self.draws["theta"][:, self.inputs.local[name]].swapaxes(0, 1)


@dataclass(frozen=True)
class Paths:
    """Weekly values [week, draw, region] to the end of the forecast, from which any day's follow."""

    inputs: Inputs
    coefficients: np.ndarray
    #: By signal.
    drift: Mapping[str, np.ndarray]

    def first(self, draws: int) -> "Paths":
        drift = {name: values[:, :draws] for name, values in self.drift.items()}
        return Paths(self.inputs, self.coefficients[:, :draws], drift)

    def infections(self, regions: slice | np.ndarray = slice(None)) -> np.ndarray:
        """[day, draw, region], relative to `Inputs.level`."""
        return np.exp(times(self.inputs.spline, self.coefficients[..., regions]))

    def expected(self, signal: Signal, first_day: int) -> np.ndarray:
        """[draw, day, region] from one of `Inputs.days` on, without weekday effects or swings."""
        drift, days = self.drift[signal.name], np.arange(first_day, len(self.inputs.days))
        # A week's drift stands at its middle, and straight lines join them.
        middles = signal.middles[0] + 7 * np.arange(len(drift))
        joining = np.array([np.interp(days, middles, unit) for unit in np.eye(len(drift))]).T
        result = times(joining, drift + signal.base.astype(np.float32))
        for index, delay in enumerate(signal.delays):
            own = np.flatnonzero(signal.delay_of == index)
            for regions in np.array_split(own, len(own) // 32 + 1):
                result[..., regions] += signal.loading * np.log(times(delay[days], self.infections(regions)))
        return np.exp(np.minimum(result, _ceiling(self.inputs, signal), out=result), out=result).swapaxes(
            0, 1
        )


def paths(parameters: Parameters, shared_rng: np.random.Generator, rng: np.random.Generator) -> Paths:
    """Shocks that all regions share come from `shared_rng`."""
    inputs = parameters.inputs
    draws, regions = len(parameters.draws["shared"]), len(inputs.regions)

    def shocks(name: str, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Common ones [week, draw, 1], and the regions' own."""
        surprise = inputs.settings.surprise
        return (
            surprise * parameters.scale(f"common_{name}") * shared_rng.standard_normal((steps, draws, 1)),
            surprise * parameters.scale(name) * rng.standard_normal((steps, draws, regions)),
        )

    coefficients = _run_on_growth(parameters, *shocks("growth_sd", inputs.spline.shape[1] - inputs.knots))
    drift = {}
    for signal in inputs.signals:
        walk = list(parameters.local(f"drift {signal.name}"))
        common, own = shocks(f"drift_sd {signal.name}", (len(inputs.days) - signal.middles[-1]) // 7 + 1)
        trend = _lasting_drift(parameters) if signal is inputs.target else 0
        for shock in common + own + (1 - signal.drift_persistence) * trend:
            walk.append(walk[-1] + signal.drift_persistence * (walk[-1] - walk[-2]) + shock)
        drift[signal.name] = _balanced(np.array(walk, np.float32), len(signal.middles) - 1)
    return Paths(inputs, coefficients, drift)


def _lasting_drift(parameters: Parameters) -> float:
    """The weekly change to come in the log of all regions' ratio of the target to its best leader.

    Vaccines move that ratio for months, and a holiday for weeks. So it is the slower of the changes in
    the last two thirds of the window, and none if they differ in sign.
    """
    inputs = parameters.inputs
    if len(inputs.signals) == 1:
        return 0.0
    target, leader = (parameters.local(f"drift {signal.name}").mean(axis=1) for signal in inputs.signals[:2])
    ratio = np.average(target - leader, axis=1, weights=inputs.telling)
    weeks = (len(ratio) - 1) // 3
    slopes = np.diff(ratio[-1 - 2 * weeks :: weeks]) / weeks
    return _LASTING_SHARE * float(np.median([0, *slopes]))


def _run_on_growth(parameters: Parameters, common_shocks: np.ndarray, own_shocks: np.ndarray) -> np.ndarray:
    inputs = parameters.inputs
    walk, habit = list(parameters.local("infections")), inputs.habit[-1]
    common = parameters.shared("common_growth")[:, -1:]
    own = walk[-1] - walk[-2] - common
    for common_shock, own_shock in zip(common_shocks, own_shocks, strict=True):
        excess = toll(walk[-1], inputs.log_heavy) - habit
        common, own = inputs.dynamics.step(
            common, own, inputs.telling * excess, inputs.season[len(walk) - 1 :]
        )
        common, own = common + common_shock, own + inputs.liveliness[1] * own_shock
        habit = habituated(habit, habit + excess, common + own)
        walk.append(walk[-1] + common + own)
    ceiling = _ceiling(inputs, inputs.target) - inputs.level.astype(np.float32)
    return np.clip(_balanced(np.array(walk, np.float32), inputs.anchor + _PRICED_WEEKS), _LOWEST, ceiling)


def _balanced(walk: np.ndarray, known: int) -> np.ndarray:
    """After the week `known`: shorter in its upper tail, and lowered so that doubt is not growth."""
    change = walk[known:] - walk[known]
    middle = change.mean(axis=1, keepdims=True)
    away = np.minimum(change - middle, 0) + np.log1p(_POWER * np.maximum(change - middle, 0)) / _POWER
    gap = np.log(np.exp(away).mean(axis=1, keepdims=True))
    walk[known:] = walk[known] + middle + away - _MEDIAN_SHARE * gap
    return walk


def _ceiling(inputs: Inputs, signal: Signal) -> np.ndarray:
    """By region, the log of the largest daily count."""
    share = _LARGEST_DAILY_SHARE.get(signal.name, _LARGEST_OTHER_SHARE)
    return np.maximum(np.log(share * inputs.population), signal.base + 3).astype(np.float32)


def times(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`matrix` times the first axis of `values`, in their precision."""
    # Numbers too small for that precision would slow the product many times over.
    return np.tensordot(np.where(matrix > 1e-12, matrix, 0).astype(values.dtype), values, axes=1)
