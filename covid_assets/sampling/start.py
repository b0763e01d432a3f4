"""What a model family gives the sampler."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from covid_assets.sampling.curvature import Normal
from covid_assets.sampling.density import Density

Arrays = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Start:
    """A density that is ready to sample, with a normal approximation at `centre`."""

    density: Density
    centre: np.ndarray
    normal: Normal
    #: What next week's search should start from.
    saved: Arrays = field(default_factory=dict)
    #: Turns the program's output [chain, draw, ...] into the variables to check and keep, which must
    #: include its parameters.
    derive: Callable[[Arrays, np.random.Generator], Arrays] = lambda variables, _: variables
    #: A reason, known before sampling, why the draws cannot be trusted however well the chains mix.
    problem: str | None = None
    #: False for a program that whitens itself, and so needs only a diagonal metric.
    dense: bool = True
    #: Whether the metric makes the posterior so nearly a standard normal that no trajectory need be long.
    whitened: bool = False


class Problem(Protocol):
    """What a model family supplies."""

    def start(self, previous: Arrays | None, rng: np.random.Generator) -> Start:
        """Search for the mode, from several starts and from last week's `Start.saved` if given."""

    def forecast(self, variables: Arrays) -> np.ndarray:
        """The quantities whose effective sample size matters, [draw, ...], from draws [draw, ...]."""
