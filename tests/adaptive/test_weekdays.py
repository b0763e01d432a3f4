"""How a week's count is shared among its days."""

import numpy as np
import pandas as pd

from covid_assets.models.weekdays import estimate_weekdays

DAYS = pd.date_range("2021-01-04", periods=84)  # from a Monday


def test_a_weekday_pattern_is_found_where_there_is_one_and_not_in_noise():
    rng, pattern = np.random.default_rng(1), np.array([0.6, 1.3, 1.2, 1.2, 1.2, 1.0, 0.5])
    growth = np.exp(np.arange(84) / 60)[:, None]
    reported = np.ones((84, 3))
    found = estimate_weekdays(
        rng.poisson(np.tile(pattern, 12)[:, None] * growth * [200, 200, 1]), reported, DAYS
    )
    np.testing.assert_allclose(found.effect[:, 0], pattern, atol=0.06)
    np.testing.assert_allclose(found.effect[:, 2], pattern, atol=0.2)  # borrowed from the others
    np.testing.assert_allclose(
        estimate_weekdays(rng.poisson(growth * [5, 5, 5]), reported, DAYS).effect, 1, atol=0.08
    )
