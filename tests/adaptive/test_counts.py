"""What `adaptive` makes of counts before it fits them."""

import numpy as np
import pandas as pd
import pytest

from covid_assets.models.adaptive.cleaning import clean
from covid_assets.models.adaptive.weekdays import estimate_weekdays

DAYS = pd.date_range("2021-01-04", periods=84)  # from a Monday


def cleaned(counts):
    frame, adjustments = clean("cases", pd.DataFrame({"a": counts}, DAYS, dtype=float), np.ones((84, 1)))
    return frame["a"].to_numpy(), [
        (DAYS.get_loc(str(a.date)), a.kind, a.reported, a.used) for a in adjustments
    ]


def steady(**days):
    counts = np.full(84, 100.0)
    for day, value in days.items():
        counts[int(day[1:])] = value
    return counts


def test_two_backlogs_close_together_and_a_negative_day_are_set_aside():
    counts, listed = cleaned(steady(d20=-40, d50=1500, d52=3000))
    assert np.flatnonzero(np.isnan(counts)).tolist() == [20, 50, 52]
    assert listed == [
        (20, "negative count set aside", -40, None),
        (50, "backlog set aside", 1500, None),
        (52, "backlog set aside", 3000, None),
    ]


def test_a_catch_up_is_shared_with_the_skipped_days_and_keeps_its_total():
    counts, listed = cleaned(steady(d40=0, d41=0, d42=0, d43=400))
    assert counts[40:44].sum() == 400
    np.testing.assert_allclose(counts[40:44], 100, rtol=0.2)
    assert {kind for _, kind, _, _ in listed} == {"shared with skipped days"}


def test_zeros_with_no_catch_up_yet_are_missing_and_not_a_collapse():
    counts, listed = cleaned(steady(d82=0, d83=0))
    assert np.isnan(counts[82:]).all()
    assert [day for day, *_ in listed] == [82, 83]


@pytest.mark.parametrize(
    "counts",
    [
        np.tile([300, 100, 100, 100, 100, 0, 0], 12),
        np.tile([700, 0, 0, 0, 0, 0, 0], 12),
        np.round(3 * 1.15 ** np.arange(84)),
        np.random.default_rng(1).poisson(0.7, 84),
    ],
    ids=["weekends skipped", "weekly totals", "doubling in five days", "tiny"],
)
def test_habits_and_real_change_are_left_alone(counts):
    assert cleaned(counts)[1] == []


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
