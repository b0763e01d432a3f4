"""The sampler's metric: the curvature at the mode, corrected by draws, and carried from week to week."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from covid_assets.sampling.curvature import Normal
from covid_assets.sampling.density import Density

#: Beyond this many parameters, a dense metric costs more than the gradient.
LARGEST_DENSE = 300
_DRAWS_USED = 320
#: How many draws' worth of weight the metric in use keeps when it is updated.
_INERTIA = 8


@dataclass(frozen=True)
class Metric:
    """Inverse metric = root @ correction @ root.T, where root @ root.T is the normal approximation.

    Only the correction is carried over, so a week's metric follows that week's curvature. For a diagonal
    metric both are vectors.
    """

    names: list[str]
    root: np.ndarray
    correction: np.ndarray

    @classmethod
    def from_normal(cls, normal: Normal, dense: bool = True) -> "Metric":
        names = normal.layout.names
        if not dense or len(names) > LARGEST_DENSE:
            return cls(names, np.sqrt(normal.variances), np.ones(len(names)))
        return cls(names, normal.colour(np.eye(len(names))).T, np.eye(len(names)))

    @property
    def inverse(self) -> np.ndarray:
        if self.root.ndim == 1:
            return self.root**2 * self.correction
        matrix = self.root @ self.correction @ self.root.T
        return (matrix + matrix.T) / 2

    def saved(self) -> dict[str, np.ndarray]:
        return {"metric_names": np.array(self.names), "metric_correction": self.correction}

    def carrying(self, saved: Mapping[str, np.ndarray]) -> "Metric":
        """With an earlier fit's correction, matched by name; coordinates new this week get none."""
        earlier = saved["metric_correction"]
        if earlier.ndim != self.correction.ndim:
            return self
        _, here, there = np.intersect1d(self.names, saved["metric_names"], return_indices=True)
        correction = self.correction.copy()
        correction[np.ix_(*[here] * earlier.ndim)] = earlier[np.ix_(*[there] * earlier.ndim)]
        return replace(self, correction=correction)

    def adapted(self, density: Density, points: np.ndarray) -> "Metric":
        """The geometric mean of the draws' covariance and the inverse of their gradients' covariance.

        For a normal the two err in opposite ways, so far fewer draws are needed than for a covariance.
        """
        points = points.reshape(-1, points.shape[-1])
        points = points[:: -(-len(points) // _DRAWS_USED)]
        gradients = np.array([density(point)[1] for point in points])
        points, gradients = points - points.mean(axis=0), gradients - gradients.mean(axis=0)
        if self.root.ndim == 1:
            spread = ((points / self.root) ** 2).sum(axis=0) + _INERTIA * self.correction
            steepness = ((gradients * self.root) ** 2).sum(axis=0) + _INERTIA / self.correction
            return replace(self, correction=np.sqrt(spread / steepness))
        x, g = np.linalg.solve(self.root, points.T), self.root.T @ gradients.T
        spread = x @ x.T + _INERTIA * self.correction
        steepness = g @ g.T + _INERTIA * np.linalg.inv(self.correction)
        half, inverse_half = _power(steepness, 0.5), _power(steepness, -0.5)
        return replace(self, correction=inverse_half @ _power(half @ spread @ half, 0.5) @ inverse_half)


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-14 * values.max()) ** exponent @ vectors.T
