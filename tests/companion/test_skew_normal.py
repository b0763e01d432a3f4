from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covid_assets.errors import UserError
from covid_assets.models.interface import NOWCAST_DAYS, Context
from covid_assets.models.skew_normal import SKEW_NORMAL, SKEW_NORMAL_DOW
from covid_assets.models.skew_normal.curves import Curves
from covid_assets.models.skew_normal.inputs import prepare
from covid_assets.models.skew_normal.settings import SkewNormalSettings
from covid_assets.outputs import forecast_tables
from covid_assets.schema import TABLES
from tests.companion.waves import FIRST, WEEKDAY, simulate_waves

DEFAULTS = SkewNormalSettings()
WAVES = simulate_waves()


def inputs_of(known, **settings):
    return prepare(known, list(known.regions.index), SkewNormalSettings(**settings), with_weekdays=True)


def test_recovers_simulated_waves_and_sums_them_by_group():
    known = WAVES.known(75)
    forecast = SKEW_NORMAL_DOW.fit(known, DEFAULTS, Context(engine="embedded"))
    assert forecast.diagnostics.converged, forecast.diagnostics.problem
    tables = {
        name: TABLES[name].conform(rows).to_pandas()
        for name, rows in forecast_tables("m", known, forecast).items()
    }

    effects = tables["weekday_effects"].set_index(["group", "weekday_number"])
    for group, truth in WEEKDAY.items():
        assert effects.loc[group, "mean"].tolist() == pytest.approx(truth, rel=0.2)
    assert effects.loc[("Uplands", 2), "weekday"] == "Tuesday"

    peaks = tables["peaks"].set_index("region")
    earliest, latest = (pd.to_datetime(peaks[f"peak_date_{side}_95"]) for side in ("lower", "upper"))
    assert WAVES.smooth.idxmax().between(earliest, latest).sum() >= 5
    assert (latest - earliest).dt.days.median() <= 8
    # By chance, one region's counts around its peak are 9% below their expectation.
    errors = abs(peaks["peak_deaths"] / WAVES.smooth.max() - 1)
    assert errors.median() < 0.07 and errors.max() < 0.2
    assert (peaks["probability_passed"] == 1).all()

    future = forecast.days[NOWCAST_DAYS:]
    low, high = np.quantile(forecast.expected[:, NOWCAST_DAYS:].sum(axis=1), [0.005, 0.995], axis=0)
    truth = WAVES.expected.loc[future].sum()
    assert truth.between(low, high).sum() >= 5 and np.median(high / low) < 4
    low, high = np.quantile(forecast.predicted[:, NOWCAST_DAYS:], [0.05, 0.95], axis=0)
    assert ((low <= WAVES.deaths.loc[future]) & (WAVES.deaths.loc[future] <= high)).mean(axis=None) > 0.85

    groups = tables["group_forecasts"].set_index(["group", "horizon"])
    by_region = tables["forecasts"].merge(tables["cumulative_scenarios"], on=["region", "horizon"])
    added = by_region.assign(group=by_region["region"].map(known.regions["group"])).groupby(
        ["group", "horizon"]
    )
    assert groups["mean"].tolist() == pytest.approx(added["mean"].sum().tolist())
    assert groups["cumulative_mean"].tolist() == pytest.approx(added["middle"].sum().tolist())
    assert (
        groups["cumulative_mean"]
        .between(groups["cumulative_lower_95"] - 1, groups["cumulative_upper_95"])
        .all()
    )


def test_the_peak_is_the_top_of_the_curve_on_an_average_day():
    inputs = inputs_of(simulate_waves(3).known(75))
    c, a, b, k, d = np.array([[[4, 9, 1]], [[-20, 5, 0]], [[30, 60, 15]], [[0.01, 2, 25]], [[0, 1e-3, 0]]])
    day, deaths = Curves(inputs, c, a, b, k, d, np.tile(np.arange(1, 8)[:, None], (1, 1, 3))).peak()
    days = np.arange(-50, 80, 0.01)
    curve = 4 * inputs.expected_deaths * (c * stats.skewnorm(k, a, b).pdf(days[:, None]) + d)
    assert day[0] == pytest.approx(days[curve.argmax(axis=0)], abs=0.02)
    assert deaths[0] == pytest.approx(curve.max(axis=0), rel=1e-4)


def test_without_weekdays_a_warm_start_takes_in_a_new_region():
    def fit(day, regions, previous):
        known = WAVES.known(day)
        known = replace(known, regions=known.regions.loc[regions], deaths=known.deaths[regions])
        return SKEW_NORMAL.fit(known, DEFAULTS, Context(engine="embedded", previous=previous))

    first = fit(68, ["Region 3"], None)
    second = fit(75, ["Region 1", "Region 3"], first.warm_start)
    assert second.diagnostics.converged and second.diagnostics.warm_started
    assert "weekday_effects" not in second.tables
    truth = WAVES.expected.loc[second.days, second.regions].sum()
    assert second.expected.sum(axis=1).mean(axis=0) == pytest.approx(truth.to_numpy(), rel=0.2)


def test_regions_with_too_little_to_fit_are_left_out_with_the_reason():
    known = WAVES.known(75)
    known.deaths[:] = 0.0
    known.deaths.iloc[10:59, 0] = 1
    known.deaths.iloc[60, 1] = 500
    forecast = SKEW_NORMAL_DOW.fit(known, DEFAULTS, Context())
    assert forecast.regions == []
    assert forecast.left_out["Region 0"] == "fewer than 50 deaths so far"
    assert "fewer than 3 days" in forecast.left_out["Region 1"]
    known.deaths.iloc[59, 0] = 1
    assert "Region 0" not in SKEW_NORMAL_DOW.left_out(known, DEFAULTS)


def test_negative_days_and_backlogs_are_set_aside_and_listed():
    known = WAVES.known(75)
    known.deaths.iloc[-1, 0], known.deaths.iloc[-9, 1] = 1877, -4
    inputs = inputs_of(known)
    assert {(each.region, each.kind, each.reported, each.used) for each in inputs.adjustments} == {
        ("Region 0", "backlog set aside", 1877, None),
        ("Region 1", "negative count set aside", -4, None),
    }
    assert np.isnan(inputs.deaths[[-1, -9], [0, 1]]).all()
    assert inputs_of(known, backlog_ratio=1e6).deaths[-1, 0] == 1877


def test_expected_deaths_follow_population_where_they_are_not_given():
    known = simulate_waves(2).known(75)
    known.regions[["population", "expected_deaths"]] = [[1e6, 50], [4e6, np.nan]]
    assert inputs_of(known).expected_deaths == pytest.approx([50, 200])
    known.regions["expected_deaths"] = np.nan
    assert inputs_of(known).expected_deaths == pytest.approx([100, 400])


def test_the_prior_on_the_peak_follows_the_outbreak_unless_a_group_has_its_own():
    known = simulate_waves(2).known(75)
    entry = (known.deaths["Region 0"].cumsum() >= 50).idxmax().date()
    inputs = inputs_of(known, peak={"Coast": {"date": FIRST + timedelta(days=100), "sd_days": 45}})
    assert inputs.location_mean.tolist() == [(entry - known.forecast_date).days + 14, 25]
    assert inputs.location_sd.tolist() == [100, 45]
    with pytest.raises(UserError, match="names the group 'Cost'; the groups are Coast, Uplands"):
        SKEW_NORMAL.left_out(known, SkewNormalSettings(peak={"Cost": {"date": date(2023, 3, 1)}}))
