"""From what was known to the data of `stan/skew_normal.stan`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.models.interface import Adjustment, Known
from covid_assets.models.known import completeness
from covid_assets.models.skew_normal.settings import PeakPrior, SkewNormalSettings
from covid_assets.sampling.density import Layout

WEEKDAYS = ("Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")
GAMMAS = ("severity", "duration", "skewness")
LOCAL = ("level", "slope", "duration", "skewness", "spark")
#: A region's likelihood starts this long before its first death.
LEAD_DAYS = 7
MIN_DAYS_WITH_DEATHS = 3
#: E per person where no region has `expected_deaths`: about what the paper's standardisation gives.
DEFAULT_EXPECTED_RATE = 1e-4
_PEAK_AFTER_ENTRY_DAYS = 14
_SMALLEST_BACKLOG = 20
_LEAST_COMPLETENESS = 0.05


@dataclass(frozen=True)
class Inputs:
    """Arrays are [day, region], from the earliest region's start to the forecast date."""

    settings: SkewNormalSettings
    with_weekdays: bool
    regions: list[str]
    groups: list[str]
    group: np.ndarray  # each region's position in `groups`
    days: pd.DatetimeIndex
    deaths: np.ndarray  # NaN outside the likelihood
    completeness: np.ndarray
    expected_deaths: np.ndarray
    #: The prior on A, by region.
    location_mean: np.ndarray
    location_sd: np.ndarray
    adjustments: list[Adjustment]

    @property
    def layout(self) -> Layout:
        by_group = [*(f"{name}_mean" for name in GAMMAS), "overdispersion"]
        shared = [
            *(f"{name}_scale" for name in GAMMAS),
            *(f"{name}[{group}]" for name in by_group for group in self.groups),
            *(f"{day}[{group}]" for group in self.groups for day in WEEKDAYS[1:] if self.with_weekdays),
        ]
        return Layout(shared, self.regions, LOCAL)

    @property
    def hyperpriors(self) -> np.ndarray:
        """Means and standard deviations [2, ...] for the gamma priors' parameters, the first shared ones."""
        names = [f"{name}_scale" for name in GAMMAS] + [
            f"{name}_mean" for name in GAMMAS for _ in self.groups
        ]
        priors = [getattr(self.settings.priors, name) for name in names]
        return np.array([[prior.mean for prior in priors], [prior.sd for prior in priors]], float)

    def offsets(self, days: pd.DatetimeIndex) -> np.ndarray:
        """The model's time: days after the forecast date."""
        return (days - self.days[-1]).days.to_numpy(float)

    def stan_data(self) -> dict[str, Any]:
        region, day = np.nonzero(~np.isnan(self.deaths.T))
        order = np.argsort(self.group[region], kind="stable")
        region, day = region[order], day[order]
        counts, group = self.deaths[day, region], self.group[region]
        distinct, times = np.unique(np.column_stack([group, counts]), axis=0, return_counts=True)
        bounds, priors = np.arange(len(self.groups) + 1), self.settings.priors.model_dump()
        return {
            "M": len(self.regions),
            "G": len(self.groups),
            "W": 6 * self.with_weekdays,
            "group": self.group + 1,
            "expected_deaths": self.expected_deaths,
            "N": len(counts),
            "count_ends": np.searchsorted(group, bounds),
            "counts": counts,
            "day": self.offsets(self.days)[day],
            "completeness": self.completeness[day, region],
            "region": region + 1,
            "group_weekday": 7 * group + weekday_numbers(self.days)[day] + 1,
            "U": len(times),
            "distinct_ends": np.searchsorted(distinct[:, 0], bounds),
            "distinct_counts": distinct[:, 1].copy(),
            "distinct_times": times.astype(float),
            "location_mean": self.location_mean,
            "location_sd": self.location_sd,
            "hyper_mean": self.hyperpriors[0],
            "hyper_sd": self.hyperpriors[1],
            **{name: float(priors[name]) for name in ("overdispersion_mean", "spark_mean", "weekday_sd")},
        }


