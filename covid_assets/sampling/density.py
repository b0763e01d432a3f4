"""A Stan program with its data, as a log density over one unconstrained vector.

Every program declares only unconstrained reals, vectors and matrices: first those that regions share, then
one block of equal size for each region. Given the shared ones, the blocks are independent.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import stanli


@dataclass(frozen=True)
class Layout:
    """Names of the coordinates, by which a warm start is matched to another week's model."""

    shared: Sequence[str]
    blocks: Sequence[str]
    local: Sequence[str]

    @property
    def size(self) -> int:
        return len(self.shared) + len(self.blocks) * len(self.local)

    @property
    def names(self) -> list[str]:
        return [*self.shared, *(f"{name}[{block}]" for block in self.blocks for name in self.local)]

    def split(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the shared coordinates [..., shared] and of the blocks [..., block, local]."""
        count = len(self.shared)
        return point[..., :count], point[..., count:].reshape(*point.shape[:-1], len(self.blocks), -1)

    def join(self, shared: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        return np.concatenate([shared, blocks.reshape(*blocks.shape[:-2], -1)], axis=-1)


class Density:
    """Gradients always come from the embedded engine, which needs no process and no compiler."""

    def __init__(self, program: Path, data: Mapping[str, Any], layout: Layout) -> None:
        self.program, self.data, self.layout = program, data, layout

    @cached_property
    def model(self) -> stanli.Model:
        return stanli.Model(mir=_parse(self.program), data=dict(self.data), fast_math=True)

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient; minus infinity where either cannot be computed."""
        model = self.model
        try:
            value, gradient = model.log_prob_grad(point)
        except RuntimeError:
            return -np.inf, np.zeros_like(point)
        if np.isfinite(value) and np.isfinite(gradient).all():
            return value, gradient
        return -np.inf, np.zeros_like(point)

    def values(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """A point as the program's parameters, by name."""
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()])
        parts = np.split(point, ends[:-1])
        return {
            name: part.reshape(shape, order="F")
            for (name, shape), part in zip(self._shapes.items(), parts, strict=True)
        }

    def points(self, variables: Mapping[str, np.ndarray]) -> np.ndarray:
        """Draws of the program's parameters as points, [chain, draw, coordinate]."""
        parts = [variables[name] for name in self._shapes]
        return np.concatenate([part.reshape(*part.shape[:2], -1, order="F") for part in parts], axis=2)

    @cached_property
    def _shapes(self) -> dict[str, tuple[int, ...]]:
        # A parameter's last element is named after its shape: `z[11,7]`.
        last = (name.rstrip("]").partition("[") for name in self.model.constrained_names)
        return {name: tuple(int(size) for size in shape.split(",") if size) for name, _, shape in last}

    def with_data(self, **changes: Any) -> "Density":
        return Density(self.program, {**self.data, **changes}, self.layout)


@cache
def _parse(program: Path) -> Any:
    text = program.read_text(encoding="utf-8")
    return stanli.stan_to_mir(text, include_paths=[str(program.parent)], fast_math=True)
