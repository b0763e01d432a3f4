"""Simulated epidemics, the faults that publishers add to them, and the layer without a store."""

from dataclasses import replace

import numpy as np
import pandas as pd

from covid_assets.models.interface import Context
from covid_assets.models.registry import get_model
from covid_assets.reporting import Published, guard, mend
from tests.forecasting import make_known

DAYS = 140


def epidemic(rng):
    """Daily counts at 15 to 300 a day in the end, steady or changing by up to a fifth a week."""
    weeks = np.arange(1 - DAYS, 1) / 7
    slope, period, phase = (
        rng.choice([0, rng.uniform(0, 0.2)]),
        rng.uniform(25, 60),
        rng.uniform(0, 2 * np.pi),
    )
    curve = slope * period / (2 * np.pi) * np.sin(2 * np.pi * weeks / period + phase)
    level = np.exp(rng.uniform(np.log(15), np.log(300)) + curve - curve[-1])
    return rng.poisson(level * rng.gamma(100, 1 / 100, DAYS)).astype(float)


def gathered(counts, report_days):
    """The counts of a running total that is carried forward on the other days."""
    return np.diff(pd.Series(counts.cumsum()).where(report_days).ffill().fillna(0), prepend=0)


def rhythm(counts, rng):
    day = np.arange(DAYS) + rng.integers(14)
    pattern = [day % 7 < 5, np.isin(day % 7, (0, 3)), day % 7 == 0, day % 14 == 0][rng.integers(4)]
    return gathered(counts, pattern | (np.arange(DAYS) < rng.choice([0, rng.integers(60, DAYS - 10)])))


def pause(counts, rng):
    start = DAYS - rng.integers(2, 40)
    return gathered(counts, (np.arange(DAYS) < start) | (np.arange(DAYS) >= start + rng.integers(2, 16)))


def lost_days(counts, rng):
    start, days = DAYS - rng.integers(8, 45), np.arange(DAYS)
    return np.where((days >= start) & (days < start + rng.integers(4, 15)), 0, counts)


def on_one_day(counts, rng, amount):
    return counts + np.round(amount) * (np.arange(DAYS) == DAYS - rng.integers(1, 30))


def backlog(counts, rng):
    return on_one_day(counts, rng, counts[-28:].mean() * rng.uniform(8, 40))


def correction(counts, rng):
    return on_one_day(counts, rng, -counts[-28:].mean() * rng.uniform(8, 25))


def slip(counts, rng):
    total = counts.cumsum()
    total[-rng.integers(1, 30)] *= rng.choice([0, 0.1, 10])
    return np.diff(total.round(), prepend=0)


FAULTS = (lost_days, rhythm, pause, backlog, correction, slip)


def with_faults(counts, rng):
    """One to three faults, and their names."""
    chosen = [FAULTS[index] for index in sorted(rng.choice(len(FAULTS), rng.integers(1, 4), replace=False))]
    for fault in chosen:
        counts = fault(counts, rng)
    return counts, [fault.__name__ for fault in chosen]


def mended(regions, **fields):
    """`Known` for daily counts by region, as the layer leaves them."""
    known = make_known(regions, days=len(next(iter(regions.values()))), **fields)
    result = mend(Published("deaths", known.counts))
    return replace(
        known,
        regions=known.regions.assign(population=50_000_000),
        deaths=result.counts,
        spans={"deaths": result.spans},
        unadjusted=None if result.counts is known.counts else known.counts,
        adjustments=tuple(result.adjustments),
    )


def guarded(name, known):
    model = get_model(name)
    return guard(known, model.fit(known, model.settings_type(), Context()))
