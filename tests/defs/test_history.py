"""What `run` leaves in Dagster's history, and how long it stays."""

import base64
import re
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import dagster as dg
import pandas as pd
import pytest
from dagster._core.definitions.run_request import InstigatorType

from covid_assets.cli import main
from covid_assets.defs import retention
from covid_assets.defs.build import build_definitions
from covid_assets.defs.instance import configure, open_instance
from covid_assets.defs.pictures import line_chart
from covid_assets.defs.workers import execute
from covid_assets.pipeline.checks import FIT_CHECKS
from tests.studies import Workbench

FLAT = dg.AssetKey(["models", "flat"])


@pytest.fixture(scope="module")
def admissions(tmp_path_factory):
    """A study of influenza admissions after `run`, and its history as plain Dagster reads it."""
    bench = Workbench(tmp_path_factory.mktemp("admissions"))
    for week in (0, 1, 2, 7):
        rows = bench.counts(bench.week(week))
        bench.write(f"counts/{bench.week(week)}.csv", [("date", "region", "cases", "admissions"), *rows[1:]])
    bench.write("regions.csv", "region,population,name\nNorth,900000,The Fells\nSouth,900000,The Downs\n")
    bench.configure(
        target="admissions", disease="influenza", models=["flat", "baseline"], operations={"cores": 2}
    )
    assert main(bench.arguments("run")) == 0
    with dg.DagsterInstance.from_config(str(bench.home_path / "dagster")) as instance:
        yield bench, instance


def events(instance, key):
    records = instance.fetch_materializations(dg.AssetKey.from_coercible(key), 100, ascending=True).records
    return {record.partition_key: record.asset_materialization.metadata for record in records}


def picture(markdown):
    return ElementTree.fromstring(base64.b64decode(re.search(r"base64,(.*?)\)", markdown.value)[1]))


def test_the_fits_share_a_run_and_each_partition_has_its_events_in_order(admissions):
    bench, instance = admissions
    assert [run.job_name for run in instance.get_runs()] == ["publish", "make_fits", "prepare_week", "ingest"]
    partitions = [f"all|{bench.week(week)}" for week in range(3)]
    assert list(events(instance, FLAT)) == partitions
    for name in FIT_CHECKS:
        history = instance.event_log_storage.get_asset_check_execution_history(
            dg.AssetCheckKey(FLAT, name), 9
        )
        assert [(check.partition, check.status.value) for check in reversed(history)] == [
            (partition, "SUCCEEDED") for partition in partitions
        ]


def test_delays_fits_and_scores_have_pictures_and_figures_by_partition(admissions):
    bench, instance = admissions
    day = bench.week(2)
    delays, fit = events(instance, "reporting_delays")[str(day)], events(instance, FLAT)[f"all|{day}"]
    for metadata in (delays, fit, events(instance, "scores")[None]):
        assert picture(metadata["at_a_glance"]).findall(".//{*}polyline")
    assert delays["share_reported_by_day_1"].value == pytest.approx(0.5, abs=0.15)
    ((expected,),) = bench.query(
        "SELECT mean FROM forecast_windows WHERE model = 'flat' AND region = 'total' AND window_days = 7 "
        "AND forecast_date = ?",
        day,
    )
    assert fit["admissions_expected_in_7_days"].value == pytest.approx(expected, abs=0.06)
    scores = bench.query("SELECT forecast_date::VARCHAR, wis FROM leaderboard_by_week WHERE model = 'flat'")
    plotted = {week: own["wis: flat"].value for week, own in events(instance, "leaderboard_by_week").items()}
    assert plotted == pytest.approx(dict(scores), abs=0.001) and len(plotted) == 3


def test_every_word_follows_the_target_and_regions_show_their_names(admissions):
    bench, instance = admissions
    graph = build_definitions(bench.study, bench.home).resolve_asset_graph()
    texts = [graph.get_check_spec(key).description for key in graph.asset_check_keys]
    for node in graph.asset_nodes:
        schema = node.metadata.get("dagster/column_schema")
        texts += [node.description, *(column.description for column in (schema.columns if schema else ()))]
        for metadata in events(instance, node.key).values():
            texts += [*metadata, *(value.value for name, value in metadata.items() if name == "at_a_glance")]
    texts = [re.sub(r"base64,[^)]*", "", text) for text in texts]
    # Two columns are about deaths whatever the target is, and say so.
    texts = [text for text in texts if not re.search("expected.deaths", text)]
    assert [text for text in texts if re.search(r"\bdeaths|\{target\}", text, re.IGNORECASE)] == []
    table = events(instance, FLAT)[f"all|{bench.week(0)}"]["admissions_to_come"]
    assert {row.data["region"] for row in table.records} == {"The Fells", "The Downs"}


def test_a_chart_is_to_scale_and_names_stay_text():
    lines = pd.DataFrame({"<b>&\x00": [0, 30, None, 60]}, index=["a", "b", "c", "d"])
    chart = picture(line_chart(lines, "week", "", simulated=False))
    labels = {text.text: float(text.get("y")) - 4 for text in chart.iterfind(".//{*}text")}
    heights = [float(point.split(",")[1]) for point in chart.find(".//{*}polyline").get("points").split()]
    assert heights == pytest.approx([labels["0"], labels["30"], labels["60"]])
    assert "<b>&" in labels


def test_old_runs_go_with_their_files_but_not_the_latest_or_the_snapshots(weekly, monkeypatch):
    monkeypatch.setattr(retention, "KEEP_LATEST", 1)
    configure(weekly.study, weekly.home)
    job, now = build_definitions(weekly.study, weekly.home).resolve_job_def, datetime.now(UTC)
    with open_instance(weekly.home) as instance:
        for week in range(2):
            execute(job("ingest"), instance)
            execute(job("prepare_week"), instance, str(weekly.week(week)))
    with dg.DagsterInstance.from_config(str(weekly.home_path / "dagster")) as instance:
        ids = [run.run_id for run in instance.get_runs()]
        assert [retention.delete_old_runs(instance, now + timedelta(days)) for days in (29, 31, 401)] == [
            0,
            1,
            1,
        ]
        assert [run.run_id for run in instance.get_runs()] == ids[:2]
        assert [bool(list(weekly.home_path.rglob(f"{run}*"))) for run in ids] == [True, True, False, False]
        check = dg.AssetCheckKey(dg.AssetKey("observations"), "fresh")
        assert len(instance.event_log_storage.get_asset_check_execution_history(check, 9)) == 1
        assert len(events(instance, "snapshots")) == 4
        for kind in (InstigatorType.SENSOR, InstigatorType.SCHEDULE):
            days = instance.get_tick_retention_settings(kind)
            assert all(0 < days[status] <= 30 for status in days if status.value != "STARTED")
