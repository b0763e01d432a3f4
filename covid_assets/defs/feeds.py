"""Assets from raw files to the as-of store, and the checks on them."""

import time
from collections.abc import Container, Iterator, Sequence
from datetime import timedelta
from typing import Any

import dagster as dg
import pandas as pd

from covid_assets.defs import graph
from covid_assets.defs.metadata import (
    REPORT_LINK,
    as_table,
    check_result,
    present,
    record_changed,
    table_spec,
)
from covid_assets.defs.partitions import SNAPSHOT_DATES
from covid_assets.defs.site import COMMAND_TAG, Site
from covid_assets.pipeline.checks import DATA_CHECKS, Finding, check_data
from covid_assets.pipeline.collect import collect, wait_until_settled
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.notify import notify_failure
from covid_assets.schema.table import worded
from covid_assets.signals import Subject
from covid_assets.store.raw import Collection, raw_path
from covid_assets.store.snapshots import Snapshots
from covid_assets.study import Study

RAW_FEEDS, SNAPSHOTS, OBSERVATIONS = map(dg.AssetKey, ("raw_feeds", "snapshots", "observations"))

_ABOUT_FILES = ("feed_files", "rejected_rows")
_SERIOUS = frozenset({"fresh", "snapshots_are_whole"})
_GRACE_HOURS = 2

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
}


@dg.asset(
    key=RAW_FEEDS,
    group_name=graph.FEEDS,
    metadata=REPORT_LINK,
    kinds={"file"},
    description="Every file of the study, downloaded if it is an address, kept unchanged under its SHA-256.",
    check_specs=[
        dg.AssetCheckSpec(
            "downloads_succeeded",
            asset=RAW_FEEDS,
            description="Every download arrived, and no file is missing.",
        )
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
    figures = {"files": len(files), "bytes": int(files["bytes"].sum()), "latest_files": as_table(files)}
    return dg.MaterializeResult(
        metadata=present(figures | {"notes": " ".join(collection.notes) or None}),
        check_results=[check_result(downloads, RAW_FEEDS, serious=True)],
    )


def feed_assets(study: Study, tables: Container[str]) -> list[dg.AssetsDefinition | dg.AssetSpec]:
    """`tables` are those that the study can fill."""
    looked_at, published = _freshness(study)
    return [
        raw_feeds.map_asset_specs(lambda spec: spec.replace_attributes(freshness_policy=looked_at)),
        _snapshots(study.subject, freshness_policy=published),
        _ingest_assets([name for name in graph.FEED_TABLES if name in tables], study.subject),
    ]


def _freshness(study: Study) -> tuple[dg.FreshnessPolicy | None, dg.FreshnessPolicy | None]:
    """Of looking at the feeds, and of finding a new snapshot. A real study that is over awaits neither."""
    if not (study.live or study.simulated):
        return None, None
    longest = timedelta(days=study.checks.max_age_days + 1, hours=_GRACE_HOURS)
    daily = timedelta(days=1, hours=_GRACE_HOURS)
    return (
        dg.FreshnessPolicy.time_window(longest, daily if study.live and daily < longest else None),
        dg.FreshnessPolicy.time_window(longest),
    )


def _snapshots(subject: Subject, **options: Any) -> dg.AssetSpec:
    """Its partitions are recorded by `ingest_feeds`, which alone can know the dates that the files hold."""
    return table_spec(
        "snapshots", graph.SNAPSHOTS, [RAW_FEEDS], subject, partitions_def=SNAPSHOT_DATES, **options
    )


def _ingest_assets(tables: Sequence[str], subject: Subject) -> dg.AssetsDefinition:
    @dg.multi_asset(
        specs=[
            table_spec("observations", graph.SNAPSHOTS, [SNAPSHOTS, RAW_FEEDS], subject),
            *(
                table_spec(
                    name, graph.FEEDS if name in _ABOUT_FILES else graph.SNAPSHOTS, [RAW_FEEDS], subject
                )
                for name in tables
            ),
        ],
        check_specs=[
            dg.AssetCheckSpec(name, asset=OBSERVATIONS, description=worded(text, subject))
            for name, text in DATA_CHECKS.items()
        ],
    )
    def ingest_feeds(context: dg.AssetExecutionContext, site: Site) -> Iterator[Any]:
        study, home, started = site.study(), site.home(), time.perf_counter()
        stored = ingest(study, home, Collection.load(home))
        seconds = time.perf_counter() - started
        _record_snapshots(context.instance, stored)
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
        for name in tables:
            rows = stored.rows(f"SELECT count(*) FROM {name}")[0][0]
            query = _DETAILS.get(name, f"FROM {name} LIMIT 50")
            details = {"details": as_table(stored.frame(query))} if rows else {}
            yield dg.MaterializeResult(asset_key=name, metadata={"dagster/row_count": rows, **details})

    return ingest_feeds


def _record_snapshots(instance: dg.DagsterInstance, stored: Snapshots) -> None:
    """Give each new or changed snapshot its partition."""
    names = ("signals", "files", "first_date", "last_date", "cells_changed")
    rows = stored.rows(_BY_DAY)
    figures = {as_of.isoformat(): dict(zip(names, own, strict=True)) for as_of, *own in rows}
    versions = {as_of.isoformat(): stored.daily_digests[as_of] for as_of, *_ in rows}
    instance.add_dynamic_partitions(str(SNAPSHOT_DATES.name), list(versions))
    for day in record_changed(instance, SNAPSHOTS, versions, figures.__getitem__):
        instance.delete_dynamic_partition(str(SNAPSHOT_DATES.name), day)


#: With every table, and worded for the default target, for those who put definitions together themselves.
snapshots, ingest_feeds = _snapshots(Subject()), _ingest_assets(graph.FEED_TABLES, Subject())
