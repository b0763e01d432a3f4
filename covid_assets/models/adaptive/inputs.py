"""From what was known to the data of the model, which `laplace.py` and `stan/adaptive.stan` both fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from covid_assets.delays.kernels import Gamma, discretise
from covid_assets.models.adaptive.diseases import KERNEL_DAYS, after_onset, infection_to_target
from covid_assets.models.adaptive.dynamics import (
    Dynamics,
    Past,
    habituated,
    learn_dynamics,
    liveliness,
    read_past,
    toll,
)
from covid_assets.models.adaptive.leads import Belief, Lead, learn_lead
from covid_assets.models.adaptive.settings import AdaptiveSettings
from covid_assets.models.adaptive.weeks import Series, Weeks, in_weeks, read_series
from covid_assets.models.interface import Known
from covid_assets.models.known import smoothed_mobility
from covid_assets.sampling.density import Layout
from covid_assets.signals import COUNTS, MOBILITY_INDICATORS, spoken

LEAD_WEEKS = 4
#: A region with no count of the target this recent is left out, and such a signal is not used.
_STALE_WEEKS = 4
_MOST_LEADERS = 3
#: No signal comes sooner than this after infection. A longer lead than that allows makes the target later.
_SOONEST_DAYS = 3
#: The share of the gap between the mode and the mean of the target's delay that a leader's delay lacks.
_OWN_TAIL = 0.75
_CONTACT_INDICATORS = [
    MOBILITY_INDICATORS.index(n) for n in ("retail_and_recreation", "transit_stations", "workplaces")
]
#: Of the target, then of the signals that lead it. The factors apply to the settings' shocks to drift.
_SWING_PERSISTENCE, _SWING_SD = (0.0, 0.6), (0.03, 0.05)
_DRIFT_FACTOR = (1.0, 0.12)
#: A leading signal's drift lasts, since testing and vaccination change over months.
_LEADER_PERSISTENCE = 0.7
#: The prior median of how far regions' log rates per head differ, and the prior spread of every log scale.
_LEVEL_SD, _SCALE_PRIOR_SD = 2.0, 0.35


@dataclass(frozen=True)
class Signal:
    """The target, or a signal that leads it."""

    series: Series
    weeks: Weeks
    #: [kernel, day, day of infection], and by region which of them is its own.
    delays: np.ndarray
    delay_of: np.ndarray
    loading: float
    #: By region, a rough log of its daily count when infections are at `Inputs.level`.
    base: np.ndarray
    #: How far from `base` the last week's drift may be.
    base_sd: float
    swing_persistence: float
    drift_persistence: float
    #: The day, among `Inputs.days`, in the middle of each week of its drift and swing.
    middles: np.ndarray
    looseness: float = 1.0

    @property
    def name(self) -> str:
        return self.series.name

    @cached_property
    def from_infections(self) -> np.ndarray:
        """[region, week, day of infection]: the shares of a total's mean."""
        weights = self.weeks.weights
        result, days = np.empty_like(weights), weights.shape[2]
        for index, delay in enumerate(self.delays):
            result[self.delay_of == index] = weights[self.delay_of == index] @ delay[:days, :days]
        return result

    @cached_property
    def from_weeks(self) -> np.ndarray:
        """[region, week, week]: how much of a total falls in each week of the drift and the swing."""
        nearest = np.abs(np.arange(self.weeks.weights.shape[2])[:, None] - self.middles).argmin(axis=1)
        return self.weeks.weights @ np.eye(len(self.middles))[nearest]


