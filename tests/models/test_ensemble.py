from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from covid_assets.models.ensemble import Ensemble, EnsembleSettings
from covid_assets.models.interface import DRAWS, Context
from covid_assets.outputs import forecast_tables
from covid_assets.scoring import past_scores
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


def record(weeks, **levels):
    """The scores of members that forecast these levels in each of the last weeks."""
    rows = []
    for back in range(1, weeks + 1):
        known = make_known({"a": 10, "b": 10}, MONDAY - timedelta(weeks=back))
        for name, level in levels.items():
            forecast = make_forecast(known, {"a": level, "b": level}, seed=back)
            rows.append(forecast_tables(name, known, forecast)["weekly_forecast_quantiles"])
    return past_scores(pd.concat(rows), KNOWN.deaths)


def test_a_draw_is_one_members_whole_path_in_every_region():
    rng = np.random.default_rng(1)
    members = {name: at(rng.gamma(10, size=(DRAWS, 44)), seed=1) for name in "xy"}
    forecast, _ = combine(members, {"x": 3, "y": 1, "not-run": 5})
    drawn = {
        name: (forecast.predicted == member.predicted).all(axis=(1, 2)) for name, member in members.items()
    }
    assert (drawn["x"].sum(), drawn["y"].sum()) == (750, 250)
    assert (forecast.expected[drawn["y"]] == members["y"].expected[drawn["y"]]).all()


def test_only_converged_members_count_and_only_where_they_forecast():
    members = {"whole": at(10), "part": make_forecast(KNOWN, {"b": 20}), "stuck": at(12, converged=False)}
    forecast, weights = combine(members)
    assert list(forecast.expected.mean(axis=(0, 1))) == [10, 15]
    assert weights.loc[("a", "part"), "set_aside"] == "it left the region out"
    assert weights.loc[("b", "stuck"), "set_aside"] == "its fit did not converge"


def test_no_converged_member_gives_no_forecast():
    forecast, _ = combine({"stuck": at(12, converged=False)})
    assert (forecast.regions, list(forecast.left_out)) == ([], ["a", "b"])
    assert not forecast.diagnostics.converged


@pytest.mark.parametrize("prior", [0.1, 100])
@pytest.mark.parametrize(
    "wild", [1e6, 0, np.where(np.arange(DRAWS) < 3, 1e9, 10)[:, None]], ids=["high", "low", "tail"]
)
def test_a_wild_member_is_set_aside_whatever_its_weight(wild, prior):
    forecast, weights = combine({"x": at(9), "y": at(11), "wild": at(wild)}, {"x": 1, "y": 1, "wild": prior})
    assert set(forecast.predicted.ravel()) == {9, 11}
    assert "far from the others" in weights.loc[("a", "wild"), "set_aside"]


def test_members_that_go_wild_together_are_set_aside():
    forecast, _ = combine({"x": at(10), "v": at(300), "w": at(400)}, {"x": 3, "v": 1, "w": 1})
    assert forecast.predicted.max() == 10


def test_the_nearest_member_stays_when_all_are_wild():
    assert combine({"v": at(300), "w": at(1e6)})[0].predicted.mean() == 300


def test_weight_moves_to_the_better_member_as_evidence_grows():
    members, prior = {"good": at(10), "fair": at(12), "poor": at(15)}, {"good": 1, "fair": 6, "poor": 1}
    shares = [
        combine(members, prior, past_scores=record(weeks, good=10, fair=12, poor=15))[1].loc[
            ("a", "good"), "weight"
        ]
        for weeks in (1, 5)
    ]
    assert 1 / 8 < shares[0] < shares[1]
    assert shares[1] > 0.95


def test_a_week_that_is_still_filling_in_earns_no_weight():
    delays = pd.DataFrame({"region": "a", "signal": "deaths", "lag_days": range(7), "completeness": 0.5})
    _, weights = combine({"x": at(10), "y": at(12)}, past_scores=record(1, x=10, y=15), delays=delays)
    assert set(weights["weight"]) == {0.5}
