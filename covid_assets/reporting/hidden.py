"""Small counts that are published only as a range, such as 1-9. Left out, only the large remain."""

import numpy as np
from scipy.special import gammaln, softmax

#: The level around a report rests on its neighbours, whose weights halve over this many reports.
_HALF_LIFE_REPORTS = 2
_WIDEST_RANGE = 200
#: Small counts come in clusters, so they vary more than Poisson counts: the negative binomial's size.
_DISPERSION = 10


def likely_counts(totals: np.ndarray, days: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """One region's report totals, with each NaN replaced by a whole number between its `low` and `high`.

    That is the mean of a negative binomial count within the range, at the level of the reports around it.
    The level and the counts are found in turn, by expectation-maximisation.
    """
    hidden = np.isnan(totals)
    low, high = low[hidden, None], high[hidden, None]
    values = low + np.arange(min((high - low).max(), _WIDEST_RANGE) + 1)
    prior = np.where(values <= high, gammaln(values + _DISPERSION) - gammaln(values + 1), -np.inf)
    weights = 0.5 ** (np.abs(np.flatnonzero(hidden)[:, None] - np.arange(len(totals))) / _HALF_LIFE_REPORTS)
    weights *= days[hidden, None] / (weights @ days)[:, None]
    filled = totals.copy()
    filled[hidden] = (low + np.minimum(high, values[:, -1:]))[:, 0] / 2
    for _ in range(20):
        level = np.maximum(weights @ filled, 1e-3)[:, None]
        odds = level / (level + _DISPERSION)
        filled[hidden] = (softmax(prior + values * np.log(odds), axis=1) * values).sum(axis=1)
    # Rounding the running total keeps the sum.
    rounded = np.diff(np.round(np.cumsum(filled[hidden])), prepend=0)
    filled[hidden] = rounded.clip(low[:, 0], high[:, 0])
    return filled
