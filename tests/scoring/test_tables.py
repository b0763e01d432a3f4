from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from covid_assets.models.interface import DRAWS, Forecast
from covid_assets.outputs import QUANTILE_LEVELS
from covid_assets.scoring import LEADERBOARD_QUERY, SCORE_TABLES
from tests.forecasting import MONDAY, make_forecast, make_known, make_truth, scored

LATER = MONDAY + timedelta(60)
UNIFORM = np.linspace(0, 1, DRAWS)[:, None]


def fit(model, levels, day=MONDAY, **options):
    known = make_known({"a": 1, "b": 1}, day)
    return model, known, make_forecast(known, levels, **options)


def test_errors_are_the_papers():
    truth = make_truth({"a": np.random.default_rng(1).poisson(8, 150), "b": 0}, LATER)
    row = scored([fit("m", {"a": 20 * UNIFORM})], truth).sql("FROM scores WHERE region = 'a'").df().iloc[0]
    for days in (7, 30):
        observed = truth.loc["2020-06-30":, "a"].to_numpy()[:days]
        errors = np.array([[10], [0.5], [19.5]]) - observed
        for name, values in {
            "rmse": np.sqrt((errors**2).mean(axis=1)),
            "mae": np.abs(errors).mean(axis=1),
        }.items():
            found = [row[f"{name}{days}{form}"] for form in ("", "_lower", "_upper", "_conf")]
            assert found == pytest.approx([*values, values[1:].mean()])


@pytest.mark.parametrize(
    ("days", "targets"),
    [(0, (0, 0, 0)), (4, (0, 0, 0)), (6, (0, 0, 1)), (7, (1, 0, 1)), (29, (1, 0, 4)), (30, (1, 1, 4))],
)
def test_a_window_is_scored_only_once_the_truth_covers_it(days, targets):
    database = scored([fit("m", {"a": 2})], make_truth({"a": 1, "b": 1}, MONDAY + timedelta(days)))
    assert database.sql("SELECT targets7, targets30, weekly_targets FROM leaderboard").fetchall() == [targets]


def test_a_blank_in_the_truth_is_not_read_as_zero():
    truth = make_truth({"a": 1, "b": 1}, LATER)
    truth.loc["2020-07-08", "b"] = np.nan
    database = scored([fit("m", {"a": 1, "b": 1})], truth)
    assert database.sql("SELECT region, rmse7, rmse30, weekly_targets FROM scores").fetchall() == [
        ("a", 0, 0, 4),
        ("b", 0, None, 3),
        ("total", 0, None, 3),
    ]
    query = "SELECT max(horizon) FROM cumulative_scores WHERE region <> 'a' AND observed IS NOT NULL"
    assert database.sql(query).fetchall() == [(8,)]


def test_a_total_is_scored_against_its_own_regions_and_left_out_of_averages():
    fits = [fit("both", {"a": 3, "b": 104}), fit("one", {"a": 3})]
    database = scored(fits, make_truth({"a": 1, "b": 100}, LATER))
    totals = database.sql("SELECT model, rmse7, wis, regions_left_out FROM scores WHERE region = 'total'")
    assert totals.fetchall() == [("both", 6, pytest.approx(42), 0), ("one", 2, pytest.approx(14), 1)]
    for table in ("leaderboard", "leaderboard_by_week"):
        assert database.sql(f"SELECT targets, rmse30 FROM {table} WHERE model = 'both'").fetchall() == [
            (2, 3)
        ]
    query = (
        "SELECT DISTINCT round(wis, 6), mae FROM leaderboard_by_horizon JOIN errors_by_horizon USING (model)"
    )
    assert set(database.sql(query).fetchall()) == {(21, 3), (14, 2)}
    by_region = database.sql("SELECT region, mae7 FROM leaderboard_by_region WHERE model = 'both'")
    assert by_region.fetchall() == [("a", 2), ("b", 4), ("total", 6)]


def test_leaving_out_a_hard_region_earns_no_rank():
    fits = [
        fit("baseline", {"a": 3, "b": 180}),
        fit("picky", {"a": 5}, converged=False),
        fit("good", {"a": 2, "b": 110}),
    ]
    known = fits[0][1]
    database = scored(
        [*fits, ("idle", known, Forecast.empty(known, {}))], make_truth({"a": 1, "b": 100}, LATER)
    )
    board = database.sql("FROM leaderboard").df().set_index("model")
    assert board.loc["picky", "rmse7"] < board.loc["good", "rmse7"]
    assert list(database.sql(LEADERBOARD_QUERY).df()["model"]) == ["good", "baseline", "picky", "idle"]
    assert list(board["targets"]) == [2, 2, 1, 0]
    assert list(board["targets_left_out"]) == [0, 0, 1, 2]
    assert list(board["share_converged"][:3]) == [1, 1, 0]
    assert list(board["relative_wis"][:3]) == pytest.approx([np.sqrt(1 / 2 * 10 / 80), 1, 2])
    good, baseline = (11 / 82 * 1 / 4) ** (1 / 3), (82 / 11 * 2 / 4) ** (1 / 3)
    assert board.loc["good", "relative_skill"] == pytest.approx(good / baseline)


