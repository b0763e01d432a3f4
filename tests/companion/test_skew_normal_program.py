"""`stan/skew_normal.stan` against the paper's equations in SciPy, through all its changes of variables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covid_assets.models.interface import DELAY_COLUMNS
from covid_assets.models.skew_normal.chart import Anchors
from covid_assets.models.skew_normal.inputs import prepare
from covid_assets.models.skew_normal.problem import SkewNormalProblem, guess, plain_density
from covid_assets.models.skew_normal.settings import SkewNormalSettings
from covid_assets.sampling.embedded import Embedded
from covid_assets.sampling.engine import Run
from tests.companion.waves import simulate_waves


def parameters_at(density, points, with_weekdays):
    """The paper's parameters, [point, ...]: chains that take one step of no length report them."""
    run = Run(
        [density.values(point) for point in points], np.ones(points.shape[1]), 1e-100, 0, 1, 1, max_depth=1
    )
    found = {name: draws[:, 0] for name, draws in Embedded().sample(density, run).variables.items()}
    return {
        "theta": np.exp(found["log_scale"]),
        "means": np.exp(found["log_mean"]),
        "overdispersion": found["overdispersion"],
        "R": np.exp(found["log_weekday"][:, 1 : 7 if with_weekdays else 1]),
        "CBK": np.exp(found["log_curve"]),
        "A": found["location"],
        "D": found["spark"],
    }


def plain_log_posterior(inputs, theta, means, overdispersion, R, CBK, A, D):
    total = stats.norm([2, 9, 3], [0.66, 3, 2]).logpdf(theta).sum()
    total += stats.norm([50, 60, 3], [40, 30, 2]).logpdf(means).sum()
    total += stats.gamma(means[inputs.group] / theta, scale=theta).logpdf(CBK).sum()
    total += stats.expon(scale=0.1).logpdf(overdispersion).sum() + stats.expon(scale=1e-4).logpdf(D).sum()
    total += stats.norm(1, 2).logpdf(R).sum() + stats.norm(inputs.location_mean, 100).logpdf(A).sum()

    C, B, K = CBK.T
    weekday = np.ones((7, len(inputs.groups)))
    weekday[1 : 1 + len(R)] = R
    days = np.arange(1 - len(inputs.days), 1)[:, None]
    mean = inputs.expected_deaths * (C * stats.skewnorm(K, A, B).pdf(days) + D) * inputs.completeness
    mean *= weekday[inputs.days.strftime("%w").astype(int)][:, inputs.group]
    tau = overdispersion[inputs.group] ** -2
    return total + np.nansum(stats.nbinom(tau, tau / (tau + mean)).logpmf(inputs.deaths))


@pytest.mark.parametrize(
    ("with_weekdays", "day", "sampled"), [(True, 38, True), (False, 80, True), (True, 80, False)]
)
def test_the_program_is_the_papers_posterior(with_weekdays, day, sampled):
    delays = pd.DataFrame([("Region 0", "deaths", 0, 0.4, 0.1)] * with_weekdays, columns=DELAY_COLUMNS)
    known = simulate_waves(3).known(day, delays=delays)
    known.deaths.iloc[-3, 1] = np.nan
    inputs = prepare(known, list(known.regions.index), SkewNormalSettings(), with_weekdays=with_weekdays)
    rng, size, step = np.random.default_rng(1), inputs.layout.size, 1e-6
    if sampled:
        density, centre, spread = SkewNormalProblem(inputs, 30).start(None, rng).density, 0, 0.4
    else:
        anchors = Anchors.of(inputs)
        density, centre, spread = plain_density(inputs, anchors), guess(inputs, anchors), 0.01

    fast, plain = [], []
    for point in centre + rng.normal(0, spread, (4, size)):
        around = point + step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        found = parameters_at(density, around, with_weekdays)
        flat = np.hstack([values.reshape(len(around), -1) for values in found.values()])
        log_jacobian = np.linalg.slogdet((flat[1 : size + 1] - flat[size + 1 :]) / (2 * step))[1]
        plain.append(plain_log_posterior(inputs, *(values[0] for values in found.values())) + log_jacobian)
        fast.append(density(point)[0])
    assert np.ptp(fast) > 0.3
    assert np.diff(fast) == pytest.approx(np.diff(plain), abs=1e-3)
