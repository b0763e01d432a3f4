"""One region's grid of fits, projected forward, as rows."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from covid_assets.models.compartments.counts import Counts
from covid_assets.models.compartments.equations import Course
from covid_assets.models.compartments.fitting import Fit, Scenario
from covid_assets.models.compartments.settings import CompartmentSettings
from covid_assets.models.compartments.tripod import Tripod


@dataclass(frozen=True)
class Projection:
    """A scenario's fit, and its course from day 0 to the end of the projection."""

    scenario: Scenario
    fit: Fit
    course: Course

    @property
    def converged(self) -> bool:
        return self.fit.problem is None

    @property
    def reported_deaths(self) -> np.ndarray:
        """Cumulative."""
        return self.course.deaths / (1 + self.scenario.extra_deaths)

    @property
    def reported_cases(self) -> np.ndarray:
        """Cumulative: equation 12 or 15, solved for the reported total."""
        if self.fit.epidemic.symptomatic_share < 1:
            return self.course.ever_symptomatic
        living = self.course.ever_infected - self.course.deaths
        return living / (1 + self.scenario.extra_infections) + self.course.deaths


def region_tables(
    counts: Counts, projections: list[Projection], settings: CompartmentSettings, *, asymptomatic: bool
) -> dict[str, pd.DataFrame]:
    """By table name, without the column `region`."""
    dates = counts.dates(len(projections[0].course.deaths) - 1)
    axis = np.array(settings.extra_infections)
    shown = {axis[abs(axis - wanted).argmin()] for wanted in settings.projected_extra_infections}
    daily = [each for each in projections if each.scenario.extra_infections in shown]

    def rows(each: Projection, columns: Mapping[str, Any]) -> dict[str, Any]:
        """SIRD+ψ knows nothing of symptoms, so those columns stay empty."""
        kept = {name: value for name, value in columns.items() if asymptomatic or "symptomatic" not in name}
        return asdict(each.scenario) | kept | {"converged": each.converged}

    scenarios = pd.DataFrame([rows(each, _summary(each, dates)) for each in projections])
    tripod = Tripod(scenarios)
    paths = [tripod.points(None, None, mortality) for mortality in settings.tripod_mortalities]
    return {
        "underreporting_scenarios": scenarios,
        "underreporting_projections": pd.concat(
            [pd.DataFrame(rows(each, _people(each, dates))) for each in daily]
        ),
        "instantaneous_mortality": pd.concat(
            [pd.DataFrame(rows(each, _mortality(each.course, dates))) for each in daily]
        ),
        "tripod_paths": pd.concat(paths).assign(converged=True),
    }


def _summary(projection: Projection, dates: pd.DatetimeIndex) -> dict[str, Any]:
    fit, course, epidemic = projection.fit, projection.course, projection.fit.epidemic
    policy, two_classes = epidemic.policy, epidemic.symptomatic_share < 1
    peaks: dict[str, Any] = {}
    for prefix, people in (
        ("", course.infected),
        ("symptomatic_", course.symptomatic),
        ("asymptomatic_", course.asymptomatic),
    ):
        # Still rising on the last day: the peak lies beyond the projection.
        reached = people.any() and people.argmax() < len(people) - 1
        peaks[f"{prefix}peak_share"] = people.max() / epidemic.population if reached else np.nan
        peaks[f"{prefix}peak_date"] = dates[people.argmax()] if reached else pd.NaT
    return {
        "beta": epidemic.beta,
        "gamma": epidemic.gamma,
        "beta_asymptomatic": epidemic.beta_asymptomatic if two_classes else np.nan,
        "gamma_asymptomatic": epidemic.gamma_asymptomatic if two_classes else np.nan,
        "symptomatic_share": epidemic.symptomatic_share,
        "symptomatic_mortality": epidemic.rho,
        "mortality": epidemic.mortality,
        "policy_start": dates[0] + pd.Timedelta(days=policy.start_day),
        "policy_rate": policy.rate,
        "policy_effect": policy.effect,
        **peaks,
        "final_date": dates[-1],
        "final_deaths": course.deaths[-1],
        "loss": fit.loss,
        "problem": fit.problem,
    }


def _people(projection: Projection, dates: pd.DatetimeIndex) -> dict[str, Any]:
    course = projection.course
    return {
        "date": dates,
        "infected": course.infected,
        "symptomatic": course.symptomatic,
        "asymptomatic": course.asymptomatic,
        "cumulative_infections": course.ever_infected,
        "cumulative_deaths": course.deaths,
        "reported_cases": projection.reported_cases,
        "reported_deaths": projection.reported_deaths,
        "policy_response": [projection.fit.epidemic.policy.response(day) for day in range(len(dates))],
    }


def _mortality(course: Course, dates: pd.DatetimeIndex) -> dict[str, Any]:
    """Equations 5 and 4."""
    return {
        "date": dates,
        "mortality": course.deaths / course.ever_infected,
        "symptomatic_mortality": course.deaths / course.ever_symptomatic,
    }
