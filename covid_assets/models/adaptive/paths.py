"""Infections, cases and deaths on every day, with the model's random walks run on into the future."""

from dataclasses import dataclass

import numpy as np

from covid_assets.models.adaptive.inputs import HYPERPARAMETERS, Inputs

#: No forecast lets more than this share of a region be infected, or a tenth as many die, in one day.
_LARGEST_DAILY_SHARE = 0.02
#: Paths are single precision, since for hundreds of regions each takes hundreds of megabytes.
_SMALLEST = 1e-20


@dataclass(frozen=True)
class Paths:
    """[draw, day, region], without weekday effects. Infections are in the units of the cases they become."""

    infections: np.ndarray
    cases: np.ndarray
    deaths: np.ndarray
    #: Deaths over the infections that they follow from.
    ratio: np.ndarray


def hyperparameter(shared: np.ndarray, name: str) -> np.ndarray:
    """[draw, 1, 1], to broadcast over days and regions."""
    return shared[:, HYPERPARAMETERS.index(name), None, None]


def paths(inputs: Inputs, shared: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> Paths:
    settings, knots = inputs.settings, inputs.knots

    def continued(
        past: np.ndarray, steps: int, persistence: float, name: str, restraint: float = 0
    ) -> np.ndarray:
        """[draw, week, region], with `steps` more weeks of the walk whose shocks are `name`'s."""
        own, common = (np.exp(hyperparameter(shared, f"{part}{name}_sd")) for part in ("", "common_"))
        shocks = own * rng.standard_normal((len(past), steps, past.shape[2]))
        shocks += common * rng.standard_normal((len(past), steps, 1))
        walk = list(past.swapaxes(0, 1))
        for shock in settings.surprise * shocks.swapaxes(0, 1):
            pull = restraint * np.logaddexp(0, walk[-1] + inputs.log_toll)
            walk.append(walk[-1] + persistence * (walk[-1] - walk[-2]) - pull + shock)
        # Shocks multiply, so left alone their variance would raise the mean as if it were growth.
        reach = np.cumsum(np.cumsum(persistence ** np.arange(steps)) ** 2)[:, None]
        result = np.stack(walk, axis=1)
        result[:, past.shape[1] :] -= settings.surprise**2 * (own**2 + common**2) * reach / 2
        return result

    steps = inputs.spline.shape[1] - knots
    coefficients = continued(
        theta[:, :knots], steps, settings.growth_persistence, "growth", settings.restraint
    )
    ceiling = np.maximum(
        np.log(_LARGEST_DAILY_SHARE * inputs.population), inputs.rough_infections.max(axis=0) + 1
    )
    relative = np.exp(np.minimum(inputs.spline @ coefficients, ceiling - inputs.level), dtype=np.float32)
    relative = np.maximum(relative, _SMALLEST, out=relative)
    to_cases, usual, early, late = inputs.delays
    log_fatal = np.log(_times(late, relative) / _times(early, relative))
    log_fatal *= inputs.with_cases * theta[:, -1:] / 2
    log_fatal += np.log(_times(usual, relative))

    # Weekly ratios stand at the middle of their weeks, and are joined by straight lines.
    middle = (inputs.deaths.days[3] - inputs.days[0]).days
    weeks = np.arange(middle, len(inputs.days) + 7, 7)
    ratios = theta[:, knots:-1]
    ratios = continued(ratios, len(weeks) - ratios.shape[1], settings.drift_persistence, "drift")
    joining = np.array([np.interp(np.arange(len(inputs.days)), weeks, unit) for unit in np.eye(len(weeks))]).T
    log_ratio = _times(joining, (inputs.with_cases * ratios + inputs.log_ratio).astype(np.float32))
    log_ratio += (hyperparameter(shared, "elasticity") - 1).astype(np.float32) * inputs.with_cases * log_fatal
    most_deaths = np.log(_LARGEST_DAILY_SHARE / 10 * inputs.population) - inputs.level
    deaths = np.exp(np.minimum(log_fatal + log_ratio, most_deaths, dtype=np.float32))
    scale = np.exp(inputs.level, dtype=np.float32)
    return Paths(scale * relative, scale * _times(to_cases, relative), scale * deaths, np.exp(log_ratio))


def _times(matrix: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """`matrix @ draws` for [draw, day, region], as one product."""
    return np.tensordot(matrix.astype(draws.dtype), draws, axes=(1, 1)).swapaxes(0, 1)
