"""Chains under way on one density: tuning them, and drawing batch by batch with an eye on the step size.

Every transition is the engine's NUTS. The step size and the depth change only between batches, and only a
few times.
"""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from covid_assets.sampling.diagnostics import MAX_DIVERGENT_SHARE
from covid_assets.sampling.metric import Metric
from covid_assets.sampling.runs import Chains, Engine, Run, SamplerError
from covid_assets.sampling.start import Start

#: Draws per call of the engine. The first batch is a short trial of the tuning.
_TRIAL, _BATCH = 50, 100
#: Chains that are tuned already need only come in from their far starts: so many draws, at a shorter step.
_SETTLING_DRAWS, _SETTLING_STEP = 10, 0.6
#: After a batch that diverges or sticks the step is cut to this share, so many times at most.
_SHORTER, _MOST_CUTS = 0.75, 3
#: A chain that accepts less than this has met a place where the step is too long, and lingers there.
_STUCK_ACCEPTANCE = 0.7
#: What a step should reject, as a multiple of what the target allows. The engine's warm-up ends near the
#: first; a whitened density bears the second.
_REJECTED, _REJECTED_IF_WHITENED = 0.8, 1.2
#: A standard normal is crossed in a time of pi, and trajectories from this long to twice as long pay best.
#: Left alone NUTS often doubles once more, at twice the cost and with no gain in the tails.
_CROSSING = 2.1
#: For a whitened density, the least depth and that during warm-up; for any, the most.
_LEAST_DEPTH, _WARMUP_DEPTH, _MOST_DEPTH = 3, 5, 8


@dataclass
class Runner:
    """An engine, with what all its calls for one fit share."""

    engine: Engine
    rng: np.random.Generator
    threads: int
    deadline: float
    gradients: int = 0

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline


@dataclass
class Walk:
    runner: Runner
    start: Start
    metric: Metric
    #: Where each chain stands.
    points: np.ndarray
    step_size: float
    target_acceptance: float
    #: Whether trajectories may be twice as long as a standard normal needs.
    deeper: bool = False
    _kept: Chains | None = None
    _cuts: int = 0
    #: For each batch, the step at which it would have met the target.
    _suited: list[float] = field(default_factory=list)

    @property
    def can_shorten(self) -> bool:
        return self._cuts < _MOST_CUTS

    @property
    def next_step(self) -> float:
        """For a like posterior; no longer than a step that had to be cut."""
        suited = float(np.mean(self._suited or [self.step_size]))
        return min(suited, self.step_size) if self._cuts else suited

    def tune_step(self, warmup: int, draws: int) -> Chains:
        """By the engine's own warm-up. The draws that follow it are returned, and not kept."""
        chains = self._run(warmup, draws, self.step_size, _WARMUP_DEPTH)
        self.step_size = float(np.median(chains.step_size))
        return chains

    def learn_metric(self, chains: Chains) -> None:
        self.metric = self.metric.adapted(self.start.density, self.start.density.points(chains.variables))

    def settle(self) -> None:
        self._run(0, _SETTLING_DRAWS, _SETTLING_STEP * self.step_size, self._depth)

    def draw(self, wanted: int) -> Chains:
        """All the draws that are kept, once each chain has `wanted` or time is up."""
        while self._kept is None or (self._length < wanted and not self.runner.out_of_time):
            size = min(_BATCH if self._kept else _TRIAL, wanted - self._length)
            batch = self._run(0, size, self.step_size, self._depth)
            self._kept = self._kept.then(batch) if self._kept else batch
            self._review(batch, self._kept, wanted)
        return self._kept

    def _review(self, batch: Chains, kept: Chains, wanted: int) -> None:
        """Correct the step. After a cut, draws that no more of them would make good become warm-up."""
        stuck = False
        if batch.acceptance is not None:
            stuck = bool(batch.acceptance.min() < _STUCK_ACCEPTANCE)
            self._suited.append(self._step_for(float(batch.acceptance.mean())))
        diverging = batch.divergent.any() and kept.divergent.mean() >= 0.7 * MAX_DIVERGENT_SHARE
        if (stuck or diverging) and self.can_shorten and not self.runner.out_of_time:
            self.step_size, self._cuts = _SHORTER * self.step_size, self._cuts + 1
            too_many = kept.divergent.sum() >= MAX_DIVERGENT_SHARE * 2 * wanted * len(self.points)
            if too_many or (stuck and self._length <= _TRIAL + _BATCH):
                self._kept = None
        elif self.start.whitened and len(self._suited) == 1 and not batch.divergent.any():
            self.step_size = self._suited[0]

    def _step_for(self, acceptance: float) -> float:
        """The step that would have met the target: the leapfrog's error grows with the step's square."""
        rejected = (1 - self.target_acceptance) * (
            _REJECTED_IF_WHITENED if self.start.whitened else _REJECTED
        )
        return self.step_size * min(max(math.sqrt(rejected / max(1 - acceptance, 1e-6)), 0.6), 1.25)

    @property
    def _length(self) -> int:
        return self._kept.divergent.shape[1] if self._kept else 0

    @property
    def _depth(self) -> int:
        crossing = max(math.ceil(math.log2(_CROSSING / self.step_size + 1)), _LEAST_DEPTH)
        return min(crossing + self.deeper, _MOST_DEPTH)

    def _run(self, warmup: int, draws: int, step_size: float, depth: int) -> Chains:
        runner, density = self.runner, self.start.density
        run = Run(
            [density.values(point) for point in self.points],
            self.metric.inverse,
            step_size,
            warmup,
            draws,
            seed=int(runner.rng.integers(1, 2**31)),
            target_acceptance=self.target_acceptance,
            max_depth=depth if self.start.whitened else _MOST_DEPTH,
            threads=runner.threads,
        )
        chains = runner.engine.sample(density, run)
        if warmup and not np.allclose(chains.inv_metric, run.inv_metric, rtol=1e-4, atol=1e-12):
            raise SamplerError(f"the {runner.engine.name} engine did not keep the metric that it was given")
        runner.gradients += chains.gradients
        self.points = density.points(chains.variables)[:, -1]
        return replace(chains, variables=self.start.derive(chains.variables, runner.rng))
