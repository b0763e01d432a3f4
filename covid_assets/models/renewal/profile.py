"""The posterior's ridge along the overestimate, where a region's second mode nearly always lies.

A climb from a fresh start finds such a mode only by luck. With the shared parameters held the regions are
independent, so one walk down the ridge surveys them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import integrate

from covid_assets.models.renewal.inputs import Inputs
from covid_assets.sampling.density import Density
from covid_assets.sampling.search import Mode, climb_roughly

#: The stops of the walk, as logs of shares of the overestimate's prior mean.
_STOPS = np.log(np.geomspace(1.05, 0.14, 6))
_SPACING = _STOPS[0] - _STOPS[1]
_TETHER_SD = 0.05
#: A rise this far below the ridge's top can still hold mass, since it may be much the wider.
_LOWEST_RISE = 9.0


class _Tethered(Density):
    """A density with one coordinate of every block pulled to `target`."""

    def __init__(self, free: Density, coordinate: int, target: float) -> None:
        super().__init__(free.program, free.data, free.layout)
        self.free, self.coordinate, self.target = free, coordinate, target

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.free(point)
        if value == -np.inf:
            return value, gradient
        slip = (self.layout.split(point)[1][:, self.coordinate] - self.target) / _TETHER_SD
        self.layout.split(gradient)[1][:, self.coordinate] -= slip / _TETHER_SD
        return value - slip @ slip / 2, gradient


@dataclass(frozen=True)
class Profile:
    best: Mode
    #: Where the log overestimate is in a block.
    coordinate: int
    #: [stop, coordinate], from the highest overestimate down.
    points: np.ndarray
    #: [stop, region]: the log density's derivative along the ridge.
    slopes: np.ndarray

    @classmethod
    def walk(cls, inputs: Inputs, density: Density, best: Mode, earlier: np.ndarray | None) -> "Profile":
        """Each stop is climbed to from the same stop of an `earlier` walk, or else from the stop before."""
        layout, point, points, slopes = inputs.layout, best.point, [], []
        coordinate, held = layout.local.index("log_overestimate"), len(layout.shared)
        for stop, target in enumerate(_STOPS + np.log(inputs.settings.priors.overestimate_mean)):
            tethered, starts = _Tethered(density, coordinate, target), [point]
            if earlier is not None and len(earlier) == len(_STOPS):
                starts.append(np.concatenate([best.point[:held], earlier[stop, held:]]))
            top = climb_roughly(tethered, max(starts, key=lambda start: tethered(start)[0]), held=held)
            point = point if top is None else top
            points.append(point)
            slopes.append((layout.split(point)[1][:, coordinate] - target) / _TETHER_SD**2)
        return cls(best, coordinate, np.array(points), np.array(slopes))

    def starts(self, tried: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The best mode, with regions moved to where their ridge rises or levels off far from all `tried`."""
        split = self.best.normal.layout.split
        blocks, known = split(self.points)[1], split(np.array([self.best.point, *tried]))[1]
        along = blocks[..., self.coordinate]
        height = integrate.cumulative_trapezoid(self.slopes, along, axis=0, initial=0)
        # A slope points at a peak unless the next stop that way has a slope of the same sign.
        padded = np.pad(self.slopes, ((1, 1), (0, 0)))
        beside_peak = np.where(self.slopes > 0, padded[:-2] <= 0, padded[2:] >= 0)
        level = np.abs(self.slopes) * _SPACING < 1
        new = (np.abs(along - known[:, None, :, self.coordinate]) > 1.2 * _SPACING).all(axis=0)
        worth = (beside_peak | level) & new & (height > height.max(axis=0) - _LOWEST_RISE)

        regions = np.flatnonzero(worth.any(axis=0))
        if not regions.size:
            return []
        start = self.best.point.copy()
        split(start)[1][regions] = blocks[np.where(worth, height, -np.inf).argmax(axis=0)[regions], regions]
        return [start]