@dataclass(frozen=True)
class Inputs:
    settings: AdaptiveSettings
    regions: list[str]
    population: np.ndarray
    groups: np.ndarray
    #: The days of infections, to the end of the forecast; the first `past` are up to the forecast date.
    days: pd.DatetimeIndex
    past: int
    #: The target first.
    signals: list[Signal]
    history: Past
    dynamics: Dynamics
    #: The mean days from infection to the target.
    delay_days: float
    #: [day, region]
    mobility: np.ndarray

    @property
    def target(self) -> Signal:
        return self.signals[0]

    @property
    def level(self) -> np.ndarray:
        """By region, a rough log of the target's daily count. Infections are measured against it."""
        return self.target.base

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
    def liveliness(self) -> tuple[float, np.ndarray]:
        """The share of the usual shocks to expect, and by region a factor on its own shocks to growth."""
        usual, own = zip(*(liveliness(signal.series) for signal in self.signals), strict=True)
        return max(usual), np.max(own, axis=0) / max(usual)

    @cached_property
    def scale_priors(self) -> dict[str, tuple[float, float]]:
        """Mean and standard deviation of the log of each scale, in the program's order."""
        settings, share = self.settings, self.liveliness[0]
        medians = {
            "growth_sd": share * settings.growth_sd,
            "common_growth_sd": share * settings.common_growth_sd,
            "level_sd": _LEVEL_SD,
        }
        for index, signal in enumerate(self.signals):
            leads = min(index, 1)
            drift = share * signal.looseness * _DRIFT_FACTOR[leads]
            medians |= {
                f"drift_sd {signal.name}": drift * settings.drift_sd,
                f"common_drift_sd {signal.name}": drift * settings.common_drift_sd,
                f"swing_sd {signal.name}": signal.looseness * _SWING_SD[leads],
                f"noise {signal.name}": 1.0,
            }
        return {name: (float(np.log(median)), _SCALE_PRIOR_SD) for name, median in medians.items()}

    @cached_property
    def shared(self) -> dict[str, slice]:
        """Where each parameter that regions share lies, after the scales."""
        sizes = {"mobility_effect": 1, "common_level": 1, "common_growth": self.knots - 1}
        for signal in self.signals:
            weeks = len(signal.middles)
            own = {"reporting": 1, "common_drift": weeks - 1, "swing": weeks}
            sizes |= {f"{name} {signal.name}": size for name, size in own.items()}
        return _slices(sizes)

    @cached_property
    def local(self) -> dict[str, slice]:
        """The same for a region's own."""
        return _slices({"infections": self.knots} | {f"drift {s.name}": len(s.middles) for s in self.signals})

    @cached_property
    def layout(self) -> Layout:
        """All parameters but the scales."""
        shared, local = (
            [f"{name} {index}" for name, where in part.items() for index in range(where.stop - where.start)]
            for part in (self.shared, self.local)
        )
        return Layout(shared, self.regions, local)

    @cached_property
    def weeks_on(self) -> np.ndarray:
        """For each spline coefficient, the week of `history` in which its infections are counted."""
        centres = 7 * np.arange(-1, self.spline.shape[1] - 1) + 3 + self.delay_days
        return np.rint((centres - self.target.middles[-1]) / 7).astype(int) + len(self.history.level) - 1

    @cached_property
    def rough_infections(self) -> np.ndarray:
        """[coefficient, region]: log infections read straight off the target, less `level`."""
        levels = self.history.level
        return levels[np.clip(self.weeks_on[: self.knots], 0, len(levels) - 1)] - self.level

    @cached_property
    def log_heavy(self) -> np.ndarray:
        return self.history.log_heavy - self.level

    @cached_property
    def habit(self) -> np.ndarray:
        """[coefficient, region]: the toll that people were used to."""
        weeks, last = self.weeks_on[: self.knots], len(self.history.habit) - 1
        habit = self.history.habit[np.clip(weeks, 0, last)]
        growth = self.history.common[-1] + self.history.own[-1]
        for knot in np.flatnonzero(weeks[1:] > last) + 1:
            habit[knot] = habituated(
                habit[knot - 1], toll(self.rough_infections[knot], self.log_heavy), growth
            )
        return habit

    @cached_property
    def telling(self) -> np.ndarray:
        return self.history.telling[-1]

    @cached_property
    def season(self) -> np.ndarray:
        """For each spline coefficient, earlier years' growth up to it."""
        season = self.history.season
        return np.where(self.weeks_on < len(season), season[np.clip(self.weeks_on, 0, len(season) - 1)], 0)

    @cached_property
    def typical_pull(self) -> np.ndarray:
        """The regions' mean restraint at each inner coefficient; from counts, to keep them independent."""
        excess = self.telling * (toll(self.rough_infections, self.log_heavy) - self.habit)
        return self.dynamics.restraint * excess.mean(axis=1)[1:-1]

    @cached_property
    def common_push(self) -> np.ndarray:
        season = np.stack([self.season[1 : self.knots - 1], self.season[2 : self.knots]])
        return self.dynamics.seasonal_push(season) - self.typical_pull

    @cached_property
    def mobility_change(self) -> np.ndarray:
        return np.diff(self.mobility[: self.past + 1 : 7], axis=0)

    @cached_property
    def anchor(self) -> int:
        """The spline coefficient that the target's last weeks tell best."""
        return int(np.clip(np.searchsorted(self.weeks_on, len(self.history.level) - 2), 0, self.knots - 1))

    @cached_property
    def group_level(self) -> np.ndarray:
        """By region, log infections at its group's rate per head, less `level`."""
        rate = np.bincount(self.groups, np.exp(self.level)) / np.bincount(self.groups, self.population)
        return np.log(rate[self.groups] * self.population) - self.level


def _slices(sizes: dict[str, int]) -> dict[str, slice]:
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}


def _recently_counted(series: Series) -> np.ndarray:
    return np.any(in_weeks(series, _STALE_WEEKS + 1, 7 * (_STALE_WEEKS + 1)).exposure > 0, axis=1)


def _calendar(known: Known, least_days: int) -> pd.DatetimeIndex:
    return pd.date_range(end=known.forecast_date, periods=max(len(known.counts), least_days) + 7)


def reasons_to_leave_out(known: Known) -> dict[str, str]:
    days = _calendar(known, 140)[-140:]
    counted = _recently_counted(read_series(known, known.target, list(known.regions.index), days))
    reason = f"no usable count of {spoken(known.target)} for any of the last {_STALE_WEEKS} weeks"
    return dict.fromkeys(known.regions.index[~counted], reason)


