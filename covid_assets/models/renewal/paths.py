"""Infections, Rt and expected deaths for every day, forecasts included, from draws of the parameters."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from covid_assets.models.renewal.inputs import SEED_DAYS, Inputs

_BLOCK_DAYS = 64


@dataclass(frozen=True)
class Paths:
    """[draw, day, region], zero before a region's start."""

    infections: np.ndarray
    #: The effective reproduction number, S * R.
    rt: np.ndarray
    deaths: np.ndarray


def parameter(inputs: Inputs, theta: np.ndarray, name: str) -> np.ndarray:
    """One of a region's parameters, [draw, region], from the program's `theta`."""
    return theta[:, inputs.layout.local.index(name)]


def paths(inputs: Inputs, theta: np.ndarray) -> Paths:
    """The equations of `stan/renewal.stan`, run on to the end of the forecast."""
    seed = np.exp(parameter(inputs, theta, "log_y")) / inputs.population
    r0 = np.exp(parameter(inputs, theta, "log_r0"))
    first = inputs.layout.local.index("log_r0") + 1
    mobility_effect = np.einsum("tmk,dkm->tdm", inputs.mobility, theta[:, first : first + 6], optimize=True)
    feedback = parameter(inputs, theta, "susceptible") if inputs.variant.cases else 0.0

    lags = len(inputs.generation)
    generation = inputs.generation[::-1].copy()
    shares = np.zeros((lags + len(inputs.days), *seed.shape))
    rt = np.zeros(mobility_effect.shape)
    susceptible = np.ones(seed.shape)
    for day, effect in enumerate(mobility_effect):
        eta = effect + susceptible * feedback
        factor = (
            2 * special.expit(-eta) if inputs.settings.link == "logistic" else np.exp(np.minimum(-eta, 50))
        )
        age = day - inputs.start
        rt[day] = susceptible * r0 * factor * (age >= 0)
        renewed = rt[day] * np.tensordot(generation, shares[day : day + lags], axes=1)
        shares[lags + day] = np.minimum(np.where(age < SEED_DAYS, seed * (age >= 0), renewed), susceptible)
        susceptible = susceptible - shares[lags + day]

    infections = shares[lags:] * inputs.population
    kernel = np.append(0, inputs.infection_to_death)
    band = linalg.convolution_matrix(kernel, _BLOCK_DAYS)
    deaths = np.zeros_like(infections)
    for day in range(0, len(deaths), _BLOCK_DAYS):
        block, reached = infections[day : day + _BLOCK_DAYS], deaths[day : day + len(band)]
        reached += np.tensordot(band[: len(reached), : len(block)], block, axes=1)
    deaths *= inputs.fatality_ratio * np.exp(parameter(inputs, theta, "log_noise"))
    return Paths(infections.swapaxes(0, 1), rt.swapaxes(0, 1), deaths.swapaxes(0, 1))
