"""From the target's expected values to the counts that will be reported."""

import numpy as np
import pandas as pd

from covid_assets.models.adaptive.paths import Parameters
from covid_assets.models.interface import NOWCAST_DAYS, Known


def predict_reports(
    known: Known,
    parameters: Parameters,
    expected: np.ndarray,
    shared_rng: np.random.Generator,
    rng: np.random.Generator,
) -> np.ndarray:
    """Counts around `expected` [draw, day, region]: a week's total scatters, and so does its split into days.

    A day that has a count keeps it, and gains what is still to be reported.
    """
    inputs, days, target = parameters.inputs, known.forecast_days, known.target
    series, weekdays, draws = inputs.target.series, inputs.target.series.weekdays, len(expected)
    week = pd.factorize(days.to_period("W-SAT"))[0]
    member = np.eye(week.max() + 1)[week]
    swing = parameters.scale(f"swing_sd {target}")
    swings = np.exp(swing * shared_rng.standard_normal((draws, member.shape[1])) - swing**2 / 2)
    reported = known.counts[inputs.regions].reindex(days[:NOWCAST_DAYS]).to_numpy(float)
    effects = weekdays.on(days)

    result = np.empty(expected.shape, np.float32)
    for region, scatter in enumerate(weekdays.scatter):
        shape = (series.noise[region] * parameters.scale(f"noise {target}")) ** -2.0
        weekly = swings * rng.gamma(shape, 1 / shape, swings.shape)
        effect = effects[:, region]
        split = rng.gamma(effect / scatter, scatter, expected.shape[:2]) + 1e-12
        outside = 7 - effect @ member  # the days of the first and last weeks that the forecast lacks
        rest = rng.gamma(np.maximum(outside, 0) / scatter, scatter, weekly.shape)
        rate = expected[..., region] / effect * split * (7 * weekly / (split @ member + rest))[:, week]

        error = series.spread[-NOWCAST_DAYS:, region] * parameters.shared(f"reporting {target}")
        late = np.clip(1 - series.complete[-NOWCAST_DAYS:, region] * np.exp(error), 0, 1)
        rate[:, :NOWCAST_DAYS] *= np.where(np.isnan(reported[:, region]), 1, late)
        result[..., region] = rng.poisson(rate)
    result[:, :NOWCAST_DAYS] += np.nan_to_num(reported)
    return result
