"""The least squares of Bastos et al. (2020), equations 11 to 15, over a grid of under-reporting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import optimize

from covid_assets.models.compartments.counts import Counts
from covid_assets.models.compartments.equations import Epidemic, Policy, simulate
from covid_assets.models.compartments.settings import CompartmentSettings

#: By parameter: what messages call it, and the paper's bounds.
_BOUNDS = {
    "beta": ("beta", 1 / 20, 2),
    "rho": ("the mortality rate", 0.001, 0.2),
    "rate": ("policy_rate", 0, 1),
    "effect": ("policy_effect", 0, 1),
    "beta_asymptomatic": ("beta_asymptomatic", 1 / 20, 2),
    "gamma_asymptomatic": ("gamma_asymptomatic", 1 / 14, 1 / 2),
}
#: This near a bound, as a share of the range, is on it: the optimiser only ever approaches one.
_ON_BOUND = 1e-4
_MOST_EVALUATIONS = 200
_POLICY_STARTS = ((0.1, 0.5), (0.03, 0.8), (0.4, 0.3))
#: A policy that is younger than this has left too little trace to fit.
_MIN_POLICY_DAYS = 7


@dataclass(frozen=True)
class Fit:
    epidemic: Epidemic
    loss: float
    #: Why its figures cannot be trusted; None if they can.
    problem: str | None = None

    def resting_on(self, earlier: "Fit", stage: str) -> "Fit":
        """This fit, with the problem of an earlier stage whose result it took as given."""
        return replace(self, problem=f"in {stage}, {earlier.problem}") if earlier.problem else self


@dataclass(frozen=True)
class Scenario:
    """The paper's q̃: each reported case or death stands for this many more."""

    extra_infections: float = 0.0
    extra_deaths: float = 0.0


def fit_grid(
    counts: Counts, settings: CompartmentSettings, policy_day: int, *, asymptomatic: bool
) -> dict[Scenario, Fit]:
    """SIRD+ψ in every scenario, or SIRASD+ψ with the β of SIRD+ψ's fit to the cases as reported."""
    first = fit_policy(counts, settings, policy_day)
    policy, gamma = first.epidemic.policy, settings.recovery_rate
    fits = {}
    for extra_deaths in settings.extra_deaths:
        reported = fit_sird(counts, Scenario(0, extra_deaths), policy, gamma)
        for extra_infections in settings.extra_infections:
            scenario = Scenario(extra_infections, extra_deaths)
            if extra_infections == 0:
                fit = reported
            elif asymptomatic:
                fit = fit_sirasd(counts, scenario, reported.epidemic).resting_on(reported, "the SIRD stage")
            else:
                fit = fit_sird(counts, scenario, policy, gamma)
            fit = fit.resting_on(first, "the fit of the policy response")
            fits[scenario] = replace(fit, problem=_impossibility(counts, scenario) or fit.problem)
    return fits


def fit_policy(counts: Counts, settings: CompartmentSettings, policy_day: int) -> Fit:
    """SIRD+ψ on the counts as reported, for whichever of α and ψ∞ the study does not give."""
    given = {"rate": settings.policy_rate, "effect": settings.policy_effect}
    fixed = {name: value for name, value in given.items() if value is not None}
    free = [name for name in given if name not in fixed]
    if not free or policy_day > counts.last_day - _MIN_POLICY_DAYS:
        policy = Policy(policy_day, 0.0, 0.0) if free else Policy(policy_day, **fixed)
        return replace(fit_sird(counts, Scenario(), policy, settings.recovery_rate), problem=None)
    starts = dict.fromkeys(replace(Policy(policy_day, *start), **fixed) for start in _POLICY_STARTS)
    fits = [fit_sird(counts, Scenario(), policy, settings.recovery_rate, free) for policy in starts]
    return min(fits, key=lambda fit: fit.loss)


