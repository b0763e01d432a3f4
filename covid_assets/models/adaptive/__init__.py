"""`adaptive`: the model to act on. Its growth, delay to death and deaths per case all follow the data."""

import numpy as np
from scipy import linalg

from covid_assets.delays.kernels import GENERATION_INTERVAL, discretise
from covid_assets.models.adaptive.inputs import LEAD_WEEKS, Inputs, prepare, reasons_to_leave_out
from covid_assets.models.adaptive.paths import Paths, paths
from covid_assets.models.adaptive.problem import AdaptiveProblem
from covid_assets.models.adaptive.reports import predict_reports
from covid_assets.models.adaptive.settings import AdaptiveSettings
from covid_assets.models.interface import Context, Estimate, Forecast, Known, Model
from covid_assets.models.sampled import diagnostics, forecast_draws, sample_posterior


class Adaptive(Model):
    name = "adaptive"
    description = "Growth that moves by itself, a learned delay to death and drifting deaths per case."
    section = "adaptive"
    settings_type = AdaptiveSettings
    samples = True

    def left_out(self, known: Known, settings: AdaptiveSettings) -> dict[str, str]:
        return reasons_to_leave_out(known)

    def fit(self, known: Known, settings: AdaptiveSettings, context: Context) -> Forecast:
        left_out = self.left_out(known, settings)
        regions = [region for region in known.regions.index if region not in left_out]
        if not regions:
            return Forecast.empty(known, left_out)
        inputs = prepare(known, regions, settings)
        posterior = sample_posterior(AdaptiveProblem(inputs, context.seed), context)

        rng = np.random.default_rng([context.seed, 1])
        draws = forecast_draws(posterior, rng)
        fitted = paths(inputs, draws["shared"], draws["theta"], rng)
        days = known.forecast_days
        expected = fitted.deaths[:, -len(days) :] * inputs.deaths.weekdays.on(days)
        return Forecast(
            regions,
            days,
            expected,
            predict_reports(known, inputs, draws["shared"], expected, rng),
            _estimates(inputs, fitted),
            diagnostics(posterior),
            left_out,
            inputs.deaths.adjustments + inputs.cases.adjustments,
            warm_start=posterior.warm_start,
        )


def _estimates(inputs: Inputs, fitted: Paths) -> dict[str, Estimate]:
    shown = slice(7 * (LEAD_WEEKS + 1), None)
    days = inputs.days[shown]
    # Cases give infections their shape. Their level is what the window's deaths imply at the study's IFR.
    per_case = fitted.ratio[:, shown.start : inputs.past].mean(axis=1, keepdims=True) / inputs.settings.ifr
    infections = np.minimum(fitted.infections * per_case, inputs.population, dtype=np.float32)
    generation = discretise(GENERATION_INTERVAL, days=len(inputs.days) - 1)
    renewal = linalg.toeplitz(np.append(0, generation), np.zeros(len(inputs.days)))[shown]
    estimates = {
        "rt": Estimate(days, infections[:, shown] / (renewal.astype(np.float32) @ infections)),
        "infections": Estimate(days, infections[:, shown], additive=True),
        "expected_deaths": Estimate(days, fitted.deaths[:, shown], additive=True),
    }
    if inputs.with_cases.any():
        with_cases = np.where(inputs.with_cases, 1, np.nan).astype(np.float32)
        estimates["expected_cases"] = Estimate(days, fitted.cases[:, shown] * with_cases, additive=True)
        estimates["fatality_ratio"] = Estimate(days, fitted.ratio[:, shown] * with_cases)
    return estimates


ADAPTIVE = Adaptive()
