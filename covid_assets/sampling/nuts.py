"""Sampling a posterior until it converges: start warm, draw more, adapt for longer, start cold."""

import math
import time
from dataclasses import dataclass

import numpy as np

from covid_assets.sampling.diagnostics import MAX_RHAT, MIN_ESS_TAIL, Health, tail_ess
from covid_assets.sampling.metric import Metric
from covid_assets.sampling.runs import Chains, Engine, SamplerError
from covid_assets.sampling.settings import SamplingSettings
from covid_assets.sampling.start import Arrays, Problem, Start
from covid_assets.sampling.walk import Runner, Walk

__all__ = ["Arrays", "Posterior", "Problem", "Start", "sample"]

#: Chains start this many times further apart than the normal approximation's draws.
_OVERDISPERSION = 1.5
_FIRST_STEP = 0.2
_PILOT_WARMUP, _PILOT_DRAWS = 30, 50
#: Under this many effective draws a draw, trajectories are too short.
_SLOW = 0.2
#: With this share of the tail ESS that they need, chains run on before anything else is checked.
_PROMISING = 0.4
#: Chains that disagree by more than this will not be mended by more draws.
_HOPELESS_RHAT = 1.25
#: Chains that agree and lack only effective draws run on to this multiple: a new attempt would cost more.
_MOST_DRAWS_ONCE_AGREED = 10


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
    #: The step size that its draws suggest for a like posterior.
    step_size: float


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
        if sampler.runner.out_of_time or (attempts and attempts[-1].problem is None):
            break
    if not attempts:
        raise SamplerError(f"the sampler could not start: {failure}") from failure

    best = min(attempts, key=lambda attempt: (attempt.problem is not None, attempt.health.max_rhat))
    trouble, warm_start = best.problem, None
    if trouble is None:
        density = best.start.density
        metric = best.metric.adapted(density, density.points(best.chains.variables))
        warm_start = {**best.start.saved, **metric.saved(), "step_size": np.array(best.step_size)}
    elif sampler.runner.out_of_time:
        trouble += f"; stopped at the time limit of {settings.time_limit_seconds:g} s"
    variables = _end_to_end(best.chains.variables)
    return Posterior(
        variables, best.health, trouble, engine.name, best.warm, tried, sampler.runner.gradients, warm_start
    )


class _Sampler:
    def __init__(self, problem: Problem, engine: Engine, settings: SamplingSettings, seed: int, threads: int):
        self.problem, self.settings, self.rng = problem, settings, np.random.default_rng(seed)
        self.runner = Runner(engine, self.rng, threads, time.monotonic() + settings.time_limit_seconds)

    def attempt(self, effort: _Effort, previous: Arrays | None, last: _Attempt | None) -> _Attempt:
        previous = None if effort.cold else previous
        pilots, carried_step = effort.pilots, None
        if last is not None and not effort.cold:
            start = last.start
            metric = last.metric.adapted(start.density, start.density.points(last.chains.variables))
        else:
            start = self.problem.start(previous, self.rng)
            metric = Metric.from_normal(start.normal, start.dense)
            if previous is None:
                pilots = max(pilots, 1)
            else:
                metric, carried_step = metric.carrying(previous), float(previous["step_size"])

        step_size = carried_step or _FIRST_STEP
        walk = Walk(self.runner, start, metric, self._apart(start), step_size, effort.target_acceptance)
        for _ in range(pilots):
            if not self.runner.out_of_time:
                walk.learn_metric(walk.tune_step(_PILOT_WARMUP, _PILOT_DRAWS))
        if carried_step is None:
            walk.tune_step(effort.warmup, 1)
        else:
            walk.settle()
        chains, health = self._draw_enough(walk, effort)
        trouble = health.problem or start.problem
        return _Attempt(start, walk.metric, chains, health, trouble, previous is not None, walk.next_step)

    def _draw_enough(self, walk: Walk, effort: _Effort) -> tuple[Chains, Health]:
        """Draw until the chains converge, or more draws are unlikely to help."""
        least = wanted = self.settings.draws
        earlier = None
        while True:
            chains, most = walk.draw(wanted), least * effort.most_draws
            shape = chains.divergent.shape
            forecasts = self._forecasts(chains, earlier)
            earlier = chains, forecasts
            # Tail ESS is nearly always the last limit to be met, and much the quickest to check.
            share = tail_ess(forecasts).min() / MIN_ESS_TAIL
            if _PROMISING < share < 1 and wanted < most and not self.runner.out_of_time:
                wanted = min(_grown(wanted, 1 / share), most)
                continue

            parameters = [draws.reshape(*shape, -1) for draws in chains.variables.values()]
            health = Health.of(np.concatenate(parameters, axis=2), forecasts, chains.divergent)
            hopeless = health.max_rhat > _HOPELESS_RHAT or (health.diverges and not walk.can_shorten)
            if health.max_rhat <= MAX_RHAT:
                most = least * _MOST_DRAWS_ONCE_AGREED
            if health.problem is None or hopeless or wanted >= most or self.runner.out_of_time:
                return chains, health
            walk.deeper |= health.min_ess_bulk < _SLOW * health.draws
            wanted = min(_grown(wanted, health.shortfall), most)

    def _forecasts(self, chains: Chains, earlier: tuple[Chains, np.ndarray] | None) -> np.ndarray:
        """[chain, draw, quantity]. Those of `earlier` are kept if the chains have only run on since."""
        kept = [earlier[1]] if earlier and chains.continues(earlier[0]) else []
        done, (count, length) = kept[0].shape[1] if kept else 0, chains.divergent.shape
        if done < length:
            new = _end_to_end({name: draws[:, done:] for name, draws in chains.variables.items()})
            kept.append(self.problem.forecast(new).reshape(count, length - done, -1))
        return np.concatenate(kept, axis=1)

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


def _grown(draws: int, shortfall: float) -> int:
    """The worst of many noisy figures overstates the need, so only part of the way is gone at once."""
    return math.ceil(draws * min(max(shortfall**0.7, 1.1), 2))


def _end_to_end(variables: Arrays) -> dict[str, np.ndarray]:
    return {name: draws.reshape(-1, *draws.shape[2:]) for name, draws in variables.items()}
