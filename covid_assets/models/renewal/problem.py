"""A renewal fit as the sampler sees it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from covid_assets.models.renewal.charts import charted_density, plain_density
from covid_assets.models.renewal.inputs import Inputs
from covid_assets.models.renewal.modes import (
    HYPERPARAMETERS,
    SCALES,
    are_regional,
    find_modes,
    first_mode,
    guess,
    new_regions,
)
from covid_assets.models.renewal.paths import paths
from covid_assets.models.renewal.profile import Profile
from covid_assets.sampling.curvature import Curvature
from covid_assets.sampling.density import Density
from covid_assets.sampling.nuts import Arrays, Start
from covid_assets.sampling.search import Mode
from covid_assets.sampling.warm import carried_point, saved_point

#: Each whole chart adds the cost of one gradient, so they are added only until they hold this much mass.
_MOST_CHARTS, _ENOUGH_MASS = 4, 0.96
#: A fit whose charts miss more of the mass than this has not converged.
_MOST_MASS_MISSED = 0.1


@dataclass(frozen=True)
class RenewalProblem:
    inputs: Inputs
    horizon_days: int
    #: The warm start of a model of the same parameters, fitted to this same week.
    sibling: Arrays | None = None

    def start(self, previous: Arrays | None, rng: np.random.Generator) -> Start:
        inputs, layout = self.inputs, self.inputs.layout
        plain = plain_density(inputs)
        modes, saved = self._search(plain, previous, rng)
        if are_regional(modes):
            new, missed = new_regions(modes), 0.0
            charted = [mode for mode, regions in zip(modes, new, strict=True) if regions.any()]
            density = charted_density(inputs, plain, charted, list(new[new.any(axis=1)]))
        else:
            mass = special.softmax([mode.log_mass for mode in modes])
            charted = modes[: min(_MOST_CHARTS, (mass.cumsum() < _ENOUGH_MASS).sum() + 1)]
            density, missed = charted_density(inputs, plain, charted), mass[len(charted) :].sum()

        origin = np.zeros(layout.size)
        origin[:HYPERPARAMETERS] = modes[0].point[:HYPERPARAMETERS]
        origin[:SCALES] = -special.ndtri(
            2 * special.ndtr(-np.exp(origin[:SCALES] - density.data["log_scale_units"]))
        )
        problem = f"the posterior has {len(modes)} modes, and about {missed:.0%} of it was not sampled"
        return Start(
            density,
            origin,
            Curvature.at(density, origin).apart(SCALES).nearest_normal(),
            saved | saved_point(layout, modes[0].point) | {"modes": np.array([m.point for m in charted])},
            partial(unfold, pieces=density.data["pieces"]),
            problem if missed > _MOST_MASS_MISSED else None,
            whitened=True,
        )

    def _search(
        self, plain: Density, previous: Arrays | None, rng: np.random.Generator
    ) -> tuple[list[Mode], dict[str, np.ndarray]]:
        """The modes, and what else next week's search can start from.

        A cold search makes two fresh starts. A warm one has last week's modes and makes one, or none if a
        sibling has searched this week already.
        """
        inputs, layout = self.inputs, self.inputs.layout
        first, others, ridge, fresh = guess(inputs), [], None, 2
        if previous is not None:
            nearest, fresh = (previous, 1) if self.sibling is None else (self.sibling, 0)
            if "modes" in nearest:
                others = list(carried_point(layout, nearest, first, "modes")[1:])
            if "ridge" in nearest:
                ridge = carried_point(layout, nearest, first, "ridge")
            first = carried_point(layout, nearest, first)
        best = first_mode(inputs, plain, first)
        saved = {}
        if inputs.variant.overestimate:
            profile = Profile.walk(inputs, plain, best, ridge)
            others, saved = others + profile.starts(others), {"ridge": profile.points}
        return find_modes(inputs, plain, best, rng, others, fresh), saved

    def forecast(self, variables: Arrays) -> np.ndarray:
        return paths(self.inputs, variables["theta"]).deaths[:, -self.horizon_days :]


def unfold(variables: Arrays, rng: np.random.Generator, pieces: np.ndarray | None = None) -> Arrays:
    """Each draw's `theta` and `alpha`: of a chart, and of each region's `pieces` one, picked by density."""

    def pick(log_density: np.ndarray) -> np.ndarray:
        return np.argmax(log_density + rng.gumbel(size=log_density.shape), axis=-1)

    chosen = pick(variables["chart_log_density"])
    where = (*np.indices(chosen.shape), chosen)
    theta = variables["chart_theta"][where]
    if pieces is not None:
        firsts = np.cumsum(pieces) - pieces
        by_region = np.split(variables["chart_piece_log_density"][where], firsts[1:], axis=-1)
        columns = firsts + np.stack([pick(own) for own in by_region], axis=-1)
        theta = np.take_along_axis(theta, columns[..., None, :], axis=-1)
    kept = {name: draws for name, draws in variables.items() if not name.startswith("chart_")}
    return kept | {"theta": theta, "alpha": variables["chart_alpha"][where]}
