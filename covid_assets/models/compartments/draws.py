"""Draws of reported deaths. Least squares gives no intervals, so they come from the grid and the misfit."""

import numpy as np
import pandas as pd

from covid_assets.models.compartments.counts import Counts
from covid_assets.models.compartments.tables import Projection
from covid_assets.models.interface import DRAWS

_RECENT_WEEKS = 4
_LARGEST_LOG_SD = 1.0
#: The range of the squared coefficient of variation of a day's count, beyond Poisson noise.
_NOISE = (1e-3, 2.0)


def reported_deaths(
    counts: Counts, projections: list[Projection], days: pd.DatetimeIndex, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Expected daily reported deaths [draw, day], whose mean is the scenarios', and NegBin2's dispersion."""
    daily = np.diff([each.reported_deaths for each in projections], prepend=0).clip(min=0)
    weeks = min(_RECENT_WEEKS, counts.last_day // 7)
    recent = slice(counts.last_day + 1 - 7 * weeks, counts.last_day + 1)
    observed = np.diff(counts.deaths, prepend=0)[recent].reshape(weeks, 7)
    fitted = daily[:, recent].mean(axis=0).reshape(weeks, 7)

    # Half a death is added, so that a week with none has a logarithm.
    ratio = (observed.sum(axis=1) + 0.5) / (fitted.sum(axis=1) + 0.5)
    log_sd = min(np.sqrt(np.mean(np.log(ratio) ** 2)), _LARGEST_LOG_SD)
    level = fitted * ratio[:, None]
    noise = np.clip(((observed - level) ** 2 - level).sum() / max((level**2).sum(), 1), *_NOISE)

    curves = daily[:, (days - counts.first_day).days]
    expected = curves[rng.permutation(DRAWS) % len(curves)] * rng.lognormal(0, log_sd, (DRAWS, 1))
    expected *= curves.mean(axis=0) / expected.mean(axis=0).clip(min=1e-300)
    return expected, 1 / float(noise)
