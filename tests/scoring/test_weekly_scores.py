"""The SQL against the scoringrules package, and against scoringutils' definitions written out plainly."""

import numpy as np
import pandas as pd
import pytest
import scoringrules

from covid_assets.outputs import QUANTILE_LEVELS
from covid_assets.scoring import past_scores

LEVELS = np.array(QUANTILE_LEVELS)
ALPHAS = 2 * LEVELS[:11]


@pytest.fixture(scope="module")
def cases():
    """Small counts, so that ties between quantiles and truth are common."""
    rng = np.random.default_rng(4)
    values = np.sort(rng.poisson(rng.gamma(1, 15, (300, 1)), (300, 23)), axis=1).astype(float)
    observed = rng.poisson(values[:, 11] * rng.lognormal(0, 0.4, 300)).astype(float)
    regions = [f"{i:03}" for i in range(300)]
    rows = pd.DataFrame(
        {
            "model": "m",
            "forecast_date": pd.Timestamp("2020-06-29"),
            "region": np.repeat(regions, 23),
            "week_ending": pd.Timestamp("2020-07-04"),
            "horizon_weeks": 1,
            "quantile_level": np.tile(LEVELS, 300),
            "value": values.ravel(),
            "converged": True,
            "regions_left_out": 0,
        }
    )
    deaths = pd.DataFrame(0.0, pd.date_range("2020-06-20", "2020-07-06"), regions)
    deaths.loc["2020-06-28"] = observed
    deaths.loc[["2020-06-27", "2020-07-05"]] = 1000
    return values, observed, past_scores(rows, deaths)


@pytest.mark.parametrize(("prefix", "scale"), [("", np.asarray), ("log_", np.log1p)])
def test_wis_and_its_parts(cases, prefix, scale):
    values, observed, scores = scale(cases[0]), scale(cases[1]), cases[2]
    lower, median, upper = values[:, :11], values[:, 11], values[:, :11:-1]
    interval_scores = np.stack(
        [scoringrules.interval_score(observed, lower[:, k], upper[:, k], ALPHAS[k]) for k in range(11)],
        axis=1,
    )
    wis = (np.abs(observed - median) / 2 + interval_scores @ (ALPHAS / 2)) / 11.5
    np.testing.assert_allclose(scores[f"{prefix}wis"], wis, atol=1e-12)
    np.testing.assert_allclose(
        scores[f"{prefix}wis"], scoringrules.crps_quantile(observed, values, LEVELS), atol=1e-12
    )

    over = (lower - observed[:, None]).clip(min=0).sum(axis=1) + (median - observed).clip(min=0) / 2
    under = (observed[:, None] - upper).clip(min=0).sum(axis=1) + (observed - median).clip(min=0) / 2
    np.testing.assert_allclose(
        scores[f"{prefix}dispersion"], (upper - lower) @ (ALPHAS / 2) / 11.5, atol=1e-12
    )
    np.testing.assert_allclose(scores[f"{prefix}overprediction"], over / 11.5, atol=1e-12)
    np.testing.assert_allclose(scores[f"{prefix}underprediction"], under / 11.5, atol=1e-12)


@pytest.mark.parametrize(("column", "lower", "upper"), [("covered_50", 6, 16), ("covered_90", 2, 20)])
def test_coverage_includes_the_bounds(cases, column, lower, upper):
    values, observed, scores = cases
    assert (values[:, lower] == observed).any()
    assert list(scores[column]) == list((values[:, lower] <= observed) & (observed <= values[:, upper]))


def test_bias(cases):
    def plain(values, observed):
        if observed < values[11]:
            return 1 - 2 * max(LEVELS[values <= observed], default=0)
        return 1 - 2 * min(LEVELS[values >= observed], default=1) if observed > values[11] else 0

    values, observed, scores = cases
    np.testing.assert_allclose(scores["bias"], list(map(plain, values, observed)))
    assert {-1, 0, 1} < set(scores["bias"])


def test_no_earlier_forecast_gives_no_scores():
    deaths = pd.DataFrame({"a": 1.0}, pd.date_range("2020-06-20", periods=3))
    assert past_scores(pd.DataFrame(), deaths).empty
