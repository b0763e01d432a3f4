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

#: Arrays [region, ...], by their names in the program.
Chart = dict[str, np.ndarray]


def plain_density(inputs: Inputs) -> Density:
    """The posterior in the model's own parameters, with every change of variables switched off."""
    regions, size = len(inputs.regions), len(inputs.layout.local)
    identity = {
        "C": 1,
        "P": regions,
        "pieces": np.ones(regions, int),
        "D": size,
        "centre": np.zeros((1, regions, size)),
        "claim_slope": np.zeros((1, size * regions)),
        "claim_intercept": np.zeros(1),
        "piece_slope": np.zeros((regions, size)),
        "piece_intercept": np.zeros(regions),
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


def charted_density(
    inputs: Inputs, plain: Density, modes: Sequence[Mode], regions: Sequence[np.ndarray] | None = None
) -> Density:
    """The same posterior, in coordinates in which it is close to one standard normal.

    Each mode gets a whole chart. Or, given for each mode a mask of `regions` (all of them for the first),
    there is one chart, in which each of those regions gets a piece around that mode.
    """
    # With no covariate at all there is no ridge to straighten, nor a direction to straighten it along.
    informed = np.abs(inputs.typical_covariates(np.ones(len(inputs.regions)))).max(axis=1).min() > 0.01
    straightened = int(informed and inputs.settings.link == "logistic")
    charts = [_chart(inputs, plain, mode, straightened) for mode in modes]
    priors = inputs.settings.priors
    folded = _whole_charts(charts, modes) if regions is None else _pieces(charts, modes, np.array(regions))
    return plain.with_data(
        **folded,
        rescaled=1,
        straightened=straightened,
        bends=_BENDS,
        fade_below=_FADE_BELOW_GAMMA * (1 - 1 / len(inputs.regions)),
        log_scale_units=np.maximum(np.log([priors.gamma_sd, priors.kappa_sd]), modes[0].point[:SCALES] - 0.7),
    )


def _chart(inputs: Inputs, plain: Density, mode: Mode, straightened: int) -> Chart:
    quadratic, count = Quadratic.at(inputs, mode), inputs.covariates
    infections = paths(inputs, quadratic.centre.T[None]).infections[0]
    susceptible = 1 - np.cumsum(infections, axis=0) / inputs.population
    typical = inputs.typical_covariates(susceptible.mean(axis=0, where=inputs.fitted))
    root = mode.normal.block_root
    slack = _slack((root @ root.mT)[:, -count:, -count:], typical, inputs.variant.overestimate)

    chart = {"centre": quadratic.centre, "typical": typical, "slack": slack}
    straight = plain.with_data(
        straightened=straightened, **_as_declared({name: part[None] for name, part in chart.items()})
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


def _whole_charts(charts: Sequence[Chart], modes: Sequence[Mode]) -> dict[str, Any]:
    centres, variances = (blocks.reshape(len(modes), -1) for blocks in _centres_and_variances(modes))
    slope, intercept = _claims(centres, variances)
    stacked = {name: np.array([chart[name] for chart in charts]) for name in charts[0]}
    return _as_declared(stacked) | {"C": len(modes), "claim_slope": slope, "claim_intercept": intercept}


def _pieces(charts: Sequence[Chart], modes: Sequence[Mode], used: np.ndarray) -> dict[str, Any]:
    """`used` is [mode, region]."""
    centres, variances = _centres_and_variances(modes)
    claims = [_claims(centres[own, region], variances[own, region]) for region, own in enumerate(used.T)]
    slope, intercept = map(np.concatenate, zip(*claims, strict=True))
    stacked = {name: np.stack([chart[name] for chart in charts], axis=1)[used.T][None] for name in charts[0]}
    return _as_declared(stacked) | {
        "P": len(slope),
        "pieces": used.sum(axis=0),
        "claim_slope": np.zeros((1, slope.size)),
        "piece_slope": slope,
        "piece_intercept": intercept,
    }


def _as_declared(stacked: Chart) -> Chart:
    """Of arrays [chart, piece, ...], the program takes two with a column for each piece."""
    return stacked | {name: stacked[name].mT for name in ("typical", "slack")}


def _centres_and_variances(modes: Sequence[Mode]) -> tuple[np.ndarray, np.ndarray]:
    """Both [mode, region, local]."""
    split = modes[0].normal.layout.split
    return split(np.array([m.point for m in modes]))[1], split(np.array([m.normal.variances for m in modes]))[
        1
    ]


def _claims(centres: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slopes and intercepts by which each centre claims the points nearest to it, with soft borders."""
    precision = 1 / variances.mean(axis=0)
    distances = ((centres[:, None] - centres) ** 2 @ precision / 2)[np.triu_indices(len(centres), 1)]
    slope = (centres - centres[0]) * precision * _CLAIM_LOG_ODDS / distances.min(initial=np.inf)
    return slope, -np.vecdot(slope, centres + centres[0]) / 2
