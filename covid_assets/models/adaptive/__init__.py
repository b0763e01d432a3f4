"""`adaptive`: growth that moves by itself, seen in the target and in any signals that lead it."""

from dataclasses import replace

import numpy as np

from covid_assets.models.adaptive import laplace
from covid_assets.models.adaptive.equations import Equations
from covid_assets.models.adaptive.estimates import estimates
from covid_assets.models.adaptive.inputs import prepare, reasons_to_leave_out
from covid_assets.models.adaptive.paths import Parameters, paths
from covid_assets.models.adaptive.problem import AdaptiveProblem
from covid_assets.models.adaptive.reports import predict_reports
from covid_assets.models.adaptive.settings import AdaptiveSettings
from covid_assets.models.interface import DRAWS, Context, Diagnostics, Forecast, Known, Model
from covid_assets.models.nowcast import weekly_nowcast
from covid_assets.models.sampled import diagnostics, forecast_draws, sample_posterior
from covid_assets.sampling.diagnostics import Health

_REGIONS_MEASURED = 4


class Adaptive(Model):
    name = "adaptive"
    description = "Growth that moves by itself, and signals that lead the target by learned delays."
    version = 3
    section = "adaptive"
    settings_type = AdaptiveSettings
    samples = True
    batched = True

    def left_out(self, known: Known, settings: AdaptiveSettings) -> dict[str, str]:
        return reasons_to_leave_out(known)

    def fit(self, known: Known, settings: AdaptiveSettings, context: Context) -> Forecast:
        left_out = self.left_out(known, settings)
        regions = [region for region in known.regions.index if region not in left_out]
        if not regions:
            return Forecast.empty(known, left_out)
        inputs = prepare(known, regions, settings)
        previous = context.previous or {}
        scales = dict(zip(previous.get("scales", ()), previous.get("log_scales", ()), strict=True))
        found = laplace.approximate(Equations(inputs), scales, context.sampling.time_limit_seconds)

        rng = np.random.default_rng([context.seed, 1])
        # A stream for each use, so that scopes stay in step even if they differ in their signals.
        fit_rng, path_rng, report_rng = (
            np.random.default_rng([context.shared_seed, use]) for use in (2, 3, 4)
        )
        if settings.method == "nuts" or (settings.method == "auto" and context.engine == "cmdstan"):
            posterior = sample_posterior(
                AdaptiveProblem(inputs, found, context.seed), replace(context, previous=None)
            )
            draws, health = forecast_draws(posterior, rng), diagnostics(posterior)
        else:
            draws = found.draws(DRAWS, fit_rng, rng)
            health = _diagnostics(found, draws["theta"])

        parameters, days = Parameters(inputs, draws), known.forecast_days
        fitted = paths(parameters, path_rng, rng)
        expected = fitted.expected(inputs.target, len(inputs.days) - len(days))
        expected *= inputs.target.series.weekdays.on(days)
        predicted = predict_reports(known, parameters, expected, report_rng, rng)
        return Forecast(
            regions,
            days,
            expected,
            predicted,
            estimates(known, fitted),
            replace(health, warm_started=bool(scales)),
            left_out,
            warm_start={"scales": np.array(list(inputs.scale_priors)), "log_scales": found.log_scales},
            weekly_nowcast=weekly_nowcast(known, regions, predicted, context),
        )


def _diagnostics(found: laplace.Approximation, theta: np.ndarray) -> Diagnostics:
    """The draws are independent, so their R-hat and ESS say nothing of the fit. Only `converged` does."""
    chains = theta[:, -1, :_REGIONS_MEASURED].reshape(4, DRAWS // 4, -1).astype(float)
    health = Health.of(chains, chains, np.zeros(DRAWS, bool))
    return Diagnostics(
        engine="numpy",
        converged=found.problem is None,
        max_rhat=health.max_rhat,
        min_ess_bulk=health.min_ess_bulk,
        min_ess_tail=health.min_ess_tail,
        divergences=health.divergences,
        draws=DRAWS,
        gradients=found.steps,
        problem=found.problem,
        approximation=laplace.NAME,
    )


ADAPTIVE = Adaptive()
