"""A plugin that stands in for `adaptive`: it costs nothing, its numbers are easy to work out, and it can be
told to misbehave. Expected deaths start at the last week's mean, and change by `growth` a day.
"""

from datetime import date

import numpy as np
import pandas as pd

from covid_assets.models.interface import DRAWS, NOWCAST_DAYS, Diagnostics, Estimate, Flag, Forecast, Model
from covid_assets.section import Section


class Settings(Section):
    growth: float = 0.02
    fails_on: date | None = None
    diverges_on: date | None = None
    leaves_out: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    #: If given, only the scopes with these regions fail or diverge.
    only_in: tuple[str, ...] = ()


class StandIn(Model):
    name, section, settings_type = "adaptive", "stand_in", Settings

    def fit(self, known, settings, context):
        affected = not settings.only_in or known.regions.index.isin(settings.only_in).any()
        if affected and known.forecast_date == settings.fails_on:
            raise RuntimeError("the chains <i>blew up</i>")
        converged = not (affected and known.forecast_date == settings.diverges_on)
        rng = np.random.default_rng(context.seed)
        regions = [name for name in known.regions.index if name not in settings.leaves_out]
        days = known.forecast_days
        course = (1 + settings.growth) ** (np.arange(len(days)) - NOWCAST_DAYS + 1)[:, None]
        noise = rng.lognormal(0, 0.03, (DRAWS, 1, len(regions)))
        expected = known.deaths[regions].iloc[-7:].mean().fillna(0).to_numpy() * course * noise
        rt = noise * (1 + 5 * settings.growth) * np.ones_like(course)
        return Forecast(
            regions,
            days,
            expected,
            rng.poisson(expected).astype(float),
            {
                "rt": Estimate(days, rt),
                "infections": Estimate(days, 100 * expected, additive=True),
                "expected_deaths": Estimate(days, expected, additive=True),
                "expected_cases": Estimate(days, 30 * expected, additive=True),
                "fatality_ratio": Estimate(days, rt / 30),
                "overestimate": Estimate(pd.DatetimeIndex([known.forecast_date]), 3 * noise),
            },
            Diagnostics(
                converged=converged,
                max_rhat=1.01 if converged else 1.7,
                problem=None if converged else "R-hat is 1.7",
            ),
            dict.fromkeys(known.regions.index.difference(regions), "it has <u>too few</u> deaths"),
            flags=[
                Flag(name, "too_fast", "It is <s>ten</s> times the recent pace.") for name in settings.flags
            ],
        )


ADAPTIVE = StandIn()
