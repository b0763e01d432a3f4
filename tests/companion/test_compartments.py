from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from covid_assets.models.compartments import SIRASD, SIRD, fitting
from covid_assets.models.compartments.counts import cumulative_counts
from covid_assets.models.compartments.settings import CompartmentSettings
from covid_assets.models.interface import DELAY_COLUMNS, NOWCAST_DAYS, Context
from covid_assets.outputs import forecast_tables
from covid_assets.schema import TABLES
from tests.companion.epidemics import (
    ALPHA,
    BETA,
    GAMMA,
    POLICY_START,
    POPULATION,
    PSI,
    RHO,
    compartments,
    reported,
)

TRUE_POLICY = {"policy_rate": ALPHA, "policy_effect": PSI}
STATES = compartments()


def fit(model, known, **changes):
    keys = {"policy_start": POLICY_START, "extra_infections": [0], "extra_deaths": [0]} | changes
    forecast = model.fit(known, CompartmentSettings(**keys), Context())
    for name, rows in forecast_tables(model.name, known, forecast).items():
        TABLES[name].conform(rows)
    return forecast, forecast.tables.get("underreporting_scenarios")


def test_sird_recovers_the_policy_response_and_projects_the_peak():
    forecast, rows = fit(SIRD, reported(STATES))
    row = rows.iloc[0]
    assert row[["beta", "mortality", *TRUE_POLICY]].tolist() == pytest.approx(
        [BETA, RHO, ALPHA, PSI], rel=1e-3
    )
    assert row["peak_date"] == STATES["I_S"].idxmax()
    assert row["peak_share"] == pytest.approx(STATES["I_S"].max() / POPULATION, rel=1e-3)
    assert row["final_deaths"] == pytest.approx(STATES["D"].iloc[360], rel=1e-3)
    assert forecast.tables["underreporting_projections"]["policy_response"].to_numpy() == pytest.approx(
        STATES["psi"].to_numpy(), abs=1e-3
    )


def test_sird_recovers_true_mortality_and_forecasts_reported_deaths():
    states = compartments(rho=0.01, first=200)
    known = reported(states, extra_infections=9, extra_deaths=0.5)
    forecast, rows = fit(SIRD, known, extra_infections=[9], extra_deaths=[0.5], **TRUE_POLICY)
    assert rows.loc[0, ["beta", "mortality"]].tolist() == pytest.approx([BETA, 0.01], rel=1e-3)
    truth = states["D"].diff()[forecast.days].to_numpy() / 1.5
    assert forecast.expected.mean(axis=0)[:, 0] == pytest.approx(truth, rel=2e-3)
    assert forecast.predicted.mean(axis=0)[NOWCAST_DAYS:, 0] == pytest.approx(truth[NOWCAST_DAYS:], rel=0.02)
    fitted = forecast.tables["underreporting_projections"].iloc[80]
    assert fitted["reported_cases"] == pytest.approx(known.cases.sum().item(), rel=1e-3)
    assert fitted["reported_deaths"] == pytest.approx(known.deaths.sum().item(), rel=1e-3)


def test_sirasd_recovers_the_asymptomatic_given_the_first_stage():
    counts = cumulative_counts(reported(compartments(p=0.125, beta_a=0.5, gamma_a=0.21)), "Simulia")
    sird = fitting.fit_policy(counts, CompartmentSettings(**TRUE_POLICY), 20).epidemic
    found = fitting.fit_sirasd(counts, fitting.Scenario(7, 0), replace(sird, beta=BETA))
    assert found.problem is None
    epidemic = found.epidemic
    assert (epidemic.beta_asymptomatic, epidemic.gamma_asymptomatic, epidemic.mortality) == pytest.approx(
        (0.5, 0.21, RHO / 8), rel=5e-3
    )


