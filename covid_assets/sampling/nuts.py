"""Sampling a posterior until it converges: start warm, draw more, adapt for longer, start cold."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from covid_assets.sampling.curvature import Normal
from covid_assets.sampling.density import Density
from covid_assets.sampling.diagnostics import MAX_RHAT, Health
from covid_assets.sampling.metric import Metric
from covid_assets.sampling.runs import Chains, Engine, Run, SamplerError
from covid_assets.sampling.settings import SamplingSettings

Arrays = Mapping[str, np.ndarray]

#: Chains start this many times further apart than the normal approximation's draws.
_OVERDISPERSION = 1.5
#: Draws per call of the engine; the time limit is checked between calls.
_BATCH = 150
_PILOT_WARMUP, _PILOT_DRAWS = 30, 50
#: Chains that disagree by more than this will not be mended by more draws.
_HOPELESS_RHAT = 1.25
#: Chains that agree and lack only effective draws run on to this multiple: a new attempt would cost more.
_MOST_DRAWS_ONCE_AGREED = 10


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


class Problem(Protocol):
    """What a model family supplies."""

    def start(self, previous: Arrays | None, rng: np.random.Generator) -> Start:
        """Search for the mode, from several starts and from last week's `Start.saved` if given."""

    def forecast(self, variables: Arrays) -> np.ndarray:
        """The quantities whose effective sample size matters, [draw, ...], from draws [draw, ...]."""


@dataclass(frozen=True)
class Posterior:
    #: The program's variables, [draw, ...], chain after chain.
    variables: Arrays
    health: Health
    #: Why it has not converged; None if it has.
    problem: str | None
    engine: str
    warm_started: bool
    attempts: int
    gradients: int
    #: For next week's fit; None unless this one converged.
    warm_start: dict[str, np.ndarray] | None


@dataclass(frozen=True)
class _Effort:
    cold: bool
    pilots: int
    warmup: int
    target_acceptance: float
    #: The draws may grow to this multiple of the setting, while more of them are likely to help.
    most_draws: int


_EFFORTS = (
    _Effort(cold=False, pilots=0, warmup=40, target_acceptance=0.9, most_draws=4),
    _Effort(cold=False, pilots=0, warmup=70, target_acceptance=0.96, most_draws=4),
    _Effort(cold=True, pilots=2, warmup=100, target_acceptance=0.98, most_draws=5),
)


@dataclass(frozen=True)
class _Attempt:
    start: Start
    metric: Metric
    chains: Chains
    health: Health
    problem: str | None
    warm: bool


def sample(
    problem: Problem,
    engine: Engine,
    settings: SamplingSettings,
    *,
    seed: int,
    threads: int = 1,
    previous: Arrays | None = None,
) -> Posterior:
    """The first attempt that converges, or else the least bad. Raises SamplerError if none could run."""
    sampler = _Sampler(problem, engine, settings, seed, threads)
    attempts: list[_Attempt] = []
    failure = None
    tried = 0
    for effort in _EFFORTS:
        tried += 1
        try:
            attempts.append(sampler.attempt(effort, previous, attempts[-1] if attempts else None))
        except (SamplerError, np.linalg.LinAlgError) as error:
            failure, previous = error, None
        if sampler.out_of_time or (attempts and attempts[-1].problem is None):
            break
    if not attempts:
        raise SamplerError(f"the sampler could not start: {failure}") from failure

    best = min(attempts, key=lambda attempt: (attempt.problem is not None, attempt.health.max_rhat))
    trouble, warm_start = best.problem, None
    if trouble is None:
        density = best.start.density
        metric = best.metric.adapted(density, density.points(best.chains.variables))
        warm_start = {**best.start.saved, **metric.saved(), "step_size": np.median(best.chains.step_size)}
    elif sampler.out_of_time:
        trouble += f"; stopped at the time limit of {settings.time_limit_seconds:g} s"
    variables = _end_to_end(best.chains.variables)
    return Posterior(
        variables, best.health, trouble, engine.name, best.warm, tried, sampler.gradients, warm_start
    )


