"""A skew-normal fit as the sampler sees it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from covid_assets.bundled import STAN_DIR
from covid_assets.models.skew_normal.chart import DURATION, LEVEL, SKEWNESS, SLOPE, Anchors, pooling_data
from covid_assets.models.skew_normal.curves import Curves
from covid_assets.models.skew_normal.inputs import GAMMAS, Inputs
from covid_assets.sampling.density import Density
from covid_assets.sampling.engine import SamplerError
from covid_assets.sampling.nuts import Arrays, Start
from covid_assets.sampling.search import Mode, climb
from covid_assets.sampling.warm import carried_point, saved_point
from covid_assets.sampling.whitening import Whitening, no_whitening

PROGRAM = STAN_DIR / "skew_normal.stan"
SCALES = len(GAMMAS)

_MOST_ROUNDS = 4
#: The search ends once no hyperparameter's score moves by this much in a round.
_SETTLED = 0.4
_LARGEST_MOVE = 2.0
#: Both are scores: see `stan/functions/prior_quantiles.stan`.
_FURTHEST_GUESS, _OVERDISPERSION_GUESS = 3.0, 2.0


@dataclass(frozen=True)
class SkewNormalProblem:
    inputs: Inputs
    horizon_days: int

    def start(self, previous: Arrays | None, rng: np.random.Generator) -> Start:
        """Find the regions' modes given the hyperparameters, and those with the regions pooled, in turn.

        A joint mode would collapse the gamma priors. The pooled coordinates carry the regions' volume in
        their Jacobian, so a mode there is near the hyperparameters' marginal one.
        """
        inputs, layout, held = self.inputs, self.inputs.layout, self.inputs.hyperpriors.shape[1]
        anchors = Anchors.of(inputs)
        plain, point = plain_density(inputs, anchors), guess(inputs, anchors)
        if previous is not None:
            fresh, point = point, carried_point(layout, previous, point)
            # These two are measured from anchors, which move every week.
            layout.split(point)[1][:, [LEVEL, SLOPE]] = layout.split(fresh)[1][:, [LEVEL, SLOPE]]
        for _ in range(_MOST_ROUNDS):
            point = _climbed(plain, point, held).point
            pooled, origin = plain.with_data(**pooling_data(plain, point)), point.copy()
            layout.split(origin)[1][:, [SLOPE, DURATION, SKEWNESS]] = 0
            mode = _climbed(pooled, origin, 0)
            move = (mode.point - point)[:held]
            if abs(move).max() < _SETTLED:
                break
            point[:held] += move.clip(-_LARGEST_MOVE, _LARGEST_MOVE)
        whitening = Whitening.find(pooled, mode.point, SCALES, rounds=2)
        density = pooled.with_data(**whitening.data())
        return Start(density, np.zeros(layout.size), whitening.normal, saved_point(layout, point))

    def forecast(self, variables: Arrays) -> np.ndarray:
        """A curve is smooth, so one day in seven speaks for the rest."""
        ahead = pd.to_timedelta([*range(1, self.horizon_days, 7), self.horizon_days], "D")
        return Curves.of(self.inputs, variables).deaths(self.inputs.days[-1] + ahead)


def plain_density(inputs: Inputs, anchors: Anchors) -> Density:
    data = inputs.stan_data() | anchors.stan_data() | no_whitening(inputs.layout, SCALES)
    return Density(PROGRAM, data, inputs.layout)


def guess(inputs: Inputs, anchors: Anchors) -> np.ndarray:
    """A point of `plain_density`: curves of middling skewness through the smoothed counts."""
    layout, priors, groups = inputs.layout, inputs.settings.priors, len(inputs.groups)
    duration = np.maximum(np.ptp(anchors.days, axis=1), 40)
    blocks = np.zeros((len(layout.blocks), len(layout.local)))
    blocks[:, LEVEL], blocks[:, SLOPE] = anchors.level, anchors.slope.clip(-0.02, 0.15)
    blocks[:, DURATION], blocks[:, SKEWNESS] = np.log(duration), np.log(priors.skewness_mean.mean)

    so_far = np.nansum(inputs.deaths, axis=0) / inputs.expected_deaths
    means = pd.DataFrame({"severity": 2 * so_far, "duration": duration}).groupby(inputs.group).mean()
    mean, sd = inputs.hyperpriors
    values = mean.copy()
    values[SCALES : SCALES + 2 * groups] = means.to_numpy().T.ravel()
    shared = np.zeros(len(layout.shared))
    scores = -special.ndtri(special.ndtr((mean - values) / sd) / special.ndtr(mean / sd))
    shared[: len(scores)] = scores.clip(-_FURTHEST_GUESS, _FURTHEST_GUESS)
    shared[len(scores) : len(scores) + groups] = _OVERDISPERSION_GUESS
    return layout.join(shared, blocks)


def _climbed(density: Density, start: np.ndarray, held: int) -> Mode:
    if (mode := climb(density, start, held=held)) is None:
        raise SamplerError("the starting point gives these counts no probability")
    return mode
