"""`sird` and `sirasd`: the compartment models of Bastos et al. (2020), over a grid of under-reporting."""

from datetime import date

import numpy as np
import pandas as pd

from covid_assets.models.compartments.counts import Counts, Unusable, cumulative_counts
from covid_assets.models.compartments.draws import reported_deaths
from covid_assets.models.compartments.equations import simulate
from covid_assets.models.compartments.fitting import fit_grid
from covid_assets.models.compartments.settings import CompartmentSettings
from covid_assets.models.compartments.tables import Projection, region_tables
from covid_assets.models.interface import Context, Diagnostics, Forecast, Known, Model
from covid_assets.models.known import not_daily
from covid_assets.models.sampled import predict_deaths

_DEFAULT_POLICY_DAY = 24


class Compartments(Model):
    section = "compartments"
    settings_type = CompartmentSettings
    targets = frozenset({"deaths"})
    daily, reporting = True, False
    uses = frozenset({"cases", "delays"})

    def __init__(self, name: str, description: str, *, asymptomatic: bool) -> None:
        self.name, self.description, self.asymptomatic = name, description, asymptomatic

    def left_out(self, known: Known, settings: CompartmentSettings) -> dict[str, str]:
        return _usable_counts(known, settings)[1]

    def fit(self, known: Known, settings: CompartmentSettings, context: Context) -> Forecast:
        usable, left_out = _usable_counts(known, settings)
        if not usable:
            return Forecast.empty(known, left_out)
        rng, days = np.random.default_rng(context.seed), known.forecast_days
        draws, tables, problems = [], [], []
        for region, counts in usable.items():
            fits = fit_grid(
                counts, settings, _policy_day(settings, region, counts), asymptomatic=self.asymptomatic
            )
            last_day = max(settings.projection_days, counts.day_of(days[-1]))
            projections = [
                Projection(key, fit, simulate(fit.epidemic, last_day)) for key, fit in fits.items()
            ]
            good = [each for each in projections if each.converged]
            if not good:
                problems.append(f"no scenario converged for {region} ({projections[0].fit.problem})")
            draws.append(reported_deaths(counts, good or projections, days, rng))
            own = region_tables(counts, projections, settings, asymptomatic=self.asymptomatic)
            tables.append({name: rows.assign(region=region) for name, rows in own.items()})

        regions = list(usable)
        expected = np.stack([deaths for deaths, _ in draws], axis=-1)
        return Forecast(
            regions,
            days,
            expected,
            predict_deaths(known, regions, expected, np.array([phi for _, phi in draws]), rng),
            diagnostics=Diagnostics("scipy", converged=not problems, problem="; ".join(problems) or None),
            left_out=left_out,
            adjustments=[change for counts in usable.values() for change in counts.adjustments],
            tables={name: pd.concat([own[name] for own in tables], ignore_index=True) for name in tables[0]},
        )


def _usable_counts(known: Known, settings: CompartmentSettings) -> tuple[dict[str, Counts], dict[str, str]]:
    usable, left_out = {}, not_daily(known)
    for region in known.regions.index.difference(list(left_out), sort=False):
        if isinstance(settings.policy_start, dict) and region not in settings.policy_start:
            left_out[region] = "compartments.policy_start gives dates by region, but none for this one"
            continue
        try:
            usable[region] = cumulative_counts(known, region)
        except Unusable as reason:
            left_out[region] = str(reason)
    return usable, left_out


def _policy_day(settings: CompartmentSettings, region: str, counts: Counts) -> int:
    start = settings.policy_start
    if start is None:
        return _DEFAULT_POLICY_DAY
    return counts.day_of(start if isinstance(start, date) else start[region])


SIRD = Compartments(
    "sird",
    "Bastos et al. (2020): SIRD with a policy response, over a grid of under-reporting.",
    asymptomatic=False,
)
SIRASD = Compartments(
    "sirasd",
    "Bastos et al. (2020): as sird, with the unreported infections in a class without symptoms.",
    asymptomatic=True,
)
