"""Figures worked out independently of this code, on real releases."""

import pandas as pd
import pytest

from covid_assets.feeds import FeedSettings, read_feed
from covid_assets.models.baseline import BASELINE
from covid_assets.models.flat import FLAT
from covid_assets.models.interface import Context
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.week import Week
from covid_assets.store.home import Home
from covid_assets.study import load_study
from tests.backtesting import ROOT
from tests.forecasting import scored

DATA = ROOT.parent / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the real data is not at ../shared/data")


def backtest(name, model, folder, peers=None):
    """From deaths alone, which is quick, and all that the means of these two models rest on."""
    study, home = load_study(DATA / name / "study.toml"), Home.at(folder)
    snapshots = ingest(study.model_copy(update={"feeds": study.feeds[:1]}), home)
    fits = []
    for seed, day in enumerate(study.forecast_dates()):
        known = Week(study, home, snapshots, day).known(uses=frozenset())
        fits.append((model.name, known, model.fit(known, model.settings_type(), Context(seed))))
    return scored(fits, snapshots.truth(study.weeks.truth), peers)


def test_flat_in_santa_catarina(tmp_path):
    database = backtest("sc-2020", FLAT, tmp_path)
    board = database.sql("SELECT targets30, round(rmse7, 3), round(rmse30, 3) FROM leaderboard")
    assert board.fetchall() == [(7 * 32, 2.305, 2.943)]


def test_the_european_hubs_teams_and_our_baseline_against_its_own(tmp_path):
    files = (DATA / "europe-2021" / "peers").iterdir()
    peers = pd.concat(read_feed(path, FeedSettings(path=str(path)), None).peer_forecasts for path in files)
    database = backtest("europe-2021", BASELINE, tmp_path, peers)
    query = "SELECT model, relative_wis FROM comparisons WHERE against = 'EuroCOVIDhub-baseline'"
    relative = dict(database.sql(query).fetchall())
    assert relative["epiforecasts-EpiNow2"] == pytest.approx(0.956, abs=0.0005)
    assert relative["baseline"] == pytest.approx(1, abs=0.02)

    on_the_targets_of_epinow2 = """
        WITH shared AS (
            FROM weekly_scores
            SEMI JOIN (FROM weekly_scores WHERE model LIKE '%EpiNow2')
                USING (forecast_date, region, week_ending)
        )
        SELECT round(geomean(ratio), 3) FROM (
            SELECT sum(wis) FILTER (model LIKE '%ensemble')
                / sum(wis) FILTER (model LIKE '%-baseline') AS ratio
            FROM shared
            GROUP BY region
        )
    """
    assert database.sql(on_the_targets_of_epinow2).fetchall() == [(0.644,)]
