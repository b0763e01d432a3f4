"""A region's cumulative counts, as the compartment models fit them."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from covid_assets.models.interface import Adjustment, Known
from covid_assets.models.known import completeness

MIN_DAYS = 14
MIN_DEATHS = 10
#: Recent days are fitted once this share of their counts is usually in.
_COMPLETE_ENOUGH = 0.9


class Unusable(Exception):
    """Why a region's counts cannot be fitted."""


@dataclass(frozen=True)
class Counts:
    """By day from day 0, the first with more cases than deaths. Neither series ever falls."""

    first_day: pd.Timestamp
    population: float
    cases: np.ndarray
    deaths: np.ndarray
    adjustments: list[Adjustment]

    @property
    def last_day(self) -> int:
        return len(self.cases) - 1

    def day_of(self, day: date) -> int:
        return (pd.Timestamp(day) - self.first_day).days

    def dates(self, last_day: int) -> pd.DatetimeIndex:
        return pd.date_range(self.first_day, periods=last_day + 1)


def cumulative_counts(known: Known, region: str) -> Counts:
    """Raises Unusable where there is too little to fit."""
    if known.cases is None or not known.cases[region].sum() > 0:
        raise Unusable("no cases had been published, and this model needs them")
    if not known.deaths[region].sum() >= MIN_DEATHS:
        raise Unusable(f"fewer than {MIN_DEATHS} deaths so far")
    reported = {"cases": known.cases[region], "deaths": known.deaths[region]}
    end = min(_last_settled_day(known, signal, daily) for signal, daily in reported.items())

    totals, adjustments = {}, []
    for signal, daily in reported.items():
        totals[signal], changes = _never_falling(signal, daily, end)
        adjustments += changes
    cases, deaths = totals["cases"], totals["deaths"]
    started = (cases > deaths).cummax()
    if started.sum() < MIN_DAYS:
        raise Unusable(
            f"only {started.sum()} days of settled counts since its first case; {MIN_DAYS} are needed"
        )
    if deaths.iloc[-1] < MIN_DEATHS:
        raise Unusable(f"fewer than {MIN_DEATHS} deaths up to {end:%Y-%m-%d}, its last day of settled counts")
    population = float(known.regions.at[region, "population"])
    return Counts(
        started.idxmax(), population, cases[started].to_numpy(), deaths[started].to_numpy(), adjustments
    )


def _last_settled_day(known: Known, signal: str, daily: pd.Series) -> pd.Timestamp:
    share = completeness(known, signal, daily.index, [daily.name])[:, 0]
    settled = daily.index[daily.notna() & (share >= _COMPLETE_ENOUGH)]
    if settled.empty:
        raise Unusable(f"no day's {signal} are {_COMPLETE_ENOUGH:.0%} reported yet")
    return settled[-1]


def _never_falling(signal: str, daily: pd.Series, end: pd.Timestamp) -> tuple[pd.Series, list[Adjustment]]:
    """The running total up to `end`. A fall corrects the days before it, so it is taken from them."""
    total = daily.fillna(0).cumsum()[::-1].cummin()[::-1].clip(lower=0)
    used = total.diff().fillna(total)
    fitted = daily.index <= end
    kinds = {
        "cumulative count fell": fitted & (used != daily.fillna(0)),
        "missing count taken as zero": fitted & daily.isna() & daily.notna().cummax(),
        "after the last day of settled counts": ~fitted & daily.notna(),
    }
    reported, kept = daily.to_frame(), used.where(fitted).to_frame()
    changes = [
        change
        for kind, where in kinds.items()
        for change in Adjustment.between(signal, kind, reported, kept, where.to_frame(daily.name))
    ]
    return total[fitted], changes