def test_a_region_of_zeros_breaks_no_ratio():
    database = scored([fit("baseline", {"a": 0}), fit("m", {"a": 1})], make_truth({"a": 0, "b": 0}, LATER))
    assert database.sql("SELECT DISTINCT relative_wis FROM leaderboard").fetchall() == [(None,)]


def test_peers_are_matched_by_target_and_need_every_level():
    def peer(model, day, value, horizon=1, week_ending=date(2020, 7, 4), levels=QUANTILE_LEVELS):
        key = {"model": model, "forecast_date": day, "region": "a", "week_ending": week_ending}
        return pd.DataFrame({**key, "horizon_weeks": horizon, "quantile_level": levels, "value": value})

    peers = [
        peer("sunday", MONDAY - timedelta(2), 99),
        peer("sunday", MONDAY - timedelta(1), 10),
        peer("sunday", MONDAY - timedelta(8), 99, horizon=2),
        peer("sparse", MONDAY, 7, levels=[0.25, 0.5, 0.75]),
        peer("m", MONDAY, 9),
        peer("m", MONDAY, 9),
    ]
    database = scored([fit("m", {"a": 2})], make_truth({"a": 1, "b": 1}, LATER), pd.concat(peers))
    board = database.sql("SELECT model, is_peer, weekly_targets, round(wis, 6), rmse7 FROM leaderboard")
    assert board.fetchall() == [
        ("m (peer)", True, 1, 2, None),
        ("sunday", True, 1, 3, None),
        ("m", False, 4, 7, 1),
    ]
    assert database.sql("SELECT DISTINCT forecast_date FROM scores").fetchall() == [(MONDAY,)]


def test_nowcasts_are_set_beside_the_raw_counts():
    known = make_known({"a": [10] * 57 + [7, 4, np.nan]})
    database = scored([("m", known, make_forecast(known, {"a": 11}))], make_truth({"a": 10}, LATER))
    query = "SELECT days, nowcast_error, reported_error FROM nowcast_scores WHERE region = 'a'"
    assert database.sql(query).fetchall() == [(6, 6, -9)]
    assert database.sql("SELECT nowcast_mae, reported_mae FROM leaderboard").fetchall() == [(1, 1.5)]


def test_validation_of_cumulative_deaths_on_a_target_date():
    def reaching(day, lower, upper):
        """Zero deaths so far, then a total whose 95% interval is (lower, upper)."""
        known, total = make_known({"a": 0}, day), lower + (UNIFORM - 0.025) / 0.95 * (upper - lower)
        return "m", known, make_forecast(known, {"a": total * (np.arange(44) == 14)})

    truth = make_truth({"a": 0}, LATER)
    truth.loc["2020-07-10"] = 120
    database = scored([reaching(MONDAY, 100, 200), reaching(MONDAY + timedelta(7), 180, 260)], truth)
    rows = database.sql(
        "SELECT overlap, coverage, log_length FROM validation WHERE target_date = '2020-07-20'"
    )
    assert rows.fetchall() == [(None, 1, pytest.approx(np.log(100))), pytest.approx((0.25, 0, np.log(80)))]


def test_a_true_model_is_calibrated():
    rng = np.random.default_rng(3)
    levels = {f"r{i}": 400 for i in range(100)}
    known, truth = make_known(levels), make_truth({name: rng.poisson(400, 150) for name in levels}, LATER)
    database = scored([("m", known, make_forecast(known, levels, seed=1))], truth)
    board = database.sql("SELECT coverage_50, coverage_90, bias FROM leaderboard").fetchall()[0]
    assert board == pytest.approx((0.5, 0.9, 0), abs=0.06)
    shares = database.sql("FROM calibration").df()
    np.testing.assert_allclose(shares["share_at_or_below"], shares["quantile_level"], atol=0.06)
    assert database.sql("SELECT avg(coverage_90) FROM errors_by_horizon").fetchall()[0][0] == pytest.approx(
        0.9, abs=0.03
    )


def test_nothing_to_score_gives_empty_tables_with_comments():
    database = scored([], make_truth({"a": 1}, LATER))
    assert [len(database.table(name)) for name in SCORE_TABLES] == [0] * len(SCORE_TABLES)
    bare = database.sql(
        "SELECT DISTINCT table_name FROM duckdb_columns() WHERE NOT internal AND comment IS NULL"
    )
    assert bare.fetchall() == [("counts_scored_against",)]
