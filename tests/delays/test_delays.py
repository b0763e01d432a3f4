from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covid_assets.delays.completeness import MAX_LAG_DAYS, reporting_delays
from covid_assets.delays.kernels import INFECTION_TO_ONSET, Gamma, days_holding, discretise
from covid_assets.delays.onset_to_death import onset_to_death_as_of
from covid_assets.delays.plain import plain_delays


def test_a_day_takes_the_mass_within_half_a_day_and_the_first_takes_the_rest():
    gamma = stats.gamma(0.62**-2, scale=6.5 * 0.62**2)
    kernel = discretise(Gamma(6.5, 0.62), days=40)
    assert kernel[0] == pytest.approx(gamma.cdf(1.5))
    assert kernel[9] == pytest.approx(gamma.cdf(10.5) - gamma.cdf(9.5))
    assert days_holding(kernel, 0.9995) == np.ceil(gamma.ppf(0.9995) - 0.5)


def test_two_gammas_of_one_scale_sum_to_a_gamma():
    np.testing.assert_allclose(
        discretise(Gamma(4, 2**-0.5), Gamma(14, 7**-0.5), days=80),
        discretise(Gamma(18, 1 / 3), days=80),
        atol=1e-6,
    )


def test_infection_to_death_is_all_but_over_in_120_days():
    assert discretise(INFECTION_TO_ONSET, Gamma(20.67, 0.76), days=120).sum() == pytest.approx(
        0.9996, abs=1e-4
    )


def revisions(rates, mean_delays, snapshot_days, seed=1):
    """Events by region and day, each reported after a geometric delay."""
    rng, rows, first = np.random.default_rng(seed), [], pd.Timestamp("2021-01-01")
    for region, rate in rates.items():
        for day in range(snapshot_days[-1] + 1):
            reported = day + rng.geometric(1 / (1 + mean_delays[region]), rng.poisson(rate)) - 1
            rows += [
                (
                    first + pd.Timedelta(days=at),
                    first + pd.Timedelta(days=day),
                    region,
                    "deaths",
                    (reported <= at).sum(),
                )
                for at in snapshot_days
                if 0 <= at - day <= MAX_LAG_DAYS
            ]
    return pd.DataFrame(rows, columns=["as_of", "date", "region", "signal", "value"])


def test_completeness_is_recovered_from_irregular_snapshots_and_small_regions_are_pooled():
    rows = revisions(
        {"quick": 900, "slow": 900, "tiny": 0.05},
        {"quick": 1, "slow": 6, "tiny": 1},
        [60, 66, 74, 81, 90, 95, 102],
    )
    found = reporting_delays(rows).pivot(index="lag_days", columns="region", values="completeness")
    lags = np.arange(15)
    np.testing.assert_allclose(found["quick"][lags], 1 - (1 / 2) ** (lags + 1), atol=0.04)
    np.testing.assert_allclose(found["slow"][lags], 1 - (6 / 7) ** (lags + 1), atol=0.04)
    np.testing.assert_allclose(found["tiny"][lags], (found["quick"] + found["slow"])[lags] / 2, atol=0.03)


def test_one_snapshot_is_taken_as_complete_but_not_with_certainty():
    found = reporting_delays(revisions({"a": 20}, {"a": 3}, [70])).set_index("lag_days")
    assert (found["completeness"] == 1).all()
    assert found["spread"][0] > 0.5 > 0.01 > found["spread"][28]


def test_counts_that_never_change_are_certainly_complete():
    found = reporting_delays(revisions({"a": 20, "none": 0}, {"a": 0, "none": 0}, [63, 70, 77]))
    np.testing.assert_allclose(found[["completeness", "spread"]], [[1, 0]] * len(found), atol=1e-4)


SUMMARIES = pd.DataFrame(
    [("2020-06-01", 200, 16.0, 0.8), ("2020-06-08", 290, 29.0, 7.0), ("2020-06-15", 360, 17.0, 0.7)],
    columns=["as_of", "count", "mean_days", "cv"],
)


@pytest.mark.parametrize(
    ("day", "gamma", "warning"),
    [
        (date(2020, 5, 31), Gamma(20, 0.5), None),
        (date(2020, 6, 1), Gamma(16, 0.8), None),
        (date(2020, 6, 14), Gamma(16, 0.8), "2020-06-08 is implausible"),
        (date(2020, 6, 15), Gamma(17, 0.7), None),
    ],
)
def test_onset_to_death_is_the_last_plausible_summary_known(day, gamma, warning):
    found = onset_to_death_as_of(SUMMARIES, day, Gamma(20, 0.5))
    assert found.gamma == gamma
    assert warning in found.warning if warning else found.warning is None


def weekly_revisions(shares, level=200.0, late=()):
    """Weeks that end on Saturday, in releases of Wednesday, or of Friday in the weeks that are `late`."""
    saturdays = pd.date_range("2024-01-06", periods=14, freq="7D")
    rows = [
        (last + pd.Timedelta(days=4 + 2 * (now in late)), day, "a", "admissions", value, 7)
        for now, last in enumerate(saturdays)
        for then, day in enumerate(saturdays[: now + 1])
        for value in [level * (shares[now - then] if now - then < len(shares) else 1)]
    ]
    return pd.DataFrame(rows, columns=["as_of", "date", "region", "signal", "value", "days"])


@pytest.mark.parametrize("level", [200, 0.0123], ids=["count", "indicator"])
@pytest.mark.parametrize(("late", "lag"), [((), 4), ((9,), 4), ((13,), 6)])
def test_every_day_of_a_weekly_report_has_the_reports_completeness(level, late, lag):
    found = reporting_delays(weekly_revisions([0.8, 0.95], level, late)).set_index("lag_days")["completeness"]
    np.testing.assert_allclose(found[lag : lag + 21], np.repeat([0.8, 0.95, 1], 7), atol=0.005)


def test_delays_of_months_are_followed():
    found = reporting_delays(revisions({"a": 3000}, {"a": 25}, range(120, 149, 7))).set_index("lag_days")
    lags = np.array([0, 20, 70])
    np.testing.assert_allclose(found["completeness"][lags], 1 - (25 / 26) ** (lags + 1), atol=0.02)


@pytest.mark.parametrize("days", [3, 200], ids=["lump", "restatement"])
def test_one_large_revision_is_no_habit_and_another_regions_habit_is_not_caught(days):
    rows = revisions({"late": 50, "lumpy": 50}, {"late": 3, "lumpy": 0}, range(60, 117, 7))
    when = rows["as_of"].unique()[-3]
    lifted = rows["date"].between(when - pd.Timedelta(days=7 + days), when - pd.Timedelta(days=7))
    rows.loc[lifted & (rows["region"] == "lumpy") & (rows["as_of"] >= when), "value"] *= 3
    found = reporting_delays(rows).pivot(index="lag_days", columns="region", values="completeness")
    assert found["lumpy"].min() > 0.98
    assert found["late"][0] == pytest.approx(0.25, abs=0.05)


def test_a_lone_snapshot_that_does_not_tail_off_is_certainly_complete():
    assert (reporting_delays(revisions({"a": 200}, {"a": 0}, [70]))["spread"] == 0).all()


def test_the_plain_estimate_agrees_where_delays_are_short_and_steady():
    rows = revisions({"a": 500}, {"a": 3}, range(60, 103, 7))
    plain, robust = (estimate(rows)["completeness"][:30] for estimate in (plain_delays, reporting_delays))
    np.testing.assert_allclose(plain, robust, atol=0.01)
