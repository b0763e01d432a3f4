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

#: Predictive draws in every forecast, so that scopes and models can be combined draw by draw.
DRAWS = 1000
#: A forecast also covers this many days up to and including its date: they complete the first week.
NOWCAST_DAYS = 14
MOBILITY_INDICATORS = (
    "retail_and_recreation",
    "grocery_and_pharmacy",
    "parks",
    "transit_stations",
    "workplaces",
    "residential",
)
DELAY_COLUMNS = ["region", "signal", "lag_days", "completeness", "spread"]

#: What a fit hands to next week's. Plain numeric or string arrays, stored without pickling.
WarmStart = dict[str, np.ndarray]


@dataclass(frozen=True)
class Known:
    """Everything that had been published about one scope on or before the forecast date."""

    forecast_date: date
    #: Indexed by region, with `population`, `group` and `expected_deaths` (NaN where not given).
    regions: pd.DataFrame
    #: Daily counts: a row for every day up to the forecast date, a column for every region. NaN is missing.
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
class Forecast:
    """A model's answer for one scope and date. With no region fit to forecast, `regions` is empty."""

    regions: list[str]
    #: `Known.forecast_days`.
    days: pd.DatetimeIndex
    #: `DRAWS` draws of expected daily deaths.
    expected: np.ndarray
    #: `DRAWS` draws of the deaths that will finally be reported; on nowcast days, given those already known.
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

    @classmethod
    def empty(cls, known: Known, left_out: Mapping[str, str]) -> "Forecast":
        """The answer when every region had to be left out."""
        nothing = np.empty((DRAWS, len(known.forecast_days), 0))
        return cls([], known.forecast_days, nothing, nothing, left_out=left_out)


class Model(ABC):
    """A forecaster of deaths. It sees `Known` alone, so it cannot look into the future."""

    name: str
    description: str = ""
    #: Raise it when a change to the code changes results: stored fits then become stale.
    version: int = 1
    #: The study file's table that `settings_type` validates.
    section: str | None = None
    settings_type: type[Section] = Section
    #: The optional fields of `Known` that it reads. The others are withheld, and cannot make it stale.
    uses: frozenset[str] = frozenset({"cases", "delays", "onset_to_death", "mobility"})
    #: Whether it runs Stan, and so depends on the engine and on `[sampling]`.
    samples: bool = False
    #: Whether all groups are fitted together, as one scope.
    one_scope: bool = False
    #: Models whose forecasts of the same week it combines, where the study runs them.
    members: tuple[str, ...] = ()

    def left_out(self, known: Known, settings: Any) -> dict[str, str]:
        """The regions that `fit` would leave out, with the reasons. Quick: nothing is fitted."""
        return {}

    @abstractmethod
    def fit(self, known: Known, settings: Any, context: Context) -> Forecast:
        """Forecast one scope. `settings` is an instance of `settings_type`."""
