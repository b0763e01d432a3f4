import json
from datetime import date

import hubdata
import jsonschema
import pandas as pd
import pytest
from hubdata.create_target_data_schema import TargetType

from covid_assets.cli import main
from covid_assets.feeds import FeedSettings, read_feed
from covid_assets.simulation import simulate, write_study
from covid_assets.store.database import open_read_only
from tests.backtesting import backtest
from tests.studies import SHARED

PLUGIN = """
from dataclasses import replace
from covid_assets.models.flat import Flat
from covid_assets.models.interface import Diagnostics

class Stuck(Flat):
    name = "stuck"
    def fit(self, known, settings, context):
        return replace(super().fit(known, settings, context), diagnostics=Diagnostics(converged=False))

class Picky(Flat):
    name = "picky-one"
    def fit(self, known, settings, context):
        return super().fit(replace(known, regions=known.regions.loc[["NA"]]), settings, context)

STUCK, PICKY = Stuck(), Picky()
"""
OUTBREAK = simulate(regions=2, days=100)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    (folder / "plugin.py").write_text(PLUGIN)
    models = ["flat", "stuck", "picky-one"]
    study = write_study(OUTBREAK, folder, 2, models, 'plugins = ["plugin.py"]', mobility=False)
    for path in folder.rglob("*.csv"):
        path.write_text(path.read_text().replace("Harbour", "NA").replace("Highlands", "=1+1"))
    return backtest(study, folder / "home")


def export(home, hub, *options):
    return main(["export", "--home", str(home.root), "--output", str(hub), "--team", "dept", *options])


def stored(home, columns):
    query = (
        f"SELECT {columns} FROM weekly_forecast_quantiles WHERE model = 'flat' AND region = 'NA' ORDER BY ALL"
    )
    return open_read_only(home.database).execute(query).fetchall()


@pytest.mark.parametrize(("file_format", "formula"), [("csv", "'=1+1"), ("parquet", "=1+1")])
def test_hubdata_reads_the_forecasts_and_the_truth(home, tmp_path, file_format, formula):
    assert export(home, tmp_path, "--format", file_format) == 0
    hub = hubdata.connect_hub(tmp_path)
    assert "simulated" in hub.admin["name"]
    rows = hub.to_table().to_pandas()
    own = rows.query("model_id == 'dept-simulated_flat' and location == 'NA'")
    columns = ["origin_date", "target_end_date", "horizon", "output_type_id", "value"]
    found = sorted(own[columns].itertuples(index=False, name=None))
    assert found == stored(home, "forecast_date, week_ending, horizon_weeks, quantile_level, value")
    allowed = hub.tasks["rounds"][0]["model_tasks"][0]["task_ids"]["location"]["optional"]
    assert set(rows["location"]) == set(allowed) == {"NA", formula, "total"}

    week = OUTBREAK.deaths["2020-05-03":"2020-05-09"].sum()
    for kind, column in ((TargetType.TIME_SERIES, "observation"), (TargetType.ORACLE_OUTPUT, "oracle_value")):
        truth = hubdata.connect_target_data(tmp_path, kind).to_table().to_pandas()
        values = truth[truth["target_end_date"] == date(2020, 5, 9)].set_index("location")[column]
        assert values.to_dict() == {"NA": week["Harbour"], formula: week["Highlands"], "total": week.sum()}
        assert truth["target_end_date"].max() <= OUTBREAK.days[-1].date()


def test_what_needs_a_caveat_is_withheld_and_counted(home, tmp_path, capsys):
    export(home, tmp_path)
    rows = hubdata.connect_hub(tmp_path).to_table().to_pandas()
    locations = rows.groupby("model_id")["location"].nunique().to_dict()
    assert locations == {"dept-simulated_flat": 3, "dept-simulated_picky_one": 1}
    assert capsys.readouterr().err.splitlines() == [
        "Left out 6 forecasts of a region and week, because the fit did not converge.",
        "Left out 2 forecasts of a region and week, because the total lacks regions.",
    ]
    export(home, tmp_path, "--include-unconverged")
    assert len(list(tmp_path.glob("model-output/dept-simulated_stuck/*.csv"))) == 2


def test_an_export_reads_back_as_a_feed(home, tmp_path):
    export(home, tmp_path)
    files = sorted(tmp_path.glob("model-output/dept-simulated_flat/*"))
    peers = pd.concat(read_feed(path, FeedSettings(path=str(path)), None).peer_forecasts for path in files)
    assert set(peers["region"]) == {"NA", "=1+1"}
    found = peers.query("region == 'NA'")[["horizon_weeks", "quantile_level", "value"]]
    expected = stored(home, "horizon_weeks, quantile_level, value")
    assert sorted(found.itertuples(index=False, name=None)) == [pytest.approx(row) for row in expected]


def test_a_second_export_removes_its_own_old_files_and_no_others(home, tmp_path):
    hub = tmp_path / "hub"
    export(home, hub)
    (hub / "notes.txt").write_text("mine")
    (tmp_path / "outside.txt").write_text("mine")
    manifest = hub / ".covid-assets-export.json"
    manifest.write_text(json.dumps([*json.loads(manifest.read_text()), "../outside.txt"]))
    assert export(home, hub, "--models", "flat") == 0
    assert [path.name for path in (hub / "model-output").iterdir()] == ["dept-simulated_flat"]
    assert (hub / "notes.txt").read_text() == (tmp_path / "outside.txt").read_text() == "mine"


def test_someone_elses_folder_is_refused(home, tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    assert export(home, tmp_path) == 1
    assert "neither an empty folder nor an earlier export" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--models", "nope"], "'nope' has no weekly forecasts here; these have: flat, picky-one, stuck"),
        (["--models", "stuck"], "nothing to export: the fit did not converge"),
        (["--team", "../x"], "a hub's team name"),
    ],
)
def test_bad_options_write_nothing(home, tmp_path, capsys, options, message):
    assert export(home, tmp_path / "hub", *options) == 1
    assert message in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


@pytest.mark.skipif(not (SHARED / "cdc-hub").exists(), reason="the hubverse's schemas are not here")
@pytest.mark.parametrize("options", [[], ["--saturday-origin"]])
def test_the_configuration_meets_the_hubverses_schemas(home, tmp_path, options):
    export(home, tmp_path, *options)
    for name in ("admin", "tasks", "target-data"):
        schema = json.loads((SHARED / "cdc-hub" / f"{name}-schema.json").read_text())
        jsonschema.validate(json.loads((tmp_path / "hub-config" / f"{name}.json").read_text()), schema)


def test_with_a_saturday_origin_horizons_count_whole_weeks(home, tmp_path):
    export(home, tmp_path, "--saturday-origin")
    rows = hubdata.connect_hub(tmp_path).to_table().to_pandas()
    days = (pd.to_datetime(rows["target_end_date"]) - pd.to_datetime(rows["origin_date"])).dt.days
    assert days.tolist() == (7 * rows["horizon"]).tolist()


def test_a_second_export_keeps_the_users_edits_and_backtests_are_labelled(home, tmp_path):
    export(home, tmp_path)
    admin = tmp_path / "hub-config" / "admin.json"
    edited = json.loads(admin.read_text()) | {"contact": {"name": "Epidemiology"}, "name": "Our hub"}
    admin.write_text(json.dumps(edited))
    export(home, tmp_path, "--format", "parquet")
    assert json.loads(admin.read_text()) == edited | {"file_format": ["csv", "parquet"]}
    made = pd.read_csv(tmp_path / "auxiliary-data" / "provenance.csv")
    assert made["in_real_time"].tolist() == [False] * 4
