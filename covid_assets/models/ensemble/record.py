"""What the members' scores, as known on the forecast date, say about their weights and their spread."""

import numpy as np
import pandas as pd

from covid_assets.models.ensemble.averaging import FEW
from covid_assets.models.interface import Known

# Weeks of scores at which the weights are half as sharp as they will become, and the spread half corrected.
_EVIDENCE_WEEKS, _SPREAD_EVIDENCE_WEEKS = 4, 6
# A less complete week would reward the members that forecast too few.
_COMPLETE_ENOUGH = 0.85
_STRETCHES = np.geomspace(0.6, 2.5, 30)
_TARGET = ["forecast_date", "region", "week_ending"]


def settled_scores(known: Known, members: pd.Index, half_life_weeks: float) -> pd.DataFrame | None:
    """The members' converged scores on weeks that are nearly final, with a weight `recency`."""
    if known.past_scores is None:
        return None
    scores = known.past_scores
    age = (pd.Timestamp(known.forecast_date) - pd.to_datetime(scores["week_ending"])).dt.days
    taken = scores["converged"].astype(bool) & scores["model"].isin(members) & (age >= _days_to_settle(known))
    return scores.assign(recency=0.5 ** (age / 7 / half_life_weeks))[taken] if taken.any() else None


def merit(scores: pd.DataFrame, sharpness: float) -> pd.Series:
    """The factor on each member's prior weight: above 1 if it has beaten the others on the same targets."""
    typical = scores.groupby(_TARGET)["log_wis"].transform("median")
    sums = pd.DataFrame({"own": scores["log_wis"], "typical": typical}).mul(scores["recency"], axis=0)
    sums = sums.groupby(scores["model"]).sum() + 1e-3
    weeks = scores.groupby("model")["week_ending"].nunique()
    log_ratio = np.log(sums["own"] / sums["typical"]).clip(-3, 3)
    return np.exp(-sharpness * weeks / (weeks + _EVIDENCE_WEEKS) * log_ratio)


def stretch(scores: pd.DataFrame, quantiles: pd.DataFrame, weights: pd.Series) -> float:
    """The factor on the log spread with which today's weights would have scored best, shrunk toward 1."""
    keys = ["model", *_TARGET]
    scores, quantiles = (
        rows.astype({"forecast_date": "datetime64[s]", "week_ending": "datetime64[s]"})
        for rows in (scores, quantiles)
    )
    row = pd.MultiIndex.from_frame(scores[keys]).get_indexer(pd.MultiIndex.from_frame(quantiles[keys]))
    column, levels = pd.factorize(quantiles["quantile_level"].to_numpy(), sort=True)
    target = scores.groupby(_TARGET).ngroup().to_numpy()
    weight = weights[scores["model"]].to_numpy()
    weight = weight / np.bincount(target, weight)[target]
    scored, size = row >= 0, (target.max() + 1) * len(levels)
    row, values = row[scored], quantiles["value"].to_numpy()[scored]
    average = np.bincount(target[row] * len(levels) + column[scored], weight[row] * values, size)
    logs = np.log(average.reshape(-1, len(levels)) + FEW)
    observed, recency = (np.bincount(target, weight * scores[name]) for name in ("observed", "recency"))

    middle = logs[:, [len(levels) // 2]]
    outcome, spread = (observed.clip(min=0) + FEW)[:, None] / np.exp(middle), logs - middle
    # Large counts matter more, but must not decide alone.
    recency = recency * np.exp(0.4 * middle[:, 0])
    misses = (outcome - np.exp(factor * spread) for factor in _STRETCHES)
    losses = np.array([recency @ (miss * (levels - (miss < 0))).sum(axis=1) for miss in misses])
    if np.ptp(losses) <= 1e-9:
        return 1.0
    weeks = scores["week_ending"].nunique()
    best = _STRETCHES[losses.argmin()]
    # Members widen by themselves after a miss, so only half of that correction is still needed.
    return float(best ** (weeks / (weeks + _SPREAD_EVIDENCE_WEEKS) / (2 if best > 1 else 1)))


def _days_to_settle(known: Known) -> int:
    """How long before the forecast date a week must have ended for its count to be nearly final."""
    since_published = (known.forecast_date - known.published.get(known.target, known.forecast_date)).days
    by_lag = known.delays[known.delays["signal"] == known.target].groupby("lag_days")["completeness"].mean()
    daily = by_lag.astype(float).reindex(range(len(by_lag) + 7), fill_value=1.0).to_numpy()
    weekly = np.convolve(daily, np.full(7, 1 / 7), mode="valid")
    return since_published + int(np.argmax(weekly >= _COMPLETE_ENOUGH))
