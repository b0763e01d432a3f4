"""Seeded mixes of faults on simulated epidemics."""

import numpy as np
import pytest

from covid_assets.models.interface import NOWCAST_DAYS
from tests.reporting.faults import epidemic, guarded, mended, with_faults

REGIONS = 40


def next_week(forecast):
    means = forecast.expected[:, NOWCAST_DAYS : NOWCAST_DAYS + 7].sum(axis=1).mean(axis=0)
    return dict(zip(forecast.regions, means, strict=True))


def compared(seed, model="adaptive"):
    rng = np.random.default_rng(seed)
    clean = {f"region {number}": epidemic(rng) for number in range(REGIONS)}
    faults = {name: with_faults(counts, rng) for name, counts in clean.items()}
    known = mended({name: counts for name, (counts, _) in faults.items()})
    plain, faulty = guarded(model, mended(clean)), guarded(model, known)
    before, after = next_week(plain), next_week(faulty)
    flagged = {flag.region for flag in faulty.flags} | set(faulty.left_out)
    ratios = {name: after[name] / before[name] for name in clean if name not in flagged}
    astray = {name: (ratio, faults[name][1]) for name, ratio in ratios.items() if abs(ratio - 1) > 0.2}
    return plain, flagged, astray, known


@pytest.mark.parametrize("seed", range(4))
def test_faults_move_the_forecast_by_under_a_fifth_or_it_is_flagged(seed):
    plain, flagged, astray, _ = compared(seed)
    assert astray == {}
    assert len({flag.region for flag in plain.flags}) < 0.05 * REGIONS
    assert len(flagged) < 0.4 * REGIONS  # To flag everything would be no answer.
