"""From expected deaths to the counts that will be reported."""

import numpy as np
import pandas as pd

from covid_assets.models.adaptive.inputs import Inputs
from covid_assets.models.adaptive.paths import hyperparameter
from covid_assets.models.interface import Known
from covid_assets.models.known import completeness, completeness_spread


def predict_reports(
    known: Known, inputs: Inputs, shared: np.ndarray, expected: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Counts around `expected` [draw, day, region]: a week's total scatters, and so does its split into days.

    A day that has a count keeps it, and gains what is still to be reported.
    """
    days, regions = known.forecast_days, inputs.regions
    week = pd.factorize(days.to_period("W-SAT"))[0]
    member = np.eye(week.max() + 1)[week]
    shape = (inputs.deaths.noise * np.exp(hyperparameter(shared, "death_noise"))) ** -2.0
    weekly = rng.gamma(shape, 1 / shape, (len(expected), member.shape[1], len(regions)))
    swing = np.exp(hyperparameter(shared, "death_swing_sd"))
    weekly *= rng.lognormal(-(swing**2) / 2, swing, (len(expected), member.shape[1], 1))

    scatter, effect = inputs.deaths.weekdays.scatter, inputs.deaths.weekdays.on(days)
    split = rng.gamma(effect / scatter, scatter, expected.shape) + 1e-12
    outside = 7 - member.T @ effect  # the days of the first and last weeks that the forecast lacks
    rest = rng.gamma(np.maximum(outside, 0) / scatter, scatter, weekly.shape)
    rate = expected / effect * split * (7 * weekly / (member.T @ split + rest))[:, week]

    reported = known.deaths[regions].reindex(days).to_numpy(float)
    error = completeness_spread(known, "deaths", days, regions) * hyperparameter(shared, "death_reporting")
    late = np.clip(1 - completeness(known, "deaths", days, regions) * np.exp(error), 0, 1)
    return np.nan_to_num(reported) + rng.poisson(rate * np.where(np.isnan(reported), 1, late))
