from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from covid_assets.models.ensemble import Ensemble, EnsembleSettings
from covid_assets.models.interface import DRAWS, NOWCAST_DAYS, Context, Estimate, Flag
from covid_assets.outputs import forecast_tables
from covid_assets.pipeline.members import kept_draws, with_record
from covid_assets.reporting import IMPLAUSIBLE
from tests.forecasting import MONDAY, make_forecast, make_known

KNOWN = make_known({"a": 10, "b": 10})


def combine(members, prior=None, **fields):
    model = Ensemble("mix", prior or dict.fromkeys(members, 1))
    known = replace(KNOWN, members=members, **fields)
    forecast = model.fit(known, EnsembleSettings(), Context())
    return forecast, forecast_tables("mix", known, forecast)["ensemble_weights"].set_index(
        ["region", "member"]
    )


def at(level, **options):
    return make_forecast(KNOWN, {"a": level, "b": level}, **options)


def record(weeks, **members):
    """The fields of `Known` that tell how members did, which made these forecasts in the last weeks."""
    rows = []
    for back in range(1, weeks + 1):
        known = make_known({"a": 10, "b": 10}, MONDAY - timedelta(weeks=back))
        for name, level in members.items():
            forecast = make_forecast(known, {"a": level, "b": level}, seed=back)
            rows.append(forecast_tables(name, known, forecast)["weekly_forecast_quantiles"])
    known = with_record(KNOWN, rows)
    return {"past_scores": known.past_scores, "past_quantiles": known.past_quantiles}


def week(forecast, ahead=2):
    """[draw, region]: the totals of a week from Sunday to Saturday."""
    saturday = NOWCAST_DAYS - 1 + 5 + 7 * (ahead - 1)
    return forecast.predicted[:, saturday - 6 : saturday + 1].sum(axis=1)


def uncertain(level, sd, seed):
    return at(level * np.random.default_rng(seed).lognormal(0, sd, (DRAWS, 1)), seed=seed)


def test_weekly_quantiles_are_the_weighted_means_of_the_members():
    members = {"x": uncertain(10, 0.2, 1), "y": uncertain(20, 0.4, 2)}
    forecast, _ = combine(members, {"x": 3, "y": 1, "not-run": 5})
    found, x, y = (np.quantile(week(one), [0.05, 0.5, 0.95], axis=0) for one in (forecast, *members.values()))
    np.testing.assert_allclose(found, 0.75 * x + 0.25 * y, atol=0.6)
    x, y = (member.expected.mean() for member in members.values())
    assert forecast.expected.mean() == pytest.approx(0.75 * x + 0.25 * y)


def test_paths_stay_coherent_whole_numbers_and_keep_the_counts_so_far():
    forecast, _ = combine({"x": uncertain(30, 0.3, 1), "y": uncertain(40, 0.3, 2)})
    near, far = week(forecast, 2), week(forecast, 4)
    assert np.corrcoef(near[:, 0], far[:, 0])[0, 1] > 0.9
    assert np.corrcoef(near[:, 0], near[:, 1])[0, 1] > 0.9
    assert (forecast.predicted % 1 == 0).all()
    assert (forecast.predicted[:, :NOWCAST_DAYS] == 10).all()
    assert (forecast.weekly_nowcast == 70).all()


def test_only_converged_members_count_and_only_where_they_forecast():
    members = {"whole": at(10), "part": make_forecast(KNOWN, {"b": 20}), "stuck": at(12, converged=False)}
    forecast, weights = combine(members)
    assert list(forecast.expected.mean(axis=(0, 1))) == pytest.approx([10, 15])
    assert weights.loc[("a", "part"), "set_aside"] == "it left the region out"
    assert weights.loc[("b", "stuck"), "set_aside"] == "its fit did not converge"


@pytest.mark.parametrize("members", [{}, {"stuck": at(12, converged=False)}], ids=["none", "stuck"])
def test_no_converged_member_gives_no_forecast(members):
    forecast, _ = combine(members, {"stuck": 1})
    assert (forecast.regions, list(forecast.left_out)) == ([], ["a", "b"])
    assert not forecast.diagnostics.converged


