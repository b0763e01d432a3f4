"""Nothing published after a forecast's date may change it, or how its counts are mended."""

from dataclasses import fields
from datetime import timedelta

import numpy as np
import pandas as pd

from covid_assets.pipeline import plan
from covid_assets.pipeline.week import OPTIONAL
from tests.pipeline.test_fitting import write_mobility, write_onset
from tests.studies import FIRST

TABLES = ("forecast_quantiles", "weekly_forecast_quantiles", "weekly_nowcast_quantiles", "reporting_delays")


def assert_same(before, after, name):
    if isinstance(before, pd.DataFrame):
        pd.testing.assert_frame_equal(before, after, obj=name)
    elif isinstance(before, dict):
        assert before.keys() == after.keys(), name
        for key in before:
            assert_same(before[key], after[key], f"{name}[{key}]")
    else:
        assert before == after, name


def known_whatever_follows(bench, publish_more, fresh_home):
    """Forecast week 1 before and after more is published. Returns what the mending models knew then."""
    day = bench.week(1)

    def forecast():
        bench.make([bench.week(0), day])
        tables = (*TABLES, "ensemble_weights", "adjustments", "forecast_flags")
        rows = {
            name: bench.query(f"FROM {name} WHERE forecast_date = ? ORDER BY ALL", day) for name in tables
        }
        assert all(rows[name] for name in (*TABLES, "ensemble_weights"))
        week = bench.project().week(day)
        return rows, [week.known(uses=OPTIONAL | {"revisions", *more}) for more in ([], ["reporting"])]

    rows, knowns = forecast()
    publish_more()
    project = bench.project()
    stale = plan.to_make(project, project.study.model_names, project.dates, retry=True)
    assert {key.forecast_date for key in stale} == {bench.week(2)}

    bench.home_path = fresh_home
    rows_after, knowns_after = forecast()
    assert rows_after == rows
    for before, after in zip(knowns, knowns_after, strict=True):
        for field in fields(before):
            assert_same(getattr(before, field.name), getattr(after, field.name), field.name)
    return knowns[1]


def test_daily_counts_mobility_and_onsets(weekly, tmp_path):
    day = weekly.week(1)
    write_mobility(weekly)
    write_onset(weekly, 0, 15)
    write_onset(weekly, 2, 16)
    more = [{"path": "mobility.csv", "area": "ZZ", "lag_days": 3}, {"path": "onset/*.csv"}]
    weekly.configure(
        models=["wide-relay", "flat", "baseline", "ensemble"], feeds=[*weekly.keys["feeds"], *more]
    )

    def publish_more():
        for week in (2, 7):
            weekly.publish_week(week, extra=50)
        earlier = [(FIRST - timedelta(days=99), "North", 9, 9), (day, "Unassigned", 900, 900)]
        weekly.write(f"counts/{day + timedelta(days=1)}.csv", weekly.counts(day, extra=30) + earlier)
        write_mobility(weekly, change_after=day - timedelta(days=3))
        write_onset(weekly, 2, 40)

    known = known_whatever_follows(weekly, publish_more, tmp_path / "fresh")
    assert known.mobility["North"].index[-1].date() == day - timedelta(days=3)


def test_weekly_counts_hidden_counts_and_indicators(bench, tmp_path):
    day, saturdays = bench.week(1), pd.date_range(end=bench.week(7), periods=30, freq="W-SAT").date
    admissions = np.random.default_rng(0).poisson([200, 8], (len(saturdays), 2))

    def release(as_of, times=1, hidden="1-9"):
        counts, visits = [("date", "region", "admissions")], [("date", "region", "visits")]
        for saturday, week in zip(saturdays[saturdays < as_of], admissions, strict=False):
            for region, count in zip(bench.regions, times * week, strict=True):
                late = count // 5 * ((as_of - saturday).days < 7)
                counts.append((saturday, region, hidden if count - late < 10 else count - late))
                visits.append((saturday, region, (count - late) / 100))
        bench.write(f"counts/{as_of}.csv", counts)
        bench.write(f"visits/{as_of}.csv", visits)

    def write_wastewater(times):
        levels = [
            (week, "North", week.day * (times if (day - week).days < 4 else 1) / 10) for week in saturdays
        ]
        bench.write("wastewater.csv", [("date", "region", "wastewater"), *levels])

    for week in range(-2, 3):
        release(bench.week(week))
    write_wastewater(1)
    feeds = [
        {"path": "counts/*.csv"},
        {"path": "visits/*.csv", "indicators": ["visits"]},
        {"path": "wastewater.csv", "indicators": ["wastewater"], "lag_days": 4},
    ]
    bench.configure(
        target="admissions",
        models=["empirical", "flat", "ensemble"],
        feeds=[feed | {"period": "week_ending"} for feed in feeds],
    )

    def publish_more():
        for as_of in (day + timedelta(days=1), bench.week(2)):
            release(as_of, times=3)
        release(day + timedelta(days=2), hidden="1-4")
        write_wastewater(50)

    known = known_whatever_follows(bench, publish_more, tmp_path / "fresh")
    last_days = {name: frame["North"].last_valid_index().date() for name, frame in known.indicators.items()}
    assert last_days == {"visits": day - timedelta(days=2), "wastewater": day - timedelta(days=9)}
    assert known.spans["admissions"].max().tolist() == [7, 7]
    assert "hidden counts" in {found.kind for found in known.adjustments}
