"""The fast program is the plain one: in its own parameters, and through every change of variables."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import special

from covid_assets.delays.kernels import GENERATION_INTERVAL, INFECTION_TO_ONSET, discretise
from covid_assets.models.registry import get_model
from covid_assets.models.renewal.charts import charted_density, plain_density
from covid_assets.models.renewal.inputs import prepare
from covid_assets.models.renewal.modes import SCALES, guess
from covid_assets.models.renewal.paths import paths
from covid_assets.models.renewal.settings import Priors, RenewalSettings
from covid_assets.models.renewal.twin import twin_density, twin_point
from covid_assets.sampling.embedded import Embedded
from covid_assets.sampling.engine import Run
from covid_assets.sampling.search import Mode, climb
from covid_assets.simulation import simulate


@cache
def known():
    outbreak = simulate(regions=2, days=110, seed=3)
    full = outbreak.known(outbreak.deaths.index[-20].date())
    deaths = full.deaths.copy()
    deaths.iloc[-12:-9, 0] = np.nan
    return replace(full, deaths=deaths)


def inputs_of(name, **settings):
    return prepare(known(), list(known().regions.index), get_model(name).variant, RenewalSettings(**settings))


def mode_of(inputs):
    return climb(plain_density(inputs), guess(inputs), held=SCALES)


def evaluate(density, point):
    """The program's variables at a point, from a transition too short to move."""
    run = Run([density.values(point)], np.ones(point.size), 1e-300, warmup=0, draws=1, seed=1, max_depth=1)
    return {name: draws[0, 0] for name, draws in Embedded().sample(density, run).variables.items()}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("base", {}),
        ("base-ron", {}),
        ("base-rnr", {}),
        ("base-ror", {"link": "exp", "priors": Priors(tau_rate=0.1, r0_mean=2, alpha_sd=1, noise_sd=0.3)}),
    ],
)
def test_log_density_and_gradient_agree_with_the_twin(name, settings):
    inputs = inputs_of(name, **settings)
    fast, twin = plain_density(inputs), twin_density(inputs)
    to_twin = np.array([twin_point(inputs, unit) for unit in np.eye(inputs.layout.size)])
    points = mode_of(inputs).point + np.random.default_rng(1).normal(0, 0.05, (5, inputs.layout.size))
    gaps = []
    for point in points:
        (value, gradient), (twin_value, twin_gradient) = fast(point), twin(point @ to_twin)
        np.testing.assert_allclose(gradient, to_twin @ twin_gradient, rtol=1e-7, atol=1e-7)
        gaps.append(value - twin_value)
    assert np.ptp(gaps) < 1e-6  # they drop different constants


def test_cutting_the_kernels_short_hardly_moves_the_forecast():
    short = inputs_of("base-ron")
    whole = replace(
        short,
        generation=discretise(GENERATION_INTERVAL, days=300),
        infection_to_death=discretise(INFECTION_TO_ONSET, known().onset_to_death, days=300),
    )
    one, other = (
        paths(i, i.layout.split(mode_of(i).point)[1].T[None]).deaths[0, -30:] for i in (short, whole)
    )
    np.testing.assert_allclose(one, other, rtol=0.01)


