"""What `converged` means."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

MAX_RHAT = 1.05
MIN_ESS_BULK = 400
MIN_ESS_TAIL = 400
MAX_DIVERGENT_SHARE = 0.01
_QUANTITIES_AT_ONCE = 256


@dataclass(frozen=True)
class Health:
    #: Over every parameter and every forecast quantity.
    max_rhat: float
    #: Over the forecast quantities.
    min_ess_bulk: float
    divergences: int
    draws: int
    #: Over the forecast quantities: the lesser ESS of their 5% and 95% quantiles.
    min_ess_tail: float = np.inf

    @classmethod
    def of(cls, parameters: np.ndarray, forecasts: np.ndarray, divergent: np.ndarray) -> "Health":
        """From draws [chain, draw, quantity]. Chains that are stuck, or not finite, count as the worst."""
        varying = np.ptp(parameters, axis=(0, 1)) != 0
        parameter_rhat, _ = rhat_and_ess(parameters[:, :, varying] if varying.any() else parameters)
        forecast_rhat, bulk = rhat_and_ess(forecasts)
        rhat = np.nan_to_num(np.concatenate([parameter_rhat, forecast_rhat]), nan=np.inf, posinf=np.inf)
        least_bulk, least_tail = (float(np.nan_to_num(ess).min()) for ess in (bulk, tail_ess(forecasts)))
        return cls(float(rhat.max()), least_bulk, int(divergent.sum()), divergent.size, least_tail)

    @property
    def diverges(self) -> bool:
        return self.divergences >= MAX_DIVERGENT_SHARE * self.draws

    @property
    def shortfall(self) -> float:
        """About how many times the draws would meet every limit, if the chains go on as they have."""
        ess = min(self.min_ess_bulk / MIN_ESS_BULK, self.min_ess_tail / MIN_ESS_TAIL)
        return max(1 / max(ess, 1e-3), (self.max_rhat - 1) / (MAX_RHAT - 1))

    @property
    def problem(self) -> str | None:
        """None when the fit has converged."""
        faults = {
            f"R-hat {self.max_rhat:.3f} is above {MAX_RHAT}": self.max_rhat > MAX_RHAT,
            f"bulk ESS {self.min_ess_bulk:.0f} is below {MIN_ESS_BULK}": self.min_ess_bulk < MIN_ESS_BULK,
            f"tail ESS {self.min_ess_tail:.0f} is below {MIN_ESS_TAIL}": self.min_ess_tail < MIN_ESS_TAIL,
            f"{self.divergences} of {self.draws} transitions diverged": self.diverges,
        }
        return "; ".join(fault for fault, found in faults.items() if found) or None


def rhat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised split R-hat and bulk ESS (Vehtari et al. 2021), of draws [chain, draw, quantity].

    They are Stan's estimators, for which the engine would take a tenth of a small fit's time.
    """

    def both(split: np.ndarray) -> np.ndarray:
        bulk = _normal_scores(split)
        folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
        return np.column_stack([np.fmax(_rhat(bulk), _rhat(folded)), _ess(bulk)])

    if not np.isfinite(draws).all():
        return np.full(draws.shape[2], np.nan), np.full(draws.shape[2], np.nan)
    rhat, ess = np.concatenate([both(split) for split in _halves(draws)]).T
    return rhat, ess


def tail_ess(draws: np.ndarray) -> np.ndarray:
    """The lesser ESS of the 5% and 95% quantiles (Vehtari et al. 2021), of draws [chain, draw, quantity].

    The engine's own estimator answers "half the draws" whenever half a chain has no draw in a tail, which
    happens by chance in short chains, and always in those that miss the tail.
    """
    if not np.isfinite(draws).all():
        return np.full(draws.shape[2], np.nan)
    result = []
    for split in _halves(draws):
        limits = np.quantile(split, [0.05, 0.95], axis=(1, 2), keepdims=True)
        # A quantity that sits at its ceiling in over 5% of the draws has only its lower tail to measure.
        result.append(np.fmin(*(_ess(split <= limit) for limit in limits)))
    return np.concatenate(result)


def _halves(draws: np.ndarray) -> Iterator[np.ndarray]:
    """[quantity, half of a chain, draw], for some quantities at a time."""
    half = draws.shape[1] // 2
    for first in range(0, draws.shape[2], _QUANTITIES_AT_ONCE):
        part = np.moveaxis(draws[..., first : first + _QUANTITIES_AT_ONCE], -1, 0)
        yield np.ascontiguousarray(np.concatenate([part[..., :half], part[..., -half:]], axis=1))


def _normal_scores(split: np.ndarray) -> np.ndarray:
    """Each draw's rank among all of its quantity's, as a quantile of the normal. Ties share their ranks."""
    flat = split.reshape(len(split), -1)
    order, count = flat.argsort(axis=1), flat.shape[1]
    ordered, places = np.take_along_axis(flat, order, axis=1), np.arange(count)
    first = np.maximum.accumulate(np.where(np.diff(ordered, prepend=-np.inf) > 0, places, 0), axis=1)
    ends = np.where(np.diff(ordered, append=np.inf) > 0, places, count)
    last = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    by_double_rank = special.ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, by_double_rank[first + last], axis=1)
    return scores.reshape(split.shape)


def _rhat(draws: np.ndarray) -> np.ndarray:
    """Of [quantity, chain, draw]; NaN for a constant."""
    within, between = draws.var(axis=2, ddof=1).mean(axis=1), draws.mean(axis=2).var(axis=1, ddof=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.sqrt(1 - 1 / draws.shape[2] + between / within)


def _ess(draws: np.ndarray) -> np.ndarray:
    """Of [quantity, chain, draw], by Geyer's initial monotone sequence; NaN for a constant."""
    _, chains, length = draws.shape
    means, size = draws.mean(axis=2), fft.next_fast_len(2 * length, real=True)
    power = (np.abs(fft.rfft(draws - means[..., None], size)) ** 2).mean(axis=1)
    covariance = fft.irfft(power, size)[:, : length // 2 * 2] / length
    total = covariance[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / total
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1).clip(min=0)
    return chains * length / np.maximum(2 * pairs.sum(axis=1) - 1, 1 / np.log10(chains * length))
