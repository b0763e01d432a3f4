"""A renewal process driven by mobility, observed with noise, weekday effects and late reports."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy import special

from covid_assets.delays.kernels import (
    DEFAULT_ONSET_TO_DEATH,
    GENERATION_INTERVAL,
    INFECTION_TO_ONSET,
    discretise,
)
from covid_assets.models.interface import MOBILITY_INDICATORS, Known

FATALITY_RATIO = 0.0076
INFECTIONS_PER_CASE = 11.5
#: Monday first.
WEEKDAY_EFFECTS = {
    "cases": np.array([1.15, 1.2, 1.15, 1.1, 1.05, 0.75, 0.6]),
    "deaths": np.array([1.0, 1.15, 1.1, 1.05, 1.0, 0.9, 0.8]),
}

_NAMES = ("Harbour", "Highlands", "Lakes", "Plains", "Delta", "Forest", "Islands", "Canyon")
_POPULATIONS = (2_400_000, 900_000, 1_400_000, 600_000, 1_800_000)
_R0 = 2.9
_SEED_DAYS, _SEEDS_PER_PERSON = 6, 1.2e-4
_DISPERSION = {"cases": 40, "deaths": 60}
_LONGEST_LAG = 21
# Rt before immunity, by day: free spread, a lockdown, then reopenings and closures in turn.
_FIRST_WAVE = ((0, _R0), (12, _R0), (22, 0.72), (55, 0.72))
_LATER_WAVE_DAYS, _LATER_WAVE = 110, ((10, 1.55), (48, 1.55), (60, 0.8), (110, 0.8))
# Each indicator's change under a lockdown, which lowers the logit of Rt / (2 R0) by _LOCKDOWN_EFFECT.
_LOCKDOWN_MOBILITY, _LOCKDOWN_EFFECT = np.array([-0.7, -0.35, -0.6, -0.7, -0.55, 0.22]), 2.0


@dataclass(frozen=True)
class Outbreak:
    """The truth. Frames have a row for each day and a column for each region."""

    #: As `Known.regions`.
    regions: pd.DataFrame
    rt: pd.DataFrame
    infections: pd.DataFrame
    #: Before weekday effects and noise.
    expected_deaths: pd.DataFrame
    #: By region: days by `MOBILITY_INDICATORS`, as fractions.
    mobility: Mapping[str, pd.DataFrame]
    #: By signal: [day, region, lag], the counts that have been reported `lag` days on.
    reported: Mapping[str, np.ndarray]

    @property
    def days(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.rt.index)

    @property
    def deaths(self) -> pd.DataFrame:
        """The counts once every report is in."""
        return pd.DataFrame(self.reported["deaths"][..., -1], self.days, self.regions.index, dtype=float)

    @property
    def cases(self) -> pd.DataFrame:
        return pd.DataFrame(self.reported["cases"][..., -1], self.days, self.regions.index, dtype=float)

    def snapshot(self, signal: str, as_of: date) -> pd.DataFrame:
        """The counts as they stood on a day."""
        days = self.days[self.days <= pd.Timestamp(as_of)]
        lags = np.minimum((pd.Timestamp(as_of) - days).days, _LONGEST_LAG)
        counts = self.reported[signal][np.arange(len(days)), :, lags]
        return pd.DataFrame(counts, days, self.regions.index, dtype=float)

    def known(self, forecast_date: date, horizon_days: int = 30) -> Known:
        """What a model would be given on a day, with the reporting delays taken from the truth."""
        delays = [
            (region, signal, lag, share, 0.0)
            for signal, counts in self.reported.items()
            for lag, share in enumerate((counts.sum(axis=(0, 1)) + 1) / (counts[..., -1].sum() + 1))
            for region in self.regions.index
        ]
        return Known(
            forecast_date,
            self.regions,
            deaths=self.snapshot("deaths", forecast_date),
            cases=self.snapshot("cases", forecast_date),
            horizon_days=horizon_days,
            published=dict.fromkeys(self.reported, forecast_date),
            delays=pd.DataFrame(delays, columns=["region", "signal", "lag_days", "completeness", "spread"]),
            mobility={name: rows[: pd.Timestamp(forecast_date)] for name, rows in self.mobility.items()},
        )


def simulate(
    regions: int = 3,
    days: int = 150,
    seed: int = 1,
    *,
    start: date = date(2020, 3, 2),
    groups: int = 1,
    scale: float = 1.0,
    weekday_effects: bool = True,
    mean_delay_days: float = 2.0,
) -> Outbreak:
    """Deaths peak near days 42 and 128, and every 110 days from there. `scale` multiplies the populations."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range(start, periods=days, name="date")
    names = [_NAMES[i] if regions <= len(_NAMES) else f"Region {i + 1:03}" for i in range(regions)]
    population = np.rint(np.resize(_POPULATIONS, regions) * scale).astype(int)
    table = pd.DataFrame(
        {
            "population": population,
            "group": [f"Group {i % groups + 1}" for i in range(regions)],
            "expected_deaths": np.nan,
        },
        index=pd.Index(names, name="region"),
    )

    r0, shifts = _R0 * rng.lognormal(0, 0.02, regions), rng.integers(-3, 4, regions)
    lockdown = _lockdown(np.arange(days)[:, None] + shifts)
    rt, infections = _renew(2 * r0 * special.expit(-_LOCKDOWN_EFFECT * lockdown), population)
    to_death = discretise(INFECTION_TO_ONSET, DEFAULT_ONSET_TO_DEATH, days=120)
    expected = {
        "cases": infections / INFECTIONS_PER_CASE,
        "deaths": FATALITY_RATIO * _delayed(infections, to_death),
    }
    reported = {}
    for signal, mean in expected.items():
        if weekday_effects:
            mean = mean * WEEKDAY_EFFECTS[signal][dates.day_of_week, None]
        counts = rng.poisson(rng.gamma(_DISPERSION[signal], mean / _DISPERSION[signal]))
        reported[signal] = rng.multinomial(counts, _lag_shares(mean_delay_days)).cumsum(axis=-1)

    moves = lockdown[..., None] * _LOCKDOWN_MOBILITY
    moves = (moves + rng.normal(0, 0.03, moves.shape)).round(2)
    return Outbreak(
        table,
        rt=pd.DataFrame(rt, dates, table.index),
        infections=pd.DataFrame(infections, dates, table.index),
        expected_deaths=pd.DataFrame(expected["deaths"], dates, table.index),
        mobility={
            name: pd.DataFrame(moves[:, i], dates, MOBILITY_INDICATORS) for i, name in enumerate(names)
        },
        reported=reported,
    )


