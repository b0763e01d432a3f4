"""What `converged` means."""

from dataclasses import dataclass

import numpy as np
import stanli

MAX_RHAT = 1.05
MIN_ESS_BULK = 400
MIN_ESS_TAIL = 400
MAX_DIVERGENT_SHARE = 0.01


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
        forecast_rhat, bulk, tail = _summary(forecasts)
        rhat = np.nan_to_num(np.concatenate([parameter_rhat, forecast_rhat]), nan=np.inf, posinf=np.inf)
        # A quantity that sits at its ceiling in over 5% of the draws has no upper tail to measure.
        tail = np.where(np.isnan(tail), bulk, tail)
        least_bulk, least_tail = (float(np.nan_to_num(ess).min()) for ess in (bulk, tail))
        return cls(float(rhat.max()), least_bulk, int(divergent.sum()), divergent.size, least_tail)

    @property
    def diverges(self) -> bool:
        return self.divergences >= MAX_DIVERGENT_SHARE * self.draws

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
    """Rank-normalised split R-hat and bulk ESS (Vehtari et al. 2021), by Stan's own estimators."""
    rhat, bulk, _ = _summary(draws)
    return rhat, bulk


def _summary(draws: np.ndarray) -> np.ndarray:
    """R-hat, bulk ESS and tail ESS, [3, quantity]."""
    if not np.isfinite(draws).all():
        return np.full((3, draws.shape[2]), np.nan)
    names = [f"x{index}" for index in range(draws.shape[2])]
    summary = stanli.Fit(names, draws, sampler_stats=None, max_depth=0, seed=0).summary()
    return np.array([summary.r_hat, summary.ess_bulk, summary.ess_tail])