@pytest.mark.parametrize("prior", [0.1, 100])
@pytest.mark.parametrize(
    "wild", [1e6, 0, np.where(np.arange(DRAWS) < 3, 1e9, 10)[:, None]], ids=["high", "low", "tail"]
)
def test_a_wild_member_is_flagged_and_set_aside_whatever_its_weight(wild, prior):
    forecast, weights = combine({"x": at(9), "y": at(11), "wild": at(wild)}, {"x": 1, "y": 1, "wild": prior})
    assert (week(forecast) == 70).all()
    assert "far from the others" in weights.loc[("a", "wild"), "set_aside"]
    assert {flag.model for flag in forecast.flags} == ({"wild", None} if prior > 1 else {"wild"})


def test_members_that_go_wild_together_are_set_aside():
    forecast, _ = combine({"x": at(10), "v": at(300), "w": at(400)}, {"x": 3, "v": 1, "w": 1})
    assert forecast.predicted.max() == 10


def test_a_surge_that_the_strong_members_agree_on_gets_through():
    forecast, _ = combine({"flat": at(10), "v": at(120), "w": at(160)}, {"flat": 1, "v": 10, "w": 10})
    assert (week(forecast) == 7 * 140).all()
    assert all(flag.model == "flat" for flag in forecast.flags)


def test_members_that_agree_with_nothing_give_no_forecast_and_the_reason():
    forecast, _ = combine({"v": at(300), "w": at(1e6)})
    assert forecast.regions == []
    assert "v: its forecast is far from the others" in forecast.left_out["a"]


def test_a_member_is_set_aside_where_it_was_flagged_as_implausible_but_not_for_faults_of_the_data():
    flags = [Flag("a", min(IMPLAUSIBLE), ""), Flag("b", "old counts", "")]
    forecast, _ = combine({"x": at(10), "y": at(20, flags=flags)})
    assert list(week(forecast)[0]) == [70, 105]
    assert list(combine({"y": at(20, flags=flags)})[0].left_out) == ["a"]


def test_rt_comes_from_the_first_member_in_use_that_has_it():
    def with_rt(value, regions):
        rt = Estimate(
            KNOWN.forecast_days[: int(10 * value)], np.full((50, int(10 * value), len(regions)), value)
        )
        return make_forecast(KNOWN, dict.fromkeys(regions, 10), estimates={"rt": rt})

    forecast, _ = combine({"plain": at(10), "first": with_rt(1.5, "b"), "second": with_rt(0.5, "ab")})
    np.testing.assert_array_equal(forecast.estimates["rt"].draws[0, [0, -1]], [[0.5, 1.5], [np.nan, 1.5]])


def test_weight_moves_to_the_better_member_as_evidence_grows():
    members, prior = {"good": at(10), "fair": at(12), "poor": at(15)}, {"good": 1, "fair": 6, "poor": 1}
    shares = [
        combine(members, prior, **record(weeks, good=10, fair=12, poor=15))[1].loc[("a", "good"), "weight"]
        for weeks in (1, 5)
    ]
    assert 1 / 8 < shares[0] < shares[1]
    assert shares[1] > 0.6


@pytest.mark.parametrize(("days", "share"), [(60, 1 / 4), (365, 1 / 2), (2000, 2.5 / 3.5)])
def test_a_learner_starts_with_more_weight_the_longer_the_history(days, share):
    known = make_known({"a": 10, "b": 10}, days=days, members={"x": at(10), "y": at(12)})
    forecast = Ensemble("mix", {"x": 1, "y": 1}, learners=["y"]).fit(known, EnsembleSettings(), Context())
    assert forecast.expected.mean() == pytest.approx(10 + 2 * share)


def test_intervals_widen_after_misses_and_narrow_after_needless_width():
    members = {"x": uncertain(10, 0.2, 1)}
    plain, missed, exact = (
        np.log(week(combine(members, **fields)[0])).std() for fields in ({}, record(5, x=15), record(5, x=10))
    )
    assert exact < 0.9 * plain < 1.1 * plain < missed


def test_a_week_that_is_still_filling_in_earns_no_weight():
    delays = pd.DataFrame(
        {"region": "a", "signal": "deaths", "lag_days": range(7), "completeness": 0.5, "spread": 0.1}
    )
    _, weights = combine({"x": at(10), "y": at(12)}, **record(1, x=10, y=15), delays=delays)
    assert set(weights["weight"]) == {0.5}


def test_kept_draws_hold_counts_exactly_and_the_rest_closely():
    forecast = uncertain(1e5, 1, 1)
    kept = kept_draws(forecast)
    assert (kept["predicted"] == forecast.predicted).all()
    np.testing.assert_allclose(kept["expected"], forecast.expected, rtol=0.002)