def fit_sird(
    counts: Counts, scenario: Scenario, policy: Policy, gamma: float, also_free: Sequence[str] = ()
) -> Fit:
    """Equations 11 to 13: β and ρ, with everyone who is infected in one class."""
    deaths = counts.deaths * (1 + scenario.extra_deaths)
    living = (counts.cases - deaths).clip(min=1) * (1 + scenario.extra_infections)
    rho = np.clip(deaths[-1] / (living[-1] + deaths[-1]), *_BOUNDS["rho"][1:])
    # An impossible scenario is flagged, but must still start from a state that can be integrated.
    most = counts.population / 4
    start = Epidemic(counts.population, min(living[0], most), min(deaths[0], most), policy, 1.0, gamma, rho)
    return _least_squares(_growing_to(start, living), ["beta", "rho", *also_free], living, deaths)


def fit_sirasd(counts: Counts, scenario: Scenario, sird: Epidemic) -> Fit:
    """Equations 14 and 15: the symptomatic are the reported cases, and the rest have no symptoms."""
    deaths = counts.deaths * (1 + scenario.extra_deaths)
    start = replace(
        sird,
        first_infected=min(sird.first_infected * (1 + scenario.extra_infections), counts.population / 4),
        symptomatic_share=1 / (1 + scenario.extra_infections),
        beta_asymptomatic=sird.beta,
        gamma_asymptomatic=min(sird.gamma / (1 - sird.rho), _BOUNDS["gamma_asymptomatic"][2]),
    )
    free = ["beta_asymptomatic", "gamma_asymptomatic", "rho"]
    return _least_squares(start, free, (counts.cases - deaths).clip(min=1), deaths)


def _impossibility(counts: Counts, scenario: Scenario) -> str | None:
    if counts.cases[-1] * (1 + scenario.extra_infections) > counts.population:
        return "it would take more infections than there are people"
    if counts.deaths[-1] * (1 + scenario.extra_deaths) >= counts.cases[-1]:
        return "it would take more deaths than there are reported cases"
    return None


def _growing_to(epidemic: Epidemic, living: np.ndarray) -> Epidemic:
    """With the β that roughly reaches the last count. Far from it, the loss is too flat to descend."""
    _, low, high = _BOUNDS["beta"]
    for _ in range(8):
        epidemic = replace(epidemic, beta=float(np.sqrt(low * high)))
        course = simulate(epidemic, len(living) - 1)
        too_few = course.ever_infected[-1] - course.deaths[-1] < living[-1]
        low, high = (epidemic.beta, high) if too_few else (low, epidemic.beta)
    return epidemic


def _least_squares(start: Epidemic, free: list[str], living: np.ndarray, deaths: np.ndarray) -> Fit:
    """Fit the symptomatic who are ill or recovered to `living`, and the dead to `deaths`."""
    targets = np.stack([living, deaths])
    largest = targets.max(axis=1, keepdims=True)

    def residuals(values: np.ndarray) -> np.ndarray:
        course = simulate(_with(start, dict(zip(free, values.tolist(), strict=True))), len(living) - 1)
        fitted = np.stack([course.ever_symptomatic - course.deaths, course.deaths])
        return (np.log1p(targets / largest) - np.log1p(fitted / largest)).ravel()

    labels, low, high = (np.array(column) for column in zip(*(_BOUNDS[name] for name in free), strict=True))
    first = [(vars(start) | vars(start.policy))[name] for name in free]
    try:
        result = optimize.least_squares(
            residuals, first, bounds=(low, high), x_scale="jac", diff_step=1e-6, max_nfev=_MOST_EVALUATIONS
        )
    except ArithmeticError as error:
        return Fit(start, np.inf, str(error))
    problems = [
        f"{label} ended on its {side} bound, {bound:.3g}"
        for side, bounds in (("lower", low), ("upper", high))
        for label, bound, gap in zip(labels, bounds, abs(result.x - bounds) / (high - low), strict=True)
        if gap < _ON_BOUND
    ]
    if not result.success:
        problems.append(f"the optimiser had not settled after {_MOST_EVALUATIONS} steps")
    epidemic = _with(start, dict(zip(free, result.x.tolist(), strict=True)))
    return Fit(epidemic, float(result.cost), "; ".join(problems) or None)


def _with(epidemic: Epidemic, values: Mapping[str, float]) -> Epidemic:
    of_policy = {field.name for field in fields(Policy)}
    policy = replace(epidemic.policy, **{name: values[name] for name in values.keys() & of_policy})
    own: dict[str, Any] = {name: values[name] for name in values.keys() - of_policy}
    return replace(epidemic, policy=policy, **own)
