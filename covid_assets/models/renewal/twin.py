"""The data and coordinates of `stan/plain_renewal.stan`, for tests and the benchmark."""

import numpy as np

from covid_assets.bundled import STAN_DIR
from covid_assets.models.renewal.inputs import Inputs
from covid_assets.models.renewal.modes import HYPERPARAMETERS
from covid_assets.sampling.density import Density


def twin_density(inputs: Inputs) -> Density:
    """The plain twin, with the kernels of `inputs` and zeros beyond them. Its points are `twin_point`s."""
    days = len(inputs.days)
    data = inputs.stan_data() | {
        "T": days,
        "start": inputs.start + 1,
        "end": inputs.start + inputs.fitted.sum(axis=0),
        "mobility": inputs.mobility,
        "generation": np.pad(inputs.generation, (0, days))[:days],
        "infection_to_death": np.pad(inputs.infection_to_death, (0, days))[:days],
        "deaths": np.nan_to_num(inputs.deaths, nan=-1).astype(int),
        "cases": np.nan_to_num(inputs.cases, nan=-1).astype(int),
    }
    return Density(STAN_DIR / "plain_renewal.stan", data, inputs.layout)


def twin_point(inputs: Inputs, point: np.ndarray) -> np.ndarray:
    """A point of the fast program's own parameters, as the twin orders them. The map is linear."""
    shared, blocks = inputs.layout.split(point)
    own, coefficients = blocks[:, : -inputs.covariates], blocks[:, -inputs.covariates :]
    return np.concatenate([shared, own.T.ravel(), (coefficients - shared[HYPERPARAMETERS:]).ravel()])