class _Sampler:
    def __init__(self, problem: Problem, engine: Engine, settings: SamplingSettings, seed: int, threads: int):
        self.problem, self.engine, self.settings, self.threads = problem, engine, settings, threads
        self.rng = np.random.default_rng(seed)
        self.deadline = time.monotonic() + settings.time_limit_seconds
        self.gradients = 0

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def attempt(self, effort: _Effort, previous: Arrays | None, last: _Attempt | None) -> _Attempt:
        previous = None if effort.cold else previous
        pilots, step_size = effort.pilots, 0.2
        if last is not None and not effort.cold:
            start = last.start
            metric = last.metric.adapted(start.density, start.density.points(last.chains.variables))
        else:
            start = self.problem.start(previous, self.rng)
            metric = Metric.from_normal(start.normal, start.dense)
            if previous is None:
                pilots = max(pilots, 1)
            else:
                metric, step_size = metric.carrying(previous), float(previous["step_size"])

        density, inits = start.density, self._apart(start)
        for _ in range(pilots):
            if not self.out_of_time:
                pilot = self._run(start, inits, metric, step_size, effort, _PILOT_WARMUP, _PILOT_DRAWS)
                points = density.points(pilot.variables)
                metric, inits = metric.adapted(density, points), points[:, -1]
                step_size = float(np.median(pilot.step_size))
        chains = self._run(
            start, inits, metric, step_size, effort, effort.warmup, min(_BATCH, self.settings.draws)
        )

        wanted = self.settings.draws
        while True:
            chains = self._continued(start, chains, metric, effort, wanted)
            health = self._health(chains)
            hopeless = health.max_rhat > _HOPELESS_RHAT or health.diverges
            if health.problem is None or hopeless or self.out_of_time:
                break
            agreed = health.max_rhat <= MAX_RHAT
            most = self.settings.draws * (_MOST_DRAWS_ONCE_AGREED if agreed else effort.most_draws)
            if wanted >= most:
                break
            wanted = min(wanted + wanted // 3, most)
        trouble = health.problem or start.problem
        return _Attempt(start, metric, chains, health, trouble, warm=previous is not None)

    def _apart(self, start: Start) -> np.ndarray:
        """Overdispersed starting points, each drawn in toward the centre only if it is all but impossible."""
        size = start.centre.size
        lowest = start.density(start.centre)[0] - 5 * _OVERDISPERSION**2 * size
        offsets = _OVERDISPERSION * start.normal.colour(
            self.rng.standard_normal((self.settings.chains, size))
        )
        for offset in offsets:
            for _ in range(30):
                if start.density(start.centre + offset)[0] > lowest:
                    break
                offset *= 0.8
        return start.centre + offsets

    def _continued(
        self, start: Start, chains: Chains, metric: Metric, effort: _Effort, wanted: int
    ) -> Chains:
        while (missing := wanted - chains.divergent.shape[1]) > 0 and not self.out_of_time:
            last = start.density.points(chains.variables)[:, -1]
            step_size = float(np.median(chains.step_size))
            chains = chains.then(self._run(start, last, metric, step_size, effort, 0, min(missing, _BATCH)))
        return chains

    def _run(
        self,
        start: Start,
        inits: np.ndarray,
        metric: Metric,
        step_size: float,
        effort: _Effort,
        warmup: int,
        draws: int,
    ) -> Chains:
        run = Run(
            [start.density.values(point) for point in inits],
            metric.inverse,
            step_size,
            warmup,
            draws,
            seed=int(self.rng.integers(1, 2**31)),
            target_acceptance=effort.target_acceptance,
            threads=self.threads,
        )
        chains = self.engine.sample(start.density, run)
        if warmup and not np.allclose(chains.inv_metric, run.inv_metric, rtol=1e-4, atol=1e-12):
            raise SamplerError(f"the {self.engine.name} engine did not keep the metric that it was given")
        self.gradients += chains.gradients
        return replace(chains, variables=start.derive(chains.variables, self.rng))

    def _health(self, chains: Chains) -> Health:
        shape = chains.divergent.shape
        parameters = np.concatenate(
            [draws.reshape(*shape, -1) for draws in chains.variables.values()], axis=2
        )
        forecasts = self.problem.forecast(_end_to_end(chains.variables)).reshape(*shape, -1)
        return Health.of(parameters, forecasts, chains.divergent)


def _end_to_end(variables: Arrays) -> dict[str, np.ndarray]:
    return {name: draws.reshape(-1, *draws.shape[2:]) for name, draws in variables.items()}
