import os
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import dagster as dg
import pytest

from covid_assets.defs.build import build_definitions
from covid_assets.defs.instance import configure, open_instance
from covid_assets.defs.partitions import fit_of, fit_partitions, partition_of, weekly_partitions
from covid_assets.defs.workers import execute
from covid_assets.simulation import simulate, write_study
from covid_assets.store.fits import FitKey
from tests.studies import FIRST

GRAPH = """
feeds: raw_feeds [] <-
feeds: rejected_rows [] <- raw_feeds
snapshots: snapshots [dynamic] <- raw_feeds
snapshots: observations [] <- raw_feeds snapshots
delays: reporting_delays [week] <- observations snapshots
delays: onset_to_death [week] <- observations
fits: models/wide_relay [scope, week] <- models/wide_relay onset_to_death reporting_delays
fits: models/flat [scope, week] <- models/flat reporting_delays
forecasts: fits [] <- models/flat models/wide_relay
forecasts: forecasts [] <- fits
scores: truth [] <- observations
scores: scores [] <- forecasts models/flat models/wide_relay truth weekly_forecast_quantiles
scores: leaderboard [] <- scores
scores: leaderboard_by_week [week] <- scores
report: report [] <- leaderboard scores
"""
GROUPS = ["feeds", "snapshots", "delays", "fits", "forecasts", "scores", "report"]
RELEASED_KEYS = """
raw_feeds snapshots observations regions feed_files rejected_rows reporting_delays onset_to_death fits
fit_status forecasts forecast_quantiles weekly_forecast_quantiles forecast_windows cumulative_scenarios
nowcasts estimates forecast_regions total_regions ensemble_weights adjustments weekday_effects group_forecasts
peaks underreporting_scenarios underreporting_projections instantaneous_mortality tripod_paths truth scores
daily_scores weekly_scores nowcast_scores cumulative_scores comparisons leaderboard leaderboard_by_region
leaderboard_by_week leaderboard_by_horizon errors_by_horizon calibration validation report"""


def nodes_of(bench):
    definitions = build_definitions(bench.study, bench.home)
    dg.Definitions.validate_loadable(definitions)
    return {node.key.to_user_string(): node for node in definitions.resolve_asset_graph().asset_nodes}


def describe(node):
    kinds = {
        type(None): "",
        dg.DynamicPartitionsDefinition: "dynamic",
        dg.TimeWindowPartitionsDefinition: "week",
        dg.MultiPartitionsDefinition: "scope, week",
    }
    parents = sorted(key.to_user_string() for key in node.parent_keys)
    return " ".join(
        [
            f"{node.group_name}:",
            node.key.to_user_string(),
            f"[{kinds[type(node.partitions_def)]}]",
            "<-",
            *parents,
        ]
    )


def test_the_asset_graph_reads_from_left_to_right(weekly):
    weekly.configure(models=["wide-relay", "flat"])
    nodes, expected = nodes_of(weekly), GRAPH.strip().splitlines()
    assert [describe(nodes[line.split()[1]]) for line in expected] == expected
    assert [
        name for name, node in nodes.items() if not node.description or "report" not in node.metadata
    ] == []
    for node in nodes.values():
        for parent in node.parent_keys:
            assert GROUPS.index(nodes[parent.to_user_string()].group_name) <= GROUPS.index(node.group_name)
    assert {key.to_user_string() for key in nodes["models/flat"].child_keys} == {
        "models/flat",
        "fits",
        "scores",
    }


def test_the_graph_has_what_the_study_can_fill_under_the_released_keys(weekly):
    optional = {"peaks", "tripod_paths", "ensemble_weights", "onset_to_death", "mobility", "peer_forecasts"}
    assert not optional & nodes_of(weekly).keys()

    weekly.configure(models=["wide-relay", "skew-normal-dow", "sird", "baseline", "ensemble"])
    assert set(RELEASED_KEYS.split()) <= (nodes := nodes_of(weekly)).keys()
    assert "mobility" not in nodes

    write_study(simulate(regions=1, days=60), weekly.folder, weeks=1, models=["base"])
    for path in weekly.folder.glob("counts/2*"):
        path.unlink()
    weekly.ingest()
    assert dg.AssetKey("mobility") in nodes_of(weekly)["models/base"].parent_keys


def test_feeds_have_freshness_policies_while_data_is_awaited(weekly):
    assert nodes_of(weekly)["snapshots"].freshness_policy is None
    weekly.configure(weeks={"first": FIRST}, checks={"max_age_days": 13})
    nodes = nodes_of(weekly)
    assert nodes["snapshots"].freshness_policy.fail_window.to_timedelta() == timedelta(days=14, hours=2)
    assert nodes["raw_feeds"].freshness_policy.warn_window.to_timedelta() == timedelta(hours=26)


def test_a_fit_depends_on_last_week_of_its_own_scope_alone(weekly):
    weekly.configure(pooling="none")
    asset = build_definitions(weekly.study, weekly.home).resolve_assets_def(key := ["models", "relay"])
    mapping, partitions = asset.get_partition_mapping_for_dep(dg.AssetKey(key)), asset.partitions_def

    def parents(week):
        subset = partitions.subset_with_partition_keys(
            [partition_of(FitKey("relay", weekly.week(week), "South"))]
        )
        found = mapping.get_upstream_mapped_partitions_result_for_partitions(subset, partitions, partitions)
        return list(found.partitions_subset.get_partition_keys())

    assert (parents(0), parents(2)) == ([], ["South|2021-03-08"])


