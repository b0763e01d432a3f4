"""What a fit may see, when it is stale, and what gets published."""

import shutil
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest

from covid_assets.models.interface import MOBILITY_INDICATORS
from covid_assets.pipeline import plan
from covid_assets.store.fits import FitKey
from covid_assets.study import Study
from tests.studies import FIRST

BOTH = ["relay", "wide-relay"]


def write_mobility(bench, change_after=date.max):
    header = ["country_region_code", "country_region", "sub_region_1", "sub_region_2", "date"]
    header += [f"{name}_percent_change_from_baseline" for name in MOBILITY_INDICATORS]
    days = pd.date_range(bench.week(-6), bench.week(7)).date
    rows = [("ZZ", "Z", "", "", day, *[-50 if day > change_after else -day.day] * 6) for day in days]
    bench.write("mobility.csv", [header, *rows])


def write_onset(bench, week, mean):
    rows = [("count", "avg_days", "std_days", "coeff_variation"), (200, mean, mean / 2, 0.5)]
    bench.write(f"onset/{bench.week(week)}.csv", rows)


@pytest.fixture
def rich(weekly):
    """With mobility and onset-to-death summaries too."""
    write_mobility(weekly)
    write_onset(weekly, 0, 15)
    write_onset(weekly, 2, 16)
    more = [{"path": "mobility.csv", "area": "ZZ", "lag_days": 3}, {"path": "onset/*.csv"}]
    weekly.configure(models=BOTH, feeds=[*weekly.keys["feeds"], *more])
    return weekly