@pytest.mark.parametrize(("name", "charts"), [("base", 1), ("base-rnn", 1), ("base-ron", 2)])
def test_changes_of_variables_keep_the_posterior(name, charts):
    """Each chart's density is the plain one times its Jacobian, taken numerically, and its claim."""
    inputs, rng = inputs_of(name), np.random.default_rng(2)
    layout, plain, mode = inputs.layout, plain_density(inputs), mode_of(inputs)
    nearby = mode.point + 0.3 * mode.normal.colour(rng.normal(size=layout.size))
    other = Mode(nearby, mode.value, mode.gradient, mode.curvature)
    density = charted_density(inputs, plain, [mode, other][:charts])

    def natural(z):
        at = evaluate(density, z)
        shared = np.concatenate([at["log_scales"], [at["log_tau"], at["log_phi"]]])
        return np.array(
            [
                layout.join(np.append(shared, a), t.T)
                for a, t in zip(at["chart_alpha"], at["chart_theta"], strict=True)
            ]
        )

    gaps = []
    for z in rng.normal(0, 0.7, (3, layout.size)):
        z[2:4] += mode.point[2:4]
        jacobians = np.stack(
            [(natural(z + h) - natural(z - h)) / 2e-5 for h in 1e-5 * np.eye(z.size)], axis=-1
        )
        terms = []
        for chart, point in enumerate(natural(z)):
            claims = (
                density.data["claim_slope"] @ point[len(layout.shared) :] + density.data["claim_intercept"]
            )
            log_jacobian = np.linalg.slogdet(jacobians[chart])[1]
            terms.append(plain(point)[0] + log_jacobian + special.log_softmax(claims)[chart])
        np.testing.assert_allclose(
            np.diff(evaluate(density, z)["chart_log_density"]), np.diff(terms), atol=1e-4
        )
        gaps.append(density(z)[0] - special.logsumexp(terms))
    assert np.ptp(gaps) < 1e-4


def test_pieces_keep_the_posterior():
    """As above, for a chart in which the first of two regions has two pieces."""
    inputs, rng = inputs_of("base-ron"), np.random.default_rng(2)
    layout, plain, mode = inputs.layout, plain_density(inputs), mode_of(inputs)
    nearby = mode.point + 0.5 * mode.normal.colour(rng.normal(size=layout.size))
    other = Mode(nearby, mode.value, mode.gradient, mode.curvature)
    density = charted_density(inputs, plain, [mode, other], [[True, True], [True, False]])
    assert density.data["pieces"].tolist() == [2, 1]

    def natural(z):
        at = evaluate(density, z)
        shared = np.concatenate([at["log_scales"], [at["log_tau"], at["log_phi"]], at["chart_alpha"][0]])
        return np.array([layout.join(shared, at["chart_theta"][0].T[[piece, 2]]) for piece in (0, 1)])

    gaps = []
    for z in rng.normal(0, 0.7, (3, layout.size)):
        z[2:4] += mode.point[2:4]
        jacobians = np.stack([(natural(z + h) - natural(z - h)) / 2e-5 for h in 1e-5 * np.eye(z.size)], -1)
        terms = []
        for piece, point in enumerate(natural(z)):
            claims = density.data["piece_slope"] @ layout.split(point)[1][0] + density.data["piece_intercept"]
            log_jacobian = np.linalg.slogdet(jacobians[piece])[1]
            terms.append(plain(point)[0] + log_jacobian + special.log_softmax(claims[:2])[piece])
        own = evaluate(density, z)["chart_piece_log_density"][0, :2]
        np.testing.assert_allclose(np.diff(own), np.diff(terms), atol=1e-4)
        gaps.append(density(z)[0] - special.logsumexp(terms))
    assert np.ptp(gaps) < 1e-4


@pytest.mark.parametrize(
    ("name", "link"), [("base", "logistic"), ("base-ron", "logistic"), ("base-rnn", "exp")]
)
def test_forecasts_follow_the_equations_that_were_fitted(name, link):
    """Moving one count changes the log density by what the NumPy paths expect on that day."""
    inputs = inputs_of(name, link=link)
    point = mode_of(inputs).point
    day = np.flatnonzero(~np.isnan(inputs.deaths[:, 1]))[-1]
    deaths = inputs.deaths.copy()
    deaths[day, 1] += 1
    change = plain_density(replace(inputs, deaths=deaths))(point)[0] - plain_density(inputs)(point)[0]

    expected = paths(inputs, inputs.layout.split(point)[1].T[None]).deaths[0, day, 1]
    phi = np.exp(point[3])
    assert change == pytest.approx(
        np.log((inputs.deaths[day, 1] + phi) * expected / (expected + phi)), abs=1e-7
    )
