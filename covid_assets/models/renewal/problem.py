"""A renewal fit as the sampler sees it: the changes of variables that make its posterior nearly normal."""

from dataclasses import dataclass

import numpy as np

from covid_assets.bundled import STAN_DIR
from covid_assets.models.renewal.inputs import Inputs
from covid_assets.models.renewal.modes import HYPERPARAMETERS, Quadratic, find_modes, guess
from covid_assets.models.renewal.paths import paths
from covid_assets.sampling.curvature import Curvature
from covid_assets.sampling.density import Density
from covid_assets.sampling.engine import SamplerError
from covid_assets.sampling.nuts import Arrays, Start
from covid_assets.sampling.search import Mode, climb
from covid_assets.sampling.warm import carried_point, saved_point

PROGRAM = STAN_DIR / "renewal.stan"
_BENDS = 3


@dataclass(frozen=True)
class RenewalProblem:
    inputs: Inputs
    horizon_days: int

    def start(self, previous: Arrays | None, rng: np.random.Generator) -> Start:
        inputs, layout = self.inputs, self.inputs.layout
        plain = Density(PROGRAM, inputs.stan_data(), layout)
        first = guess(inputs) if previous is None else carried_point(layout, previous, guess(inputs))
        mode, rivals = find_modes(inputs, plain, first, rng)

        quadratic = Quadratic.at(inputs, mode)
        straight = plain.with_data(centre=quadratic.centre, **self._straightening(mode))
        density = straight.with_data(
            rescaled=1, slope=quadratic.slope, curvature=quadratic.curvature, **self._bends(straight, mode)
        )
        origin = np.zeros(layout.size)
        origin[:HYPERPARAMETERS] = mode.point[:HYPERPARAMETERS]
        centre = climb(density, origin, steps=3)
        if centre is None:
            raise SamplerError("the change of variables failed at the mode")
        return Start(
            density,
            centre.point,
            centre.curvature.nearest_normal(),
            saved_point(layout, mode.point),
            tuple({"theta": layout.split(rival.point)[1].T} for rival in rivals),
        )

    def forecast(self, variables: Arrays) -> np.ndarray:
        return paths(self.inputs, variables["theta"]).deaths[:, -self.horizon_days :]

    def _straightening(self, mode: Mode) -> dict[str, object]:
        """The data of `straighten`."""
        inputs, count = self.inputs, self.inputs.covariates
        infections = paths(inputs, inputs.layout.split(mode.point)[1].T[None]).infections[0]
        susceptible = 1 - np.cumsum(infections, axis=0) / inputs.population
        typical = inputs.typical_covariates(susceptible.mean(axis=0, where=inputs.fitted))
        if inputs.settings.link != "logistic" or np.vecdot(typical, typical).min() < 1e-4:
            return {}
        root = mode.curvature.nearest_normal().block_root
        slack = np.matvec((root @ root.mT)[:, -count:, -count:], typical)
        slack /= np.vecdot(slack, typical)[:, None]
        return {"straightened": 1, "typical": typical.T, "slack": slack.T}

    def _bends(self, density: Density, mode: Mode) -> dict[str, object]:
        """The data of `bend`: third derivatives along each region's best measured directions.

        R0 stays out of those directions, because a small kappa leaves it no room to move.
        """
        layout, blocks = density.layout, mode.curvature.blocks
        regions, size = blocks.shape[:2]
        free = np.flatnonzero(np.array(layout.local) != "log_r0")
        values, vectors = np.linalg.eigh(blocks[:, free][:, :, free])
        directions = np.zeros((regions, size, _BENDS))
        directions[:, free] = (vectors / np.sqrt(np.maximum(values, 1))[:, None])[..., : -_BENDS - 1 : -1]

        forms, softer = [], np.eye(size)
        for direction in np.moveaxis(directions, -1, 0):
            move = layout.join(np.zeros(len(layout.shared)), direction / 2)
            below, above = (
                Curvature.at(density, mode.point + sign * move, held=len(layout.shared)).blocks
                for sign in (-1, 1)
            )
            # Exactly conjugate, also where an eigenvalue was raised to 1, so that the map is triangular.
            dual = np.matvec(blocks, direction)
            softer = softer - direction[:, :, None] * (dual / np.vecdot(dual, direction)[:, None])[:, None, :]
            forms.append(softer.mT @ (below - above) @ softer / 2)
        return {"bends": _BENDS, "bend_directions": directions, "bend_forms": np.concatenate(forms, axis=1)}
