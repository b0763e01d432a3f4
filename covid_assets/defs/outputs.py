"""The tables of `covid.duckdb`, which are all published in one step."""

import time
from collections.abc import Container, Iterator, Sequence
from graphlib import TopologicalSorter
from typing import Any

import dagster as dg
import pandas as pd
from duckdb import DuckDBPyConnection

from covid_assets.defs import graph
from covid_assets.defs.metadata import as_table, present, record_changed, table_spec
from covid_assets.defs.partitions import model_asset_key, weekly_partitions
from covid_assets.defs.pictures import MOST_LINES, line_chart
from covid_assets.defs.site import Site
from covid_assets.pipeline.notify import notify_thresholds
from covid_assets.pipeline.publish import publish
from covid_assets.schema import TABLES
from covid_assets.scoring import LEADERBOARD_QUERY, SCORE_TABLES
from covid_assets.signals import Subject
from covid_assets.store.database import open_read_only
from covid_assets.store.digests import digest
from covid_assets.study import Study

#: The groups of assets that the job `publish` makes.
GROUPS = (graph.FORECASTS, graph.SCORES, graph.REPORT)
BY_WEEK = dg.AssetKey("leaderboard_by_week")

_BY_WEEK = """
SELECT forecast_date::VARCHAR AS week, model, round(by_week.wis, 3) AS wis,
    round(by_week.coverage_90, 3) AS coverage_90
FROM leaderboard_by_week AS by_week JOIN leaderboard USING (model)
WHERE by_week.wis IS NOT NULL
ORDER BY is_peer, relative_wis NULLS LAST, model, week"""


def output_assets(
    models: Sequence[str], subject: Subject | None = None, tables: Container[str] = TABLES
) -> dg.AssetsDefinition:
    """`tables` are those that the study can fill."""
    names = [name for name in graph.PUBLISHED_TABLES if name in tables and name != BY_WEEK.to_user_string()]
    sources: dict[str, list[Any]] = {name: _sources(name, tables) for name in names}
    sources["fits"] = [model_asset_key(name) for name in models]
    sources["scores"] += sources["fits"]
    # Dagster takes their results only in this order.
    specs = [
        table_spec(name, _group(name), sources[name], subject)
        for name in TopologicalSorter(sources).static_order()
        if name in sources
    ]

    @dg.multi_asset(specs=specs)
    def publish_tables(context: dg.AssetExecutionContext, site: Site) -> Iterator[dg.MaterializeResult]:
        started, project = time.perf_counter(), site.project()
        publish(project)
        if problem := notify_thresholds(project.study, project.home):
            context.log.warning(problem)
        shared = {"seconds": time.perf_counter() - started, "simulated": project.study.simulated}
        with open_read_only(project.home.database) as connection:
            shown = _show_scores(context.instance, project.study, connection)
            for spec in specs:
                name = spec.key.to_user_string()
                metadata = {**shown.get(name, {}), "dagster/row_count": len(connection.table(name)), **shared}
                yield dg.MaterializeResult(asset_key=spec.key, metadata=metadata)

    return publish_tables


def scores_by_week(study: Study) -> dg.AssetSpec:
    """Its partitions are recorded by `publish_tables`, as the truth reaches each week."""
    name = BY_WEEK.to_user_string()
    return table_spec(name, graph.SCORES, ["scores"], study.subject, partitions_def=weekly_partitions(study))


def _group(name: str) -> str:
    return graph.SCORES if name == "truth" or _is_score(name) else graph.FORECASTS


def _is_score(name: str) -> bool:
    return name.removeprefix("backtest_") in SCORE_TABLES


def _sources(name: str, tables: Container[str]) -> list[str]:
    """The models' other tables follow `fits`, so that the graph can be read."""
    if name == "truth":
        return ["observations"]
    if not _is_score(name):
        return ["fits"]
    if not name.endswith("scores"):
        return ["scores"]
    scored = ("forecasts", "weekly_forecast_quantiles", "truth", "peer_forecasts")
    return [source for source in scored if source in tables]


def _show_scores(
    instance: dg.DagsterInstance, study: Study, connection: DuckDBPyConnection
) -> dict[str, dict[str, Any]]:
    """Record each week's scores, and return more metadata for some tables."""
    rows = connection.sql(_BY_WEEK).df()
    weeks = {str(week): _figures(own) for week, own in rows.groupby("week")}
    record_changed(instance, BY_WEEK, {week: digest(own) for week, own in weeks.items()}, weeks.__getitem__)
    picture = {}
    if len(rows):
        lines = rows.pivot(index="week", columns="model", values="wis")[rows["model"].unique()]
        caption = f"Weighted interval score, in {study.subject.noun} a week: lower is better."
        if lines.shape[1] > MOST_LINES:
            caption += f" {MOST_LINES} of {lines.shape[1]} models, the study's own first."
        picture["at_a_glance"] = line_chart(lines, "forecast date", caption, simulated=study.simulated)
    skill = connection.sql("SELECT model, relative_wis FROM leaderboard WHERE NOT is_peer").fetchall()
    board = present({f"relative_wis: {model}": value for model, value in skill})
    board["leaderboard"] = as_table(connection.sql(LEADERBOARD_QUERY).df())
    return {"scores": picture, "leaderboard": picture | board}


def _figures(week: pd.DataFrame) -> dict[str, float]:
    return {
        f"{measure}: {model}": float(value)
        for measure in ("wis", "coverage_90")
        for model, value in sorted(zip(week["model"], week[measure], strict=True))
        if pd.notna(value)
    }