def prepare(known: Known, regions: list[str], settings: AdaptiveSettings) -> Inputs:
    weeks = settings.window_weeks + LEAD_WEEKS
    past = 7 * (weeks + 1)
    days = pd.date_range(end=known.forecast_days[-1], periods=past + known.horizon_days)
    calendar = _calendar(known, past)
    population = known.regions.loc[regions, "population"].to_numpy(float)
    target = read_series(known, known.target, regions, calendar)
    history = read_past(target, population, settings)

    kernel, lags = infection_to_target(known), np.arange(1, KERNEL_DAYS + 1)
    leaders = _leaders(known, target, regions, _OWN_TAIL * float(kernel @ lags - lags[kernel.argmax()]))
    longest = max((lead.days.max() for _, lead in leaders), default=0)
    later = max(round(longest + _SOONEST_DAYS - kernel @ lags), 0)
    kernel = np.append(np.zeros(later), kernel)[:KERNEL_DAYS]
    mean = float(kernel @ lags)
    sd = np.sqrt(kernel @ (lags - mean) ** 2)
    level = history.level[-3:].mean(axis=0)

    def middles(series: Series, count: int) -> np.ndarray:
        return series.end - len(calendar) + past - 4 - 7 * np.arange(count)[::-1]

    signals = [
        Signal(
            target,
            in_weeks(target, weeks, past, 7 * LEAD_WEEKS),
            _delay_matrix(kernel, len(days))[None],
            np.zeros(len(regions), int),
            1.0,
            level,
            0.01,
            _SWING_PERSISTENCE[0],
            settings.drift_persistence,
            middles(target, weeks),
        )
    ]
    for series, lead in leaders:
        means, delay_of = np.unique(np.rint(np.maximum(mean - lead.days, 2)), return_inverse=True)
        kernels = [discretise(Gamma(own, min(0.55, sd / own)), days=KERNEL_DAYS) for own in means]
        signals.append(
            Signal(
                series,
                in_weeks(series, weeks, past),
                np.array([_delay_matrix(own, len(days)) for own in kernels]),
                delay_of,
                lead.loading,
                level + _log_ratio(series, target, max(round(float(lead.days.mean())), 0)),
                1.0,
                _SWING_PERSISTENCE[1],
                _LEADER_PERSISTENCE,
                middles(series, weeks),
                lead.looseness,
            )
        )
    mobility = smoothed_mobility(known, days, regions)[..., _CONTACT_INDICATORS].mean(axis=-1)
    groups = pd.factorize(known.regions.loc[regions, "group"], use_na_sentinel=False)[0]
    dynamics = learn_dynamics(history, settings)
    return Inputs(
        settings,
        regions,
        population,
        groups,
        days,
        past,
        signals,
        history,
        dynamics,
        mean,
        mobility * settings.mobility,
    )


def _leaders(known: Known, target: Series, regions: list[str], tail_days: float) -> list[tuple[Series, Lead]]:
    """The signals that have led the target best."""
    found = []
    for name in sorted({*known.signals, *known.indicators} - {known.target}):
        series = read_series(known, name, regions, target.days)
        if name in COUNTS and known.target in COUNTS:
            usual = after_onset(known, known.target).mean_days - after_onset(known, name).mean_days
            belief = Belief(usual, 7, 0.9, 0.1, 0.1)
        else:
            belief = Belief(3, 10, 0.3, 0.5, 0.5)
        if _recently_counted(series).any() and (lead := learn_lead(series, target, belief, tail_days)):
            found.append((series, lead))
    return sorted(found, key=lambda pair: -pair[1].correlation)[:_MOST_LEADERS]


def _log_ratio(signal: Series, target: Series, lead: int) -> np.ndarray:
    """By region, the signal over the target that followed it lately. With few events, all regions' ratio."""

    def rate(series: Series, back: int) -> tuple[np.ndarray, np.ndarray]:
        rows = slice(0, len(series.days) - back)
        recency = 0.5 ** (np.arange(rows.stop)[::-1] / 14).clip(max=60)
        days = recency @ series.exposure[rows]
        return recency @ series.counts[rows] / np.maximum(days, 1e-30), days > 0

    (other, seen), (own, _) = rate(signal, lead), rate(target, 0)
    pooled = (other[seen].sum() + 0.05) / (own[seen].sum() + 0.05)
    return np.log(np.where(seen, (other + 0.2 * pooled) / (own + 0.2), pooled))


def _delay_matrix(kernel: np.ndarray, days: int) -> np.ndarray:
    """[day, day of infection]. Infections before the first day are taken to equal the first day's."""
    mass = np.concatenate([[0], kernel / kernel.sum(), np.zeros(days)])
    matrix = mass[np.maximum(np.arange(days)[:, None] - np.arange(days), 0)]
    matrix[:, 0] += np.maximum(1 - matrix.sum(axis=1), 0)
    return matrix
