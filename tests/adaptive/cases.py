"""Simulated counts for `adaptive`, and fitting them."""

import numpy as np
import pandas as pd

from covid_assets.models.adaptive import ADAPTIVE
from covid_assets.models.adaptive.settings import AdaptiveSettings
from covid_assets.models.interface import NOWCAST_DAYS, Context, Known
from covid_assets.outputs import check_forecast

SETTINGS = AdaptiveSettings()


def fit(known, settings=SETTINGS, **context):
    forecast = ADAPTIVE.fit(known, settings, Context(engine="embedded", **context))
    check_forecast("adaptive", known, forecast)
    assert forecast.diagnostics.converged, forecast.diagnostics.problem
    return forecast


def frame(columns):
    """Daily values by region, up to a Sunday."""
    table = pd.DataFrame(columns, dtype=float).rename(columns=str)
    return table.set_axis(pd.date_range(end="2021-06-06", periods=len(table)))


def known_from(counts, cases=None, population=1e6, group="all", **more):
    counts = frame(counts)
    regions = pd.DataFrame(
        {"population": population, "group": group, "expected_deaths": np.nan}, counts.columns
    )
    return Known(counts.index[-1].date(), regions, counts, None if cases is None else frame(cases), **more)


def next_week(forecast):
    return forecast.predicted[:, NOWCAST_DAYS : NOWCAST_DAYS + 7].sum(axis=1)


def covered(draws, truth):
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    return ((low <= truth) & (truth <= high)).mean()
