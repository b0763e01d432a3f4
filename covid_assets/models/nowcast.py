"""What recent weeks will finally total: the counts so far, and what reporting delays say is still to come."""

import numpy as np
import pandas as pd

from covid_assets.models.interface import DRAWS, NOWCAST_WEEKS, Context, Known
from covid_assets.models.known import completeness, completeness_spread, stated_spans
from covid_assets.spans import weekly_totals

#: Earlier weeks, which show how much a week tells of the next.
_WEEKS_BEFORE = 8
#: The least standard deviation of a week's log rate, given the week before and the other regions.
_LEAST_CHANGE = 0.22
#: Surprises in reporting have Student's t tails, and regions share this part of their variance.
_FREEDOM, _SHARED = 4, 0.25
_SCALE = 0.95
#: A week this close to complete stands as it is, unless half a count or more is in doubt.
_SETTLED = 0.005


def weekly_nowcast(known: Known, regions: list[str], predicted: np.ndarray, context: Context) -> np.ndarray:
    """`Forecast.weekly_nowcast`, [draw, week, region], for a model that uses `delays`.

    The model's own `predicted` is taken only for the weeks that it covers and that lack some day's count.
    Where a feed is seldom revised, the nowcast is the counts as they stand.
    """
    days = pd.date_range(end=known.nowcast_weeks[-1], periods=7 * (_WEEKS_BEFORE + NOWCAST_WEEKS))
    daily = known.as_published[regions].reindex(days).to_numpy(float)
    share = np.where(np.isnan(daily), 0, completeness(known, known.target, days, regions))
    spread = share * completeness_spread(known, known.target, days, regions)
    seen, reported, spread = (_by_week(part) for part in (np.nan_to_num(daily), share / 7, spread / 7))
    lacking = _by_week(np.isnan(daily)) > 0

    whole = weekly_totals(known.as_published[regions][-120:], stated_spans(known)[regions][-120:])
    whole = whole.reindex(days[6::7]).to_numpy()
    seen = np.where(np.isnan(whole) | lacking, seen, whole)

    final = _final_totals(seen, reported, spread / np.maximum(reported, 1e-9), context)
    for week, saturday in enumerate(known.nowcast_weeks):
        if (end := (saturday - known.forecast_days[0]).days + 1) >= 7:
            own = lacking[_WEEKS_BEFORE + week]
            final[:, week, own] = predicted[:, end - 7 : end, own].sum(axis=1)
    return final


def _by_week(daily: np.ndarray) -> np.ndarray:
    return daily.reshape(len(daily) // 7, 7, -1).sum(axis=1)


def _final_totals(seen: np.ndarray, reported: np.ndarray, spread: np.ndarray, context: Context) -> np.ndarray:
    """Draws for the last weeks of [week, region] arrays: counts, their completeness, and its spread.

    A week that is far from what the week before suggests is partly put down to unusual reporting.
    """
    rng, shared = np.random.default_rng([context.seed, 7]), np.random.default_rng([context.shared_seed, 7])
    counts = seen.clip(min=0)
    scaled = pd.DataFrame(np.where(reported > 0.2, counts / np.maximum(reported, 0.2), np.nan))
    level = scaled.ffill().bfill().fillna(0).to_numpy() + 0.5
    growth, voice = np.diff(np.log(level), axis=0), 1 / (0.05 + 1 / level[1:] + 1 / level[:-1])
    common = (voice * growth).sum(axis=1, keepdims=True) / voice.sum(axis=1, keepdims=True)
    trend = 0.4 * np.vstack([common[:1], common[:-1]]) + 0.5 * (1 - 1 / seen.shape[1]) * common
    change = np.maximum((voice * (growth - trend) ** 2 - 0.5).sum(axis=0) / voice.sum(axis=0), 0)
    change = np.maximum((change + np.median(change)) / 2, _LEAST_CHANGE**2)

    normal = np.sqrt(1 - _SHARED) * rng.standard_normal((DRAWS, seen.shape[1]))
    normal += np.sqrt(_SHARED) * shared.standard_normal((DRAWS, 1))
    surprise = _SCALE * normal / np.sqrt(rng.chisquare(_FREEDOM, normal.shape) / _FREEDOM)
    final, before = [], level[-NOWCAST_WEEKS - 1]
    for week in range(-NOWCAST_WEEKS, 0):
        due = before * np.exp(trend[week])
        doubt = change + 1 / due
        gap = np.log((counts[week] + 0.5) / (reported[week] * due + 0.5))
        blame = spread[week] ** 2 / (spread[week] ** 2 + doubt + 1 / (reported[week] * due + 0.5))
        error = blame * gap + spread[week] * np.sqrt(1 - blame) * surprise.clip(-6, 6)
        share = reported[week] * np.exp(error.clip(-2, 2))
        rate = rng.gamma(1 / doubt + counts[week], 1 / (1 / (doubt * due) + share))
        late = np.sign(1 - share) * rng.poisson(rate * np.abs(1 - share))
        stands = (np.abs(1 - reported[week]) < _SETTLED) & (np.abs(late).mean(axis=0) < 0.5)
        final.append(seen[week] + ~stands * np.maximum(late, -counts[week]))
        before = np.median(final[-1], axis=0).clip(min=0) + 0.5
    return np.stack(final, axis=1)
