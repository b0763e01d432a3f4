"""A normal approximation to the posterior, at a cost that is linear in the regions.

Given the shared parameters the regions are independent, so a Gauss-Newton step is one small matrix for each.
Between steps the scales climb their marginal posterior, since a joint mode would collapse them. Each count's
likelihood is averaged over the uncertainty of its mean, as in variational Bayes: the normal is then centred
on the posterior mean and not the mode, which matters where counts are near zero.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from covid_assets.models.adaptive.equations import Equations, count_kernel
from covid_assets.sampling.curvature import Curvature, Normal

NAME = "Laplace, with variational means and marginal scales"
_MOST_STEPS = 150
#: It has converged once no row moves by this many standard deviations, and no log scale by this much.
_TOLERANCE, _SCALE_TOLERANCE = 0.1, 0.01
_LARGEST_STEP, _LARGEST_SCALE_STEP, _LARGEST_LIFT = 2.0, 0.4, 1.0
#: A count is taken as noisier until it lies within this many standard deviations of what all others imply.
_ODD = 2.5
_SURGE_WEEKS, _FALL_WEEKS = 2, 3
#: Scales and odd counts are judged from this step on, and odd counts up to the other.
_FIRST_JUDGED, _LAST_JUDGED = 2, 12
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_NODE_WEIGHTS = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()


@dataclass(frozen=True)
class Approximation:
    log_scales: np.ndarray
    log_scales_sd: np.ndarray
    centre: np.ndarray
    normal: Normal
    #: [region, count]: coefficients of variation before their scales, widened for odd counts.
    noise: np.ndarray
    steps: int
    #: Why it has not converged; None if it has.
    problem: str | None

    def draws(
        self, count: int, shared_rng: np.random.Generator, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """As Stan's: `shared` [draw, parameter], scales first, and `theta` [draw, parameter, region]."""
        normal = self.normal
        shared = _paired(shared_rng, (len(normal.shared_root), count))
        scales = self.log_scales + self.log_scales_sd * _paired(shared_rng, (len(self.log_scales), count)).T
        centre, block_centres = normal.layout.split(self.centre)
        shared = normal.shared_root @ shared
        blocks = normal.block_root.astype(np.float32) @ _paired(rng, (*block_centres.shape, count))
        blocks += normal.shift.astype(np.float32) @ shared.astype(np.float32)
        blocks += block_centres[..., None]
        return {"shared": np.hstack([scales, centre + shared.T]), "theta": blocks.T}


