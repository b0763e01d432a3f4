"""The data of the changes of variables in `stan/renewal.stan`: one chart around each mode."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from covid_assets.bundled import STAN_DIR
from covid_assets.models.renewal.inputs import Inputs
from covid_assets.models.renewal.modes import SCALES, Quadratic
from covid_assets.models.renewal.paths import paths
from covid_assets.sampling.curvature import Curvature
from covid_assets.sampling.density import Density
from covid_assets.sampling.search import Mode

PROGRAM = STAN_DIR / "renewal.stan"
_BENDS = 3
_FADE_BELOW_GAMMA = 0.17
#: At a mode, the log odds of its own chart's claim against the nearest other's.
_CLAIM_LOG_ODDS = 6.0


def plain_density(inputs: Inputs) -> Density:
    """The posterior in the model's own parameters, with every change of variables switched off."""
    regions, size = len(inputs.regions), len(inputs.layout.local)
    identity = {
        "C": 1,
        "D": size,
        "centre": np.zeros((1, regions, size)),
        "claim_slope": np.zeros((1, size * regions)),
        "claim_intercept": np.zeros(1),
        "rescaled": 0,
        "log_scale_units": np.zeros(SCALES),
        "slope": np.zeros((1, regions, size)),
        "curvature": np.zeros((1, regions, size, size)),
        "straightened": 0,
        "typical": np.zeros((1, inputs.covariates, regions)),
        "slack": np.zeros((1, inputs.covariates, regions)),
        # One bend that moves nothing, because the engines read empty arrays differently.
        "bends": 1,
        "bend_directions": np.zeros((1, regions, size, 1)),
        "bend_forms": np.zeros((1, regions, size, size)),
        "fade_below": 0.0,
    }
    return Density(PROGRAM, inputs.stan_data() | identity, inputs.layout)


def charted_density(inputs: Inputs, plain: Density, modes: Sequence[Mode]) -> Density:
    """The same posterior, in coordinates in which it is close to one standard normal."""
    # With no covariate at all there is no ridge to straighten, nor a direction to straighten it along.
    informed = np.abs(inputs.typical_covariates(np.ones(len(inputs.regions)))).max(axis=1).min() > 0.01
    straightened = int(informed and inputs.settings.link == "logistic")
    charts = [_chart(inputs, plain, mode, straightened) for mode in modes]
    priors = inputs.settings.priors
    return plain.with_data(
        **{name: np.array([chart[name] for chart in charts]) for name in charts[0]},
        **_claims(modes),
        C=len(modes),
        rescaled=1,
        straightened=straightened,
        bends=_BENDS,
        fade_below=_FADE_BELOW_GAMMA * (1 - 1 / len(inputs.regions)),
        log_scale_units=np.maximum(np.log([priors.gamma_sd, priors.kappa_sd]), modes[0].point[:SCALES] - 0.7),
    )


def _chart(inputs: Inputs, plain: Density, mode: Mode, straightened: int) -> dict[str, np.ndarray]:
    quadratic, count = Quadratic.at(inputs, mode), inputs.covariates
    infections = paths(inputs, quadratic.centre.T[None]).infections[0]
    susceptible = 1 - np.cumsum(infections, axis=0) / inputs.population
    typical = inputs.typical_covariates(susceptible.mean(axis=0, where=inputs.fitted))
    root = mode.normal.block_root
    slack = _slack((root @ root.mT)[:, -count:, -count:], typical, inputs.variant.overestimate)

    chart = {"centre": quadratic.centre, "typical": typical.T, "slack": slack.T}
    straight = plain.with_data(
        straightened=straightened, **{name: part[None] for name, part in chart.items()}
    )
    return chart | {"slope": quadratic.slope, "curvature": quadratic.curvature} | _bends(straight, mode)


def _slack(covariance: np.ndarray, typical: np.ndarray, with_overestimate: bool) -> np.ndarray:
    """[region, covariate]: the likeliest change of coefficients that raises the linear predictor by 1.

    The overestimate reweights the susceptible share's part of that rise against mobility's. Neither part
    may be negative, or at some overestimate they would cancel and the change of variables would be singular.
    """
    slack = np.matvec(covariance, typical)
    slack /= np.maximum(np.vecdot(slack, typical), 1e-12)[:, None]
    if not with_overestimate:
        return slack
    last = np.eye(typical.shape[1])[-1]
    parts = np.stack([typical * (1 - last), typical * last], axis=1)
    share = np.clip(np.matvec(parts, slack)[:, 1], 0, 1)
    gain = covariance @ parts.mT @ np.linalg.pinv(parts @ covariance @ parts.mT)
    return np.matvec(gain, np.column_stack([1 - share, share]))


def _bends(density: Density, mode: Mode) -> dict[str, np.ndarray]:
    """Third derivatives along each region's best measured directions.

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
        below = Curvature.at(density, mode.point - move, held=len(layout.shared)).blocks
        above = Curvature.at(density, mode.point + move, held=len(layout.shared)).blocks
        # The form ignores this direction and the ones before it, which makes the map triangular.
        dual = np.matvec(blocks, direction)
        softer = softer - direction[:, :, None] * (dual / np.vecdot(dual, direction)[:, None])[:, None, :]
        forms.append(softer.mT @ (below - above) @ softer / 2)
    return {"bend_directions": directions, "bend_forms": np.concatenate(forms, axis=1)}


def _claims(modes: Sequence[Mode]) -> dict[str, Any]:
    """Each chart claims the points nearest to its mode, with soft borders."""
    shared = len(modes[0].normal.layout.shared)
    centres = np.array([mode.point[shared:] for mode in modes])
    precision = 1 / np.mean([mode.normal.variances[shared:] for mode in modes], axis=0)
    distances = ((centres[:, None] - centres) ** 2 @ precision / 2)[np.triu_indices(len(modes), 1)]
    slope = (centres - centres[0]) * precision * _CLAIM_LOG_ODDS / distances.min(initial=np.inf)
    return {"claim_slope": slope, "claim_intercept": -np.vecdot(slope, centres + centres[0]) / 2}
