"""An `adaptive` fit as the sampler sees it."""

from dataclasses import dataclass

import numpy as np

from covid_assets.bundled import STAN_DIR
from covid_assets.models.adaptive.inputs import HYPERPARAMETERS, SCALES, Inputs
from covid_assets.models.adaptive.paths import paths
from covid_assets.sampling.density import Density
from covid_assets.sampling.nuts import Arrays, Start
from covid_assets.sampling.warm import carried_point, saved_point
from covid_assets.sampling.whitening import Whitening, no_whitening

PROGRAM = STAN_DIR / "adaptive.stan"


@dataclass(frozen=True)
class AdaptiveProblem:
    inputs: Inputs
    seed: int

    def plain_density(self) -> Density:
        layout = self.inputs.layout
        return Density(PROGRAM, self.inputs.stan_data() | no_whitening(layout, SCALES), layout)

    def guess(self) -> np.ndarray:
        inputs, point = self.inputs, np.zeros(self.inputs.layout.size)
        shared, blocks = inputs.layout.split(point)
        shared[: len(HYPERPARAMETERS)] = inputs.priors[:, 0]
        blocks[:, : inputs.knots] = (inputs.rough_infections - inputs.level).T
        return point

    def start(self, previous: Arrays | None, rng: np.random.Generator) -> Start:
        plain, layout, first = self.plain_density(), self.inputs.layout, self.guess()
        if previous is not None:
            # A region's parameters are measured from this week's level, so only the shared ones carry over.
            first[: len(layout.shared)] = carried_point(layout, previous, first)[: len(layout.shared)]
        whitening = Whitening.find(plain, first, SCALES)
        density = plain.with_data(**whitening.data())
        saved = saved_point(layout, whitening.mode.point)
        return Start(density, np.zeros(layout.size), whitening.normal, saved, dense=False)

    def forecast(self, variables: Arrays) -> np.ndarray:
        rng = np.random.default_rng([self.seed, 2])
        return paths(self.inputs, variables["shared"], variables["theta"], rng).deaths[:, self.inputs.past :]
