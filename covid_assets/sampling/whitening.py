"""Whitening a hierarchy inside its Stan program, so that a diagonal metric serves any number of regions.

The program takes the data made here and applies `stan/functions/whitening.stan`. Its first `scales` shared
parameters are those, such as log standard deviations, on which the width of the others depends.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from covid_assets.sampling.curvature import Curvature, Normal
from covid_assets.sampling.density import Density, Layout
from covid_assets.sampling.runs import SamplerError
from covid_assets.sampling.search import Mode, climb

_PROBE = 0.15
_LARGEST_STEP = 0.6
_WIDEST_SCALE_SD = 0.7


def no_whitening(layout: Layout, scales: int) -> dict[str, Any]:
    """Data under which the program's parameters are the model's own."""
    shared, blocks, local = len(layout.shared), len(layout.blocks), len(layout.local)
    return {
        "whitened": 0,
        "shared_centre": np.zeros(shared),
        "shared_root": np.zeros((shared, shared)),
        "shared_stretch": np.zeros((shared, scales)),
        "block_centre": np.zeros((local, blocks)),
        "block_root": np.zeros((blocks, local, local)),
        "block_shift": np.zeros((blocks * local, shared)),
        "block_stretch": np.zeros((blocks * local, scales)),
        "total_stretch": np.zeros(scales),
    }


@dataclass(frozen=True)
class Whitening:
    """The normal approximation given the scales, and how it changes with each of them."""

    mode: Mode
    #: [scale, coordinate]: how the mode moves.
    drift: np.ndarray
    #: Relative changes of the covariances: [scale, shared, shared] and [scale, block, local, local].
    shared_change: np.ndarray
    block_change: np.ndarray
    #: The first and minus the second derivatives of the scales' marginal log posterior.
    slope: np.ndarray
    steepness: np.ndarray

    @classmethod
    def find(cls, density: Density, start: np.ndarray, scales: int, rounds: int = 8) -> "Whitening":
        """At the scales' marginal mode, by Laplace's approximation; a joint mode would collapse them."""
        for _ in range(rounds):
            mode = climb(density, start, held=scales)
            if mode is None:
                raise SamplerError("the starting point gives these counts no probability")
            found = cls._at(density, mode, scales)
            step = np.clip(found.slope / found.steepness, -_LARGEST_STEP, _LARGEST_STEP)
            if (np.abs(step) * np.sqrt(found.steepness)).max() < 0.5:
                break
            # Scales are correlated and each step ignores that, so it is shortened.
            start = mode.point + 0.8 * step @ found.drift
        return found

    @classmethod
    def _at(cls, density: Density, mode: Mode, scales: int) -> "Whitening":
        normal, parts = mode.normal, []
        for index in range(scales):
            drift = np.zeros_like(mode.point)
            drift[index] = 1
            pull = (density(mode.point + 1e-5 * drift)[1] - mode.gradient) / 1e-5
            pull[:scales] = 0
            drift += normal.times(pull)
            below, above = (_probe(density, mode.point + sign * _PROBE * drift, scales) for sign in (-1, 1))
            shared, blocks = (
                (_relative(getattr(normal, root), getattr(above.normal, root))
                 - _relative(getattr(normal, root), getattr(below.normal, root))) / (2 * _PROBE)
                for root in ("shared_root", "block_root")
            )  # fmt: skip
            masses = [_log_mass(side) for side in (below, mode, above)]
            slope, steepness = (masses[2] - masses[0]) / (2 * _PROBE), -np.diff(masses, 2)[0] / _PROBE**2
            if not np.isfinite(steepness):
                slope, steepness = 0.0, 0.0
            parts.append((drift, shared, blocks, slope, max(steepness, _WIDEST_SCALE_SD**-2)))
        return cls(mode, *map(np.array, zip(*parts, strict=True)))

    def data(self) -> dict[str, Any]:
        normal, scales = self.mode.normal, len(self.drift)
        centre, block_centre = normal.layout.split(self.mode.point)
        drift, block_drift = normal.layout.split(self.drift)
        rest = slice(scales, None)
        turn, stretch = _common_axes(self.shared_change[:, rest, rest])
        block_turn, block_stretch = _common_axes(self.block_change)

        root = np.zeros_like(normal.shared_root)
        root[:, :scales], root[rest, rest] = drift.T, normal.shared_root[rest, rest] @ turn
        shift = normal.shift.reshape(block_centre.size, -1).copy()
        shift[:, :scales] = block_drift.reshape(scales, -1).T - shift[:, rest] @ drift[:, rest].T
        block_stretch = block_stretch.reshape(-1, scales)
        return {
            "whitened": 1,
            "shared_centre": centre,
            "shared_root": root,
            "shared_stretch": np.vstack([np.zeros((scales, scales)), stretch]),
            "block_centre": block_centre.T,
            "block_root": normal.block_root @ block_turn,
            "block_shift": shift,
            "block_stretch": block_stretch,
            "total_stretch": stretch.sum(axis=0) + block_stretch.sum(axis=0),
        }

    @property
    def normal(self) -> Normal:
        """The approximation in the whitened coordinates, where the centre is zero."""
        own = self.mode.normal
        sd = np.ones(len(own.shared_root))
        sd[: len(self.steepness)] = self.steepness**-0.5
        blocks = np.broadcast_to(np.eye(own.block_root.shape[-1]), own.block_root.shape)
        return Normal(own.layout, np.diag(sd), np.zeros_like(own.shift), blocks)


def _probe(density: Density, point: np.ndarray, scales: int) -> Mode:
    value, gradient = density(point)
    gradient[:scales] = 0
    return Mode(point, value, gradient, Curvature.at(density, point, scales))


def _log_mass(near: Mode) -> float:
    """Laplace's approximation, with the little that is left to climb."""
    return near.log_mass + near.gradient @ near.normal.times(near.gradient) / 2


def _relative(root: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The covariance of `other` in the coordinates that `root` whitens."""
    ratio = np.linalg.solve(root, other)
    return ratio @ ratio.mT


def _common_axes(change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Axes along which all of [scale, ..., n, n] are nearly diagonal, and half of each [..., n, scale].

    Matrices with common axes share them with any blend of theirs; unequal weights keep them from cancelling.
    """
    weights = np.cos(2.4 * np.arange(len(change)))
    axes = np.linalg.eigh(np.tensordot(weights, change, axes=1))[1]
    stretch = np.diagonal(axes.mT @ change @ axes, axis1=-2, axis2=-1) / 2
    return axes, np.moveaxis(np.clip(stretch, -1.5, 1.5), 0, -1)
