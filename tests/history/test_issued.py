"""What a live study issued stays in its tables and its scores, and every version stays in the history."""

import json

import pytest

from covid_assets.errors import UserError
from covid_assets.pipeline.notify import notify_thresholds
from covid_assets.pipeline.publish import publish
from tests.studies import free_port

BOARD = "SELECT model, round(wis, 9), in_real_time FROM {}"


def test_issued_weeks_stay_and_are_scored_apart_from_refits_and_backtests(live):
    live.publish_week(0)
    live.live_through(1)
    assert live.query("SELECT scored, in_real_time FROM study, leaderboard") == [("backtest", False)]
    assert live.query("SELECT DISTINCT forecast_date FROM weekly_scores") == [(live.week(0),)]
    live.live_through(2)
    assert live.query("SELECT scored FROM study") == [("issued",)]
    assert live.query("SELECT DISTINCT forecast_date FROM weekly_scores") == [(live.week(1),)]
    assert live.query("SELECT DISTINCT forecast_date FROM backtest_weekly_scores") == [(live.week(0),)]
    issued, board = live.forecast(1), live.query(BOARD.format("leaderboard"))
    backtest, this_week = live.forecast(0), live.forecast(2)

    live.configure(relay={"scale": 3}, name="Renamed")
    assert len(live.make()) == 3
    assert (live.forecast(1), live.query(BOARD.format("leaderboard"))) == (issued, board)
    assert live.forecast(0) != backtest and live.forecast(2) != this_week
    assert live.versions(0) == [("backtest", False, "its settings changed"), ("backtest", True, None)]
    assert live.versions(1) == [("issued", True, None), ("refit", False, None)]
    assert live.versions(2) == [("issued", False, "its settings changed"), ("issued", True, None)]
    assert [json.loads(text)["relay"] for (text,) in live.versions(1, "settings")] == [
        {"scale": 1},
        {"scale": 3},
    ]
    [(_, wis, in_real_time)] = live.query(BOARD.format("backtest_leaderboard"))
    assert wis > 3 * board[0][1] and board[0][2] and not in_real_time
    assert live.query("SELECT count(DISTINCT forecast_date) FROM backtest_weekly_scores") == [(2,)]
    columns = "model, forecast_date, region, week_ending, quantile_level, value"
    assert live.query(f"SELECT {columns} FROM forecast_history WHERE is_current ORDER BY ALL") == live.query(
        f"SELECT {columns} FROM weekly_forecast_quantiles ORDER BY ALL"
    )

    live.configure(target="cases")
    with pytest.raises(UserError, match="has issued 2 weeks of forecasts"):
        live.make()
    live.configure(name="Cases")
    live.make([live.week(2)])
    assert live.query("SELECT count(DISTINCT version) FROM forecast_history") == [(2,)]
    live.configure(name="Renamed", target="deaths", weeks={"first": live.week(2)})
    live.make()
    assert live.forecast(1) == issued


def test_a_forecast_says_whether_it_saw_revised_counts(live):
    live.configure(feeds=[{"path": "counts.csv"}])
    live.go_to(1)
    live.write("counts.csv", live.counts(live.today))
    live.make()
    live.go_to(2)
    live.write("counts.csv", live.counts(live.today, extra=9))
    assert live.make() == [("relay", 2)]
    assert [live.versions(week, "saw_revised_counts") for week in range(3)] == [
        [(True,)],
        [(False,)],
        [(False,)],
    ]

    issued = live.forecast(1)
    live.configure(feeds=[{"path": "counts.csv", "snapshot": False}])
    live.make()
    assert live.versions(1, "kind, saw_revised_counts") == [("issued", False), ("refit", True)]
    assert live.forecast(1) == issued


def test_this_weeks_forecast_is_flagged_until_its_correction_is_whole(live):
    live.configure(pooling="none")
    live.live_through(0)
    issued = live.forecast(0)
    live.go_to(0, days=2)
    live.publish_week(0, extra=5)
    order = live.order("raise", week=0)
    live.make()
    assert live.forecast(0) == issued
    assert live.query("SELECT region FROM forecast_flags WHERE flag = 'outdated' ORDER BY 1") == [
        ("North",),
        ("South",),
    ]
    assert live.query("SELECT status FROM fit_status ORDER BY scope") == [("failed",), ("done",)]
    order.unlink()
    live.make()
    assert live.forecast(0) != issued and not live.query("FROM forecast_flags WHERE flag = 'outdated'")
    assert sorted(live.versions(0, "is_current, saw_revised_counts, replaced_because")) == [
        *[(False, False, "its data changed")] * 2,
        *[(True, True, None)] * 2,
    ]


def test_building_on_the_last_database_gives_what_building_afresh_does(weekly):
    weekly.configure(weeks={"first": weekly.first, "last": weekly.week(4)}, models=["relay"])
    for week in (3, 4):
        weekly.publish_week(week)
    weekly.make([weekly.week(week) for week in range(4)])
    weekly.publish_week(3, extra=1)
    weekly.make()

    def everything():
        tables = ("forecast_history", "total_regions", "nowcasts", "onset_to_death")
        return weekly.results(), [weekly.query(f"FROM {name} ORDER BY ALL") for name in tables]

    carried = everything()
    weekly.home.database.unlink()
    assert publish(weekly.project())
    assert everything() == carried


def test_the_webhook_tells_of_a_threshold_once_for_each_forecast(bench, web):
    bench.write("regions.csv", "region,population,name,threshold\nNorth,1e6,The North,20\nSouth,1e6,,900\n")
    bench.configure(weeks={"first": bench.first, "last": bench.first})
    bench.publish_week(0)
    bench.make()
    bench.configure(operations={"webhook": f"http://127.0.0.1:{free_port()}/secret-path"})
    assert notify_thresholds(bench.study, bench.home) == "the webhook could not be reached (ConnectionError)"
    bench.configure(operations={"webhook": web.url})
    for _ in range(2):
        assert notify_thresholds(bench.study, bench.home) is None
    [post] = web.posts
    assert "The North: the chance of more than 20 is over 99% in the week ending 2021-03-06" in post["text"]
    assert [row["region"] for row in post["regions"]] == ["North"]

    bench.configure(weeks={"first": bench.first, "last": bench.week(1)})
    bench.publish_week(1)
    bench.make()
    notify_thresholds(bench.study, bench.home)
    assert [post["regions"][0]["forecast_date"] for post in web.posts] == ["2021-03-01", "2021-03-08"]
