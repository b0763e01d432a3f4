"""One asset for each model, partitioned by week and scope. Each week depends on the one before."""

import warnings
from collections.abc import Container, Mapping
from typing import Any

import dagster as dg
from pydantic import Field

from covid_assets.defs import graph
from covid_assets.defs.delays import ONSET_TO_DEATH, REPORTING_DELAYS
from covid_assets.defs.metadata import MAX_ROWS, REPORT_LINK, check_result, present, text_table
from covid_assets.defs.partitions import fit_of, model_asset_key
from covid_assets.defs.site import Site
from covid_assets.models.interface import Model
from covid_assets.pipeline.checks import FIT_CHECKS, check_fit
from covid_assets.pipeline.fit import ensure_fit
from covid_assets.pipeline.project import Project
from covid_assets.report.sketch import glance, weekly_glance
from covid_assets.schema import TABLES
from covid_assets.schema.table import worded
from covid_assets.signals import Subject
from covid_assets.store.fits import StoredFit, read_table

_WINDOW_COLUMNS = ["region", "window_days", "median", "lower_90", "upper_90"]


class FitConfig(dg.Config):
    force: bool = Field(False, description="Fit again even if the stored fit is current.")
    threads: int | None = Field(None, description="Chains to run at once; by default, a share of the cores.")


def fit_asset(
    model: Model,
    partitions: Mapping[str, dg.MultiPartitionsDefinition],
    threads: int,
    subject: Subject | None = None,
    tables: Container[str] = TABLES,
) -> dg.AssetsDefinition:
    """`partitions` are those of every model in the definitions, by name; `tables`, those that it fills."""
    name, key, own = model.name, model_asset_key(model.name), partitions[model.name]
    with warnings.catch_warnings():
        # Both are steady in the Dagster versions that this package allows.
        warnings.filterwarnings("ignore", message=".*(MultiPartitionMapping|partitions_def).*(beta|preview)")
        last_week = dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=-1)
        deps: list[Any] = [
            dg.AssetDep(key, partition_mapping=_mapping(last_week, same_scopes=True)),
            *([] if partitions.keys() & model.members else [REPORTING_DELAYS]),
        ]
        for member in (*model.members, *model.siblings):
            if member in partitions:
                mapping = _mapping(dg.TimeWindowPartitionMapping(), same_scopes=partitions[member] == own)
                deps.append(dg.AssetDep(model_asset_key(member), partition_mapping=mapping))
        checks = [
            dg.AssetCheckSpec(check, asset=key, description=worded(text, subject), partitions_def=own)
            for check, text in FIT_CHECKS.items()
        ]
    deps += [
        asset
        for use, asset in (("onset_to_death", ONSET_TO_DEATH), ("mobility", "mobility"))
        if use in model.uses and use in tables
    ]

    @dg.asset(
        key=key,
        description=worded(model.description, subject) or None,
        metadata=REPORT_LINK,
        group_name=graph.FITS,
        kinds={"stan" if model.samples else "python"},
        partitions_def=own,
        deps=deps,
        check_specs=checks,
    )
    def fit(context: dg.AssetExecutionContext, config: FitConfig, site: Site) -> dg.MaterializeResult:
        project = site.project()
        stored, made = ensure_fit(
            project,
            fit_of(name, context.partition_key),
            threads=config.threads or threads,
            force=config.force,
        )
        return fit_result(project, stored, made=made)

    return fit


def fit_result(project: Project, fit: StoredFit, *, made: bool) -> dg.MaterializeResult:
    """What Dagster shows of a fit: its picture, its figures and its checks."""
    return dg.MaterializeResult(
        metadata=_metadata(project, fit) | {"reused": not made},
        check_results=[
            check_result(finding, model_asset_key(fit.key.model), serious=finding.name != "data_are_fresh")
            for finding in check_fit(project.study, fit)
        ],
    )


def _mapping(weeks: dg.PartitionMapping, *, same_scopes: bool) -> dg.PartitionMapping:
    scopes = dg.IdentityPartitionMapping() if same_scopes else dg.AllPartitionMapping()
    return dg.MultiPartitionMapping(
        {
            "week": dg.DimensionPartitionMapping("week", weeks),
            "scope": dg.DimensionPartitionMapping("scope", scopes),
        }
    )


def _metadata(project: Project, fit: StoredFit) -> dict[str, Any]:
    study, names = project.study, project.snapshots.regions["name"].to_dict()
    figures = {
        name: value for name, value in fit.record.items() if name not in ("model", "failed", "finished_at")
    }
    if fit.record["regions_left_out"]:
        regions = [
            row for row in read_table(fit.folder, "forecast_regions").to_pylist() if not row["included"]
        ]
        figures["left_out"] = _named(regions, ["region", "reason"], names)
    if windows := read_table(fit.folder, "forecast_windows", [*_WINDOW_COLUMNS, "mean"]).to_pylist():
        days = min(row["window_days"] for row in windows)
        expected = sum(row["mean"] for row in windows if row["window_days"] == days)
        figures[f"{study.target}_to_come"] = _named(windows, _WINDOW_COLUMNS, names)
        figures = {f"{study.target}_expected_in_{days}_days": round(float(expected), 1), **figures}
    if len(forecasts := fit.table("forecasts", ["region", "date", "mean", "converged"])):
        words: dict[str, Any] = {"simulated": study.simulated, "noun": study.subject.noun, "names": names}
        if project.snapshots.target_is_weekly:
            weeks = map(fit.table, ("weekly_nowcast_quantiles", "weekly_forecast_quantiles"))
            picture = weekly_glance(*weeks, **words)
        else:
            nowcasts = fit.table("nowcasts", ["region", "date", "reported"])
            quantiles = fit.table("forecast_quantiles", ["quantile_level", "value"])
            picture = glance(nowcasts, forecasts, quantiles, **words)
        figures = {"at_a_glance": dg.MetadataValue.md(picture), **figures}
    return present(figures)


def _named(rows: list[dict[str, Any]], columns: list[str], names: Mapping[str, str]) -> dg.TableMetadataValue:
    def text(column: str, value: Any) -> str:
        if column == "region":
            return names.get(value, value)
        return str(round(value, 1) if isinstance(value, float) else value)

    return text_table(columns, [[text(name, row[name]) for name in columns] for row in rows[:MAX_ROWS]])
