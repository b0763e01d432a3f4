"""Assets from raw files to the as-of store, and the checks on them."""

import json
import time
from collections.abc import Iterator
from typing import Any

import dagster as dg
import pandas as pd

from covid_assets.defs.metadata import as_table, check_result, present, table_spec
from covid_assets.defs.partitions import SNAPSHOT_DATES
from covid_assets.defs.site import COMMAND_TAG, Site
from covid_assets.pipeline.checks import DATA_CHECKS, Finding, check_data
from covid_assets.pipeline.collect import collect, wait_until_settled
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.notify import notify_failure
from covid_assets.store.raw import Collection, raw_path
from covid_assets.store.snapshots import Snapshots

RAW_FEEDS, SNAPSHOTS, OBSERVATIONS = map(dg.AssetKey, ("raw_feeds", "snapshots", "observations"))

_TABLES = ("regions", "feed_files", "rejected_rows", "mobility", "onset_to_death_summaries", "peer_forecasts")
_SERIOUS = frozenset({"fresh", "snapshots_are_whole"})
_RECORDED = "covid-assets/snapshots"

_SPANS = """
SELECT signal, count(*) AS snapshots, max(as_of) AS as_of,
    min(first_date) AS first_date, max(last_date) AS last_date
FROM snapshots GROUP BY signal ORDER BY signal"""
_BY_DAY = """
SELECT as_of, string_agg(signal, ', ' ORDER BY signal) AS signals, string_agg(DISTINCT file, ', ') AS files,
    min(first_date) AS first_date, max(last_date) AS last_date, sum(cells_changed)::BIGINT AS cells_changed
FROM snapshots WHERE revised GROUP BY as_of ORDER BY as_of"""
_DETAILS = {
    "feed_files": "SELECT file, layout, rows_read, rows_rejected, notes FROM feed_files ORDER BY file DESC",
    "rejected_rows": "SELECT reason, count(*) AS rows FROM rejected_rows GROUP BY reason ORDER BY rows DESC",
    "mobility": "SELECT region, min(date) AS first_date, max(date) AS last_date FROM mobility GROUP BY 1",
    "peer_forecasts": "SELECT model, count(DISTINCT forecast_date) AS weeks FROM peer_forecasts GROUP BY 1",
    "onset_to_death_summaries": "SELECT * EXCLUDE file_id FROM onset_to_death_summaries ORDER BY as_of DESC",
    "regions": "FROM regions",
}


@dg.asset(
    key=RAW_FEEDS,
    group_name="feeds",
    kinds={"file"},
    description="Every file of the study, downloaded if it is an address, kept unchanged under its SHA-256.",
    check_specs=[
        dg.AssetCheckSpec("downloads_succeeded", asset=RAW_FEEDS, description="Every download arrived.")
    ],
)
def raw_feeds(context: dg.AssetExecutionContext, site: Site) -> dg.MaterializeResult:
    study, home = site.study(), site.home()
    # `covid-assets run` has just collected them itself, so as to report bad input plainly.
    collection = Collection.load(home) if COMMAND_TAG in context.run.tags else None
    if collection is None:
        if study.live:
            wait_until_settled(study)
        collection = collect(study, home)
        if collection.problems and (
            failure := notify_failure(study, "a download", "; ".join(collection.problems), context.run.run_id)
        ):
            context.log.warning(failure)
    files = pd.DataFrame(
        {"file": source.label, "sha256": source.sha256, "bytes": raw_path(home, source.sha256).stat().st_size}
        for source in reversed([*collection.regions, *collection.sources])
    )
    downloads = Finding("downloads_succeeded", pd.DataFrame({"problem": collection.problems}))
    return dg.MaterializeResult(
        metadata={"files": len(files), "bytes": int(files["bytes"].sum()), "latest_files": as_table(files)},
        check_results=[check_result(downloads, RAW_FEEDS, serious=True)],
    )


#: Its partitions are recorded by `ingest_feeds`, which alone can know the dates that the files hold.
snapshots = table_spec("snapshots", "feeds", [RAW_FEEDS], partitions_def=SNAPSHOT_DATES)


@dg.multi_asset(
    specs=[
        table_spec("observations", "feeds", [RAW_FEEDS, SNAPSHOTS]),
        *(table_spec(name, "feeds", [RAW_FEEDS]) for name in _TABLES),
    ],
    check_specs=[
        dg.AssetCheckSpec(name, asset=OBSERVATIONS, description=text) for name, text in DATA_CHECKS.items()
    ],
)
def ingest_feeds(context: dg.AssetExecutionContext, site: Site) -> Iterator[Any]:
    study, home, started = site.study(), site.home(), time.perf_counter()
    stored = ingest(study, home, Collection.load(home))
    seconds = time.perf_counter() - started
    _record_snapshots(context, stored)
    yield dg.MaterializeResult(
        asset_key=OBSERVATIONS,
        metadata={
            "spans": as_table(stored.frame(_SPANS)),
            "changes_stored": stored.rows("SELECT count(*) FROM observation_changes")[0][0],
            "files_read_last": stored.files_read,
            "seconds": seconds,
        },
        check_results=[
            check_result(finding, OBSERVATIONS, serious=finding.name in _SERIOUS)
            for finding in check_data(study, stored)
        ],
    )
    for name in _TABLES:
        rows = stored.rows(f"SELECT count(*) FROM {name}")[0][0]
        details = {"details": as_table(stored.frame(_DETAILS[name]))} if rows else {}
        yield dg.MaterializeResult(asset_key=name, metadata={"dagster/row_count": rows, **details})


def _record_snapshots(context: dg.AssetExecutionContext, stored: Snapshots) -> None:
    """Give each new or changed snapshot its partition."""
    cursors = context.instance.daemon_cursor_storage
    recorded = json.loads(cursors.get_cursor_values({_RECORDED}).get(_RECORDED, "{}"))
    names = ("signals", "files", "first_date", "last_date", "cells_changed")
    current = {}
    for as_of, *figures in stored.rows(_BY_DAY):
        day = as_of.isoformat()
        current[day] = stored.daily_digests[as_of]
        if recorded.get(day) != current[day]:
            context.instance.add_dynamic_partitions(str(SNAPSHOT_DATES.name), [day])
            metadata = present(dict(zip(names, figures, strict=True)))
            context.log_event(dg.AssetMaterialization(SNAPSHOTS, partition=day, metadata=metadata))
    for day in recorded.keys() - current.keys():
        context.instance.delete_dynamic_partition(str(SNAPSHOT_DATES.name), day)
    cursors.set_cursor_values({_RECORDED: json.dumps(current)})
