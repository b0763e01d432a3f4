from dataclasses import replace

import numpy as np
import pandas as pd

from covid_assets.models.interface import DRAWS, Context
from covid_assets.models.nowcast import weekly_nowcast
from tests.forecasting import make_known


def nowcast(known, predicted=0):
    regions = list(known.regions.index)
    return weekly_nowcast(known, regions, np.full((DRAWS, 44, len(regions)), predicted), Context())


def weeks(counts, known):
    return counts.resample("W-SAT").sum().loc[known.nowcast_weeks].to_numpy()


def test_counts_that_are_not_revised_stand_as_they_are_even_if_negative():
    known = make_known({"a": np.arange(60), "b": [3] * 55 + [-40] + [3] * 4})
    assert (nowcast(known) == weeks(known.counts, known)).all()


def test_a_feed_that_was_once_revised_by_a_hair_stands_as_it_is():
    known = make_known({"large": [300] * 60, "tiny": [0, 0, 0, 1] * 15})
    spreads = {"large": 0.0, "tiny": 0.15}
    rows = [(name, "deaths", lag, 0.9999, spread) for name, spread in spreads.items() for lag in range(60)]
    known = replace(known, delays=pd.DataFrame(rows, columns=known.delays.columns))
    assert (nowcast(known) == weeks(known.counts, known)).all()


def test_late_counts_are_nowcast_with_honest_intervals_and_beat_the_counts_as_they_stood():
    rng, names = np.random.default_rng(1), [f"r{index}" for index in range(150)]
    final = make_known({name: rng.poisson(rng.lognormal(2, 1.2), 60) for name in names})
    share = 0.7 * (1 - 0.85 ** np.arange(1, 61))
    actual = (share[::-1, None] * rng.lognormal(0, 0.1, len(names))).clip(max=1)
    seen = pd.DataFrame(
        rng.binomial(final.counts.astype(int), actual), final.counts.index, names, dtype=float
    )
    rows = [(name, "deaths", lag, share[lag], 0.1) for name in names for lag in range(60)]
    known = replace(final, deaths=seen, delays=pd.DataFrame(rows, columns=final.delays.columns))

    low, median, high = np.quantile(nowcast(known), [0.05, 0.5, 0.95], axis=0)
    truth = weeks(final.counts, known)
    assert 0.85 < ((low <= truth) & (truth <= high)).mean() < 0.98
    assert np.abs(median - truth).sum() < 0.3 * np.abs(weeks(seen, known) - truth).sum()


def test_a_week_with_days_missing_is_left_to_the_model():
    found = nowcast(make_known({"whole": 10, "behind": [10] * 55 + [np.nan] * 5}), predicted=12)
    assert found[0].tolist() == [[70, 70], [70, 70], [70, 70], [70, 84]]