def test_a_week_has_its_partition_from_its_forecast_date_on(bench):
    assert weekly_partitions(bench.study).get_partition_keys() == ["2021-03-01", "2021-03-08", "2021-03-15"]
    bench.configure(weeks={"first": FIRST}, timezone="America/Sao_Paulo")
    keys = weekly_partitions(bench.study).get_partition_keys
    assert keys(datetime(2021, 3, 8, 2, 59, tzinfo=UTC)) == ["2021-03-01"]
    assert keys(datetime(2021, 3, 8, 3, 1, tzinfo=UTC)) == ["2021-03-01", "2021-03-08"]


@pytest.mark.parametrize("scope", ["a|b", "a%7Cb", "../x", "a, [b]", "....", "Herval d'Oeste", "São\tJosé"])
def test_any_scope_is_a_partition(bench, scope):
    key = FitKey("relay", FIRST, scope)
    assert partition_of(key) in fit_partitions(bench.study, [scope]).get_partition_keys()
    assert fit_of("relay", partition_of(key)) == key


def test_schedules_are_on_for_a_live_study_and_keep_its_time(weekly):
    def schedules():
        return {
            schedule.name: schedule for schedule in build_definitions(weekly.study, weekly.home).schedules
        }

    assert {schedule.default_status.value for schedule in schedules().values()} == {"STOPPED"}
    weekly.configure(
        weeks={"first": date(2021, 2, 28)}, timezone="Asia/Tokyo", schedule={"forecast_at": "09:30"}
    )
    found = {
        name: (s.cron_schedule, s.execution_timezone, s.default_status.value)
        for name, s in schedules().items()
    }
    assert found == {
        "daily_snapshot": ("0 6 * * *", "Asia/Tokyo", "RUNNING"),
        "weekly_forecast": ("30 9 * * 0", "Asia/Tokyo", "RUNNING"),
    }
    repository = build_definitions(weekly.study, weekly.home).get_repository_def()
    context = dg.build_schedule_context(
        scheduled_execution_time=datetime(2021, 3, 7, 9, 30), repository_def=repository
    )
    assert (
        repository.get_schedule_def("weekly_forecast").evaluate_tick(context).run_requests[0].partition_key
        == "2021-03-07"
    )


def test_snapshots_get_partitions_and_checks_show_their_offending_values(weekly):
    weekly.write(
        f"counts/{weekly.week(7)}.csv", [row for row in weekly.counts(weekly.week(7)) if "South" not in row]
    )
    job = build_definitions(weekly.study, weekly.home).resolve_job_def("ingest")
    with dg.DagsterInstance.ephemeral() as instance:
        checks = job.execute_in_process(instance=instance).get_asset_check_evaluations()
        (failed,) = [check for check in checks if not check.passed]
        assert failed.check_name == "snapshots_are_whole"
        assert failed.metadata["offending"].records[0].data["region"] == "South"
        assert len(instance.get_materialized_partitions(dg.AssetKey("snapshots"))) == 4

        weekly.publish_week(7)
        job.execute_in_process(instance=instance)
        events = instance.fetch_materializations(dg.AssetKey("snapshots"), limit=9, ascending=True).records
        assert [event.partition_key for event in events[4:]] == ["2021-04-19"]


def test_the_queue_fits_the_cores_and_the_user_can_take_the_settings_over(weekly):
    def queue(**keys):
        weekly.configure(**keys)
        configure(weekly.study, weekly.home)
        with open_instance(weekly.home) as instance:
            assert not instance.telemetry_enabled
            return instance.get_concurrency_config().run_queue_config.max_concurrent_runs

    assert queue(operations={"cores": 8}) == 8
    assert queue(models=["wide-relay"]) == 2
    (weekly.home_path / "dagster" / "dagster.yaml").write_text(
        "telemetry: {enabled: false}\nconcurrency: {runs: {max_concurrent_runs: 5}}"
    )
    assert queue() == 5


def test_a_fit_can_be_materialised_before_anything_else(weekly):
    job = build_definitions(weekly.study, weekly.home).resolve_job_def("fit_relay")
    key = FitKey("relay", weekly.week(2), "all")
    with dg.DagsterInstance.ephemeral() as instance:
        for force in (False, False, True):
            execute(job, instance, partition_of(key), ops={"models__relay": {"config": {"force": force}}})
    assert len(weekly.log()) == 2
    assert weekly.project().done(key).record["warm_started_from"] is None


def test_workspace_yaml_loads_in_plain_dagster(weekly, tmp_path):
    variables = {"COVID_ASSETS_STUDY": weekly.path, "COVID_ASSETS_HOME": weekly.home_path}
    variables["DAGSTER_HOME"] = configure(weekly.study, weekly.home)
    command = [sys.executable, "-m", "dagster", "definitions", "validate", "-w", "workspace.yaml"]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(
        command, cwd=Path(__file__).parents[2], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
