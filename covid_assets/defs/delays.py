"""The weekly assets: the delays as they were known on each forecast date."""

import time
from collections.abc import Iterator
from datetime import date
from typing import Any

import dagster as dg

from covid_assets.defs.metadata import as_table, present, table_spec
from covid_assets.defs.partitions import weekly_partitions
from covid_assets.defs.site import Site
from covid_assets.pipeline.week import Week
from covid_assets.study import Study

REPORTING_DELAYS, ONSET_TO_DEATH = map(dg.AssetKey, ("reporting_delays", "onset_to_death"))

_LAGS_SHOWN = (0, 1, 3, 7, 14, 28)


def delay_assets(study: Study) -> dg.AssetsDefinition:
    weeks = weekly_partitions(study)

    @dg.multi_asset(
        specs=[
            table_spec("reporting_delays", "delays", ["observations"], partitions_def=weeks),
            table_spec("onset_to_death", "delays", ["onset_to_death_summaries"], partitions_def=weeks),
        ],
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def estimate_delays(context: dg.AssetExecutionContext, site: Site) -> Iterator[dg.MaterializeResult]:
        project = site.project()
        for partition in context.partition_keys:
            started, week = time.perf_counter(), project.week(date.fromisoformat(partition))
            week.prepare()
            timing = {"seconds": time.perf_counter() - started}
            context.add_asset_metadata(_delays(week) | timing, REPORTING_DELAYS, partition)
            context.add_asset_metadata(_onset(week), ONSET_TO_DEATH, partition)
            if week.onset_to_death.warning:
                context.log.warning(f"{partition}: {week.onset_to_death.warning}")
        yield dg.MaterializeResult(asset_key=REPORTING_DELAYS)
        yield dg.MaterializeResult(asset_key=ONSET_TO_DEATH)

    return estimate_delays


def _delays(week: Week) -> dict[str, Any]:
    shown = week.delays[week.delays["lag_days"].isin(_LAGS_SHOWN)]
    means = shown.pivot_table("completeness", "lag_days", "signal").round(3).reset_index()
    return {"rows": len(week.delays), "mean_completeness": as_table(means)}


def _onset(week: Week) -> dict[str, Any]:
    onset = week.onset_to_death
    return present(
        vars(onset.gamma) | {"source": onset.source, "as_of": onset.as_of, "warning": onset.warning}
    )
