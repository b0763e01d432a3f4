"""Simulated counts from equations 3 and 6 of Bastos et al. (2020), integrated just as they are printed."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from covid_assets.models.interface import Known

FIRST, POLICY_DAY, POPULATION, GAMMA = date(2023, 1, 1), 20, 2e7, 0.150876
POLICY_START = FIRST + timedelta(days=POLICY_DAY)
BETA, RHO, ALPHA, PSI = 0.42, 0.05, 0.15, 0.5


def compartments(p=1.0, beta_a=BETA, gamma_a=GAMMA, rho=RHO, first=20, days=361):
    def change(t, y):
        s, i_a, i_s, _, _, d, psi = y
        new = (1 - psi) * (beta_a * i_a + BETA * i_s) * s / (POPULATION - d)
        dying = rho / (1 - rho) * GAMMA * i_s
        response = ALPHA * (PSI - psi) if t >= POLICY_DAY else 0
        recovering = gamma_a * i_a, GAMMA * i_s
        return (
            -new,
            (1 - p) * new - recovering[0],
            p * new - recovering[1] - dying,
            *recovering,
            dying,
            response,
        )

    start = [POPULATION - first / p, first * (1 - p) / p, first, 0, 0, 0, 0]
    states = solve_ivp(change, (0, days), start, t_eval=np.arange(days), rtol=1e-9, atol=1e-9).y
    names = ["S", "I_A", "I_S", "R_A", "R_S", "D", "psi"]
    return pd.DataFrame(states.T, pd.date_range(FIRST, periods=days), names)


def reported(states, day=80, extra_infections=0, extra_deaths=0, **fields):
    """What is known on `day` of one region, whose symptomatic cases and deaths are partly reported."""
    living = (states["I_S"] + states["R_S"]) / (1 + extra_infections)
    totals = {"cases": living + states["D"], "deaths": states["D"] / (1 + extra_deaths)}
    daily = {
        name: total.diff().fillna(total).iloc[: day + 1].to_frame("Simulia") for name, total in totals.items()
    }
    regions = pd.DataFrame({"population": POPULATION, "group": "all", "expected_deaths": np.nan}, ["Simulia"])
    return Known(FIRST + timedelta(days=day), regions, **daily, **fields)
