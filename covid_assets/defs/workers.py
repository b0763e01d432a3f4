"""Running Dagster's jobs in this process, and many fits as one run."""

from collections.abc import Iterable, Mapping
from typing import Any

import dagster as dg
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData,
)

from covid_assets.defs.fits import fit_result
from covid_assets.defs.instance import failure_reason
from covid_assets.defs.partitions import fit_job_name, model_asset_key, partition_of
from covid_assets.defs.site import COMMAND_TAG
from covid_assets.errors import UserError
from covid_assets.pipeline.project import Project
from covid_assets.pipeline.workers import Outcome as Outcome
from covid_assets.pipeline.workers import Workers as Workers
from covid_assets.store.fits import StoredFit

#: The job of the one run that holds the fits of a `covid-assets run`.
FIT_ALL = "make_fits"

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
_TAGS = {COMMAND_TAG: "run", "dagster/max_retries": "0"}


def execute(
    job: dg.JobDefinition,
    instance: dg.DagsterInstance,
    partition: str | None = None,
    tags: Mapping[str, str] | None = None,
    ops: Mapping[str, Any] | None = None,
) -> None:
    """Run a job in this process. If it fails, its traceback is in the history, and its message is raised."""
    tags = {**_TAGS, **(tags or {})}
    # An error raised through Dagster leaves generators behind, which can deadlock when they are collected.
    result = job.execute_in_process(
        _QUIET | {"ops": ops or {}}, instance, partition_key=partition, tags=tags, raise_on_error=False
    )
    if not result.success:
        reason = failure_reason(result.all_events)
        interrupted = reason.startswith(("KeyboardInterrupt", "DagsterExecutionInterruptedError"))
        raise KeyboardInterrupt if interrupted else UserError(reason)


def record_fits(
    project: Project, definitions: dg.Definitions, instance: dg.DagsterInstance, outcomes: Iterable[Outcome]
) -> None:
    """Go through `outcomes` in one run, with the events of each partition. A run each would cost far more."""

    @dg.op
    def fit(context: dg.OpExecutionContext) -> None:
        for outcome in outcomes:
            if outcome.fit:
                _record_fit(context, project, outcome.fit, made=outcome.made)
            else:
                _record_failure(definitions, instance, outcome)

    @dg.job(name=FIT_ALL, description="The fits that covid-assets run found missing or stale.")
    def job() -> None:
        fit()

    execute(job, instance)


def _record_fit(context: dg.OpExecutionContext, project: Project, fit: StoredFit, *, made: bool) -> None:
    asset, partition = model_asset_key(fit.key.model), partition_of(fit.key)
    result = fit_result(project, fit, made=made)
    context.log_event(dg.AssetMaterialization(asset, partition=partition, metadata=result.metadata))
    stored = context.instance.fetch_materializations(
        dg.AssetRecordsFilter(asset, asset_partitions=[partition]), limit=1
    ).records[0]
    target = AssetCheckEvaluationTargetMaterializationData(
        storage_id=stored.storage_id, run_id=stored.run_id, timestamp=stored.timestamp
    )
    for check in result.check_results:
        context.log_event(
            dg.AssetCheckEvaluation(  # type: ignore[arg-type]  # It is accepted, but not in the signature.
                asset,
                str(check.check_name),
                check.passed,
                check.metadata,
                target,
                check.severity,
                partition=partition,
            )
        )


def _record_failure(definitions: dg.Definitions, instance: dg.DagsterInstance, outcome: Outcome) -> None:
    """Only a failed run of its own marks a partition as failed, and lets the UI run it again."""
    job = definitions.resolve_job_def(fit_job_name(outcome.key.model))
    tags = job.get_tags_for_partition_key(partition_of(outcome.key), selected_asset_keys=None)
    run = instance.create_run_for_job(job, tags={**_TAGS, **tags})
    instance.report_run_failed(run, f"{outcome.error}\n\n{outcome.traceback}".strip())
