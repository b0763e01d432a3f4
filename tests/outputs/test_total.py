import numpy as np
import pytest

from covid_assets.models.interface import DRAWS, Estimate, Forecast
from covid_assets.outputs import subtotal, total_tables
from tests.forecasting import MONDAY, make_forecast, make_known


def scope(region, level, **fields):
    known = make_known({region: 1})
    return subtotal(known, make_forecast(known, {region: level}, **fields))


def test_scopes_are_added_draw_by_draw(tmp_path):
    rising = np.linspace(0, 10, DRAWS)[:, None]
    np.savez(tmp_path / "a.npz", **scope("a", rising))
    with np.load(tmp_path / "a.npz", allow_pickle=False) as stored:
        tables = total_tables("m", MONDAY, [stored, scope("b", 10 - rising)], ["a", "b"])
    quantiles = tables["forecast_quantiles"]
    np.testing.assert_allclose(quantiles["value"], 10)
    assert quantiles[["region", "converged", "regions_left_out"]].drop_duplicates().values.tolist() == [
        ["total", True, 0]
    ]
    assert tables["cumulative_scenarios"]["middle"].iloc[0] == pytest.approx(2 * 46 + 15 * 10)


def test_the_total_says_what_it_lacks_and_whether_every_fit_converged():
    known = make_known({"tiny": 0})
    parts = [scope("a", 1), scope("b", 2, converged=False), subtotal(known, Forecast.empty(known, {}))]
    tables = total_tables("m", MONDAY, parts, ["a", "b", "tiny", "failed"])
    assert list(tables["total_regions"]["included"]) == [True, True, False, False]
    assert list(tables["forecasts"].loc[0, ["mean", "converged", "regions_left_out"]]) == [3, False, 2]


def test_no_region_gives_no_total():
    assert list(total_tables("m", MONDAY, [], ["a"])) == ["total_regions"]


def test_infections_add_up_and_rt_is_their_ratio_to_infectiousness():
    def estimates(days, **values):
        index = make_known({"a": 1}).deaths.index[-days:]
        return {
            name: Estimate(index, np.full((200, days, 1), value), additive=name == "infections")
            for name, value in values.items()
        }

    parts = [
        scope("a", 1, estimates=estimates(3, infections=200.0, rt=2.0, overestimate=11.0)),
        scope("b", 1, estimates=estimates(2, infections=100.0, rt=0.5, overestimate=11.0)),
    ]
    rows = total_tables("m", MONDAY, parts, ["a", "b"])["estimates"]
    assert rows.groupby("quantity")["mean"].agg(list).to_dict() == {
        "infections": [200, 300, 300],
        "rt": [2, 1, 1],
    }
