"""Flags, withholding, and the days on which counts will be reported. All numbers are simulated."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from covid_assets.models.interface import NOWCAST_DAYS, Estimate
from covid_assets.outputs import check_forecast
from covid_assets.reporting import IMPLAUSIBLE, guard
from tests.forecasting import make_forecast
from tests.reporting.faults import DAYS, gathered, guarded, mended

DAY = np.arange(DAYS)
AHEAD = np.arange(1 - NOWCAST_DAYS, 31)


def counts(level, seed=0):
    return np.random.default_rng(seed).poisson(level, DAYS).astype(float)


def flags(known, **levels):
    return {flag.region: flag.flag for flag in guard(known, make_forecast(known, levels)).flags}


def test_a_forecast_far_from_a_steady_pace_is_flagged():
    known = mended({name: counts(30) for name in ("high", "low", "sound", "late")} | {"few": counts(0.05)})
    explosive = 30 * np.exp(0.15 * (AHEAD - 5).clip(0))
    assert flags(known, high=130, low=3, sound=45, late=explosive, few=0.3) == {
        "high": "far above the pace",
        "late": "far above the pace",
        "low": "far below the pace",
    }


def test_a_few_explosive_draws_are_enough():
    known = mended({"North": counts(30)})
    assert flags(known, North=np.where(np.arange(1000) < 3, 1e6, 30)[:, None])["North"] in IMPLAUSIBLE


@pytest.mark.parametrize("doubling_days", [4, 7, 14, -5])
@pytest.mark.parametrize("days_ago", [14, 28])
def test_a_real_surge_or_fall_gets_through(doubling_days, days_ago):
    def level(days):
        return (10 if doubling_days > 0 else 2000) * 2.0 ** ((days + days_ago).clip(0) / doubling_days)

    known = mended({"North": counts(level(DAY - DAYS + 1))})
    assert flags(known, North=level(AHEAD)) == {}
    fitted = guarded("adaptive", known)
    assert (fitted.flags, fitted.regions) == ([], ["North"])


def test_a_rise_in_cases_accounts_for_one_in_deaths():
    known, forecast = mended({"North": counts(20)}), 20 * 2.0 ** (AHEAD.clip(0) / 7)
    cases = mended({"North": counts(2000 * 2.0 ** ((DAY - DAYS + 15).clip(0) / 7))}).counts
    assert flags(known, North=forecast) == {"North": "far above the pace"}
    assert flags(replace(known, cases=cases), North=forecast) == {}


def test_a_region_silent_for_two_months_gets_no_forecast_and_the_reason():
    known = mended({"North": np.where(DAY < DAYS - 60, counts(20), 0), "South": counts(20)})
    forecast = make_forecast(known, {"North": 20, "South": 20})
    forecast = guard(known, replace(forecast, estimates={"rt": Estimate(forecast.days, forecast.expected)}))
    check_forecast("any", known, forecast)
    since = known.forecast_date - timedelta(days=60)
    assert forecast.left_out == {"North": f"no usable count of deaths has come since {since}"}
    assert (forecast.regions, forecast.flags) == (["South"], [])


def test_predicted_counts_follow_a_weekly_rhythm_and_expected_ones_do_not():
    published = gathered(np.full(DAYS, 20.0), DAY % 7 == 3)
    known = mended({"North": published, "South": np.full(DAYS, 20.0)})
    forecast = guard(known, make_forecast(known, {"North": 20, "South": 20}))
    to_be_reported = np.resize(published[-NOWCAST_DAYS:], len(AHEAD))
    assert (forecast.predicted[..., 0] == to_be_reported).all()
    assert (forecast.predicted[..., 1] == 20).all()
    assert (forecast.expected == 20).all()


def test_a_backlog_stays_in_the_days_that_are_known():
    published = counts(20) + 400 * (DAY == DAYS - 3)
    known = mended({"North": published})
    predicted = guard(known, make_forecast(known, {"North": 20})).predicted[..., 0]
    assert (predicted[:, NOWCAST_DAYS - 3] == published[-3]).all()
    assert (predicted[:, NOWCAST_DAYS:] == 20).all()


def test_backlogs_that_come_every_month_are_allowed_for():
    known = mended({"North": counts(20) + 630 * (DAY % 30 == 5), "South": counts(20) + 630 * (DAY == 95)})
    forecast = guard(known, make_forecast(known, {"North": 20, "South": 20}))
    for draws in (forecast.expected, forecast.predicted):
        assert draws[:, NOWCAST_DAYS:].mean(axis=(0, 1)) == pytest.approx([20 + 630 / 30, 20], rel=0.1)
    assert [(found.region, found.kind) for found in forecast.adjustments] == [("North", "recurring backlogs")]
