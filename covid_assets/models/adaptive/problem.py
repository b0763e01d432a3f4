"""An `adaptive` fit as the sampler sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from covid_assets.bundled import STAN_DIR
from covid_assets.models.adaptive.equations import FIRST_GROWTH_SD
from covid_assets.models.adaptive.inputs import Inputs
from covid_assets.models.adaptive.laplace import Approximation
from covid_assets.models.adaptive.paths import Parameters, paths
from covid_assets.sampling.density import Density, Layout
from covid_assets.sampling.nuts import Arrays, Start
from covid_assets.sampling.whitening import Whitening, no_whitening

PROGRAM = STAN_DIR / "adaptive.stan"
#: The sampler is judged on this many days of the forecast. Later ones are mostly new shocks.
_JUDGED_DAYS = 30


@dataclass(frozen=True)
class AdaptiveProblem:
    inputs: Inputs
    #: Where the search starts, and which counts are odd.
    approximation: Approximation
    seed: int

    def plain_density(self) -> Density:
        own, scales = self.inputs.layout, self.inputs.scale_priors
        layout = Layout([*scales, *own.shared], own.blocks, own.local)
        return Density(PROGRAM, self._data() | no_whitening(layout, len(scales)), layout)

    def start(self, previous: Arrays | None, rng: np.random.Generator) -> Start:
        plain, found = self.plain_density(), self.approximation
        whitening = Whitening.find(plain, np.append(found.log_scales, found.centre), len(found.log_scales))
        density = plain.with_data(**whitening.data())
        return Start(density, np.zeros(plain.layout.size), whitening.normal, dense=False)

    def forecast(self, variables: Arrays) -> np.ndarray:
        inputs, rng = self.inputs, np.random.default_rng([self.seed, 2])
        expected = paths(Parameters(inputs, variables), rng, rng).expected(inputs.target, inputs.past)
        return np.log(expected[:, :_JUDGED_DAYS], dtype=float)

    def _data(self) -> dict[str, Any]:
        inputs, signals, dynamics = self.inputs, self.inputs.signals, self.inputs.dynamics
        regions, weeks = inputs.target.weeks.totals.shape

        def of_weeks(part: str) -> np.ndarray:
            return np.hstack([getattr(signal.weeks, part) for signal in signals]).ravel()

        seen = np.flatnonzero(of_weeks("exposure") > 0)
        prior_mean, prior_sd = np.array(list(inputs.scale_priors.values())).T
        return {
            "M": regions,
            "L": inputs.knots,
            "T": inputs.past,
            "K": len(signals),
            "W": weeks,
            "spline": inputs.spline[: inputs.past, : inputs.knots],
            "from_infections": np.hstack([signal.from_infections for signal in signals]),
            "from_weeks": np.hstack([signal.from_weeks for signal in signals]),
            "base": np.array([signal.base for signal in signals]),
            "base_sd": np.array([signal.base_sd for signal in signals]),
            "loading": np.repeat([signal.loading for signal in signals], weeks),
            "swing_persistence": np.array([signal.swing_persistence for signal in signals]),
            "N": len(seen),
            "counts": of_weeks("totals")[seen].astype(int),
            "position": seen + 1,
            "signal": seen // weeks % len(signals) + 1,
            "log_exposure": np.log(of_weeks("exposure")[seen]),
            "reported_sd": of_weeks("reported_sd")[seen],
            "noise": self.approximation.noise.ravel()[seen],
            "anchor": inputs.anchor + 1,
            "group_level": inputs.group_level,
            "liveliness": inputs.liveliness[1],
            "first_growth_sd": FIRST_GROWTH_SD,
            "common_persistence": dynamics.common_persistence,
            "own_persistence": dynamics.own_persistence,
            "drift_persistence": np.array([signal.drift_persistence for signal in signals]),
            "restraint": dynamics.restraint * inputs.telling,
            "log_heavy": inputs.log_heavy,
            "habit": inputs.habit[1:-1],
            "typical_pull": inputs.typical_pull,
            "common_push": inputs.common_push,
            "mobility_change": inputs.mobility_change,
            "S": len(prior_mean),
            "prior_mean": prior_mean,
            "prior_sd": prior_sd,
        }
