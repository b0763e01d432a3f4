"""The definitions of a study."""

from collections.abc import Iterable
from typing import Any

import dagster as dg

from covid_assets.defs import feeds, graph, outputs
from covid_assets.defs.automation import RUN_CONFIG, schedules, sensors
from covid_assets.defs.delays import delay_assets
from covid_assets.defs.fits import fit_asset
from covid_assets.defs.instance import threads_in_queue
from covid_assets.defs.partitions import (
    FIT_TOGETHER,
    INGEST,
    PREPARE,
    PUBLISH,
    fit_job_name,
    fit_partitions,
    model_asset_key,
    sharing_scopes,
)
from covid_assets.defs.report import report
from covid_assets.defs.site import Site
from covid_assets.pipeline.collect import study_regions
from covid_assets.store.home import Home
from covid_assets.study import Study


def build_definitions(study: Study, home: Home, extra_models: Iterable[str] = ()) -> dg.Definitions:
    contents = graph.contents(study, home, tuple(extra_models))
    models, tables = [study.model(name) for name in contents.models], contents.tables
    regions = study_regions(study, home).table
    scopes = {model.name: list(study.scopes(regions, model)) for model in models}
    partitions = {name: fit_partitions(study, own) for name, own in scopes.items()}
    threads = threads_in_queue(study, regions)

    groups = dg.AssetSelection.groups
    together = [model_asset_key(name) for name in sharing_scopes(scopes)]
    jobs = [
        _job(INGEST, groups(graph.FEEDS, graph.SNAPSHOTS), "Take in new and corrected files."),
        _job(PREPARE, groups(graph.DELAYS), "Estimate a week's delays."),
        *(_job(fit_job_name(name), [model_asset_key(name)], f"Fit {name} once.") for name in scopes),
        _job(FIT_TOGETHER, together, "Fit several models to one week and scope."),
        _job(PUBLISH, groups(*outputs.GROUPS), "Score, and publish covid.duckdb."),
    ]
    return dg.Definitions(
        assets=[
            *feeds.feed_assets(study, tables),
            delay_assets(study, tables),
            *(fit_asset(model, partitions, threads, study.subject, tables) for model in models),
            outputs.output_assets(list(scopes), study.subject, tables),
            outputs.scores_by_week(study),
            report,
        ],
        jobs=jobs,
        schedules=schedules(study, jobs),
        sensors=sensors(study, jobs, scopes),
        resources={"site": Site(study_path=str(study.path), home_path=str(home.root))},
        executor=dg.in_process_executor,
    )


def _job(name: str, assets: Any, description: str) -> Any:
    return dg.define_asset_job(name, assets, config=RUN_CONFIG, description=description)
