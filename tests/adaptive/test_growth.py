"""What is learned of growth, and what regions share, on simulated counts."""

import numpy as np
import pytest

from covid_assets.models.adaptive.inputs import prepare
from covid_assets.models.adaptive.settings import AdaptiveSettings
from covid_assets.models.interface import NOWCAST_DAYS
from tests.adaptive.cases import SETTINGS, fit, known_from, next_week


def steady(level, regions=4, seed=1):
    return np.random.default_rng(seed).poisson(level, (200, regions)).astype(float)


@pytest.mark.parametrize("with_cases", [False, True])
@pytest.mark.parametrize("per_million", [0.2, 5, 50])
def test_steady_counts_give_a_steady_forecast_at_any_toll(per_million, with_cases):
    counts = np.full((200, 2), 100)
    expected = fit(known_from(counts, 50 * counts if with_cases else None, 1e8 / per_million)).expected
    before, after = expected[:, NOWCAST_DAYS - 7 : NOWCAST_DAYS], expected[:, NOWCAST_DAYS:]
    assert after[:, :7].mean() == pytest.approx(100, rel=0.03)
    assert after.mean() == pytest.approx(100, rel=0.04)
    assert (after.mean(axis=1) > before.mean(axis=1)).mean() == pytest.approx(0.5, abs=0.1)


def test_days_without_reports_are_not_growth():
    counts = np.full((200, 1), 20.0)
    counts[-24:] = np.nan
    assert next_week(fit(known_from(counts))).mean() == pytest.approx(140, rel=0.07)


def learned(persistence, settings=SETTINGS):
    rng, growth = np.random.default_rng(1), [np.zeros(12)]
    for _ in range(100):
        growth.append(persistence * growth[-1] + rng.normal(0, 0.06, 12))
    counts = rng.poisson(300 * np.exp(np.cumsum(np.repeat(growth, 7, axis=0) / 7, axis=0)))
    known = known_from(counts, population=1e10)
    return prepare(known, list(known.regions.index), settings).dynamics


def test_persistence_is_learned_unless_it_is_given():
    assert learned(0.9).own_persistence > learned(0.3).own_persistence + 0.1
    given = learned(0.9, AdaptiveSettings(growth_persistence=0.5, restraint=0))
    assert (given.common_persistence, given.own_persistence, given.restraint) == (0.5, 0.5, 0)


def test_one_regions_oddity_does_not_move_the_others():
    counts = steady(50)
    usual = next_week(fit(known_from(counts))).mean(axis=0)
    for factor in (0, 10):
        odd = counts.copy()
        odd[-7:, 0] *= factor
        np.testing.assert_allclose(next_week(fit(known_from(odd))).mean(axis=0)[1:], usual[1:], rtol=0.05)


def test_a_surge_in_every_region_is_no_oddity():
    rising = np.exp(0.12 * np.clip(np.arange(200) - 185, 0, None))[:, None]
    counts = steady(50 * rising)
    assert (next_week(fit(known_from(counts))).mean(axis=0) > counts[-7:].sum(axis=0)).all()


def test_a_hamlet_borrows_its_groups_rate():
    population = np.array([1e6] * 5 + [300] + [1e6] * 5 + [300])
    counts = steady(population * np.repeat([4e-6, 2e-7], 6), 12)
    counts[:, [5, 11]] = 0
    means = fit(known_from(counts, population=population, group=np.repeat(["hot", "calm"], 6))).expected
    assert means[..., 5].mean() > 5 * means[..., 11].mean()


def test_batches_share_their_common_shocks():
    def total(seed, shared_seed):
        known = known_from(steady(50, 10, seed))
        return fit(known, seed=seed, shared_seed=shared_seed).expected[:, -7:].sum(axis=(1, 2))

    one = total(1, 7)
    assert np.corrcoef(one, total(2, 7))[0, 1] > 0.7
    assert abs(np.corrcoef(one, total(2, 8))[0, 1]) < 0.2


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("days", [14, 21, 28])
def test_a_surge_in_one_region_is_followed(days, seed):
    mean = np.full((200, 6), 30.0)
    mean[-days:, 0] *= 2 ** (np.arange(days) / 7)
    counts = steady(mean, 6, seed)
    week = next_week(fit(known_from(counts, population=2e7))).mean(axis=0)
    assert week[0] > counts[-7:, 0].sum()
    assert week[1:].mean() == pytest.approx(210, rel=0.25)