def _paired(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Standard normals whose second half mirrors the first, which steadies means and medians."""
    half = rng.standard_normal((*shape[:-1], (shape[-1] + 1) // 2), dtype=np.float32)
    return np.concatenate([half, -half], axis=-1)[..., : shape[-1]]


def approximate(equations: Equations, first_scales: Mapping[str, float], seconds: float) -> Approximation:
    """Scales start from `first_scales`, by name, or else from their priors."""
    search, deadline = _Search(equations, first_scales), time.monotonic() + seconds
    problem: str | None = f"the approximation had not settled after {_MOST_STEPS} steps"
    for steps in range(1, _MOST_STEPS + 1):
        settled = search.step(steps)
        if settled and steps > _FIRST_JUDGED:
            problem = None
            break
        if time.monotonic() > deadline:
            problem = f"the time limit of {seconds:g} s ended the fit after {steps} steps"
            break
    return Approximation(
        search.log_scales, search.steepness**-0.5, search.point, search.normal, search.noise, steps, problem
    )


class _Search:
    normal: Normal

    def __init__(self, equations: Equations, first_scales: Mapping[str, float]) -> None:
        self.equations, priors = equations, equations.inputs.scale_priors
        self.prior_mean, self.prior_sd = np.array(list(priors.values())).T
        self.log_scales = np.array([first_scales.get(name, mean) for name, (mean, _) in priors.items()])
        self.steepness = self.prior_sd**-2.0
        self.point, self.noise = equations.guess(), equations.noise.fixed
        #: [region, count]: the posterior variance of each log mean.
        self.variance = np.zeros_like(self.noise)
        #: What `Equations.bend` adds to those means, and to the gradient of the regions' parameters.
        self.lift, self.tilt = np.zeros_like(self.noise), np.zeros_like(self.point)
        self.stride, self.last_move = np.ones_like(self.log_scales), np.zeros_like(self.log_scales)

    def step(self, number: int) -> bool:
        """Move the centre, then the variances and the scales. True if nothing moved much."""
        equations, split = self.equations, self.equations.residuals
        self.sd, self.shared_sd = (
            equations.widths.at(self.log_scales),
            equations.shared_widths.at(self.log_scales),
        )
        self.factor = np.exp(equations.noise.follows @ self.log_scales)
        self.shape = (self.noise * self.factor) ** -2.0
        before, shared = self._rows(self.point)
        score, information = self._count_slopes(before[:, split:])
        if number == 1:  # far from a count its curvature vanishes, and the step would overshoot
            information = equations.seen / (1 / (equations.counts + 0.5) + 1 / self.shape)
        pull = np.hstack([-before[:, :split] / self.sd**2, score])
        weight = np.hstack([self.sd**-2.0, information])

        slopes = equations.slopes(self.point)
        self.normal = self._normal(slopes, weight)
        gradient = self.tilt + equations.layout.join(
            np.tensordot(pull, equations.by_shared) - (shared / self.shared_sd**2) @ equations.shared_matrix,
            np.vecmat(pull, slopes),
        )
        values, shared = self._climb(self.normal.times(gradient), self._height(before, shared))

        own, common = slopes @ self.normal.block_root, equations.by_shared + slopes @ self.normal.shift
        common = (common.reshape(-1, len(shared)) @ self.normal.shared_root).reshape(common.shape)
        variance = _squares(own) + _squares(common)
        self._bend(own[:, split:], common[:, split:], information)
        moved = (np.abs(values - before) / np.sqrt(variance + 1e-4)).max()
        # Half a step, since the variance and the centre of an empty region chase each other.
        self.variance = (self.variance + np.minimum(variance[:, split:], 4)) / 2
        if number < _FIRST_JUDGED:
            return False
        leverage = np.minimum(weight * variance, 1 - 1e-6)
        scale_move = self._move_scales(values, shared, leverage)
        if number <= _LAST_JUDGED:
            self._widen_odd_counts(values[:, split:], variance[:, split:], leverage[:, split:])
        return bool(moved < _TOLERANCE and scale_move < _SCALE_TOLERANCE)

    def _rows(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, shared = self.equations.rows(point)
        values[:, self.equations.residuals :] += self.lift
        return values, shared

    def _bend(self, own: np.ndarray, common: np.ndarray, information: np.ndarray) -> None:
        """From how each count's log mean moves with the normal's own and shared coordinates."""
        normal, knots = self.normal, self.equations.inputs.knots
        by_own, by_common = normal.block_root[:, :knots], normal.shift[:, :knots] @ normal.shared_root
        lift, slope = self.equations.bend(
            self.point, by_own @ by_own.mT + by_common @ by_common.mT, own @ by_own.mT + common @ by_common.mT
        )
        self.lift = (self.lift + lift.clip(-_LARGEST_LIFT, _LARGEST_LIFT)) / 2
        tilt = normal.layout.split(self.tilt)[1][:, :knots]
        tilt[:] = (tilt - np.vecmat(information, slope)) / 2

    def _nodes(self, log_mean: np.ndarray) -> np.ndarray:
        return log_mean + _NODES[:, None, None] * np.sqrt(self.variance)

    def _count_slopes(self, log_mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and minus the second derivative of each count's expected log likelihood."""
        counts, seen = self.equations.counts, self.equations.seen
        share = special.expit(self._nodes(log_mean) - np.log(self.shape))
        score = counts - (counts + self.shape) * _mean(share)
        return seen * score, seen * (counts + self.shape) * _mean(share * (1 - share))

    def _height(self, values: np.ndarray, shared: np.ndarray) -> float:
        equations, split = self.equations, self.equations.residuals
        counts = _mean(count_kernel(equations.counts, self._nodes(values[:, split:]), self.shape))
        squares = ((values[:, :split] / self.sd) ** 2).sum() + ((shared / self.shared_sd) ** 2).sum()
        return float(counts[equations.seen].sum() - squares / 2)

    def _normal(self, slopes: np.ndarray, weight: np.ndarray) -> Normal:
        equations, root = self.equations, np.sqrt(weight)[..., None]
        local, shared = root * slopes, root * equations.by_shared
        flat, own = shared.reshape(-1, shared.shape[2]), equations.shared_matrix / self.shared_sd[:, None]
        return Curvature(
            equations.layout, flat.T @ flat + own.T @ own, local.mT @ shared, local.mT @ local
        ).factor()

    def _climb(self, step: np.ndarray, height: float) -> tuple[np.ndarray, np.ndarray]:
        """Take as much of the step as goes uphill, and return the rows there."""
        step = step * min(1, _LARGEST_STEP / max(np.abs(step).max(), 1e-9))
        for _ in range(20):
            rows = self._rows(self.point + step)
            if self._height(*rows) + self.tilt @ step >= height - 1e-6:
                break
            step /= 2
        self.point = self.point + step
        return rows

    def _move_scales(self, values: np.ndarray, shared: np.ndarray, leverage: np.ndarray) -> float:
        """A step up the marginal posterior: a scale grows if its rows exceed the freedom left to them."""
        equations, split, counts, shape = (
            self.equations,
            self.equations.residuals,
            self.equations.counts,
            self.shape,
        )
        free = 1 - leverage[:, :split]
        shared_free = 1 - _squares(equations.shared_matrix @ self.normal.shared_root) / self.shared_sd**2
        odds = self._nodes(values[:, split:]) - np.log(shape)
        share = special.expit(odds)
        by_shape = special.digamma(counts + shape) - special.digamma(shape)
        by_shape += _mean(share - np.logaddexp(0, odds) - counts * (1 - share) / shape)
        count_free = equations.seen * (1 - leverage[:, split:]) * _mean(share)
        parts = [
            (equations.widths, (values[:, :split] / self.sd) ** 2 - free, free),
            (
                equations.shared_widths,
                ((shared / self.shared_sd) ** 2 - shared_free)[None],
                shared_free[None],
            ),
            (equations.noise, -2 * shape * by_shape * equations.seen, count_free),
        ]
        slope, self.steepness = (self.prior_mean - self.log_scales) / self.prior_sd**2, self.prior_sd**-2.0
        for widths, rise, freedom in parts:
            slope += rise.sum(axis=0) @ widths.follows
            self.steepness += 2 * (freedom**2).sum(axis=0) @ widths.follows
        # Scales stand in for each other, which a step by itself ignores: it is shortened where it overshot.
        self.stride = np.where(slope * self.last_move < 0, self.stride / 2, np.minimum(self.stride * 1.2, 1))
        self.last_move = np.clip(
            0.7 * self.stride * slope / self.steepness, -_LARGEST_SCALE_STEP, _LARGEST_SCALE_STEP
        )
        self.log_scales = self.log_scales + self.last_move
        return float(np.abs(self.last_move).max())

    def _widen_odd_counts(self, log_mean: np.ndarray, variance: np.ndarray, leverage: np.ndarray) -> None:
        """So that one region's oddity moves neither what regions share nor their scales."""
        counts, usual = self.equations.counts, self.equations.noise.fixed
        score = self._count_slopes(log_mean)[0]
        others, others_variance = log_mean - score * variance / (1 - leverage), variance / (1 - leverage)
        error = np.log(counts + 0.5) - np.logaddexp(others, np.log(0.5))
        # A high count pulls by its ratio to the mean, and not by the log of that.
        squared = error * np.where(error > 0, np.expm1(error), error)
        counting = 2 / (np.minimum(counts, np.exp(np.minimum(others, 30))) + counts + 1)
        # What has lasted for a report of several weeks is the less likely to pass.
        limit = _ODD**2 * np.maximum(self.equations.exposure / 7, 1)
        needed = squared / limit - others_variance - counting
        # Several in a row on the same side are no oddity, but a change that the fit has yet to follow.
        far = self.equations.seen & (needed > usual**2)
        for side, weeks in ((1, _SURGE_WEEKS), (-1, _FALL_WEEKS)):
            needed[ndimage.binary_opening(far & (side * error > 0), np.ones((1, weeks)))] = 0
        needed[self.equations.surging & (error > 0)] = 0
        self.noise = np.sqrt((self.noise**2 + np.clip(needed / self.factor**2, usual**2, 9)) / 2)


def _mean(at_nodes: np.ndarray) -> np.ndarray:
    return np.tensordot(_NODE_WEIGHTS, at_nodes, axes=1)


def _squares(values: np.ndarray) -> np.ndarray:
    return np.vecdot(values, values)
