"""Which other signals lead the target, and by how long, from the whole past of all regions."""

from dataclasses import dataclass

import numpy as np

from covid_assets.models.adaptive.weeks import Series

_LEADS = np.arange(-14, 37, 2)
#: Changes are between sums of `_SUM_DAYS`, `_APART_DAYS` apart. Taken weekly, about `_AS_ONE` count as one.
_SUM_DAYS, _APART_DAYS, _AS_ONE = 14, 21, 4
#: How far the log changes of two signals differ when counting noise plays no part.
_USUAL_MISFIT = 0.2
_MEMORY_WEEKS = 52
_REGION_SD_DAYS = 9.0
#: A delay's tail makes its mean longer than the shift that matches two signals best: by up to this share.
_LONGEST_TAIL = 0.2
#: A signal is not used if it lags by more, or if its changes correlate less with the target's.
_LONGEST_LAG_DAYS, _LEAST_CORRELATION = 4, 0.35
_CLOSE_CORRELATION, _USUAL_LOADING = 0.9, 0.8


@dataclass(frozen=True)
class Belief:
    """Priors about one signal."""

    lead: float
    lead_sd: float
    correlation: float
    correlation_sd: float
    #: About 1.
    loading_sd: float


@dataclass(frozen=True)
class Lead:
    #: By region, how many days before the target the signal moves.
    days: np.ndarray
    #: The change in the signal's log for each unit in that of infections.
    loading: float
    correlation: float

    @property
    def looseness(self) -> float:
        """The share of the usual drift and swings to expect: less if it leads closely, or moves little."""
        loose = np.sqrt(np.clip((1 - self.correlation) / (1 - _CLOSE_CORRELATION), 0.1, 1))
        return float(loose * min(self.loading / _USUAL_LOADING, 1))


def learn_lead(signal: Series, target: Series, belief: Belief, tail_days: float) -> Lead | None:
    """None for a signal that lags the target or does not move with it.

    `tail_days` is the most that the tail of the target's delay can add to the mean lead.
    """
    ends = np.arange(len(target.days) + _LEADS[0], 0, -7)
    own, own_noise = _changes(target, ends)
    other, other_noise = _changes(signal, ends - _LEADS[:, None])
    # Every lead is judged on the same weeks, with the same weights.
    recency = 0.5 ** (np.arange(len(ends))[:, None] / _MEMORY_WEEKS)
    weight = np.nan_to_num(recency / (own_noise + other_noise.mean(axis=0) + _USUAL_MISFIT**2))
    own, other = np.nan_to_num(own), np.nan_to_num(other)
    regions = max((weight > 0).any(axis=0).sum(), 1)
    # Regions' errors are far from independent.
    worth = 1 / (_AS_ONE * np.sqrt(regions))

    squares, products = (weight * other**2).sum(axis=1), (weight * other * own).sum(axis=1)
    own_squares = (weight * own**2).sum(axis=0)
    slope = np.maximum(products.sum(axis=1, keepdims=True), 0) / (squares.sum(axis=1, keepdims=True) + 1e-9)
    misfit = own_squares - 2 * slope * products + slope**2 * squares  # [lead, region]
    misfit /= max(misfit.sum(axis=1).min() / max((recency * (weight > 0)).sum(), 1), 0.5)
    overall = worth * misfit.sum(axis=1, keepdims=True)
    usual = max(belief.lead / (1 + _LONGEST_TAIL), belief.lead - tail_days)
    lead = float(_mean_lead(overall, usual, belief.lead_sd)[0])

    best = np.abs(_LEADS - lead).argmin()
    moved = max(own_squares.sum() - np.nansum(weight * own_noise), 0) * worth
    other_moved = max(squares[best].sum() - np.nansum(weight * other_noise[best]), 0) * worth
    both = np.sqrt(moved * other_moved)
    # A signal that swings while the target stands still is evidence too, though it has no correlation.
    evidence, prior = max(both, other_moved / 4, moved / 4), belief.correlation_sd**-2
    correlation = (worth * products[best].sum() + prior * belief.correlation) / (evidence + prior)
    if lead < -_LONGEST_LAG_DAYS or correlation < _LEAST_CORRELATION:
        return None
    loading = np.sqrt((other_moved + belief.loading_sd**-2) / (moved + belief.loading_sd**-2))
    days = _mean_lead(misfit / _AS_ONE, lead, _REGION_SD_DAYS)
    return Lead(days + np.minimum(_LONGEST_TAIL * days, tail_days), float(loading), float(correlation))


def _changes(series: Series, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[..., region]: changes in the log rate up to the rows `ends`, and their variance by counting noise."""
    running = np.cumsum([series.counts, series.exposure], axis=1)

    def rate(last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts, exposure = (
            running[:, np.maximum(last - 1, 0)] - running[:, np.maximum(last - 1 - _SUM_DAYS, 0)]
        )
        counts = np.where(exposure > _SUM_DAYS / 2, counts + 0.5, np.nan)
        return np.log(counts / np.maximum(exposure, 1)), 1 / counts

    (after, after_noise), (before, before_noise) = rate(ends), rate(ends - _APART_DAYS)
    return np.clip(after - before, -2, 2), after_noise + before_noise


def _mean_lead(misfit: np.ndarray, prior: float, prior_sd: float) -> np.ndarray:
    """The posterior mean for each column of chi-squared values [lead, column]."""
    misfit = misfit + ((_LEADS[:, None] - prior) / prior_sd) ** 2
    mass = np.exp((misfit.min(axis=0) - misfit) / 2)
    return _LEADS @ mass / mass.sum(axis=0)
