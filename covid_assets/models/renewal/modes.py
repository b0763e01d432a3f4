"""The search for the posterior's modes, with gamma and kappa at their most probable values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from covid_assets.models.renewal.inputs import Inputs
from covid_assets.sampling.density import Density
from covid_assets.sampling.runs import SamplerError
from covid_assets.sampling.search import Mode, climb

#: The leading coordinates, log gamma and log kappa, and how many shared ones come before the alphas.
SCALES, HYPERPARAMETERS = 2, 4
#: Fresh starts put the overestimate at these shares of its prior mean.
_OVERESTIMATE_SHARES = (0.8, 0.15)
_MOST_MODES = 12
#: A mode further below the best than this in log mass holds under 1% as much, and is dropped.
_RIVAL_LOG_MASS = 4.6
#: In standard deviations. Chains cross between modes whose shared parameters are no further apart than the
#: first, and between a region's modes that are no further apart than the second.
_NEAR_SHARED, _NEAR_REGION = 3.0, 2.0


@dataclass(frozen=True)
class Quadratic:
    """Each region's log density near a mode, without the priors that gamma and kappa scale."""

    centre: np.ndarray  # [region, local]
    slope: np.ndarray
    curvature: np.ndarray

    @classmethod
    def at(cls, inputs: Inputs, mode: Mode) -> "Quadratic":
        shared, centre = inputs.layout.split(mode.point)
        mean, precision = _hierarchical_prior(inputs, shared[:SCALES], shared[HYPERPARAMETERS:])
        slope = inputs.layout.split(mode.gradient)[1] - precision * (mean - centre)
        curvature = mode.curvature.blocks - np.diag(precision)

        # The prior is on R0, not on its log: take out what it really is.
        at = inputs.layout.local.index("log_r0")
        r0, r0_mean, kappa = np.exp(centre[:, at]), inputs.settings.priors.r0_mean, np.exp(shared[1])
        slope[:, at] += (precision * (mean - centre))[:, at] + (r0 - r0_mean) * r0 / kappa**2 - 1
        curvature[:, at, at] += precision[at] - (2 * r0 - r0_mean) * r0 / kappa**2

        # A model that fits badly bends the wrong way in places; there, call the data silent.
        units = np.sqrt(
            np.where(precision > 0, precision, np.abs(np.diagonal(curvature, 0, 1, 2)).min(0).clip(1, 100))
        )
        values, vectors = np.linalg.eigh(curvature / np.outer(units, units))
        curvature = (vectors * np.maximum(values, 1e-3)[:, None]) @ vectors.mT * np.outer(units, units)
        return cls(centre, slope, (curvature + curvature.mT) / 2)

    def log_marginal(self, scales: np.ndarray, inputs: Inputs) -> float:
        """The log posterior of (log gamma, log kappa), everything else integrated out, less a constant."""
        priors, regions, count = inputs.settings.priors, len(self.centre), inputs.covariates
        mean, precision = _hierarchical_prior(inputs, scales, np.zeros(count))
        covariance = np.linalg.inv(self.curvature + np.diag(precision))
        slope = self.slope + precision * (mean - self.centre)
        step = np.matvec(covariance, slope)
        pull = precision[-1]
        shared = np.eye(count) * (priors.alpha_sd**-2 + regions * pull)
        shared -= pull**2 * covariance[:, -count:, -count:].sum(axis=0)
        shared_slope = pull * (self.centre + step)[:, -count:].sum(axis=0)
        fit = (slope * step).sum() - (precision * (mean - self.centre) ** 2).sum()
        fit += shared_slope @ np.linalg.solve(shared, shared_slope)
        volume = np.linalg.slogdet(covariance)[1].sum() - np.linalg.slogdet(shared)[1]
        volume += regions * np.log(precision[precision > 0]).sum()
        hyperprior = scales - (np.exp(scales) / [priors.gamma_sd, priors.kappa_sd]) ** 2 / 2
        return float((fit + volume) / 2 + hyperprior.sum())


def find_modes(
    inputs: Inputs,
    density: Density,
    first: np.ndarray | Mode,
    rng: np.random.Generator,
    others: Sequence[np.ndarray] = (),
    fresh: int = len(_OVERESTIMATE_SHARES),
) -> list[Mode]:
    """The modes with a real share of the mass, largest first, from `first`, `others` and `fresh` starts.

    A region often has two: few infections per case, or many and a shrinking susceptible share.
    """
    best = first if isinstance(first, Mode) else first_mode(inputs, density, first)
    shares = rng.permutation(_OVERESTIMATE_SHARES)[:fresh]
    starts = [*others, *(guess(inputs, rng, overestimate_share=share) for share in shares)]
    modes = _combinations(density, [best, *_climbed(density, starts, best)])
    if _differing(best, modes[0].point).any() and (settled := _settle(inputs, density, modes[0].point)):
        modes = _combinations(density, [settled, *_climbed(density, [m.point for m in modes[1:]], settled)])
    return modes


def first_mode(inputs: Inputs, density: Density, start: np.ndarray) -> Mode:
    mode = _settle(inputs, density, start) or _settle(inputs, density, guess(inputs))
    if mode is None:
        raise SamplerError("no starting point gives these counts any probability")
    return mode


def are_regional(modes: Sequence[Mode]) -> bool:
    """Whether their shared parameters nearly agree, so that each region picks its mode by itself."""
    root = modes[0].normal.shared_root
    gaps = np.array([(mode.point - modes[0].point)[: len(root)] for mode in modes])
    return bool((np.linalg.norm(np.linalg.solve(root, gaps.T), axis=0) < _NEAR_SHARED).all())