def test_sirasd_in_two_stages_recovers_peaks_and_instantaneous_mortality():
    states = compartments(p=0.125, gamma_a=GAMMA / (1 - RHO))
    forecast, rows = fit(SIRASD, reported(states, day=60), extra_infections=[7], **TRUE_POLICY)
    row = rows.iloc[0]
    assert row["mortality"] == pytest.approx(RHO / 8, rel=0.01)
    assert row["asymptomatic_peak_share"] == pytest.approx(states["I_A"].max() / POPULATION, rel=0.01)
    assert row["symptomatic_peak_share"] == pytest.approx(states["I_S"].max() / POPULATION, rel=0.01)
    rates = forecast.tables["instantaneous_mortality"]
    equation_4 = states["D"] / states[["I_S", "R_S", "D"]].sum(axis=1)
    equation_5 = states["D"] / (POPULATION - states["S"])
    assert rates["symptomatic_mortality"].to_numpy() == pytest.approx(equation_4.to_numpy(), rel=0.01)
    assert rates["mortality"].to_numpy() == pytest.approx(equation_5.to_numpy(), rel=0.01)


def test_scenarios_on_a_bound_or_impossible_are_flagged_and_stay_out_of_the_forecast():
    known = reported(compartments(rho=0.005))
    forecast, rows = fit(SIRD, known, extra_infections=[0, 7, 1000], **TRUE_POLICY)
    assert rows["converged"].tolist() == [True, False, False]
    assert rows["problem"][1] == "the mortality rate ended on its lower bound, 0.001"
    assert rows["problem"][2] == "it would take more infections than there are people"
    assert forecast.diagnostics.converged
    assert np.array_equal(forecast.expected, fit(SIRD, known, **TRUE_POLICY)[0].expected)


def test_a_first_stage_on_a_bound_flags_every_scenario_and_the_fit():
    forecast, rows = fit(SIRD, reported(compartments(rho=0.3)), extra_infections=[0, 5])
    assert not rows["converged"].any() and not forecast.diagnostics.converged
    assert (
        "in the fit of the policy response, the mortality rate ended on its upper"
        in forecast.diagnostics.problem
    )
    assert forecast.tables["tripod_paths"].empty


def test_an_optimiser_that_does_not_settle_is_flagged(monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_EVALUATIONS", 2)
    forecast, _ = fit(SIRD, reported(STATES))
    assert not forecast.diagnostics.converged
    assert "had not settled after 2 steps" in forecast.diagnostics.problem


def test_a_policy_too_recent_to_fit_has_no_effect():
    _, rows = fit(SIRD, reported(STATES, day=20))
    assert rows.loc[0, ["beta", "policy_effect"]].tolist() == pytest.approx([BETA, 0], rel=1e-3)


@pytest.mark.parametrize(
    ("known", "changes", "reason"),
    [
        (reported(compartments(first=500), day=10), {}, "only 11 days of settled counts"),
        (reported(compartments(rho=1e-5), day=30), {}, "fewer than 10 deaths"),
        (replace(reported(STATES), cases=None), {}, "no cases had been published"),
        (reported(STATES), {"policy_start": {"Elsewhere": POLICY_START}}, "none for this one"),
    ],
)
def test_a_region_that_cannot_be_fitted_is_left_out_with_the_reason(known, changes, reason):
    forecast, _ = fit(SIRASD, known, **changes)
    assert forecast.regions == [] and reason in forecast.left_out["Simulia"]


def test_falls_blanks_and_unsettled_days_are_listed_and_nothing_else_is():
    delays = pd.DataFrame([("Simulia", "deaths", 0, 0.5, 0.1)], columns=DELAY_COLUMNS)
    known = reported(STATES, day=20, delays=delays)
    assert {each.kind for each in cumulative_counts(known, "Simulia").adjustments} == {
        "after the last day of settled counts"
    }
    known.deaths["Simulia"] = [*[5.0] * 15, -7, 5, np.nan, 5, 5, 2]
    counts = cumulative_counts(known, "Simulia")
    assert counts.deaths[12:].tolist() == [65, 68, 68, 68, 73, 73, 78, 83]
    assert [
        (each.date.day, each.kind, each.reported, each.used)
        for each in counts.adjustments
        if each.signal == "deaths"
    ] == [
        (14, "cumulative count fell", 5, 3),
        (15, "cumulative count fell", 5, 0),
        (16, "cumulative count fell", -7, 0),
        (18, "missing count taken as zero", None, 0),
        (21, "after the last day of settled counts", 2, None),
    ]
