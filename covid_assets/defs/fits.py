"""One asset for each model, partitioned by week and scope. Each week depends on the one before."""

import warnings
from collections.abc import Mapping
from typing import Any

import dagster as dg
from pydantic import Field

from covid_assets.defs.delays import ONSET_TO_DEATH, REPORTING_DELAYS
from covid_assets.defs.metadata import as_table, check_result, present
from covid_assets.defs.partitions import fit_of, model_asset_key
from covid_assets.defs.site import Site
from covid_assets.models.interface import Model
from covid_assets.pipeline.checks import FIT_CHECKS, check_fit
from covid_assets.pipeline.fit import ensure_fit
from covid_assets.report.sketch import glance
from covid_assets.store.fits import StoredFit


class FitConfig(dg.Config):
    force: bool = Field(False, description="Fit again even if the stored fit is current.")
    threads: int | None = Field(None, description="Chains to run at once; by default, a share of the cores.")


def fit_asset(
    model: Model, partitions: Mapping[str, dg.MultiPartitionsDefinition], threads: int
) -> dg.AssetsDefinition:
    """`partitions` are those of every model in the definitions, by name."""
    name, key, own = model.name, model_asset_key(model.name), partitions[model.name]
    with warnings.catch_warnings():
        # Both are steady in the Dagster versions that this package allows.
        warnings.filterwarnings("ignore", message=".*(MultiPartitionMapping|partitions_def).*(beta|preview)")
        last_week = dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=-1)
        deps: list[Any] = [
            dg.AssetDep(key, partition_mapping=_mapping(last_week, same_scopes=True)),
            REPORTING_DELAYS,
        ]
        for member in model.members:
            if member in partitions:
                mapping = _mapping(dg.TimeWindowPartitionMapping(), same_scopes=partitions[member] == own)
                deps.append(dg.AssetDep(model_asset_key(member), partition_mapping=mapping))
        checks = [
            dg.AssetCheckSpec(check, asset=key, description=text, partitions_def=own)
            for check, text in FIT_CHECKS.items()
        ]
    deps += [
        asset
        for use, asset in (("onset_to_death", ONSET_TO_DEATH), ("mobility", "mobility"))
        if use in model.uses
    ]

    @dg.asset(
        key=key,
        description=model.description or None,
        group_name="models",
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
        return dg.MaterializeResult(
            metadata=_metadata(stored, simulated=project.study.simulated) | {"reused": not made},
            check_results=[
                check_result(finding, key, serious=finding.name != "data_are_fresh")
                for finding in check_fit(project.study, stored)
            ],
        )

    return fit


def _mapping(weeks: dg.PartitionMapping, *, same_scopes: bool) -> dg.PartitionMapping:
    scopes = dg.IdentityPartitionMapping() if same_scopes else dg.AllPartitionMapping()
    return dg.MultiPartitionMapping(
        {
            "week": dg.DimensionPartitionMapping("week", weeks),
            "scope": dg.DimensionPartitionMapping("scope", scopes),
        }
    )


def _metadata(fit: StoredFit, *, simulated: bool) -> dict[str, Any]:
    figures = {
        name: value for name, value in fit.record.items() if name not in ("model", "failed", "finished_at")
    }
    regions = fit.table("forecast_regions")
    if len(left_out := regions[~regions["included"]]):
        figures["left_out"] = as_table(left_out[["region", "reason"]])
    windows = fit.table("forecast_windows")
    if len(windows):
        figures["deaths_to_come"] = as_table(
            windows[["region", "window_days", "median", "lower_90", "upper_90"]].round(1)
        )
    if len(forecasts := fit.table("forecasts")):
        picture = glance(
            fit.table("nowcasts"), forecasts, fit.table("forecast_quantiles"), simulated=simulated
        )
        figures = {"at_a_glance": dg.MetadataValue.md(picture), **figures}
    return present(figures)
