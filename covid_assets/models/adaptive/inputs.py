"""From what was known to the data of `stan/adaptive.stan`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from covid_assets.delays.kernels import INFECTION_TO_ONSET, Gamma, discretise
from covid_assets.models.adaptive.settings import AdaptiveSettings
from covid_assets.models.adaptive.weeks import Weeks, in_weeks
from covid_assets.models.interface import MOBILITY_INDICATORS, Known
from covid_assets.models.known import smoothed_mobility
from covid_assets.sampling.density import Layout

#: The first shared parameters, in the program's order. The first `SCALES` are logs of scales.
HYPERPARAMETERS = (
    "growth_sd",
    "common_growth_sd",
    "drift_sd",
    "common_drift_sd",
    "case_noise",
    "death_noise",
    "case_swing_sd",
    "death_swing_sd",
    "case_reporting",
    "death_reporting",
    "elasticity",
    "common_delay",
    "mobility_effect",
)
SCALES = 8
LEAD_WEEKS = 4
#: A region with no count of deaths this recent is left out.
_STALE_WEEKS = 4
_ONSET_TO_REPORT = Gamma(3.0, 0.7)
#: The early and late delays to death differ from the usual one by this share of onset to death.
_DELAY_RANGE = 0.3
_KERNEL_DAYS = 150
_CONTACT_INDICATORS = [
    MOBILITY_INDICATORS.index(n) for n in ("retail_and_recreation", "transit_stations", "workplaces")
]
_CASE_SWING_PERSISTENCE = 0.6


@dataclass(frozen=True)
class Inputs:
    settings: AdaptiveSettings
    regions: list[str]
    population: np.ndarray
    #: The days of infections, to the end of the forecast; the first `past` are up to the forecast date.
    days: pd.DatetimeIndex
    past: int
    cases: Weeks
    deaths: Weeks
    #: [kernel, day, day of infection]: to cases, then to deaths by the usual, early and late delays.
    delays: np.ndarray
    #: [day, region]
    mobility: np.ndarray

    @cached_property
    def knots(self) -> int:
        """How many spline coefficients the days up to the forecast date need."""
        return self.past // 7 + 2

    @cached_property
    def spline(self) -> np.ndarray:
        """[day, coefficient]: quadratic B-splines a week apart, so that growth changes gradually."""
        centres = 7 * np.arange(-1, len(self.days) // 7 + 2) + 3
        distance = np.abs(np.arange(len(self.days))[:, None] - centres) / 7
        return np.where(distance < 0.5, 0.75 - distance**2, np.maximum(1.5 - distance, 0) ** 2 / 2)

    @cached_property
    def layout(self) -> Layout:
        knots = [f"{day:%Y-%m-%d}" for day in pd.date_range(self.days[0], periods=self.knots, freq="7D")]
        weeks = knots[-len(self.deaths.totals) :]
        series = {
            "growth": knots[2:],
            "drift": weeks[1:],
            "cases": knots[-len(self.cases.totals) :],
            "deaths": weeks,
        }
        common = [f"{name} {day}" for name, days in series.items() for day in days]
        own = [*(f"infections {day}" for day in knots), *(f"ratio {day}" for day in weeks), "delay"]
        return Layout([*HYPERPARAMETERS, *common], self.regions, own)

    @cached_property
    def with_cases(self) -> np.ndarray:
        return np.any(self.cases.reported > 0, axis=0)

    @cached_property
    def log_ratio(self) -> float:
        """Recent deaths over the cases before them. Without cases, infections are in units of the IFR."""
        if not self.with_cases.any():
            return float(np.log(self.settings.ifr))
        deaths, cases = self.deaths.daily_rate(np.arange(-4, 0)), self.cases.daily_rate(np.arange(-6, -2))
        return float(np.log(deaths[:, self.with_cases].sum() / cases[:, self.with_cases].sum()))

    @cached_property
    def rough_infections(self) -> np.ndarray:
        """[coefficient, region]: log daily infections read straight off the counts."""
        by_cases, by_deaths = (
            np.log(weeks.daily_rate(np.arange(-self.knots, 0) + lead))
            for weeks, lead in ((self.cases, 2), (self.deaths, 4))
        )
        return np.where(self.with_cases, by_cases, by_deaths - self.log_ratio)

    @cached_property
    def level(self) -> np.ndarray:
        return self.rough_infections[-5:].mean(axis=0)

    @cached_property
    def log_toll(self) -> np.ndarray:
        """The log of the daily deaths that infections at `level` lead to, over a heavy toll."""
        deaths = self.deaths.daily_rate(np.arange(-4, 0)).mean(axis=0)
        before = self.rough_infections[-8:-4].mean(axis=0)
        return (
            np.log(deaths / (self.settings.heavy_toll_per_million_per_day * self.population / 1e6))
            + self.level
            - before
        )

    @cached_property
    def priors(self) -> np.ndarray:
        """Mean and standard deviation [hyperparameter, 2] of `HYPERPARAMETERS`."""
        settings = self.settings
        medians = {name: getattr(settings, name) for name in HYPERPARAMETERS[:4]}
        medians |= {"case_noise": 1.0, "death_noise": 1.0, "case_swing_sd": 0.08, "death_swing_sd": 0.06}
        priors = {name: (np.log(median), 0.3) for name, median in medians.items()} | {
            "case_reporting": (0, 1),
            "death_reporting": (0, 1),
            "elasticity": (0.9, 0.1),
            "common_delay": (-0.3, 1),
            "mobility_effect": (0, 0.5),
        }
        return np.array([priors[name] for name in HYPERPARAMETERS])

    def stan_data(self) -> dict[str, Any]:
        cases, deaths = self.cases, self.deaths

        def both(part: str) -> np.ndarray:
            parts = [np.broadcast_to(getattr(weeks, part), weeks.totals.shape) for weeks in (cases, deaths)]
            return np.concatenate([values.T.ravel() for values in parts])

        position = np.flatnonzero(both("reported") > 0)
        weekly = [
            self._weekly(weeks, delay)
            for weeks, delay in zip([cases, *[deaths] * 3], self.delays, strict=True)
        ]
        contacts = self.mobility[: self.past + 1 : 7]
        return {
            "M": len(self.regions),
            "L": self.knots,
            "T": self.past,
            "WC": len(cases.totals),
            "WD": len(deaths.totals),
            "spline": self.spline[: self.past, : self.knots],
            "delays": np.vstack(weekly),
            "level": self.level,
            "log_ratio": self.log_ratio,
            "with_cases": self.with_cases.astype(float),
            "mobility_change": np.diff(contacts, axis=0),
            "N": len(position),
            "counts": both("totals")[position].astype(int),
            "position": position + 1,
            "signal": 1 + (position >= cases.totals.size),
            "log_reported": np.log(7 * both("reported")[position]),
            "reported_sd": both("reported_sd")[position],
            "noise": both("noise")[position],
            "H": len(HYPERPARAMETERS),
            "S": SCALES,
            "prior_mean": self.priors[:, 0],
            "prior_sd": self.priors[:, 1],
            "growth_persistence": self.settings.growth_persistence,
            "drift_persistence": self.settings.drift_persistence,
            "case_swing_persistence": _CASE_SWING_PERSISTENCE,
            "restraint": self.settings.restraint,
            "log_toll": self.log_toll,
        }

    def _weekly(self, weeks: Weeks, delay: np.ndarray) -> np.ndarray:
        """[week, day of infection]: the weighted mean over each week's days."""
        rows = delay[np.maximum((weeks.days - self.days[0]).days, 0), : self.past]
        return np.einsum("wd,wdt->wt", weeks.weights, rows.reshape(*weeks.weights.shape, -1))