def _lockdown(days: np.ndarray) -> np.ndarray:
    """How strict measures are on each day: 0 for none, about 1 for a lockdown."""
    starts = range(_FIRST_WAVE[-1][0], days.max() + 1, _LATER_WAVE_DAYS)
    knots = [*_FIRST_WAVE, *((first + day, rt) for first in starts for day, rt in _LATER_WAVE)]
    knot_days, knot_rt = np.transpose(knots)
    return -special.logit(np.interp(days, knot_days, knot_rt) / (2 * _R0)) / _LOCKDOWN_EFFECT


def _renew(free_rt: np.ndarray, population: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rt net of immunity, and infections."""
    interval = discretise(GENERATION_INTERVAL, days=len(free_rt))
    rt, infections = free_rt.copy(), np.zeros_like(free_rt)
    infections[:_SEED_DAYS] = _SEEDS_PER_PERSON * population
    for day in range(_SEED_DAYS, len(rt)):
        rt[day] *= 1 - infections[:day].sum(axis=0) / population
        infections[day] = rt[day] * (interval[:day] @ infections[day - 1 :: -1])
    return rt, infections


def _delayed(series: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    from_day_zero = np.concatenate([[0], kernel])
    return np.stack([np.convolve(column, from_day_zero)[: len(series)] for column in series.T], axis=1)


def _lag_shares(mean_days: float) -> np.ndarray:
    """A geometric delay, cut at the longest lag."""
    shares = (mean_days / (1 + mean_days)) ** np.arange(_LONGEST_LAG + 1)
    return shares / shares.sum()
