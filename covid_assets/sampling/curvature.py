"""The curvature of a hierarchical density: an arrowhead matrix, so every step is linear in the regions."""

from dataclasses import dataclass

import numpy as np

from covid_assets.sampling.density import Density, Layout

_STEP = 1e-7


@dataclass(frozen=True)
class Curvature:
    """Minus the Hessian. Blocks meet each other only through the shared coordinates."""

    layout: Layout
    shared: np.ndarray  # [shared, shared]
    cross: np.ndarray  # [block, local, shared]
    blocks: np.ndarray  # [block, local, local]

    @classmethod
    def at(cls, density: Density, point: np.ndarray, held: int = 0) -> "Curvature":
        """By differences of gradients. One evaluation moves the same coordinate of every block.

        The first `held` shared coordinates are treated as constants.
        """
        layout, gradient = density.layout, density(point)[1]
        count, size = len(layout.shared), len(layout.local)

        def change(where: int | slice) -> tuple[np.ndarray, np.ndarray]:
            moved = point.copy()
            moved[where] += _STEP
            return layout.split((gradient - density(moved)[1]) / _STEP)

        shared, cross = np.eye(count), np.zeros((len(layout.blocks), size, count))
        for index in range(held, count):
            column, cross[:, :, index] = change(index)
            shared[held:, index] = column[held:]
        blocks = np.stack([change(slice(count + index, None, size))[1] for index in range(size)], axis=-1)
        return cls(layout, (shared + shared.T) / 2, cross, (blocks + blocks.mT) / 2)

    def apart(self, count: int) -> "Curvature":
        """With the first `count` coordinates independent of all others, and of variance at most 1."""
        shared, cross = self.shared.copy(), self.cross.copy()
        shared[:count] = shared[:, :count] = cross[..., :count] = 0
        shared[:count, :count] = np.diag(np.maximum(np.diag(self.shared)[:count], 1))
        return Curvature(self.layout, shared, cross, self.blocks)

    def factor(self, damping: float = 0.0) -> "Normal":
        """The normal with this precision plus `damping`. Raises LinAlgError unless that is positive."""
        block_root = _inverse_root(self.blocks + damping * np.eye(self.blocks.shape[-1]))
        solved = block_root.mT @ self.cross
        flat = solved.reshape(-1, len(self.shared))
        shared_root = _inverse_root(self.shared + damping * np.eye(len(self.shared)) - flat.T @ flat)
        return Normal(self.layout, shared_root, -block_root @ solved, block_root)

    def nearest_normal(self) -> "Normal":
        """The normal approximation, damped no more than it takes to make it one."""
        for damping in [0.0, *np.geomspace(1e-2, 1e12, 29)]:
            try:
                self.factor(damping)
                return self.factor(2 * damping)  # well clear of singular
            except np.linalg.LinAlgError:
                continue
        raise np.linalg.LinAlgError("the curvature is not finite")


@dataclass(frozen=True)
class Normal:
    """A zero-mean normal: shared = shared_root @ z, and block = shift @ shared + block_root @ z."""

    layout: Layout
    shared_root: np.ndarray
    shift: np.ndarray
    block_root: np.ndarray

    def colour(self, z: np.ndarray) -> np.ndarray:
        """Turn standard normal draws [..., coordinate] into draws of this normal."""
        z_shared, z_blocks = self.layout.split(z)
        shared = z_shared @ self.shared_root.T
        blocks = np.einsum("mls,...s->...ml", self.shift, shared, optimize=True)
        blocks += np.einsum("mlk,...mk->...ml", self.block_root, z_blocks, optimize=True)
        return self.layout.join(shared, blocks)

    def times(self, vector: np.ndarray) -> np.ndarray:
        """The covariance times a vector: for a gradient, the Newton step."""
        shared, blocks = self.layout.split(vector)
        shared = self.shared_root @ (
            self.shared_root.T @ (shared + np.einsum("mls,ml->s", self.shift, blocks))
        )
        own = self.block_root @ (self.block_root.mT @ blocks[..., None])
        return self.layout.join(shared, self.shift @ shared + own[..., 0])

    @property
    def log_volume(self) -> float:
        """Half the log determinant of the covariance."""
        roots = np.diagonal(self.block_root, axis1=1, axis2=2)
        return float(np.log(np.diag(self.shared_root)).sum() + np.log(roots).sum())

    @property
    def variances(self) -> np.ndarray:
        blocks = ((self.shift @ self.shared_root) ** 2).sum(-1) + (self.block_root**2).sum(-1)
        return self.layout.join((self.shared_root**2).sum(-1), blocks)


def _inverse_root(precision: np.ndarray) -> np.ndarray:
    """Upper triangular R with R @ R.T the inverse of `precision`."""
    if not np.isfinite(precision).all():
        raise np.linalg.LinAlgError("not finite")
    return np.linalg.inv(np.linalg.cholesky(precision)).mT
