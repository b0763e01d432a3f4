"""The approximation beside the Stan program and NUTS."""

from dataclasses import replace

import numpy as np
import pytest

from covid_assets.models.adaptive.equations import Equations
from covid_assets.models.adaptive.inputs import prepare
from covid_assets.models.adaptive.laplace import approximate
from covid_assets.models.adaptive.paths import Parameters, paths
from covid_assets.models.adaptive.problem import AdaptiveProblem
from covid_assets.models.adaptive.settings import AdaptiveSettings
from covid_assets.simulation import simulate
from tests.adaptive.cases import SETTINGS, fit


def outbreak_on(day, **keys):
    outbreak = simulate(days=day, **keys)
    return outbreak.known(outbreak.deaths.index[-1].date())


def test_the_log_density_and_its_gradient_are_the_stan_programs():
    known = outbreak_on(130, regions=3)
    known = replace(known, delays=known.delays.assign(spread=0.1))
    inputs, rng = prepare(known, list(known.regions.index), SETTINGS), np.random.default_rng(1)
    equations = Equations(inputs)
    found = approximate(equations, {}, 60)
    stan = AdaptiveProblem(inputs, replace(found, noise=equations.noise.fixed), 1).plain_density()
    scales, centre = len(found.log_scales), np.append(found.log_scales, found.centre)
    points = centre + rng.normal(0, 0.1, (4, len(centre)))
    ours = [equations.log_density(point[:scales], point[scales:]) for point in points]
    assert len(inputs.signals) == 2
    np.testing.assert_allclose(np.diff(ours), np.diff([stan(point)[0] for point in points]), rtol=1e-7)

    point, step = points[0, scales:], 1e-6 * rng.standard_normal(len(found.centre))
    shared, blocks = inputs.layout.split(step)
    change = equations.rows(point + step)[0] - equations.rows(point)[0]
    linear = np.matvec(equations.slopes(point), blocks) + equations.by_shared @ shared
    np.testing.assert_allclose(change, linear, atol=1e-10)


def test_forecasts_follow_the_equations_that_were_fitted():
    known = outbreak_on(130, regions=2, weekday_effects=False)
    inputs = prepare(replace(known, delays=known.delays[:0]), list(known.regions.index), SETTINGS)
    equations, point = Equations(inputs), np.zeros(inputs.layout.size)
    shared, blocks = inputs.layout.split(point)
    blocks[:, inputs.knots :] = 0.3
    blocks[:, : inputs.knots] = (
        np.arange(inputs.knots) / 20
    )  # gentle, since paths are by day and rows by week
    draws = {
        "shared": np.append(np.full(len(inputs.scale_priors), -3), shared)[None],
        "theta": blocks.T[None],
    }
    fitted = paths(Parameters(inputs, draws), *[np.random.default_rng(1)] * 2)
    for signal, rows in zip(inputs.signals, equations.count_rows, strict=True):
        week = fitted.expected(signal, inputs.past - 14)[0, :7].mean(axis=0)
        rate = np.exp(equations.rows(point)[0][:, rows][:, -2]) / signal.weeks.exposure[:, -2]
        assert week == pytest.approx(rate, rel=0.003)


def test_the_approximation_gives_the_forecast_of_nuts_at_any_horizon():
    known = replace(outbreak_on(120, regions=2, scale=0.3), cases=None, signals={}, horizon_days=200)
    quick, exact = fit(known), fit(known, AdaptiveSettings(method="nuts"))
    assert "Laplace" in quick.diagnostics.approximation
    assert (exact.diagnostics.approximation, exact.diagnostics.engine) == (None, "embedded")
    one, other = np.log(quick.expected[:, :44]), np.log(exact.expected[:, :44])
    assert (np.abs(one.mean(axis=0) - other.mean(axis=0)) < 0.25 * other.std(axis=0)).all()
    np.testing.assert_allclose(one.std(axis=0), other.std(axis=0), rtol=0.15)
