"""`empirical` on simulated seasons and waves, whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from covid_assets.models.empirical import EMPIRICAL
from covid_assets.models.interface import NOWCAST_DAYS, Context, Known
from covid_assets.outputs import check_forecast
from covid_assets.spans import lengths_of, shared_out
from tests.forecasting import make_known

SIZES = np.array([0.3, 0.5, 1, 1, 2, 3, 5, 8])
NAMES = [f"r{index}" for index in range(len(SIZES))]
PEAK = 3 * 52 + 26


def seasons(early=0, height=1, seed=1):
    """Weekly counts of four winters. The last may be early, or high; each region's strays by itself."""
    rng, week = np.random.default_rng(seed), np.arange(4 * 52)[:, None]
    rate = np.full((len(week), len(SIZES)), 8.0)
    for peak, size in [(26, 1), (52 + 27, 1.2), (104 + 25, 0.9), (PEAK - early, height)]:
        rate += 150 * size * np.exp(-0.5 * ((week - peak - rng.normal(0, 1, len(SIZES))) / 5) ** 2)
    rate *= SIZES * rng.lognormal(0, 0.06, rate.shape)
    return pd.DataFrame(rng.poisson(rate), pd.date_range("2021-07-03", periods=len(week), freq="7D"), NAMES)


def weekly_known(weeks, indicator=None):
    """On the Thursday after the last week."""
    days = pd.date_range(weeks.index[0] - pd.Timedelta(days=6), weeks.index[-1] + pd.Timedelta(days=5))
    spans = lengths_of((0 * weeks + 7).reindex(days))
    regions = pd.DataFrame({"population": 2e6 * SIZES}, NAMES)
    known = Known(days[-1].date(), regions, shared_out(weeks.reindex(days), spans), target="admissions")
    indicators = {} if indicator is None else {"sewage": indicator.reindex(weeks.index).reindex(days)}
    return replace(known, spans=dict.fromkeys(["admissions", *indicators], spans), indicators=indicators)


def fit(known, **context):
    forecast = EMPIRICAL.fit(known, None, Context(**context))
    check_forecast("empirical", known, forecast)
    return forecast


def backtest(truth, origins, history=999, indicator=None):
    """Over four weeks ahead: its medians' error over that of the last count, and its 90% coverage."""
    errors, naive, covered = [], [], []
    for last in origins:
        draws = fit(weekly_known(truth.iloc[: last + 1].iloc[-history:], indicator)).predicted
        weeks = draws[:, NOWCAST_DAYS - 5 : NOWCAST_DAYS + 23].reshape(len(draws), 4, 7, -1).sum(axis=2)
        low, median, high = np.quantile(weeks, [0.05, 0.5, 0.95], axis=0)
        outcome = truth.iloc[last + 1 : last + 5].to_numpy()
        errors.append(np.abs(median - outcome))
        naive.append(np.abs(truth.iloc[last].to_numpy() - outcome))
        covered.append((low <= outcome) & (outcome <= high))
    return np.sum(errors) / np.sum(naive), np.mean(covered)


@pytest.mark.parametrize(
    ("season", "history", "most"),
    [({}, 999, 0.5), ({"early": 5}, 999, 0.8), ({"height": 2}, 999, 0.6), ({}, 52, 0.7)],
    ids=["usual", "five weeks early", "twice as high", "one year of history"],
)
def test_it_beats_the_last_count_through_a_season_with_honest_intervals(season, history, most):
    peak = PEAK - season.get("early", 0)
    error, coverage = backtest(seasons(**season), range(peak - 13, peak + 12, 4), history)
    assert error < most
    assert coverage > 0.8


def test_a_leading_indicator_is_learned_and_one_of_noise_does_little_harm():
    rng, like = np.random.default_rng(2), seasons().iloc[:70]
    growth = pd.DataFrame(rng.normal(0, 0.3, like.shape), like.index, NAMES).ewm(alpha=0.5).mean()
    rate = 300 * np.exp(growth.cumsum() - growth.cumsum().ewm(alpha=0.1).mean())
    truth, origins = pd.DataFrame(rng.poisson(rate), like.index, NAMES), range(50, 64, 3)
    alone, led, misled = (
        backtest(truth, origins, indicator=indicator)[0]
        for indicator in (None, rate.shift(-2) / 1e4, rate * 0 + rng.lognormal(0, 0.3, like.shape))
    )
    assert led < 0.85 * alone
    assert misled < 1.1 * alone


@pytest.mark.parametrize("daily", [0.05, 2, 200])
def test_steady_counts_give_a_steady_forecast_at_any_level(daily):
    rng = np.random.default_rng(3)
    known = make_known(
        {f"r{index}": rng.poisson(daily, 140) for index in range(120)}, days=140, horizon_days=14
    )
    forecast = fit(known)
    assert forecast.expected[:, NOWCAST_DAYS:].mean() == pytest.approx(daily, rel=0.06 + 0.01 / daily)
    assert forecast.estimates["rt"].draws.mean() == pytest.approx(1, abs=0.03)
    assert (forecast.predicted[:, :NOWCAST_DAYS] == known.counts.iloc[-NOWCAST_DAYS:].to_numpy()).all()


def test_it_steps_aside_where_history_is_short_or_old():
    gap = [np.nan] * 100
    known = make_known({"whole": 5, "new": gap + [5] * 40, "old": [5] * 90 + gap[:50], "none": 0}, days=140)
    forecast = fit(known)
    assert forecast.regions == ["whole", "none"]
    assert "fewer than 8 weeks of deaths" in forecast.left_out["new"]
    assert "in the last 5 weeks" in forecast.left_out["old"]
    assert forecast.expected[:, NOWCAST_DAYS:, 1].sum(axis=1).mean() < 0.5
    assert fit(make_known({"a": 5}, days=30)).regions == []


def test_scopes_of_one_week_share_their_common_shocks():
    known = weekly_known(seasons().iloc[:PEAK])
    first, second, apart = (
        np.log(fit(known, seed=seed, shared_seed=shared).expected[:, -1].sum(axis=1))
        for seed, shared in [(1, 7), (2, 7), (3, 8)]
    )
    assert np.corrcoef(first, second)[0, 1] > 0.5 > 0.15 > abs(np.corrcoef(first, apart)[0, 1])


def test_a_long_horizon_stays_near_the_counts():
    forecast = fit(make_known({"a": np.geomspace(5, 50, 100).round()}, days=100, horizon_days=120))
    assert 10 < np.median(forecast.expected[:, -1]) < 250
