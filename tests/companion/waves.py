"""Simulated skew-normal waves, from equation 1 of Slater et al. (2020) by way of SciPy's distributions."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy import stats

from covid_assets.models.interface import Known

#: From Sunday.
WEEKDAY = {"Uplands": [1, 1.2, 2, 1.9, 1.8, 1.8, 1.4], "Coast": [1] * 7}
TAU = {"Uplands": 25, "Coast": 100}
FIRST = date(2023, 1, 1)


@dataclass
class Waves:
    regions: pd.DataFrame
    #: Expected and reported deaths, days by regions.
    expected: pd.DataFrame
    deaths: pd.DataFrame
    #: Expected deaths on an average day of the week.
    smooth: pd.DataFrame

    def known(self, day, **fields):
        forecast_date = FIRST + timedelta(days=day)
        return Known(forecast_date, self.regions, self.deaths.loc[: str(forecast_date)].copy(), **fields)


def simulate_waves(count=6, seed=1):
    rng, days = np.random.default_rng(seed), pd.date_range(FIRST, periods=150)
    groups = [list(WEEKDAY)[index % 2] for index in range(count)]
    regions = pd.DataFrame(
        {"population": 3e6, "group": groups, "expected_deaths": rng.uniform(100, 400, count)},
        index=[f"Region {index}" for index in range(count)],
    )
    expected, deaths, smooth = (pd.DataFrame(index=days) for _ in range(3))
    for name, (_, group, scale) in regions.iterrows():
        shape = stats.skewnorm(rng.gamma(8, 0.5), rng.uniform(25, 40), rng.gamma(10, 3))
        sunday = scale * (rng.gamma(5, 2) * shape.pdf(np.arange(len(days))) + rng.exponential(1e-4))
        expected[name] = sunday * np.array(WEEKDAY[group])[days.strftime("%w").astype(int)]
        smooth[name] = sunday * np.mean(WEEKDAY[group])
        deaths[name] = rng.negative_binomial(TAU[group], TAU[group] / (TAU[group] + expected[name])) * 1.0
    return Waves(regions, expected, deaths, smooth)
