"""What a model is given and what it returns. Arrays of draws are always [draw, day, region]."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covid_assets.delays.kernels import DEFAULT_ONSET_TO_DEATH, Gamma
from covid_assets.sampling.settings import EngineName, SamplingSettings
from covid_assets.section import Section
from covid_assets.signals import DEFAULT_DISEASE, DEFAULT_TARGET
from covid_assets.signals import MOBILITY_INDICATORS as MOBILITY_INDICATORS

#: Predictive draws in every forecast, so that scopes and models can be combined draw by draw.
DRAWS = 1000
#: A forecast also covers this many days up to and including its date: they complete the first week.
NOWCAST_DAYS = 14
#: Weeks, ended by the forecast date, whose final totals are nowcast.
NOWCAST_WEEKS = 4

DELAY_COLUMNS = ["region", "signal", "lag_days", "completeness", "spread"]

#: What a fit hands to next week's. Plain numeric or string arrays, stored without pickling.
WarmStart = dict[str, np.ndarray]


@dataclass(frozen=True)
class Known:
    """Everything that had been published about one scope on or before the forecast date."""

    forecast_date: date
    #: Indexed by region, with `population`, `group`, `expected_deaths` (NaN where not given) and `name`.
    regions: pd.DataFrame
    #: The target's counts, whatever it is; `counts` is the same. A row for every day up to the forecast date,
    #: a column for every region; NaN is missing. A report of several days is shared evenly among them, and
    #: only its total is evidence: see `spans`.
    deaths: pd.DataFrame
    #: The same rows and columns as `deaths`; None if no cases had been published.
    cases: pd.DataFrame | None = None
    horizon_days: int = 30
    #: By signal, the date of the snapshot that the counts come from. Reporting lags count back from it.
    published: Mapping[str, date] = field(default_factory=dict)
    #: The scope's rows of `reporting_delays`. A lag with no row is complete.
    delays: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=DELAY_COLUMNS))
    onset_to_death: Gamma = DEFAULT_ONSET_TO_DEATH
    #: By region, days by `MOBILITY_INDICATORS`, as fractions, unsmoothed, up to the last known day.
    mobility: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    #: For a model with `members`: their forecasts of this scope and date, where they have one.
    members: Mapping[str, "Forecast"] = field(default_factory=dict)
    #: For a model with `members`: their earlier forecasts' weekly scores against the counts known now.
    past_scores: pd.DataFrame | None = None
    #: The name of the signal that is forecast.
    target: str = DEFAULT_TARGET
    disease: str = DEFAULT_DISEASE
    #: Every count by name, shaped like `deaths`. The target and cases are always those two fields.
    signals: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    #: Shares and levels by name, shaped like `deaths`. Each value stands on the last day that it covers.
    indicators: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    #: By signal or indicator, how many days the report that ends on each day covers: 7 at the end of a week,
    #: 0 on its other days, and 1 for a day by itself or a missing one. A signal with no entry is daily.
    spans: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    #: `as_of, date, region, signal, value, days`: the last weeks of each recent snapshot, as they then stood.
    revisions: pd.DataFrame | None = None
    #: The target's counts as published, where the reporting layer has changed them.
    unadjusted: pd.DataFrame | None = None
    #: Their spans as published, without those that the layer has inferred.
    unadjusted_spans: pd.DataFrame | None = None
    #: What the reporting layer found in these counts.
    adjustments: tuple["Adjustment", ...] = ()
    #: For a model with `members`: their earlier rows of `weekly_forecast_quantiles`.
    past_quantiles: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        signals = {**self.signals, "cases": self.cases, self.target: self.deaths}
        object.__setattr__(
            self, "signals", {name: rows for name, rows in signals.items() if rows is not None}
        )

    @property
    def counts(self) -> pd.DataFrame:
        """The target's counts."""
        return self.deaths

    @property
    def as_published(self) -> pd.DataFrame:
        """The target's counts as they stood in the feed."""
        return self.deaths if self.unadjusted is None else self.unadjusted

    @property
    def nowcast_weeks(self) -> pd.DatetimeIndex:
        """The Saturdays that end the last `NOWCAST_WEEKS` weeks up to the forecast date."""
        last = self.forecast_date - timedelta(days=(self.forecast_date.weekday() + 2) % 7)
        return pd.date_range(end=last, periods=NOWCAST_WEEKS, freq="7D")

    @property
    def forecast_days(self) -> pd.DatetimeIndex:
        """The day axis of a forecast's draws: the nowcast days, then the horizon."""
        first = self.forecast_date - timedelta(days=NOWCAST_DAYS - 1)
        return pd.date_range(first, periods=NOWCAST_DAYS + self.horizon_days)


@dataclass(frozen=True)
class Context:
    """How to run a fit. None of it changes what is being estimated."""

    seed: int = 1
    threads: int = 1
    engine: EngineName = "auto"
    sampling: SamplingSettings = field(default_factory=SamplingSettings)
    #: From last week's fit of the same model and scope, if that converged.
    previous: WarmStart | None = None
    #: For compiled programs; None means the user's cache folder.
    cache: Path | None = None
    #: The same in every scope of a model and week: for shocks that all regions share, draw by draw.
    shared_seed: int = 1
    #: By name, the warm starts of the model's `siblings` that have converged on this scope and date.
    siblings: Mapping[str, WarmStart] = field(default_factory=dict)


