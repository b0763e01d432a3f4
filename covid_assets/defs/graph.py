"""The shape of the asset graph: which tables are assets, in which group, and where the UI opens."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from covid_assets.pipeline.project import models_in
from covid_assets.pipeline.week import WEEK_TABLES
from covid_assets.schema import TABLES
from covid_assets.store.database import open_read_only
from covid_assets.store.home import Home
from covid_assets.store.snapshots import FILE_TABLES, SNAPSHOT_TABLES, SNAPSHOT_VIEWS, Snapshots
from covid_assets.study import Study

#: The groups of assets, from left to right.
FEEDS, SNAPSHOTS, DELAYS, FITS = "feeds", "snapshots", "delays", "fits"
FORECASTS, SCORES, REPORT = "forecasts", "scores", "report"

#: The tables beside `observations` that ingesting fills.
FEED_TABLES = ("regions", "feed_files", "signals", *FILE_TABLES)
#: The tables that publishing fills, but for its own bookkeeping.
PUBLISHED_TABLES = tuple(
    name
    for name in TABLES
    if name not in (*SNAPSHOT_TABLES, *SNAPSHOT_VIEWS, *WEEK_TABLES, "study", "data_checks")
)

# Tables that only some models fill.
_FILLED_BY = {
    "weekday_effects": {"skew-normal-dow"},
    **{name: {"skew-normal", "skew-normal-dow"} for name in ("group_forecasts", "peaks")},
    **{
        name: {"sird", "sirasd"}
        for name in (
            "underreporting_scenarios",
            "underreporting_projections",
            "instantaneous_mortality",
            "tripod_paths",
        )
    },
    "ensemble_weights": {"ensemble"},
}
_DAILY = {"daily_scores", "nowcast_scores", "errors_by_horizon"}
_WITH_ROWS = "SELECT table_name FROM duckdb_tables() WHERE estimated_size > 0"


@dataclass(frozen=True)
class Contents:
    """What a study's graph is made of."""

    models: tuple[str, ...]
    #: The tables that it can fill.
    tables: frozenset[str]


def contents(study: Study, home: Home, extra_models: tuple[str, ...] = ()) -> Contents:
    """What a feed holds is told from its files, so a table such as `mobility` joins once they are read."""
    models = models_in(study, home, extra_models)
    absent = {name for name, fillers in _FILLED_BY.items() if fillers.isdisjoint(models)}
    absent |= FILE_TABLES.keys() - {"rejected_rows"}
    if not any("onset_to_death" in study.model(name).uses for name in models):
        absent.add("onset_to_death")
    if not study.live:
        absent |= {name for name in TABLES if name.startswith("backtest_")}
    if not _stored(Snapshots.path(home), "FROM regions WHERE threshold IS NOT NULL LIMIT 1"):
        absent.add("threshold_chances")
    if _stored(Snapshots.path(home), "FROM signals WHERE is_target AND days > 1"):
        absent |= _DAILY
    # A plugin may fill any table, so what has been published counts too.
    for path in (Snapshots.path(home), home.database):
        absent -= {name for (name,) in _stored(path, _WITH_ROWS)} - set(WEEK_TABLES)
    return Contents(tuple(models), frozenset(TABLES.keys() - absent))


def _stored(path: Path, query: str) -> list[tuple[Any, ...]]:
    """Nothing, if the file is missing, or so old or altered that it must first be built again."""
    if not path.exists():
        return []
    try:
        with open_read_only(path, threads=1) as connection:
            return connection.sql(query).fetchall()
    except duckdb.Error:
        return []
