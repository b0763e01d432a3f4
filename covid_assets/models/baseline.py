"""`baseline`: the forecast hubs' own (Cramer et al. 2022), against which relative skill is measured."""

import numpy as np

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
        regions = list(known.regions.index[weekly[known.regions.index].notna().any()])
        reason = f"no whole week of {spoken(known.target)}, Sunday to Saturday, is known"
        left_out = dict.fromkeys(known.regions.index.difference(regions), reason)
        if not regions:
            return Forecast.empty(known, left_out)
        days = known.forecast_days
        totals, evidence, daily = (
            frame[regions].to_numpy(dtype=float)
            for frame in (weekly, whole.reindex(weekly.index), known.counts.reindex(days))
        )
        ahead = (days - weekly.index[0]).days.to_numpy() - 1
        draws = [
            _region_draws(totals[:, i], evidence[:, i], daily[:, i], ahead, rng) for i in range(len(regions))
        ]
        expected, predicted = np.stack(draws, axis=-1)
        return Forecast(regions, days, expected, predicted, left_out=left_out)


def _region_draws(
    weekly: np.ndarray,
    whole: np.ndarray,
    daily: np.ndarray,
    after_first: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Expected and predicted counts, [2, draw, day]: each week's total, shared out among its days.

    As at the hubs, the counts of an unfinished week are not used. Days of earlier weeks stay as reported.
    """
    last = np.flatnonzero(~np.isnan(weekly))[-1]
    ahead = after_first - 7 * last
    totals = _weekly_paths(weekly, whole, max(ahead[-1] // 7 + 1, 1), rng)
    shared_out = rng.multinomial(np.rint(totals).astype(np.int64), np.full(7, 1 / 7)).reshape(DRAWS, -1)

    level, is_ahead, day = max(weekly[last], 0) / 7, ahead >= 0, ahead.clip(min=0)
    expected = np.where(is_ahead, totals[:, day // 7] / 7, level)
    predicted = np.where(is_ahead, shared_out[:, day], np.nan_to_num(daily, nan=level))
    return np.stack([expected, predicted])


def _weekly_paths(weekly: np.ndarray, whole: np.ndarray, weeks: int, rng: np.random.Generator) -> np.ndarray:
    """[draw, week]: a random walk from the last total, whose median stays there, cut off at zero."""
    last = max(_known(weekly)[-1], 0)
    changes = _known(np.diff(whole))
    if len(changes) < _FEW_CHANGES:
        changes = _known(np.diff(weekly))
    if not len(changes):
        # One week shows no change, so stand in what counting noise alone would give.
        changes = rng.normal(0, np.sqrt(2 * last + 1), DRAWS)
    # Evenly spaced quantiles, shuffled, have less Monte Carlo error than a sample.
    steps = np.quantile(np.concatenate([changes, -changes]), (np.arange(DRAWS) + 0.5) / DRAWS)
    walks = rng.permuted(np.tile(steps[:, None], weeks), axis=0).cumsum(axis=1)
    return (last + walks - np.median(walks, axis=0)).clip(min=0)


def _known(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


BASELINE = Baseline()
