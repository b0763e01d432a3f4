"""`baseline`: the forecast hubs' own (Cramer et al. 2022), against which relative skill is measured."""

import numpy as np
import pandas as pd

from covid_assets.models.interface import DRAWS, Context, Forecast, Known, Model
from covid_assets.models.known import weekly_counts
from covid_assets.section import Section
from covid_assets.signals import spoken
from covid_assets.spans import weekly_totals

_FEW_CHANGES = 4


class Baseline(Model):
    name = "baseline"
    description = "The hubs' baseline: last week's total, with symmetrised past changes as noise."
    version = 2
    uses = frozenset()
    batched, warm_starts = True, False

    def fit(self, known: Known, settings: Section, context: Context) -> Forecast:
        rng = np.random.default_rng(context.seed)
        whole = weekly_counts(known, known.target)
        # A longer report gives the level of its weeks, but says nothing of the change between them.
        weekly = whole.fillna(weekly_totals(known.counts))
        regions = [name for name in known.regions.index if weekly[name].notna().any()]
        reason = f"no whole week of {spoken(known.target)}, Sunday to Saturday, is known"
        left_out = dict.fromkeys(known.regions.index.difference(regions), reason)
        if not regions:
            return Forecast.empty(known, left_out)
        days = known.forecast_days
        draws = [_region_draws(weekly[name], whole[name], known.counts[name], days, rng) for name in regions]
        expected, predicted = np.stack(draws, axis=-1)
        return Forecast(regions, days, expected, predicted, left_out=left_out)


def _region_draws(
    weekly: pd.Series, whole: pd.Series, daily: pd.Series, days: pd.DatetimeIndex, rng: np.random.Generator
) -> np.ndarray:
    """Expected and predicted counts, [2, draw, day]: each week's total, shared out among its days.

    As at the hubs, the counts of an unfinished week are not used. Days of earlier weeks stay as reported.
    """
    last_saturday = weekly.last_valid_index()
    ahead = (days - last_saturday).days.to_numpy() - 1
    totals = _weekly_paths(weekly, whole, max(ahead[-1] // 7 + 1, 1), rng)
    shared_out = rng.multinomial(np.rint(totals).astype(np.int64), np.full(7, 1 / 7)).reshape(DRAWS, -1)

    level, is_ahead, day = max(weekly[last_saturday], 0) / 7, ahead >= 0, ahead.clip(min=0)
    expected = np.where(is_ahead, totals[:, day // 7] / 7, level)
    predicted = np.where(is_ahead, shared_out[:, day], daily.reindex(days).fillna(level).to_numpy())
    return np.stack([expected, predicted])


def _weekly_paths(weekly: pd.Series, whole: pd.Series, weeks: int, rng: np.random.Generator) -> np.ndarray:
    """[draw, week]: a random walk from the last total, whose median stays there, cut off at zero."""
    last = max(weekly.dropna().iloc[-1], 0)
    changes = whole.diff().dropna().to_numpy()
    if len(changes) < _FEW_CHANGES:
        changes = weekly.diff().dropna().to_numpy()
    if not len(changes):
        # One week shows no change, so stand in what counting noise alone would give.
        changes = rng.normal(0, np.sqrt(2 * last + 1), DRAWS)
    # Evenly spaced quantiles, shuffled, have less Monte Carlo error than a sample.
    steps = np.quantile(np.concatenate([changes, -changes]), (np.arange(DRAWS) + 0.5) / DRAWS)
    walks = rng.permuted(np.tile(steps[:, None], weeks), axis=0).cumsum(axis=1)
    return (last + walks - np.median(walks, axis=0)).clip(min=0)


BASELINE = Baseline()
