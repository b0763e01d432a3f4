"""Real fits of `adaptive` to simulated outbreaks and to awkward counts."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covid_assets.delays.kernels import Gamma
from covid_assets.models.adaptive import ADAPTIVE
from covid_assets.models.interface import NOWCAST_DAYS, Context
from covid_assets.sampling.settings import SamplingSettings
from covid_assets.simulation import simulate
from tests.adaptive.cases import SETTINGS, covered, fit, known_from, next_week


def test_simulated_truth_is_recovered_and_warm_agrees_with_cold():
    outbreak = simulate(regions=3, days=170, seed=2, scale=3)
    before, today = (outbreak.known(outbreak.deaths.index[day].date()) for day in (108, 115))
    cold = fit(today)
    final = outbreak.deaths.loc[cold.days].to_numpy()
    assert covered(cold.predicted, final) > 0.9
    np.testing.assert_allclose(next_week(cold).mean(axis=0), final[NOWCAST_DAYS:][:7].sum(axis=0), rtol=0.3)

    rt = cold.estimates["rt"]
    # The simulated cases are dated at infection, where the model takes them to come 8 days later.
    true_rt = outbreak.rt[: pd.Timestamp(today.forecast_date)].shift(-8).reindex(rt.days).to_numpy()
    assert np.nanmean(np.abs(np.median(rt.draws, axis=0) - true_rt)) < 0.12

    reported, nowcast = today.deaths[-7:].to_numpy(), cold.predicted[:, NOWCAST_DAYS - 7 : NOWCAST_DAYS]
    truth = final[NOWCAST_DAYS - 7 : NOWCAST_DAYS]
    assert (nowcast >= reported).all()
    assert np.abs(nowcast.mean(axis=0) - truth).mean() < 0.7 * np.abs(reported - truth).mean()

    warm = fit(today, seed=2, previous=fit(before).warm_start)
    assert warm.diagnostics.warm_started
    one, other = np.log(cold.expected), np.log(warm.expected)
    assert (np.abs(one.mean(axis=0) - other.mean(axis=0)) < 4 * one.std(axis=0) * np.sqrt(2 / 400)).all()


def test_awkward_regions_on_deaths_alone():
    rng = np.random.default_rng(1)
    steady = rng.poisson(10, (5, 140)).astype(float)
    steady[1, [100, 120]] = -50, 400
    steady[2, 100:121] = np.nan
    steady[3, 90:] = np.nan
    steady[4] = np.where(np.arange(140) % 7, np.nan, 70)
    deaths = dict(zip(["steady", "backlog", "gap", "silent", "mondays amid blanks"], steady, strict=True))
    deaths |= {
        "weekly": np.tile([70, 0, 0, 0, 0, 0, 0], 20),
        "zeros": np.zeros(140),
        "tiny": rng.poisson(0.05, 140),
    }
    forecast = fit(known_from(deaths, population=1e7))

    week = dict(zip(forecast.regions, next_week(forecast).mean(axis=0), strict=True))
    assert set(forecast.left_out) == {"silent", "mondays amid blanks"}
    assert [week[name] for name in ("steady", "backlog", "gap", "weekly")] == pytest.approx([70] * 4, rel=0.2)
    assert 0 < week["zeros"] < 0.5
    assert 0 < week["tiny"] < 1.5
    assert "expected_cases" not in forecast.estimates


def test_a_first_wave_after_weeks_of_zeros_is_followed_on_deaths_alone():
    rng, day = np.random.default_rng(1), np.arange(147)
    # Deaths double every 2.5 days until a lockdown, then fall slowly.
    waves = [rng.uniform(20, 200) / (np.exp(-0.28 * (day - turn)) + np.exp(0.04 * (day - turn)))
             for turn in rng.normal(105, 2, 10)]  # fmt: skip
    deaths = rng.poisson(waves)
    forecast = fit(known_from({f"r{i}": counts[:140] for i, counts in enumerate(deaths)}, population=3e6))
    assert forecast.diagnostics.attempts == 1
    assert covered(next_week(forecast), deaths[:, 140:].sum(axis=1)) >= 0.9
    assert next_week(forecast).mean(axis=0).sum() == pytest.approx(deaths[:, 140:].sum(), rel=0.25)


def test_twenty_days_under_a_sixty_day_delay():
    forecast = fit(known_from({"a": np.full(20, 3)}, onset_to_death=Gamma(60, 0.45)))
    assert next_week(forecast).mean() == pytest.approx(21, rel=0.3)


def test_a_rise_in_cases_is_forecast_before_deaths_show_it():
    deaths, flat = {"a": np.full(140, 10)}, np.full(140, 1000.0)
    rising = flat * np.exp(0.06 * np.clip(np.arange(140) - 121, 0, None))
    calm, alarmed = (
        fit(known_from(deaths, {"a": cases}, 1e7)).expected[:, -14:].mean()
        for cases in (flat, rising.round())
    )
    assert calm == pytest.approx(10, rel=0.2)
    assert alarmed > 1.7 * calm


def test_cases_that_stopped_long_ago_do_not_hold_the_forecast_back():
    deaths = np.round(3 * np.exp(0.03 * np.clip(np.arange(140) - 70, 0, None)))
    cases = np.where(np.arange(140) < 70, 300, np.nan)
    forecast = fit(known_from({"a": deaths}, {"a": cases}, 1e8))
    assert next_week(forecast).mean() == pytest.approx(deaths[-7:].sum() * np.exp(0.21), rel=0.25)


def test_explosive_growth_stays_below_the_population_for_a_year():
    cases = stats.poisson.ppf(0.5, 2 ** ((np.arange(70) - 30) / 3))
    forecast = fit(known_from({"a": np.round(cases / 300)}, {"a": cases}, 2e5, horizon_days=365))
    assert forecast.predicted[:, NOWCAST_DAYS:].sum(axis=1).max() < 2e5


@pytest.mark.parametrize(
    "counts",
    [
        np.zeros(140),
        np.append(np.full(137, np.nan), [3, 0, 5]),
        np.append(np.zeros(139), 5000),
        np.append(np.full(100, 1e6), np.zeros(40)),
        np.tile([0] * 13 + [9000], 10),
    ],
    ids=["never any", "three days", "one day of thousands", "millions and then none", "every other week"],
)
def test_extreme_counts_beside_a_frozen_signal_give_a_usable_fit(counts):
    forecast = fit(known_from({"a": counts}, {"a": np.zeros(140)}, 1e8))
    assert next_week(forecast).mean() <= 7 * np.nanmax(counts) + 50


def test_the_time_limit_ends_the_search_and_says_so():
    context = Context(sampling=SamplingSettings(time_limit_seconds=1e-9))
    found = ADAPTIVE.fit(known_from({"a": np.full(60, 5)}), SETTINGS, context).diagnostics
    assert not found.converged
    assert "time limit" in found.problem
