"""Rt, infections and expected counts, over the window and the forecast."""

import numpy as np
from scipy import linalg

from covid_assets.delays.kernels import discretise, generation_interval
from covid_assets.models.adaptive.inputs import LEAD_WEEKS
from covid_assets.models.adaptive.paths import Paths, times
from covid_assets.models.interface import Estimate, Known

#: Above this many regions, estimates have only this many draws.
_MANY_REGIONS, _FEW_DRAWS = 60, 200


def estimates(known: Known, paths: Paths) -> dict[str, Estimate]:
    inputs, first = paths.inputs, 7 * (LEAD_WEEKS + 1)
    if len(inputs.regions) > _MANY_REGIONS:
        paths = paths.first(_FEW_DRAWS)
    days, infections = inputs.days[first:], paths.infections()
    generation = discretise(generation_interval(known.disease), days=len(inputs.days) - 1)
    renewal = linalg.toeplitz(np.append(0, generation), np.zeros(len(inputs.days)))[first:]
    target = paths.expected(inputs.target, first)
    found = {
        "rt": Estimate(days, (infections[first:] / times(renewal, infections)).swapaxes(0, 1)),
        "expected_deaths": Estimate(days, target, additive=True),
    }
    if known.target == "deaths":
        # Their level is what the window's deaths imply at the study's IFR.
        ratio = np.exp(
            paths.drift["deaths"][LEAD_WEEKS : len(inputs.target.middles)].mean(axis=0) + inputs.level
        )
        people = np.minimum(
            infections[first:] * (ratio / inputs.settings.ifr), inputs.population, dtype=np.float32
        )
        found["infections"] = Estimate(days, people.swapaxes(0, 1), additive=True)
    for cases in (signal for signal in inputs.signals[1:] if signal.name == "cases"):
        expected = paths.expected(cases, 0) * np.where(cases.weeks.exposure.any(axis=1), 1, np.nan).astype(
            np.float32
        )
        found["expected_cases"] = Estimate(days, expected[:, first:], additive=True)
        if known.target == "deaths":
            lead = round(
                inputs.delay_days - cases.delays[cases.delay_of[0], -1] @ np.arange(len(inputs.days))[::-1]
            )
            before = np.clip(np.arange(first, len(inputs.days)) - lead, 0, len(inputs.days) - 1)
            found["fatality_ratio"] = Estimate(days, target / np.maximum(expected[:, before], 1e-20))
    return found
