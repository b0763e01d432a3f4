"""The search for regional modes, on an invented density whose modes are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special

from covid_assets.models.renewal.modes import _combinations, are_regional, new_regions
from covid_assets.models.renewal.profile import Profile
from covid_assets.models.renewal.settings import RenewalSettings
from covid_assets.sampling.density import Density, Layout
from covid_assets.sampling.search import climb

LAYOUT = Layout(["gamma", "kappa", "alpha"], ["A", "B", "C"], ["log_overestimate", "slope"])
INPUTS = SimpleNamespace(layout=LAYOUT, settings=RenewalSettings())


class Ridges(Density):
    """Each region is a mixture of two overestimates on a curved ridge. `pull` ties alpha to region A's."""

    def __init__(self, overestimates, pull=0.0):
        super().__init__(None, {}, LAYOUT)
        self.peaks, self.pull = np.log(overestimates), pull

    def __call__(self, point):
        shared, blocks = LAYOUT.split(point)
        along, off = blocks[:, 0], (blocks[:, 1] - blocks[:, 0] ** 2) / 0.1
        shared = shared - [0, 0, self.pull * along[0]]
        scores = (along[:, None] - self.peaks) / 0.15
        value = special.logsumexp(-(scores**2) / 2, axis=1).sum() - (off @ off + shared @ shared) / 2
        slope = -np.vecdot(special.softmax(-(scores**2) / 2, axis=1), scores) / 0.15 + 20 * off * along
        slope[0] += self.pull * shared[2]
        return value, LAYOUT.join(-shared, np.column_stack([slope, -10 * off]))


def mode_near(density, overestimates):
    along = np.log(overestimates)
    start = LAYOUT.join(np.array([0, 0, density.pull * along[0]]), np.column_stack([along, along**2]))
    return climb(density, start, held=2)


def overestimates(mode):
    return np.exp(LAYOUT.split(mode.point)[1][:, 0])


def test_the_walk_finds_each_regions_other_mode_and_each_gets_one_piece():
    density = Ridges([[10, 2.5], [6, 6], [2, 8]])
    best = mode_near(density, [10, 6, 2])
    profile = Profile.walk(INPUTS, density, best, None)
    (other,) = (climb(density, start, held=2) for start in profile.starts([]))
    assert overestimates(other) == pytest.approx([2.5, 6, 8], rel=0.03)
    assert profile.starts([other.point]) == []
    again = Profile.walk(INPUTS, density, best, profile.points)
    np.testing.assert_allclose(again.points, profile.points, atol=0.05)

    modes = _combinations(density, [best, other])
    assert are_regional(modes)
    assert new_regions(modes).sum(axis=0).tolist() == [2, 1, 2]


def test_the_walk_proposes_nothing_where_there_is_one_mode():
    density = Ridges([[10, 10], [6, 6], [2, 2]])
    assert Profile.walk(INPUTS, density, mode_near(density, [10, 6, 2]), None).starts([]) == []


def test_modes_that_move_the_shared_parameters_are_not_regional():
    density = Ridges([[10, 2.5], [6, 6], [2, 2]], pull=5)
    assert not are_regional([mode_near(density, [first, 6, 2]) for first in (10, 2.5)])
