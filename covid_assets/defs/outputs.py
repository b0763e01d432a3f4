"""The tables of `covid.duckdb`, which are all published in one step."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from covid_assets.defs.metadata import as_table, table_spec
from covid_assets.defs.partitions import model_asset_key
from covid_assets.defs.site import Site
from covid_assets.pipeline.publish import FIT_TABLES, publish
from covid_assets.scoring import LEADERBOARD_QUERY, SCORE_TABLES
from covid_assets.store.database import open_read_only

#: The groups of assets that the job `publish` makes.
GROUPS = ("outputs", "scores")


def output_assets(models: Sequence[str]) -> dg.AssetsDefinition:
    fits = [model_asset_key(name) for name in models]
    scored = ["forecasts", "weekly_forecast_quantiles", "truth", "peer_forecasts"]
    specs = [
        *(table_spec(name, "outputs", fits) for name in FIT_TABLES),
        table_spec("truth", "scores", ["observations"]),
        table_spec("scores", "scores", scored),
        *(
            table_spec(name, "scores", scored if name.endswith("scores") else ["scores"])
            for name in SCORE_TABLES
            if name != "scores"
        ),
    ]

    @dg.multi_asset(specs=specs)
    def publish_tables(site: Site) -> Iterator[dg.MaterializeResult]:
        started, project = time.perf_counter(), site.project()
        publish(project)
        shared = {"seconds": time.perf_counter() - started, "simulated": project.study.simulated}
        with open_read_only(project.home.database) as connection:
            for spec in specs:
                name = spec.key.to_user_string()
                metadata: dict[str, Any] = {"dagster/row_count": len(connection.table(name)), **shared}
                if name == "leaderboard":
                    metadata["leaderboard"] = as_table(connection.sql(LEADERBOARD_QUERY).df())
                yield dg.MaterializeResult(asset_key=spec.key, metadata=metadata)

    return publish_tables
