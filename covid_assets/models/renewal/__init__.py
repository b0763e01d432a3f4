"""The renewal models of Avelar et al. (2021): `base` and its four variants that also fit cases."""

from dataclasses import replace

import numpy as np
import pandas as pd

from covid_assets.models.interface import Context, Estimate, Forecast, Known, Model
from covid_assets.models.renewal.inputs import prepare, reasons_to_leave_out
from covid_assets.models.renewal.paths import parameter, paths
from covid_assets.models.renewal.problem import RenewalProblem
from covid_assets.models.renewal.settings import RenewalSettings, Variant
from covid_assets.models.sampled import diagnostics, forecast_draws, predict_deaths, sample_posterior


class Renewal(Model):
    section = "renewal"
    settings_type = RenewalSettings
    samples = True
    targets = frozenset({"deaths"})
    daily = True
    #: The paper's models take the counts as they were published.
    reporting = False

    def __init__(self, name: str, variant: Variant, description: str, siblings: tuple[str, ...] = ()) -> None:
        self.name, self.variant, self.description, self.siblings = name, variant, description, siblings
        self.uses = frozenset({"delays", "onset_to_death", "mobility", *["cases"] * variant.cases})

    def left_out(self, known: Known, settings: RenewalSettings) -> dict[str, str]:
        return reasons_to_leave_out(known, self.variant)

    def fit(self, known: Known, settings: RenewalSettings, context: Context) -> Forecast:
        left_out = self.left_out(known, settings)
        regions = [region for region in known.regions.index if region not in left_out]
        if not regions:
            return Forecast.empty(known, left_out)
        inputs = prepare(known, regions, self.variant, settings)
        sibling = next((context.siblings[name] for name in self.siblings if name in context.siblings), None)
        posterior = sample_posterior(
            RenewalProblem(inputs, known.horizon_days, sibling),
            replace(context, previous=context.previous or sibling),
        )

        rng = np.random.default_rng([context.seed, 1])
        draws = forecast_draws(posterior, rng)
        fitted = paths(inputs, draws["theta"])
        expected = fitted.deaths[:, -len(known.forecast_days) :]
        started = np.where(np.arange(len(inputs.days))[:, None] >= inputs.start, 1, np.nan)
        estimates = {
            "rt": Estimate(inputs.days, fitted.rt * started),
            "infections": Estimate(inputs.days, fitted.infections * started, additive=True),
            "expected_deaths": Estimate(inputs.days, fitted.deaths * started, additive=True),
        }
        if self.variant.overestimate:
            overestimate = np.exp(parameter(inputs, draws["theta"], "log_overestimate"))
            estimates["overestimate"] = Estimate(
                pd.DatetimeIndex([known.forecast_date]), overestimate[:, None]
            )
        return Forecast(
            regions,
            known.forecast_days,
            expected,
            predict_deaths(known, regions, expected, np.exp(draws["log_phi"])[:, None, None], rng),
            estimates,
            diagnostics(posterior),
            left_out,
            inputs.adjustments,
            warm_start=posterior.warm_start,
        )


BASE = Renewal("base", Variant(cases=False), "Flaxman et al. (2020) with mobility, fitted to deaths alone.")
BASE_RON = Renewal(
    "base-ron",
    Variant(cases=True, overestimate=True),
    "Avelar et al. (2021): deaths and cases, with infections a fitted multiple of cases.",
)
BASE_RNN = Renewal(
    "base-rnn", Variant(cases=True), "Avelar et al. (2021): deaths and cases, with infections equal to cases."
)
BASE_ROR = Renewal(
    "base-ror",
    Variant(cases=True, overestimate=True, augmented=True),
    "As base-ron, with the last week's counts scaled up for late reports.",
    siblings=("base-ron",),
)
BASE_RNR = Renewal(
    "base-rnr",
    Variant(cases=True, augmented=True),
    "As base-rnn, with the last week's counts scaled up for late reports.",
    siblings=("base-rnn",),
)