def reasons_to_leave_out(known: Known) -> dict[str, str]:
    first = pd.Timestamp(known.forecast_date) - pd.Timedelta(weeks=_STALE_WEEKS + 1)
    counted = in_weeks(known, "deaths", known.deaths, _STALE_WEEKS + 1, first).reported.any(axis=0)
    reason = f"no usable count of deaths for any of the last {_STALE_WEEKS} weeks"
    return dict.fromkeys(known.deaths.columns[~counted], reason)


def prepare(known: Known, regions: list[str], settings: AdaptiveSettings) -> Inputs:
    weeks = settings.window_weeks
    past = 7 * (weeks + LEAD_WEEKS + 1)
    days = pd.date_range(end=known.forecast_days[-1], periods=past + known.horizon_days)
    deaths = known.deaths[regions]
    cases = deaths * np.nan if known.cases is None else known.cases[regions]
    usual = known.onset_to_death
    to_death = [Gamma(usual.mean_days * (1 + side * _DELAY_RANGE), usual.cv) for side in (0, -1, 1)]
    mobility = smoothed_mobility(known, days, regions)[..., _CONTACT_INDICATORS].mean(axis=-1)
    return Inputs(
        settings,
        regions,
        known.regions.loc[regions, "population"].to_numpy(float),
        days,
        past,
        in_weeks(known, "cases", cases, weeks + LEAD_WEEKS, days[0]),
        in_weeks(known, "deaths", deaths, weeks, days[0]),
        np.array([_delay_matrix(after_onset, len(days)) for after_onset in (_ONSET_TO_REPORT, *to_death)]),
        mobility * settings.mobility,
    )


def _delay_matrix(after_onset: Gamma, days: int) -> np.ndarray:
    """[day, day of infection]. Infections before the first day are taken to equal the first day's."""
    kernel = discretise(INFECTION_TO_ONSET, after_onset, days=_KERNEL_DAYS)
    matrix = np.zeros((days, days))
    day = np.arange(days)
    for lag, mass in enumerate(kernel / kernel.sum(), start=1):
        matrix[day, np.maximum(day - lag, 0)] += mass
    return matrix