def weekday_numbers(days: pd.DatetimeIndex) -> np.ndarray:
    """Positions in `WEEKDAYS`."""
    return (days.day_of_week.to_numpy() + 1) % 7


def reasons_to_leave_out(known: Known, settings: SkewNormalSettings) -> dict[str, str]:
    groups = sorted(set(known.regions["group"]))
    for name in settings.peak.keys() - set(groups):
        raise UserError(f"skew_normal.peak names the group {name!r}; the groups are {', '.join(groups)}")
    reasons = {}
    days_with_deaths = (_usable(known.deaths, settings)[0] > 0).sum()
    for region, total in known.deaths.sum().items():
        if total < settings.min_deaths:
            reasons[region] = f"fewer than {settings.min_deaths} deaths so far"
        elif days_with_deaths[region] < MIN_DAYS_WITH_DEATHS:
            reasons[region] = f"deaths on fewer than {MIN_DAYS_WITH_DEATHS} days, not counting backlogs"
    return reasons


def prepare(known: Known, regions: list[str], settings: SkewNormalSettings, *, with_weekdays: bool) -> Inputs:
    used, adjustments = _usable(known.deaths[regions], settings)
    starts = (used > 0).idxmax() - pd.Timedelta(days=LEAD_DAYS)
    days = pd.date_range(starts.min(), known.forecast_date)
    used = used.reindex(days).where(days.to_numpy()[:, None] >= starts.to_numpy())
    group, groups = pd.factorize(known.regions.loc[regions, "group"], sort=True)
    location = np.array([_peak_prior(known, name, settings) for name in groups], float)[group]
    return Inputs(
        settings,
        with_weekdays,
        regions,
        list(groups),
        group,
        days,
        used.to_numpy(float),
        completeness(known, "deaths", days, regions).clip(min=_LEAST_COMPLETENESS),
        _expected_deaths(known.regions)[regions].to_numpy(float),
        location[:, 0].copy(),
        location[:, 1].copy(),
        adjustments,
    )


def _usable(reported: pd.DataFrame, settings: SkewNormalSettings) -> tuple[pd.DataFrame, list[Adjustment]]:
    """The counts without negative days and backlogs, which no smooth curve explains."""
    counts = reported.where(reported >= 0).round()
    window = counts.rolling(15, center=True, min_periods=1)
    others = window.count() - 1
    usual = ((window.sum() - counts) / others.where(others >= 3)).clip(lower=1)
    backlog = (counts > settings.backlog_ratio * usual) & (counts >= _SMALLEST_BACKLOG)
    used = counts.mask(backlog)
    return used, [
        *Adjustment.between("deaths", "negative count set aside", reported, used, reported < 0),
        *Adjustment.between("deaths", "backlog set aside", reported, used, backlog),
    ]


def _expected_deaths(regions: pd.DataFrame) -> pd.Series:
    """A region without its own figure takes the others' rate per person."""
    given = regions[regions["expected_deaths"] > 0]
    rate = given["expected_deaths"].sum() / given["population"].sum() if len(given) else DEFAULT_EXPECTED_RATE
    return given["expected_deaths"].reindex(regions.index).fillna(rate * regions["population"])


def _peak_prior(known: Known, group: str, settings: SkewNormalSettings) -> tuple[float, float]:
    """Its mean, in days after the forecast date, and its standard deviation."""
    prior = settings.peak.get(group, PeakPrior())
    if prior.date:
        return (prior.date - known.forecast_date).days, prior.sd_days
    members = known.regions.index[known.regions["group"] == group]
    total = known.deaths[members].clip(lower=0).sum(axis=1).cumsum()
    entry = (total >= settings.min_deaths).idxmax().date()
    return (entry - known.forecast_date).days + _PEAK_AFTER_ENTRY_DAYS, prior.sd_days
