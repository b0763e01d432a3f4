"""The under-reporting tripod: unreported infections, unreported deaths and true mortality fix each other."""

import numpy as np
import pandas as pd
from scipy import special

from covid_assets.errors import UserError

LEGS = ("extra_infections", "extra_deaths", "mortality")
# Rounding must not put a scenario's own figure outside the grid.
_SLACK = 1e-9


class Tripod:
    """Interpolates one region's rows of `underreporting_scenarios`, leaving out those that did not converge.

    The log odds of death are all but linear in the logs of 1 + `extra_infections` and 1 + `extra_deaths`,
    so those are the scales of the interpolation. Nothing is extrapolated.
    """

    def __init__(self, scenarios: pd.DataFrame) -> None:
        good = scenarios[scenarios["converged"]]
        grid = good.pivot(index="extra_infections", columns="extra_deaths", values="mortality")
        self._infections, self._deaths = (
            np.log1p(grid.index.to_numpy(float)),
            np.log1p(grid.columns.to_numpy(float)),
        )
        odds = pd.DataFrame(special.logit(grid.to_numpy(float)), index=self._infections)
        self._odds = (
            odds.interpolate("index", limit_area="inside").to_numpy() if len(good) else np.empty((0, 0))
        )
        self._good = good

    def solve(
        self,
        *,
        extra_infections: float | None = None,
        extra_deaths: float | None = None,
        mortality: float | None = None,
    ) -> pd.DataFrame:
        """Given two legs, the row with the third; given one, the path of the other two."""
        given = dict(zip(LEGS, (extra_infections, extra_deaths, mortality), strict=True))
        known = {leg: value for leg, value in given.items() if value is not None}
        if len(known) not in (1, 2):
            raise UserError(f"give one or two of {', '.join(LEGS)}")
        if self._good.empty:
            raise UserError("the tripod has no solution, because no scenario converged")
        rows = self.points(extra_infections, extra_deaths, mortality)
        if rows.empty:
            asked = " and ".join(f"{leg} = {value:g}" for leg, value in known.items())
            raise UserError(
                f"the tripod has no solution for {asked}: {self._reach(extra_infections, extra_deaths)}"
            )
        return rows

    def points(
        self, extra_infections: float | None, extra_deaths: float | None, mortality: float | None
    ) -> pd.DataFrame:
        """Where the given legs meet the grid's lines; empty if nowhere."""
        infections = self._infections if extra_infections is None else [np.log1p(extra_infections)]
        deaths = self._deaths if extra_deaths is None else [np.log1p(extra_deaths)]
        found = []
        if mortality is None:
            found = [
                (i, d, _between(self._deaths, self._by_deaths(i), d)) for i in infections for d in deaths
            ]
        else:
            odds = special.logit(mortality)
            if extra_infections is None:
                found += [(_between(self._by_infections(d), self._infections, odds), d, odds) for d in deaths]
            if extra_deaths is None:
                found += [(i, _between(self._by_deaths(i), self._deaths, odds), odds) for i in infections]
        scaled = np.reshape(found, (-1, 3))
        rows = pd.DataFrame(
            np.column_stack([np.expm1(scaled[:, :2]), special.expit(scaled[:, 2])]), columns=LEGS
        )
        rows = rows.dropna().round(8).drop_duplicates()
        return rows.sort_values(["extra_deaths", "extra_infections"], ignore_index=True)

    def _by_deaths(self, infections: float) -> np.ndarray:
        return np.array([_between(self._infections, line, infections) for line in self._odds.T])

    def _by_infections(self, deaths: float) -> np.ndarray:
        return np.array([_between(self._deaths, line, deaths) for line in self._odds])

    def _reach(self, extra_infections: float | None, extra_deaths: float | None) -> str:
        def span(rows: pd.DataFrame, leg: str) -> str:
            return f"{leg} runs from {rows[leg].min():.4g} to {rows[leg].max():.4g}"

        along = self.points(extra_infections, extra_deaths, None)
        grid = f"{span(self._good, 'extra_infections')} and {span(self._good, 'extra_deaths')}"
        reach = f"in the scenarios that converged, {grid}"
        if len(along):
            reach += f"; with what you gave, {span(along, 'mortality')}"
        return f"{reach}. The grid is set in the study's [compartments] table"


def _between(x: np.ndarray, y: np.ndarray, at: float) -> float:
    """The line through the points where `x` first passes `at`; NaN if it never does, or only in a gap."""
    if len(exact := np.flatnonzero(abs(x - at) < _SLACK)):
        return float(y[exact[0]])
    if not len(passed := np.flatnonzero((x[:-1] - at) * (x[1:] - at) < 0)):
        return np.nan
    left = passed[0]
    return float(y[left] + (y[left + 1] - y[left]) * (at - x[left]) / (x[left + 1] - x[left]))
