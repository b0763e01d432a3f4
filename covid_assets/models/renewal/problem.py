"""A renewal fit as the sampler sees it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from covid_assets.models.renewal.charts import charted_density, plain_density
from covid_assets.models.renewal.inputs import Inputs
from covid_assets.models.renewal.modes import HYPERPARAMETERS, SCALES, find_modes, guess
from covid_assets.models.renewal.paths import paths
from covid_assets.sampling.curvature import Curvature
from covid_assets.sampling.nuts import Arrays, Start
from covid_assets.sampling.warm import carried_point, saved_point

#: Each chart adds the cost of one gradient.
_MOST_CHARTS = 4
#: A fit whose charts miss more of the mass than this has not converged.
_MOST_MASS_MISSED = 0.1


@dataclass(frozen=True)
class RenewalProblem:
    inputs: Inputs
    horizon_days: int

    def start(self, previous: Arrays | None, rng: np.random.Generator) -> Start:
        inputs, layout = self.inputs, self.inputs.layout
        plain = plain_density(inputs)
        first = guess(inputs) if previous is None else carried_point(layout, previous, guess(inputs))
        modes = find_modes(inputs, plain, first, rng)
        density = charted_density(inputs, plain, modes[:_MOST_CHARTS])

        origin = np.zeros(layout.size)
        origin[:HYPERPARAMETERS] = modes[0].point[:HYPERPARAMETERS]
        origin[:SCALES] = -special.ndtri(
            2 * special.ndtr(-np.exp(origin[:SCALES] - density.data["log_scale_units"]))
        )
        missed = special.softmax([mode.log_mass for mode in modes])[_MOST_CHARTS:].sum()
        problem = f"the posterior has {len(modes)} modes, and about {missed:.0%} of it was not sampled"
        return Start(
            density,
            origin,
            Curvature.at(density, origin).apart(SCALES).nearest_normal(),
            saved_point(layout, modes[0].point),
            unfold,
            problem if missed > _MOST_MASS_MISSED else None,
        )

    def forecast(self, variables: Arrays) -> np.ndarray:
        return paths(self.inputs, variables["theta"]).deaths[:, -self.horizon_days :]


def unfold(variables: Arrays, rng: np.random.Generator) -> Arrays:
    """For each draw, pick a chart in proportion to its density, and keep that chart's `theta` and `alpha`."""
    log_density = variables["chart_log_density"]
    chosen = np.argmax(log_density + rng.gumbel(size=log_density.shape), axis=-1)
    where = (*np.indices(chosen.shape), chosen)
    kept = {name: draws for name, draws in variables.items() if not name.startswith("chart_")}
    return kept | {"theta": variables["chart_theta"][where], "alpha": variables["chart_alpha"][where]}
