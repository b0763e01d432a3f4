from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from covid_assets.models.interface import DRAWS, Adjustment, Estimate, Forecast
from covid_assets.outputs import FORECAST_TABLES, QUANTILE_LEVELS, InvalidForecast, forecast_tables
from covid_assets.schema import TABLES
from tests.forecasting import MONDAY, make_forecast, make_known


def test_daily_rows_match_numpy():
    known = make_known({"a": 3, "b": 30})
    rng = np.random.default_rng(1)
    forecast = make_forecast(known, {"b": rng.gamma(30, size=(DRAWS, 44)), "a": 3}, seed=1)
    tables = forecast_tables("m", known, forecast)

    daily = tables["forecasts"].query("region == 'b'")
    assert list(daily["horizon"]) == list(range(1, 31))
    assert list(daily["date"]) == list(pd.date_range("2020-06-30", "2020-07-29"))
    expected = forecast.expected[:, 14:, 0]
    np.testing.assert_allclose(daily["mean"], expected.mean(axis=0))
    np.testing.assert_allclose(
        daily[["expected_lower", "expected_upper"]].T, np.quantile(expected, [0.025, 0.975], axis=0)
    )

    rows = tables["forecast_quantiles"].query("region == 'b' and horizon == 9")
    assert len(rows) == 23
    np.testing.assert_allclose(
        rows["value"], np.quantile(forecast.predicted[:, 22, 0], rows["quantile_level"])
    )


@pytest.mark.parametrize(
    ("day", "saturdays"),
    [
        (date(2020, 6, 28), [6, 13, 20, 27]),
        (date(2020, 6, 29), [5, 12, 19, 26]),
        (date(2020, 7, 2), [2, 9, 16, 23, 30]),
        (date(2020, 7, 3), [1, 8, 15, 22, 29]),
        (date(2020, 7, 4), [7, 14, 21, 28]),
    ],
    ids=["Sunday", "Monday", "Thursday", "Friday", "Saturday"],
)
def test_weeks_are_whole_and_start_with_the_first_saturday_after_the_forecast(day, saturdays):
    known = make_known({"a": 0}, day)
    forecast = make_forecast(known, {"a": 100 + np.arange(-13, 31)})
    weeks = forecast_tables("m", known, forecast)["weekly_forecast_quantiles"].query("quantile_level == 0.5")
    assert list(weeks["week_ending"].dt.date) == [day + timedelta(days) for days in saturdays]
    assert list(weeks["horizon_weeks"]) == list(range(1, len(saturdays) + 1))
    assert list(weeks["value"]) == [7 * (100 + days - 3) for days in saturdays]


def test_sums_over_days_are_taken_draw_by_draw():
    known = make_known({"a": 10})
    tables = forecast_tables("m", known, make_forecast(known, {"a": 100}, seed=2))
    week = tables["forecast_windows"].set_index("window_days").loc[7]
    assert week["mean"] == 700
    assert week["upper_95"] - week["lower_95"] == pytest.approx(2 * 1.96 * np.sqrt(700), rel=0.1)


def test_probability_rising():
    known = make_known({"up": 1, "down": 1, "level": 1})
    days = np.arange(44)
    forecast = make_forecast(known, {"up": days, "down": 50 - days, "level": 0.1})
    windows = forecast_tables("m", known, forecast)["forecast_windows"]
    assert list(windows["probability_rising"]) == [1, 1, 0, 0, 0.5, 0.5]


def test_scenarios_continue_the_known_counts_and_the_nowcast():
    known = make_known({"a": [2] * 59 + [np.nan]})
    level = np.where(np.arange(44) < 14, 3, np.linspace(0, 10, DRAWS)[:, None])
    tables = forecast_tables("m", known, make_forecast(known, {"a": level}))
    day = tables["cumulative_scenarios"].set_index("horizon").loc[10]
    assert list(day[["low", "middle", "high"]]) == pytest.approx(46 * 2 + 14 * 3 + np.array([2.5, 50, 97.5]))
    nowcasts = tables["nowcasts"].set_index("days_back")
    assert list(nowcasts.loc[1, ["reported", "median"]]) == [2, 3]
    assert np.isnan(nowcasts.loc[0, "reported"])


