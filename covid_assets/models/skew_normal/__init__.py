"""`skew-normal-dow` and `skew-normal`: one wave per region, pooled within groups (Slater et al. 2020)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from covid_assets.models.interface import Context, Estimate, Forecast, Known, Model
from covid_assets.models.known import not_daily, span_lengths
from covid_assets.models.sampled import diagnostics, forecast_draws, predict_deaths, sample_posterior
from covid_assets.models.skew_normal.curves import Curves
from covid_assets.models.skew_normal.inputs import prepare, reasons_to_leave_out
from covid_assets.models.skew_normal.problem import SkewNormalProblem
from covid_assets.models.skew_normal.settings import SkewNormalSettings
from covid_assets.models.skew_normal.tables import group_forecasts, peaks, weekday_effects


class SkewNormal(Model):
    section = "skew_normal"
    settings_type = SkewNormalSettings
    targets = frozenset({"deaths"})
    daily, reporting = True, False
    uses = frozenset({"delays"})
    samples = True
    one_scope = True

    def __init__(self, name: str, description: str, *, with_weekdays: bool) -> None:
        self.name, self.description, self.with_weekdays = name, description, with_weekdays

    def left_out(self, known: Known, settings: SkewNormalSettings) -> dict[str, str]:
        return reasons_to_leave_out(known, settings) | not_daily(known)

    def fit(self, known: Known, settings: SkewNormalSettings, context: Context) -> Forecast:
        left_out = self.left_out(known, settings)
        regions = [region for region in known.regions.index if region not in left_out]
        if not regions:
            return Forecast.empty(known, left_out)
        single_days = replace(known, deaths=known.deaths.where(span_lengths(known, "deaths") == 1))
        inputs = prepare(single_days, regions, settings, with_weekdays=self.with_weekdays)
        posterior = sample_posterior(SkewNormalProblem(inputs, known.horizon_days), context)

        rng = np.random.default_rng([context.seed, 1])
        draws = forecast_draws(posterior, rng)
        curves = Curves.of(inputs, draws)
        days = inputs.days.union(known.forecast_days)
        deaths = curves.deaths(days)
        expected = deaths[:, -len(known.forecast_days) :]
        tau = draws["overdispersion"][:, None, inputs.group] ** -2
        predicted = predict_deaths(known, regions, expected, tau, rng)

        today = pd.DatetimeIndex([known.forecast_date])
        constants = {
            "severity": curves.severity,
            "duration_days": curves.duration,
            "skewness": curves.skewness,
        }
        estimates = {name: Estimate(today, values[:, None]) for name, values in constants.items()}
        tables = {
            "group_forecasts": group_forecasts(known, inputs, expected, predicted),
            "peaks": peaks(curves),
        }
        if self.with_weekdays:
            tables["weekday_effects"] = weekday_effects(inputs.groups, np.exp(draws["log_weekday"]))
        return Forecast(
            regions,
            known.forecast_days,
            expected,
            predicted,
            {"expected_deaths": Estimate(days, deaths, additive=True), **estimates},
            diagnostics(posterior),
            left_out,
            inputs.adjustments,
            {name: rows.assign(converged=posterior.problem is None) for name, rows in tables.items()},
            posterior.warm_start,
        )


SKEW_NORMAL_DOW = SkewNormal(
    "skew-normal-dow",
    "Slater et al. (2020): one skew-normal wave of deaths per region, with day-of-week effects.",
    with_weekdays=True,
)
SKEW_NORMAL = SkewNormal(
    "skew-normal", "As skew-normal-dow, without day-of-week effects.", with_weekdays=False
)
