"""What an engine is asked for and what it returns. Arrays of draws are [chain, draw, ...]."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from covid_assets.errors import UserError
from covid_assets.sampling.density import Density


class SamplerError(RuntimeError):
    """The chains could not be run."""


class CompileError(UserError):
    """CmdStan gave no executable that runs. `summary` is one line, without the compiler's output."""

    def __init__(self, summary: str, output: str = "") -> None:
        super().__init__(summary, output)
        self.summary, self.output = summary, output

    def __str__(self) -> str:
        return f'{self.summary}; engine = "embedded" needs no compiler.\n{self.output}'


@dataclass(frozen=True)
class Run:
    """One call of NUTS. Warm-up tunes the step size alone: the metric is always ours."""

    #: Each chain's starting values, by parameter name.
    inits: Sequence[Mapping[str, np.ndarray]]
    #: A matrix for a dense metric, a vector for a diagonal one.
    inv_metric: np.ndarray
    step_size: float
    warmup: int
    draws: int
    seed: int
    target_acceptance: float = 0.9
    max_depth: int = 8
    threads: int = 1


@dataclass(frozen=True)
class Chains:
    """The draws after warm-up."""

    #: Parameters and transformed parameters, each in its declared shape.
    variables: Mapping[str, np.ndarray]
    divergent: np.ndarray
    #: By chain, after warm-up.
    step_size: np.ndarray
    inv_metric: np.ndarray
    #: Leapfrog steps, warm-up included.
    gradients: int
    #: By chain, the mean acceptance statistic of the latest call's draws.
    acceptance: np.ndarray | None = None

    def continues(self, other: "Chains") -> bool:
        length = other.divergent.shape[1]
        return all(
            np.array_equal(own[:, :length], other.variables[name]) for name, own in self.variables.items()
        )

    def then(self, more: "Chains") -> "Chains":
        """These chains continued by `more`."""
        return Chains(
            {name: np.concatenate([v, more.variables[name]], axis=1) for name, v in self.variables.items()},
            np.concatenate([self.divergent, more.divergent], axis=1),
            more.step_size,
            more.inv_metric,
            self.gradients + more.gradients,
            more.acceptance,
        )


class Engine(Protocol):
    name: str

    def sample(self, density: Density, run: Run) -> Chains: ...


def by_chain(flat: np.ndarray, run: Run) -> np.ndarray:
    """Give draws that are laid end to end, warm-up included, a chain axis, and drop the warm-up."""
    return flat.reshape(len(run.inits), run.warmup + run.draws, *flat.shape[1:])[:, run.warmup :]
