"""SIRASD+ψ, equations 3 and 6 of Bastos et al. (2020). With nobody asymptomatic it is their SIRD+ψ."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import integrate


@dataclass(frozen=True)
class Policy:
    """The response ψ: zero until `start_day`, then rising at `rate` (α) toward `effect` (ψ∞)."""

    start_day: float
    rate: float
    effect: float

    def response(self, day: float) -> float:
        return -self.effect * math.expm1(-self.rate * max(day - self.start_day, 0))


@dataclass(frozen=True)
class Epidemic:
    """Rates are per day. `beta`, `gamma` and `rho` are those of the symptomatic."""

    population: float
    #: On day 0, with or without symptoms.
    first_infected: float
    first_deaths: float
    policy: Policy
    beta: float
    gamma: float
    rho: float
    symptomatic_share: float = 1.0
    beta_asymptomatic: float = 0.0
    gamma_asymptomatic: float = 0.0

    @property
    def mortality(self) -> float:
        """The share of all infections that end in death."""
        return self.symptomatic_share * self.rho


@dataclass(frozen=True)
class Course:
    """The people in each compartment, by day. Recoveries of the symptomatic follow from deaths."""

    asymptomatic: np.ndarray
    symptomatic: np.ndarray
    #: Everyone infected so far, the dead included.
    ever_infected: np.ndarray
    ever_symptomatic: np.ndarray
    deaths: np.ndarray

    @property
    def infected(self) -> np.ndarray:
        return self.asymptomatic + self.symptomatic


def simulate(epidemic: Epidemic, last_day: int) -> Course:
    """Days 0 to `last_day`. Raises ArithmeticError if the equations cannot be integrated."""
    population, share, response = epidemic.population, epidemic.symptomatic_share, epidemic.policy.response
    beta_a, beta_s, gamma_a = epidemic.beta_asymptomatic, epidemic.beta, epidemic.gamma_asymptomatic
    leaving = epidemic.gamma / (1 - epidemic.rho)
    dying = epidemic.rho * leaving

    def change(state: np.ndarray, day: float) -> tuple[float, ...]:
        ever, asymptomatic, symptomatic, deaths = state.tolist()
        contacts = (1 - response(day)) * (beta_a * asymptomatic + beta_s * symptomatic)
        new = contacts * (population - ever) / (population - deaths)
        return (
            new,
            (1 - share) * new - gamma_a * asymptomatic,
            share * new - leaving * symptomatic,
            dying * symptomatic,
        )

    infected, dead = epidemic.first_infected, epidemic.first_deaths
    first = (infected + dead, (1 - share) * infected, share * infected, dead)
    with warnings.catch_warnings(action="error", category=integrate.ODEintWarning):
        try:
            states = integrate.odeint(change, first, np.arange(last_day + 1), rtol=1e-9, atol=1e-9)
        except integrate.ODEintWarning as warning:
            raise ArithmeticError("the equations could not be integrated") from warning
    ever, asymptomatic, symptomatic, deaths = states.T.clip(min=0)
    return Course(asymptomatic, symptomatic, ever, dead + share * (ever - dead), deaths)
