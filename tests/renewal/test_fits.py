"""Real fits to outbreaks simulated from the model's own equations."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from covid_assets.delays.kernels import (
    DEFAULT_ONSET_TO_DEATH,
    GENERATION_INTERVAL,
    INFECTION_TO_ONSET,
    discretise,
)
from covid_assets.models.interface import MOBILITY_INDICATORS, NOWCAST_DAYS, Context, Known
from covid_assets.models.renewal import BASE, BASE_RNN, BASE_RNR, BASE_RON, BASE_ROR
from covid_assets.models.renewal.inputs import prepare
from covid_assets.models.renewal.problem import unfold
from covid_assets.models.renewal.settings import RenewalSettings
from covid_assets.outputs import check_forecast

SETTINGS = RenewalSettings()
CONTEXT = Context(engine="embedded")
DAYS = pd.date_range("2020-03-01", periods=150)
POPULATION = pd.Series({"North": 3e6, "South": 5e6})
OVERESTIMATE = np.array([9.0, 13.0])


@cache
def truth():
    """Mobility, Rt, expected deaths, deaths and cases, each [day, region], with a lockdown on day 22."""
    rng, day = np.random.default_rng(4), np.arange(len(DAYS))
    depth = np.clip((day - 22) / 5, 0, 1) * (0.85 + 0.15 * np.cos(day / 15))
    mobility = pd.DataFrame(np.outer(depth, [-0.6, -0.3, -0.5, -0.7, -0.5, 0.2]), DAYS, MOBILITY_INDICATORS)
    effect = mobility.rolling(7, min_periods=1).mean().to_numpy() @ [-0.5, -0.3, -0.3, -0.6, -0.4, 0.2]
    generation = discretise(GENERATION_INTERVAL, days=len(DAYS))
    to_death = discretise(INFECTION_TO_ONSET, DEFAULT_ONSET_TO_DEATH, days=len(DAYS))
    infections, rt, expected = np.zeros((3, len(DAYS), 2))
    for t in day:
        susceptible = 1 - infections.sum(axis=0) / POPULATION.to_numpy()
        rt[t] = susceptible * np.array([3.2, 3.4]) * 2 / (1 + np.exp(effect[t] + 0.55 * susceptible))
        infections[t] = 45 if t < 6 else rt[t] * (generation[:t] @ infections[:t][::-1])
        expected[t] = 0.0076 * to_death[:t] @ infections[:t][::-1]
    deaths, cases = (
        pd.DataFrame(rng.negative_binomial(12, 12 / (12 + mean)), DAYS, POPULATION.index, float)
        for mean in (expected, infections / OVERESTIMATE)
    )
    return mobility, rt, expected, deaths, cases


def known_on(day):
    mobility, _, _, deaths, cases = truth()
    regions = POPULATION.to_frame("population").assign(group="all", expected_deaths=np.nan)
    # Mobility runs past the forecast date here, so that the true future is one that the model can follow.
    return Known(
        DAYS[day].date(),
        regions,
        deaths[: day + 1],
        cases[: day + 1],
        mobility=dict.fromkeys(regions.index, mobility),
    )


def within(draws, value, tail=0.005):
    low, high = np.quantile(draws, [tail, 1 - tail], axis=0)
    return ((low <= value) & (value <= high)).all()


def test_simulated_truth_is_recovered_and_a_warm_start_changes_only_the_cost():
    _, rt, expected, _, _ = truth()
    cold = BASE_RON.fit(known_on(107), SETTINGS, CONTEXT)
    assert cold.diagnostics.converged
    assert within(cold.expected[:, NOWCAST_DAYS:], expected[108:138])
    np.testing.assert_allclose(cold.expected.mean(axis=0)[NOWCAST_DAYS:], expected[108:138], rtol=0.15)
    assert within(cold.estimates["overestimate"].draws[:, 0], OVERESTIMATE)
    assert within(cold.estimates["rt"].draws[:, -70:-30], rt[68:108])

    last_week = BASE_RON.fit(known_on(100), SETTINGS, CONTEXT)
    warm = BASE_RON.fit(known_on(107), SETTINGS, replace(CONTEXT, seed=2, previous=last_week.warm_start))
    assert (warm.diagnostics.converged, warm.diagnostics.warm_started) == (True, True)
    assert warm.diagnostics.min_ess_tail >= 400
    ess = np.array([cold.diagnostics.min_ess_bulk, warm.diagnostics.min_ess_bulk])
    error = cold.expected.std(axis=0) * np.sqrt((1 / ess).sum())
    assert (np.abs(warm.expected.mean(axis=0) - cold.expected.mean(axis=0)) < 4 * error).all()
    np.testing.assert_allclose(warm.expected.std(axis=0), cold.expected.std(axis=0), rtol=0.2)


def test_a_sibling_starts_a_fit_warm_and_so_does_a_start_as_first_released():
    sibling = BASE_RNN.fit(known_on(70), SETTINGS, CONTEXT)
    released = {
        key: sibling.warm_start[key]
        for key in ("names", "point", "metric_names", "metric_correction", "step_size")
    }
    for start in ({"siblings": {"base-rnn": sibling.warm_start}}, {"previous": released}):
        found = BASE_RNR.fit(known_on(70), SETTINGS, replace(CONTEXT, **start)).diagnostics
        assert (found.converged, found.warm_started, found.attempts) == (True, True, 1)


@pytest.mark.parametrize("model", [BASE, BASE_RNN], ids=lambda model: model.name)
def test_one_region_without_mobility_beside_one_of_all_zeros(model):
    known = known_on(70)
    known = replace(known, deaths=known.deaths.assign(South=0.0), mobility={})
    forecast = model.fit(known, SETTINGS, CONTEXT)
    check_forecast(model.name, known, forecast)
    assert forecast.diagnostics.converged
    assert (forecast.regions, forecast.left_out) == (["North"], {"South": "fewer than 10 deaths so far"})


def test_a_model_of_cases_leaves_every_region_out_without_them():
    forecast = BASE_RON.fit(replace(known_on(70), cases=None), SETTINGS, CONTEXT)
    assert forecast.regions == []
    assert "no cases" in forecast.left_out["North"]


def steady(**changes):
    counts = pd.DataFrame({"North": 2.0}, DAYS[:60])
    regions = known_on(0).regions.loc[["North"]]
    return replace(Known(DAYS[59].date(), regions, counts, counts * 50), **changes)


def test_a_region_starts_30_days_before_its_tenth_death_and_its_likelihood_the_day_after():
    inputs = prepare(steady(), ["North"], BASE_RNN.variant, SETTINGS)
    assert inputs.days[inputs.start[0]].date() == date(2020, 2, 4)
    assert inputs.days[np.flatnonzero(~np.isnan(inputs.deaths))[0]].date() == date(2020, 3, 6)
    assert inputs.fatality_ratio == pytest.approx([0.02])


def test_augmenting_scales_lags_0_to_7_from_the_snapshot_and_lists_each_change():
    delays = pd.DataFrame(
        {"region": "North", "signal": "deaths", "lag_days": range(20), "completeness": 0.4, "spread": 0}
    )
    deaths = steady().deaths.copy()
    deaths.iloc[-2:] = np.nan
    known = steady(deaths=deaths, delays=delays, published={"deaths": DAYS[57].date()})
    plain, augmented = (prepare(known, ["North"], model.variant, SETTINGS) for model in (BASE_RON, BASE_ROR))
    assert augmented.deaths[~np.isnan(augmented.deaths)][-9:].tolist() == [2] + [5] * 8
    assert [(change.reported, change.used) for change in augmented.adjustments] == [(2, 5)] * 8
    assert (np.nanmax(plain.deaths), plain.adjustments) == (2, [])


def with_spans(signal, week):
    """`steady`, with the same lengths of report in each of the last eight weeks."""
    return steady(spans={signal: pd.DataFrame({"North": [1] * 4 + week * 8}, DAYS[:60])})


def test_a_region_of_weekly_counts_is_left_out_by_the_models_that_fit_them():
    weekly = [0] * 6 + [7]
    assert (
        "deaths are not reported day by day" in BASE.left_out(with_spans("deaths", weekly), SETTINGS)["North"]
    )
    assert "cases are not" in BASE_RON.fit(with_spans("cases", weekly), SETTINGS, CONTEXT).left_out["North"]
    assert BASE.left_out(with_spans("cases", weekly), SETTINGS) == {}


def test_a_weekend_reported_as_one_is_no_evidence_on_its_days():
    known = with_spans("deaths", [0, 0, 3, 1, 1, 1, 1])
    assert BASE.left_out(known, SETTINGS) == {}
    inputs = prepare(known, ["North"], BASE.variant, SETTINGS)
    np.testing.assert_array_equal(inputs.deaths[-37:-30, 0], [np.nan] * 3 + [2] * 4)
    assert {(a.kind, a.reported, a.used) for a in inputs.adjustments} == {
        ("report of several days set aside", 6, None)
    }


def test_mobility_is_a_trailing_week_held_after_its_last_day():
    raw = pd.DataFrame(np.outer(np.arange(40) / 100, np.ones(6)), DAYS[:40], MOBILITY_INDICATORS)
    inputs = prepare(steady(mobility={"North": raw}), ["North"], BASE.variant, SETTINGS)
    parks = pd.Series(inputs.mobility[:, 0, 2], inputs.days)
    assert parks[[inputs.days[0], DAYS[20], DAYS[39], inputs.days[-1]]].tolist() == pytest.approx(
        [0, 0.17, 0.36, 0.36]
    )


def test_unfolding_picks_each_chart_in_proportion_to_its_density():
    charts = np.broadcast_to(np.array([10.0, 20.0])[:, None], (4, 1000, 2, 1))
    variables = {
        "chart_log_density": np.broadcast_to(np.log([1, 3]), (4, 1000, 2)),
        "chart_theta": charts,
        "chart_alpha": -charts,
    }
    kept = unfold(variables, np.random.default_rng(1))
    assert (kept["theta"] == 20).mean() == pytest.approx(0.75, abs=0.025)
    np.testing.assert_array_equal(kept["alpha"], -kept["theta"])


def test_unfolding_picks_each_regions_piece_by_itself():
    def drawn(values):
        return np.broadcast_to(values, (4, 1000, 1, *np.shape(values)))

    variables = {
        "chart_log_density": drawn(0.0),
        "chart_piece_log_density": drawn(np.log([1, 3, 7, 1, 1])),
        "chart_theta": drawn([[0, 1, 2, 3, 4]]),
        "chart_alpha": drawn([0]),
    }
    theta = unfold(variables, np.random.default_rng(1), np.array([2, 1, 2]))["theta"].reshape(-1, 3)
    np.testing.assert_allclose(theta.mean(axis=0), [0.75, 2, 3.5], atol=0.03)
    assert abs(np.corrcoef(theta[:, 0], theta[:, 2])[0, 1]) < 0.05