@dataclass(frozen=True)
class Diagnostics:
    """A fit's row in `fits`. A model that does not sample leaves the sampler's figures empty."""

    engine: str = "none"
    converged: bool = True
    warm_started: bool = False
    max_rhat: float | None = None
    min_ess_bulk: float | None = None
    divergences: int | None = None
    draws: int | None = None
    gradients: int | None = None
    attempts: int = 1
    #: Why it did not converge, in a sentence.
    problem: str | None = None
    min_ess_tail: float | None = None
    #: What stood in for full NUTS, if anything did.
    approximation: str | None = None


@dataclass(frozen=True)
class Estimate:
    """Draws of a quantity such as Rt. A quantity that does not vary in time has one day."""

    days: pd.DatetimeIndex
    draws: np.ndarray
    #: Whether the sum over regions means something, as for infections.
    additive: bool = False


@dataclass(frozen=True)
class Adjustment:
    """A count that a model changed or set aside before fitting: a row of `adjustments`."""

    region: str
    signal: str
    date: date
    kind: str
    reported: float | None
    used: float | None
    #: What was found, in a sentence.
    detail: str | None = None
    #: Whether it is a fault that bears on the forecast, rather than routine.
    serious: bool = False

    @classmethod
    def between(
        cls, signal: str, kind: str, reported: pd.DataFrame, used: pd.DataFrame, where: pd.DataFrame
    ) -> list["Adjustment"]:
        """One for each cell that `where` marks in frames of days by regions. A NaN becomes None."""

        def cell(frame: pd.DataFrame, row: int, column: int) -> float | None:
            value = float(frame.iat[row, column])
            return None if np.isnan(value) else value

        return [
            cls(where.columns[j], signal, where.index[i].date(), kind, cell(reported, i, j), cell(used, i, j))
            for i, j in np.argwhere(where.to_numpy(bool))
        ]


@dataclass(frozen=True)
class Flag:
    """Why a region's forecast is not to be trusted: a row of `forecast_flags`."""

    region: str
    flag: str
    detail: str
    #: The model that it is about, where an ensemble doubts a member; else the forecast's own.
    model: str | None = None


@dataclass(frozen=True)
class Forecast:
    """A model's answer for one scope and date. With no region fit to forecast, `regions` is empty."""

    regions: list[str]
    #: `Known.forecast_days`.
    days: pd.DatetimeIndex
    #: `DRAWS` draws of the target's expected daily count.
    expected: np.ndarray
    #: `DRAWS` draws of the counts that will finally be reported; on nowcast days, given those already known.
    predicted: np.ndarray
    #: By quantity: `rt`, `infections`, `expected_deaths`, `overestimate`... NaN before a region starts.
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    #: The reason, for each region of the scope that is not in `regions`.
    left_out: Mapping[str, str] = field(default_factory=dict)
    adjustments: list[Adjustment] = field(default_factory=list)
    #: Rows for tables of the model's own, by table name, without `model` and `forecast_date`.
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warm_start: WarmStart | None = None
    #: [draw, week, region]: the final totals of `Known.nowcast_weeks`. By default they are added up from
    #: `predicted`, and from the counts as published on the days before it starts.
    weekly_nowcast: np.ndarray | None = None
    flags: list[Flag] = field(default_factory=list)

    @classmethod
    def empty(cls, known: Known, left_out: Mapping[str, str]) -> "Forecast":
        """The answer when every region had to be left out."""
        nothing = np.empty((DRAWS, len(known.forecast_days), 0))
        return cls([], known.forecast_days, nothing, nothing, left_out=left_out)


class Model(ABC):
    """A forecaster of a study's target. It sees `Known` alone, so it cannot look into the future."""

    name: str
    description: str = ""
    #: Raise it when a change to the code changes results: stored fits then become stale.
    version: int = 1
    #: The study file's table that `settings_type` validates.
    section: str | None = None
    settings_type: type[Section] = Section
    #: The optional fields of `Known` that it reads. The others are withheld, and cannot make it stale.
    #: `signals` and `indicators` bring all of their kind, and a signal's name that one alone.
    uses: frozenset[str] = frozenset(
        {"cases", "signals", "indicators", "delays", "onset_to_death", "mobility"}
    )
    #: The only targets that it can forecast; None for any.
    targets: frozenset[str] | None = None
    #: Whether it needs the target day by day, and so is not run by default on weekly feeds.
    daily: bool = False
    #: Whether its counts pass through the reporting layer, and its forecasts are checked for plausibility.
    reporting: bool = True
    #: Whether a scope of very many regions may be fitted as several, each a sample of the whole.
    batched: bool = False
    #: Whether a fit may start from that of the week before. If not, its weeks are fitted side by side.
    warm_starts: bool = True
    #: Models so like it that their fits of the same week are good places to start from.
    siblings: tuple[str, ...] = ()
    #: Whether it runs Stan, and so depends on the engine and on `[sampling]`.
    samples: bool = False
    #: Whether all groups are fitted together, as one scope.
    one_scope: bool = False
    #: Models whose forecasts of the same week it combines, where the study runs them.
    members: tuple[str, ...] = ()

    @property
    def inputs(self) -> frozenset[str]:
        """What `Week.known` is asked for."""
        return frozenset(self.uses) | ({"reporting"} if self.reporting else set())

    def left_out(self, known: Known, settings: Any) -> dict[str, str]:
        """The regions that `fit` would leave out, with the reasons. Quick: nothing is fitted."""
        return {}

    @abstractmethod
    def fit(self, known: Known, settings: Any, context: Context) -> Forecast:
        """Forecast one scope. `settings` is an instance of `settings_type`."""
