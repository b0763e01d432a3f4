"""`flat` and `baseline`."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from covid_assets.models.baseline import BASELINE
from covid_assets.models.flat import FLAT
from covid_assets.models.interface import Context
from covid_assets.outputs import forecast_tables
from tests.forecasting import MONDAY, make_known, make_truth, scored


def tables(model, known):
    return forecast_tables(model.name, known, model.fit(known, model.settings_type(), Context()))


def test_flat_is_the_last_seven_covered_days_before_the_snapshots_own_date():
    counts = [50] * 48 + [1, 2, 3, np.nan, 4, 5, 6, 7, 99] + [np.nan] * 3
    known = make_known({"a": counts}, published={"deaths": MONDAY - timedelta(3)})
    np.testing.assert_allclose(tables(FLAT, known)["forecasts"]["mean"], 4)


def test_flat_keeps_known_counts_and_adds_those_still_to_come():
    delays = pd.DataFrame(
        {"region": "a", "signal": "deaths", "lag_days": [0], "completeness": 0.2, "spread": 0}
    )
    nowcasts = tables(FLAT, make_known({"a": [100] * 59 + [20]}, delays=delays))["nowcasts"]
    assert list(nowcasts["upper_95"][:-1]) == [100] * 13
    assert nowcasts["mean"].iloc[-1] == pytest.approx(100, rel=0.05)


def test_flat_predicts_what_will_finally_be_reported_but_keeps_its_line():
    delays = pd.DataFrame({"region": "a", "signal": "deaths", "lag_days": range(8), "completeness": 0.5})
    known = make_known({"a": [100] * 52 + [50] * 8}, delays=delays)
    forecast = FLAT.fit(known, FLAT.settings_type(), Context())
    assert forecast.expected[:, 14:].mean() == pytest.approx(50)
    assert forecast.predicted[:, 14:].mean() == pytest.approx(100, rel=0.02)


def test_a_week_without_deaths_does_not_rule_them_out_for_flat():
    window = tables(FLAT, make_known({"a": 0}))["forecast_windows"].iloc[-1]
    assert window["mean"] == 0 < window["upper_90"]


def test_baseline_is_last_week_plus_symmetrised_changes():
    # Whole weeks of 700, 770, 700, 770..., then a Sunday and a Monday that must be ignored.
    known = make_known({"a": [*np.repeat([100, 110] * 4, 7), 5, 5]}, days=58)
    weekly = tables(BASELINE, known)["weekly_forecast_quantiles"]
    values = weekly.pivot(index="horizon_weeks", columns="quantile_level", values="value")
    assert list(values.loc[1, [0.1, 0.5, 0.9]]) == [700, 770, 840]
    assert list(values.loc[2, [0.1, 0.5, 0.9]]) == [630, 770, 910]


def test_baseline_steps_from_the_last_whole_week_when_the_feed_is_behind():
    known = make_known({"a": [*np.repeat([100, 110] * 4, 7), *[np.nan] * 9]}, days=65)
    weekly = tables(BASELINE, known)["weekly_forecast_quantiles"]
    assert list(weekly.query("horizon_weeks == 1 and quantile_level in (0.1, 0.9)")["value"]) == [630, 910]


@pytest.mark.parametrize("model", [FLAT, BASELINE], ids=lambda model: model.name)
class TestBoth:
    def test_intervals_hold_a_wandering_epidemic(self, model):
        rng = np.random.default_rng(2)
        rates = 30 * np.exp(rng.normal(0, 0.05, (150, 60)).cumsum(axis=0))
        truth = make_truth({f"r{i}": rng.poisson(rates[:, i]) for i in range(60)}, MONDAY + timedelta(30))
        known = make_known(truth[:"2020-06-29"], days=120)
        database = scored([("m", known, model.fit(known, model.settings_type(), Context()))], truth)
        assert 0.8 <= database.sql("SELECT coverage_90 FROM leaderboard").fetchall()[0][0] <= 0.98

    def test_odd_regions(self, model):
        known = make_known({"zeros": 0, "blank": np.nan, "negative": [1] * 56 + [-50, 1, 1, 1], "huge": 1e6})
        result = tables(model, known)
        assert list(result["forecast_regions"]["included"]) == [True, False, True, True]
        assert result["weekly_forecast_quantiles"]["value"].min() == 0

    @pytest.mark.parametrize("days", [1, 3, 9])
    def test_few_days(self, model, days):
        means = tables(model, make_known({"a": 20}, days=days))["forecasts"]["mean"]
        assert len(means) == (0 if model is BASELINE and days < 9 else 30)
        np.testing.assert_allclose(means, 20, rtol=0.02)

    def test_the_seed_fixes_the_draws(self, model):
        first, again, other = (
            model.fit(make_known({"a": 20}), model.settings_type(), Context(seed=seed)).predicted
            for seed in (1, 1, 2)
        )
        assert (first == again).all()
        assert (first != other).any()