def to_make(bench):
    project = bench.project()
    keys = plan.to_make(project, project.study.model_names, project.dates, retry=True)
    return {(key.model, (key.forecast_date - FIRST).days // 7) for key in keys}


def test_weeks_start_from_the_one_before_and_a_second_run_makes_nothing(weekly):
    assert weekly.make() == [("relay", 0), ("relay", 1), ("relay", 2)]
    assert weekly.query("SELECT warm_started_from FROM fits ORDER BY forecast_date") == [
        (None,),
        (weekly.week(0),),
        (weekly.week(1),),
    ]
    published = weekly.home.database.stat().st_mtime_ns
    assert weekly.make() == []
    assert weekly.home.database.stat().st_mtime_ns == published


def test_a_change_makes_stale_only_the_fits_that_could_have_known_it(rich):
    rich.make()
    wide = {("wide-relay", week) for week in range(3)}
    changes = [
        # The next week's counts are as they were, but its delays rest on the corrected snapshot.
        (lambda: rich.publish_week(1, extra=1), {(model, week) for model in BOTH for week in (1, 2)}),
        (lambda: rich.publish_week(7, extra=1), set()),
        (lambda: rich.write(f"counts/{FIRST}.csv", [(*row[::-1],) for row in rich.counts(FIRST)]), set()),
        (lambda: write_onset(rich, 2, 20), {("wide-relay", 2)}),
        (lambda: write_mobility(rich, change_after=rich.week(0)), {("wide-relay", 1), ("wide-relay", 2)}),
        (lambda: rich.configure(sampling={"draws": 300}), wide),
        (lambda: rich.configure(relay={"scale": 2}), wide | {("relay", week) for week in range(3)}),
        (lambda: rich.configure(seed=2), wide | {("relay", week) for week in range(3)}),
        (
            lambda: rich.configure(ensemble={"sharpness": 1}, name="Renamed", checks={"max_age_days": 3}),
            set(),
        ),
    ]
    original, keys = shutil.copytree(rich.folder, rich.folder.with_name("original")), dict(rich.keys)
    for change, stale in changes:
        change()
        assert to_make(rich) == stale
        shutil.copytree(original, rich.folder, dirs_exist_ok=True)
        rich.keys = dict(keys)


def test_a_stale_fit_is_not_published(weekly):
    weekly.make()
    weekly.publish_week(2, extra=1)
    weekly.make([FIRST])
    assert weekly.query("SELECT list(status ORDER BY forecast_date) FROM fit_status") == [
        (["done", "done", "stale"],)
    ]
    for table in ("fits", "forecasts", "scores"):
        assert weekly.query(f"SELECT max(forecast_date) FROM {table}") == [(weekly.week(1),)]
    assert weekly.query("FROM current_forecasts") == []


def test_the_same_seed_gives_the_same_draws(weekly, tmp_path):
    def draws(home, seed):
        weekly.home_path = tmp_path / home
        weekly.configure(seed=seed, pooling="none")
        weekly.make([FIRST])
        return [
            weekly.project().done(FitKey("relay", FIRST, scope)).arrays("draws") for scope in weekly.regions
        ]

    (north, south), (again, _), (other, _) = draws("a", 1), draws("b", 1), draws("c", 2)
    assert np.array_equal(north["predicted"], again["predicted"])
    assert not np.array_equal(north["predicted"], other["predicted"])
    assert abs(np.corrcoef(north["predicted"].ravel(), south["predicted"].ravel())[0, 1]) < 0.05


def test_a_failed_week_is_shown_as_failed_and_never_as_last_week(weekly):
    weekly.configure(pooling="none")
    order = weekly.order("raise", week=2)
    weekly.make()
    assert weekly.query("SELECT forecast_date, scope, converged, problem FROM fits WHERE failed") == [
        (weekly.week(2), "North", False, "RuntimeError: the chains blew up")
    ]
    current = "SELECT DISTINCT forecast_date, region, regions_left_out FROM current_forecasts ORDER BY region"
    assert weekly.query(current) == [(weekly.week(2), "South", 0), (weekly.week(2), "total", 1)]
    order.unlink()
    assert weekly.make() == [("relay", 2)]
    assert [row[1:] for row in weekly.query(current)] == [("North", 0), ("South", 0), ("total", 0)]


@pytest.mark.parametrize("order", ["diverge", "raise"])
def test_a_bad_fit_does_not_seed_the_next_week(weekly, order):
    weekly.order(order, week=1)
    weekly.make()
    assert weekly.query(
        "SELECT converged, warm_started_from FROM fits WHERE forecast_date > ? ORDER BY 1", FIRST
    ) == [
        (False, FIRST if order == "diverge" else None),
        (True, None),
    ]


def test_an_ensemble_follows_its_members_even_when_their_draws_are_gone(weekly):
    weekly.configure(models=["ensemble", "flat"], operations={"keep_draws_weeks": 1})
    assert weekly.make()[:2] == [("flat", 0), ("ensemble", 0)]
    kept = sorted(path.parts[-4:-2] for path in weekly.home_path.glob("fits/*/*/*/draws.npz"))
    assert kept == [("ensemble", "2021-03-15"), ("flat", "2021-03-15")]
    flat = weekly.query("FROM forecast_quantiles WHERE model = 'flat' ORDER BY ALL")

    weekly.configure(models=["ensemble", "flat", "baseline"])
    assert weekly.make() == [(model, week) for week in range(3) for model in ("baseline", "ensemble")]
    assert weekly.query("SELECT count(DISTINCT (forecast_date, member)) FROM ensemble_weights") == [(6,)]
    assert weekly.query("FROM forecast_quantiles WHERE model = 'flat' ORDER BY ALL") == flat
    assert weekly.make() == []


def test_an_ensemble_that_becomes_a_member_is_fitted_again_for_its_draws(weekly):
    weekly.configure(models=["flat", "ensemble"], plugins=[])
    weekly.make()
    (weekly.folder / "outer.py").write_text(
        "from covid_assets.models.ensemble import Ensemble\nOUTER = Ensemble('outer', {'ensemble': 1})\n"
    )
    weekly.configure(models=["flat", "ensemble", "outer"], plugins=["outer.py"])
    assert weekly.make() == [("outer", week) for week in range(3)]
    means = dict(weekly.query("SELECT model, sum(mean) FROM forecasts GROUP BY 1"))
    assert means["outer"] == pytest.approx(means["ensemble"], rel=0.002)


def test_a_total_takes_in_a_scope_that_is_added_later(bench):
    totals = "SELECT region = 'total', sum(mean) FROM forecasts GROUP BY 1 ORDER BY 1"
    for regions in (["North"], ["North", "South"]):
        bench.set_regions(*regions)
        bench.configure(pooling="none")
        bench.publish_week(0)
        bench.make([FIRST])
        (_, parts), (_, total) = bench.query(totals)
        assert total == pytest.approx(parts) and parts > 200 * len(regions)


def test_scores_come_as_the_truth_does(bench):
    bench.publish_week(0)
    bench.configure(weeks={"first": FIRST, "last": FIRST})
    scored = "SELECT count(rmse7), count(rmse30) FROM scores WHERE region = 'North'"
    assert bench.make() and bench.query(scored) == [(0, 0)]
    bench.publish_week(1)
    assert not bench.make() and bench.query(scored) == [(1, 0)]
    bench.publish_week(5)
    assert not bench.make() and bench.query(scored) == [(1, 1)]


def test_a_live_week_waits_for_fresh_data(bench, monkeypatch):
    monkeypatch.setattr(Study, "now", lambda _: datetime.combine(bench.week(1), time(3)))
    bench.configure(weeks={"first": FIRST})
    bench.publish_week(0)
    assert bench.make() == [("relay", 0)]
    assert bench.query("SELECT status FROM fit_status WHERE forecast_date = ?", bench.week(1)) == [
        ("waiting",)
    ]
    assert bench.query("SELECT passed FROM data_checks WHERE name = 'fresh'") == [(False,)]

    yesterday = bench.week(1) - timedelta(days=1)
    bench.write(f"counts/{yesterday}.csv", bench.counts(yesterday))
    assert (len(bench.project().due_dates()), len(bench.project().open_dates())) == (2, 1)
    monkeypatch.setattr(Study, "now", lambda _: datetime.combine(bench.week(1), time(7)))
    assert len(bench.project().open_dates()) == 2
    bench.make()
    # The database's own clock is years past that week.
    assert bench.query("FROM current_forecasts") == []


def test_one_region_one_snapshot_and_no_mobility(bench):
    bench.set_regions("North")
    bench.publish_week(1)
    bench.configure(models=["flat"])
    bench.make()
    fits = bench.query("SELECT regions_fitted, converged, data_as_of FROM fits ORDER BY forecast_date")
    assert fits == [(0, False, None), (1, True, bench.week(1)), (1, True, bench.week(1))]
    assert bench.query("SELECT count(*), count(DISTINCT region) FROM forecasts WHERE mean > 0") == [(120, 2)]


def test_a_region_of_all_zeros(bench):
    bench.write(
        f"counts/{FIRST}.csv", [(*row[:2], 0, 0) if "South" in row else row for row in bench.counts(FIRST)]
    )
    bench.configure(models=["flat"])
    bench.make([FIRST])
    assert bench.query("SELECT count(*), max(mean) FROM forecasts WHERE region = 'South'") == [(30, 0)]


def test_two_studies_in_one_home_keep_their_fits(weekly):
    weekly.make([FIRST])
    weekly.configure(name="Other", seed=5)
    assert weekly.make([FIRST])
    weekly.configure(name="Test", seed=1)
    assert weekly.make([FIRST]) == []
    assert weekly.query("SELECT name, count(*) FROM study, fits GROUP BY 1") == [("Test", 1)]


def test_every_table_and_column_has_a_comment(weekly):
    weekly.make([FIRST])
    for catalogue in ("duckdb_tables()", "duckdb_views()", "duckdb_columns()"):
        comments = weekly.query(
            f"SELECT comment FROM {catalogue} WHERE database_name = 'stored' AND NOT internal"
        )
        assert comments and all(comment for (comment,) in comments)
