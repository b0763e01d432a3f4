"""The weekly assets: the delays as they were known on each forecast date."""

import time
from collections.abc import Container, Iterator
from datetime import date
from typing import Any

import dagster as dg
import pandas as pd

from covid_assets.defs import graph
from covid_assets.defs.metadata import as_table, present, table_spec
from covid_assets.defs.partitions import weekly_partitions
from covid_assets.defs.pictures import line_chart
from covid_assets.defs.site import Site
from covid_assets.pipeline.week import Week
from covid_assets.schema import TABLES
from covid_assets.signals import spoken
from covid_assets.study import Study

REPORTING_DELAYS, ONSET_TO_DEATH = map(dg.AssetKey, ("reporting_delays", "onset_to_death"))

_LAGS_SHOWN = (0, 1, 3, 7, 14, 28)


def delay_assets(study: Study, tables: Container[str] = TABLES) -> dg.AssetsDefinition:
    """`tables` are those that the study can fill."""
    summaries = "onset_to_death_summaries"
    sources = {
        "reporting_delays": ["snapshots", "observations"],
        "onset_to_death": [summaries if summaries in tables else "observations"],
    }
    options: dict[str, Any] = {"subject": study.subject, "partitions_def": weekly_partitions(study)}
    specs = [
        table_spec(name, graph.DELAYS, deps, **options) for name, deps in sources.items() if name in tables
    ]

    @dg.multi_asset(specs=specs, backfill_policy=dg.BackfillPolicy.single_run())
    def estimate_delays(context: dg.AssetExecutionContext, site: Site) -> Iterator[dg.MaterializeResult]:
        project = site.project()
        for partition in context.partition_keys:
            started, week = time.perf_counter(), project.week(date.fromisoformat(partition))
            week.prepare()
            timing = {"seconds": time.perf_counter() - started}
            context.add_asset_metadata(_delays(project.study, week) | timing, REPORTING_DELAYS, partition)
            if "onset_to_death" in tables:
                context.add_asset_metadata(_onset(week), ONSET_TO_DEATH, partition)
                if week.onset_to_death.warning:
                    context.log.warning(f"{partition}: {week.onset_to_death.warning}")
        for spec in specs:
            yield dg.MaterializeResult(asset_key=spec.key)

    return estimate_delays


def _delays(study: Study, week: Week) -> dict[str, Any]:
    if week.delays.empty:
        return {"rows": 0}
    means = week.delays.groupby(["lag_days", "signal"])["completeness"].mean().unstack()
    shown = means[means.index.isin(_LAGS_SHOWN)].round(3)
    picture = line_chart(
        100 * means.reindex(range(_LAGS_SHOWN[-1] + 1)).rename(columns=spoken),
        "days later",
        f"Percent of the final count reported, as known on {week.day}: the regions' mean.",
        simulated=study.simulated,
    )
    target = shown.get(study.target, pd.Series()).dropna()
    return {
        "at_a_glance": picture,
        **{f"share_reported_by_day_{lag}": float(share) for lag, share in target.items()},
        "rows": len(week.delays),
        "mean_completeness": as_table(shown.reset_index()),
    }


def _onset(week: Week) -> dict[str, Any]:
    onset = week.onset_to_death
    return present(
        vars(onset.gamma) | {"source": onset.source, "as_of": onset.as_of, "warning": onset.warning}
    )
