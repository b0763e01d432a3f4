"""Submissions are checked against the hub's own `tasks.json`, by rules written out here."""

import json
from datetime import date, timedelta

import hubdata
import numpy as np
import pandas as pd
import pytest

from covid_assets.cli import main
from covid_assets.outputs import QUANTILE_LEVELS
from tests.hubverse.rules import assert_valid
from tests.studies import SHARED, Workbench

THURSDAY = date(2025, 1, 9)
CDC = SHARED / "cdc-hub"
needs_cdc = pytest.mark.skipif(not CDC.exists(), reason="the CDC hubs' files are not here")


def admissions(root, disease="COVID-19"):
    bench, rng = Workbench(root, first=THURSDAY), np.random.default_rng(0)
    regions = [("01", 5e6, "Alabama"), ("02", 7e5, "Alaska"), ("04", 7e6, "Arizona"), ("US", 12.7e6, "US")]
    bench.write("regions.csv", [("location", "population", "location_name"), *regions])
    weeks = [THURSDAY + timedelta(days=2 - 7 * back) for back in range(20, -1, -1)]
    rows = [(day, code, rng.poisson(people / 2e4)) for day in weeks for code, people, _ in regions[:3]]
    bench.write("counts.csv", [("date", "region", "admissions"), *rows])
    feeds = [{"path": "counts.csv", "period": "week_ending", "lag_days": 4}]
    weeks = {"first": THURSDAY, "last": bench.week(1)}
    bench.configure(target="admissions", disease=disease, models=["flat"], feeds=feeds, weeks=weeks)
    bench.make()
    return bench


@pytest.fixture(scope="module")
def covid(tmp_path_factory):
    return admissions(tmp_path_factory.mktemp("covid"))


def submit(bench, tasks, folder, *options):
    return main(bench.arguments("export", "--hub", tasks, "--output", folder, "--team", "dept", *options))


def own_hub(path, first_round=date(2025, 1, 11), first_end=date(2025, 1, 11), **changes):
    def weekly(first):
        return {"required": None, "optional": [str(first + timedelta(weeks=n)) for n in range(8)]}

    ids = {
        "origin_date": weekly(first_round),
        "horizon": {"required": [0, 1], "optional": None},
        "location": {"required": None, "optional": ["US", "1", "2", "4"]},
        "target_end_date": weekly(first_end),
    }
    outputs = {
        "quantile": {"output_type_id": {"required": [0.25, 0.5, 0.75]}, "value": {"type": "double"}},
        "sample": {
            "output_type_id_params": {
                "type": "integer",
                "min_samples_per_task": 5,
                "max_samples_per_task": 10,
                "compound_taskid_set": ["origin_date"],
            },
            "value": {"type": "integer"},
        },
    }
    about = {"target_id": "hosp", "target_type": "discrete", "is_step_ahead": True, "time_unit": "week"}
    task = {"task_ids": ids | changes, "output_type": outputs, "target_metadata": [about]}
    path.write_text(json.dumps({"rounds": [{"round_id": "origin_date", "model_tasks": [task]}]}))
    return path


@needs_cdc
@pytest.mark.parametrize(
    ("hub", "disease", "samples"), [("covid", "COVID-19", 200), ("flu", "influenza", 100)]
)
def test_the_cdc_hubs_take_it(tmp_path, hub, disease, samples):
    bench, tasks = admissions(tmp_path, disease), CDC / f"{hub}-tasks.json"
    assert submit(bench, tasks, tmp_path / "hub") == 0
    files = sorted((tmp_path / "hub/model-output/dept-flat").iterdir())
    assert [path.name for path in files] == ["2025-01-11-dept-flat.csv", "2025-01-18-dept-flat.csv"]
    rows = assert_valid(files[0], tasks)
    assert set(rows["target"]) == {f"wk inc {hub} hosp"}
    assert set(rows["location"]) == {"01", "02", "04", "US"}
    quantiles = rows[(rows["output_type"] == "quantile") & (rows["location"] == "US")]
    assert sorted(set(quantiles["horizon"].astype(int))) == [-1, 0, 1, 2, 3]
    ours = bench.query(
        "SELECT value FROM weekly_forecast_quantiles "
        "WHERE region = 'total' AND forecast_date = ? AND horizon_weeks = 1 ORDER BY quantile_level",
        THURSDAY,
    )
    sent = quantiles.loc[quantiles["horizon"] == "0", "value"].astype(float).tolist()
    assert sent == pytest.approx([value for (value,) in ours], abs=1e-4)
    paths = rows[(rows["output_type"] == "sample") & (rows["location"] == "US") & (rows["horizon"] == "0")]
    assert len(paths) == samples
    assert (
        sent[QUANTILE_LEVELS.index(0.3)]
        < paths["value"].astype(float).median()
        < sent[QUANTILE_LEVELS.index(0.7)]
    )

    config = tmp_path / "hub/hub-config"
    config.mkdir()
    (config / "tasks.json").write_bytes(tasks.read_bytes())
    (config / "admin.json").write_text(json.dumps({"file_format": ["csv"]}))
    assert hubdata.connect_hub(tmp_path / "hub").to_table().num_rows == 2 * len(rows)


def test_samples_that_span_locations_add_up_and_nothing_else_is_touched(covid, tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    tasks = own_hub(tmp_path / "tasks.json")
    assert submit(covid, tasks, tmp_path) == 0
    assert "2 of them are backtests" in capsys.readouterr().out
    assert (tmp_path / "notes.txt").read_text() == "mine"
    rows = assert_valid(tmp_path / "model-output/dept-flat/2025-01-11-dept-flat.csv", tasks)
    samples = rows[rows["output_type"] == "sample"].astype({"value": int})
    table = samples.pivot(index=["output_type_id", "horizon"], columns="location", values="value")
    assert len(table) == 20
    assert table["US"].tolist() == table[["1", "2", "4"]].sum(axis=1).tolist()


def test_rounds_on_another_weekday(covid, tmp_path):
    tasks = own_hub(tmp_path / "tasks.json", first_round=date(2025, 1, 13), first_end=date(2025, 1, 18))
    assert submit(covid, tasks, tmp_path) == 0
    rows = pd.read_csv(tmp_path / "model-output/dept-flat/2025-01-13-dept-flat.csv")
    assert dict(zip(rows["horizon"], rows["target_end_date"], strict=True)) == {
        0: "2025-01-18",
        1: "2025-01-25",
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"age_group": {"required": ["young", "old"]}}, "split by age_group"),
        ({"horizon": {"required": [0, 7]}}, "requires the horizon 7"),
        ({"location": {"optional": ["DE", "FR"]}}, "the hub has no such location"),
        ({"origin_date": {"optional": ["2030-01-05"]}}, "the hub has no round in that week"),
    ],
)
def test_what_the_hub_would_refuse_is_not_written(covid, tmp_path, capsys, changes, message):
    assert submit(covid, own_hub(tmp_path / "tasks.json", **changes), tmp_path / "hub") == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "hub").exists()


@needs_cdc
def test_another_diseases_hub_and_a_file_that_is_no_hubs(covid, tmp_path, capsys):
    assert submit(covid, CDC / "flu-tasks.json", tmp_path / "hub") == 1
    assert "no target of weekly COVID-19 admissions" in capsys.readouterr().err
    assert submit(covid, CDC / "admin-schema.json", tmp_path / "hub") == 1
    assert "admin-schema.json is not a hub's tasks.json" in capsys.readouterr().err