def new_regions(modes: Sequence[Mode]) -> np.ndarray:
    """[mode, region]: whether a mode is the first to put that region where it does."""
    new = np.ones((len(modes), len(modes[0].normal.layout.blocks)), bool)
    for index, mode in enumerate(modes):
        for before in range(index):
            new[index] &= ~new[before] | _differing(modes[before], mode.point, _NEAR_REGION)
    return new


def guess(
    inputs: Inputs, rng: np.random.Generator | None = None, overestimate_share: float = 0.5
) -> np.ndarray:
    """A start at which every region grows slowly; scattered as widely as the priors if given `rng`."""

    def scatter(sd: float, *shape: int) -> np.ndarray:
        return rng.normal(0, sd, shape) if rng else np.zeros(shape)

    layout, priors, regions = inputs.layout, inputs.settings.priors, len(inputs.regions)
    typical = inputs.typical_covariates(susceptible=np.ones(regions))
    ratio = priors.r0_mean / (1.1 + scatter(0.08, regions))
    wanted = np.log(np.maximum(2 * ratio - 1, 0.1) if inputs.settings.link == "logistic" else ratio)
    coefficients = scatter(priors.alpha_sd, inputs.covariates) + scatter(priors.gamma_sd, *typical.shape)
    size = np.vecdot(typical, typical)
    coefficients += typical * ((wanted - np.vecdot(typical, coefficients)) / (size + 1e-3))[:, None]

    # Where mobility cannot hold R down, R0 must.
    unexplained = np.where(size < 0.01, np.log(ratio), 0)
    own = {
        "log_y": np.log(0.3 / inputs.fatality_ratio) + scatter(0.5, regions),
        "log_noise": np.zeros(regions),
        "log_overestimate": np.log(priors.overestimate_mean * overestimate_share) + scatter(0.1, regions),
        "log_r0": np.log(priors.r0_mean) - unexplained,
    }
    coefficients[size < 0.01] = 0
    blocks = np.column_stack([*(own[name] for name in layout.local if name in own), coefficients])
    hyperparameters = np.log([priors.gamma_sd, priors.kappa_sd, 1 / priors.tau_rate, 1.0])
    return layout.join(np.concatenate([hyperparameters, coefficients.mean(axis=0)]), blocks)


def _hierarchical_prior(
    inputs: Inputs, scales: np.ndarray, alpha: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and precision of a region's parameters, as `conditional_normal` takes them to be."""
    r0_mean, (gamma, kappa) = inputs.settings.priors.r0_mean, np.exp(scales)
    others = np.zeros(inputs.layout.local.index("log_r0"))
    mean = np.concatenate([others, [np.log(r0_mean)], alpha])
    return mean, np.concatenate([others, [(r0_mean / kappa) ** 2], np.full(len(alpha), gamma**-2)])


def _settle(inputs: Inputs, density: Density, start: np.ndarray) -> Mode | None:
    """Climb and re-estimate gamma and kappa in turn, until they stay put."""
    for _ in range(10):
        mode = climb(density, start, held=SCALES)
        if mode is None:
            return None
        scales, quadratic = mode.point[:SCALES], Quadratic.at(inputs, mode)
        better = optimize.minimize(
            lambda scales, quadratic: -quadratic.log_marginal(scales, inputs),
            scales,
            args=(quadratic,),
            method="Nelder-Mead",
            bounds=optimize.Bounds(scales - 1.5, scales + 1.5),
            options={"xatol": 0.02, "fatol": 0.02, "initial_simplex": scales + 0.3 * np.eye(3, 2)},
        ).x
        if np.abs(better - scales).max() < 0.1:
            break
        start = np.concatenate([better, mode.point[SCALES:]])
    return mode


def _climbed(density: Density, starts: list[np.ndarray], like: Mode) -> list[Mode]:
    """The modes above `starts`, with the gamma and kappa of `like`, so that their masses compare."""
    points = [np.concatenate([like.point[:SCALES], start[SCALES:]]) for start in starts]
    return [mode for point in points if (mode := climb(density, point, held=SCALES))]


def _differing(one: Mode, point: np.ndarray, by: float = 1.0) -> np.ndarray:
    """For each region, whether `point` lies over `by` standard deviations from the mode in some parameter."""
    distance = np.abs(one.point - point) / np.sqrt(one.normal.variances)
    return one.normal.layout.split(distance)[1].max(axis=1) > by


def _combinations(density: Density, found: list[Mode]) -> list[Mode]:
    """The distinct modes with real mass, trying each region's alternatives within every one of them.

    Regional modes combine freely, so there each alternative is tried within the largest alone.
    """
    layout = density.layout
    modes: list[Mode] = []
    waiting = list(found)
    while waiting and (len(modes) < _MOST_MODES or are_regional(modes)):
        waiting.sort(key=lambda mode: mode.log_mass)
        mode = waiting.pop()
        slight = any(mode.log_mass < other.log_mass - _RIVAL_LOG_MASS for other in modes)
        if slight or not all(_differing(other, mode.point).any() for other in modes):
            continue
        modes.append(mode)
        if mode.log_mass < max(other.log_mass for other in modes) and are_regional(modes):
            continue
        for other in found:
            for region in np.flatnonzero(_differing(mode, other.point)):
                trial = mode.point.copy()
                layout.split(trial)[1][region] = layout.split(other.point)[1][region]
                promising = density(trial)[0] > mode.value - 3 * _RIVAL_LOG_MASS
                if promising and all(_differing(seen, trial).any() for seen in modes + waiting):
                    waiting += _climbed(density, [trial], mode)
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - _RIVAL_LOG_MASS]