def test_a_nowcast_is_negative_only_where_the_published_week_is():
    known = make_known({"corrected": [1] * 55 + [-16] + [1] * 4, "sound": 1})
    weeks = np.broadcast_to([[7, 7], [7, 7], [7, 7], [-10, -3]], (DRAWS, 4, 2))
    forecast = make_forecast(known, {"corrected": 1, "sound": 1}, weekly_nowcast=weeks)
    last = forecast_tables("m", known, forecast)["weekly_nowcast_quantiles"].groupby("region").last()
    assert last[["reported", "value"]].to_numpy().tolist() == [[-10, -10], [7, 0]]


def test_a_short_horizon_has_no_week_and_no_window():
    known = make_known({"a": 1}, horizon_days=3)
    tables = forecast_tables("m", known, make_forecast(known, {"a": 1}))
    assert [len(tables[name]) for name in ("forecasts", "weekly_forecast_quantiles", "forecast_windows")] == [
        3,
        0,
        0,
    ]


def test_estimates_adjustments_and_regions_left_out_fit_the_schema():
    known = make_known({"a": 1, "tiny": 0, "forgotten": 0})
    rt = np.full((50, 3, 1), 1.5)
    rt[:, 0] = np.nan
    forecast = make_forecast(
        known,
        {"a": 1},
        converged=False,
        estimates={"rt": Estimate(known.deaths.index[-3:], rt)},
        adjustments=[Adjustment("a", "cases", MONDAY, "backlog", 400, None)],
        left_out={"tiny": "too few deaths"},
    )
    rows = {
        name: TABLES[name].conform(frame).to_pydict()
        for name, frame in forecast_tables("m", known, forecast).items()
    }
    assert rows["estimates"]["date"] == [MONDAY - timedelta(1), MONDAY]
    assert rows["estimates"]["upper_95"] == [1.5, 1.5]
    assert (rows["adjustments"]["reported"], rows["adjustments"]["used"]) == ([400], [None])
    assert rows["forecast_regions"]["reason"] == [None, "too few deaths", "the model gave no reason"]
    assert set(rows["forecast_quantiles"]["quantile_level"]) == set(QUANTILE_LEVELS)
    assert not any(any(table.get("converged", [])) for table in rows.values())


def test_a_forecast_of_no_region_yields_only_the_reasons():
    known = make_known({"a": 0})
    tables = forecast_tables("m", known, Forecast.empty(known, {"a": "too few deaths"}))
    sizes = {name: TABLES[name].conform(rows).num_rows for name, rows in tables.items()}
    assert sizes == dict.fromkeys(FORECAST_TABLES, 0) | {"forecast_regions": 1}


def spoilt(draws, value):
    draws = draws.copy()
    draws[5, 20, 1] = value
    return draws


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: {"predicted": spoilt(f.predicted, np.nan)}, "not finite, first for 'b' on 2020-07-06"),
        (lambda f: {"expected": spoilt(f.expected, np.inf)}, "`expected` draws that are not finite"),
        (
            lambda f: {"predicted": spoilt(f.predicted, -1)},
            "negative `predicted` draws, first for 'b' on 2020-07-06",
        ),
        (
            lambda f: {"predicted": f.predicted[:, 14:]},
            r"shape \(1000, 44, 2\).*not float64 of shape \(1000, 30, 2\)",
        ),
        (lambda f: {"expected": None}, "not NoneType"),
        (lambda f: {"days": f.days + pd.Timedelta(days=1)}, "must cover Known.forecast_days"),
        (lambda f: {"regions": ["a", "c"]}, r"not given: \['c'\]"),
        (lambda f: {"left_out": {"a": "also"}}, "names a region twice"),
        (
            lambda f: {"estimates": {"rt": Estimate(f.days, spoilt(f.expected, np.nan))}},
            "'rt' that are not finite",
        ),
        (lambda f: {"estimates": {"rt": Estimate(f.days[:3], f.expected)}}, "needs 'rt' as draws of shape"),
        (lambda f: {"tables": {"forecasts": pd.DataFrame()}}, "no tables of its own"),
    ],
)
def test_bad_draws_are_refused(change, message):
    known = make_known({"a": 1, "b": 1})
    forecast = make_forecast(known, {"a": 1, "b": 1})
    with pytest.raises(InvalidForecast, match=f"model 'mine'.*{message}"):
        forecast_tables("mine", known, replace(forecast, **change(forecast)))
