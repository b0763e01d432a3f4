"""The arrowhead algebra against dense matrices, the search, the whitening and the metric."""

import numpy as np
import pytest

from covid_assets.sampling.curvature import Curvature
from covid_assets.sampling.density import Layout
from covid_assets.sampling.metric import Metric
from covid_assets.sampling.search import climb
from covid_assets.sampling.warm import carried_point, saved_point
from covid_assets.sampling.whitening import Whitening
from tests.sampling.hierarchy import Hierarchy


def test_the_arrowhead_is_the_dense_hessian(tmp_path):
    density = Hierarchy(tmp_path).plain
    point = climb(density, np.zeros(density.layout.size), held=1).point
    units = np.eye(point.size)
    precision = np.array([density(point - 1e-5 * u)[1] - density(point + 1e-5 * u)[1] for u in units]) / 2e-5
    covariance = np.linalg.inv(precision + 30 * units)

    normal = Curvature.at(density, point).factor(30)
    np.testing.assert_allclose(Metric.from_normal(normal).inverse, covariance, atol=1e-6)
    np.testing.assert_allclose(normal.times(point), covariance @ point, atol=1e-5)
    np.testing.assert_allclose(normal.variances, np.diag(covariance), atol=1e-6)
    assert normal.log_volume == pytest.approx(np.linalg.slogdet(covariance)[1] / 2, abs=1e-4)


def test_a_climb_reaches_the_mode_and_leaves_held_coordinates_alone(tmp_path):
    density = Hierarchy(tmp_path).plain
    start = np.full(density.layout.size, 20.0)
    start[0] = -0.3
    mode = climb(density, start, held=1)
    assert mode.point[0] == -0.3
    assert mode.gradient @ mode.normal.times(mode.gradient) < 1e-3  # twice what is left to climb
    assert climb(density, np.full_like(start, np.nan)) is None


def test_the_whitening_finds_the_marginal_mode_of_a_scale(tmp_path):
    problem = Hierarchy(tmp_path, regions=30)
    found = Whitening.find(problem.plain, np.full(problem.plain.layout.size, -1.5), scales=1)
    mean, sd = problem.log_sd_posterior()
    assert found.mode.point[0] == pytest.approx(mean, abs=0.6 * sd)
    assert found.steepness[0] ** -0.5 == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("dense", [True, False])
def test_a_few_draws_and_their_gradients_give_the_covariance(dense):
    rng, sd = np.random.default_rng(1), np.geomspace(0.3, 3, 20)
    names = [str(index) for index in range(20)]
    unit = np.eye(20) if dense else np.ones(20)
    metric = Metric(names, unit, unit).adapted(lambda x: (0, -x / sd**2), rng.normal(0, sd, (4, 75, 20)))
    np.testing.assert_allclose(np.diag(metric.inverse) if dense else metric.inverse, sd**2, rtol=0.2)


def test_points_and_metrics_are_carried_by_name_when_a_region_joins():
    before, after = Layout(["s"], ["b", "c"], ["x"]), Layout(["s"], ["a", "c", "b"], ["x"])
    point = carried_point(after, saved_point(before, np.array([1.0, 2, 3])), np.full(4, 9.0))
    assert point.tolist() == [1, 9, 3, 2]

    saved = Metric(before.names, np.eye(3), np.array([[2, 0.5, 0], [0.5, 3, 0], [0, 0, 4]])).saved()
    carried = Metric(after.names, np.eye(4), np.eye(4)).carrying(saved).inverse
    assert carried.tolist() == [[2, 0, 0, 0.5], [0, 1, 0, 0], [0, 0, 4, 0], [0.5, 0, 0, 3]]
