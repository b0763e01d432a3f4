"""What every Stan model does with its posterior."""

import numpy as np

from covid_assets.models.interface import DRAWS, Context, Diagnostics, Known
from covid_assets.models.known import completeness
from covid_assets.sampling.engine import choose_engine
from covid_assets.sampling.nuts import Posterior, Problem, sample


def sample_posterior(problem: Problem, context: Context) -> Posterior:
    engine = choose_engine(context.engine, context.cache)
    return sample(
        problem,
        engine,
        context.sampling,
        seed=context.seed,
        threads=context.threads,
        previous=context.previous,
    )


def forecast_draws(posterior: Posterior, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """`DRAWS` of the posterior's draws in random order, each used as nearly once as their number allows."""
    chosen = np.resize(rng.permutation(posterior.health.draws), DRAWS)
    return {name: draws[chosen] for name, draws in posterior.variables.items()}


def diagnostics(posterior: Posterior) -> Diagnostics:
    health = posterior.health
    return Diagnostics(
        engine=posterior.engine,
        converged=posterior.problem is None,
        warm_started=posterior.warm_started,
        max_rhat=health.max_rhat,
        min_ess_bulk=health.min_ess_bulk,
        min_ess_tail=health.min_ess_tail,
        divergences=health.divergences,
        draws=health.draws,
        gradients=posterior.gradients,
        attempts=posterior.attempts,
        problem=posterior.problem,
    )


def predict_deaths(
    known: Known, regions: list[str], expected: np.ndarray, phi: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """NegBin2 draws around `expected`. A day that has a count keeps it, and gains only its late reports."""
    days = known.forecast_days
    reported = known.deaths[regions].reindex(days).to_numpy(float)
    late = np.clip(1 - completeness(known, known.target, days, regions), 0, 1)
    rate = expected * np.where(np.isnan(reported), 1, late) * rng.gamma(phi, 1 / phi, expected.shape)
    return np.nan_to_num(reported) + rng.poisson(rate)
