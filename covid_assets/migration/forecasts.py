"""Making the forecasts of a home of format 1 the first entries of the history."""

import json
from collections import defaultdict
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow.parquet as pq
from duckdb import DuckDBPyConnection

from covid_assets.outputs import TOTAL
from covid_assets.pipeline.issue import Edition, version_id
from covid_assets.pipeline.loading import ROW_TABLES
from covid_assets.signals import Subject
from covid_assets.store.database import sql_file
from covid_assets.store.digests import digest
from covid_assets.store.history import History, Version
from covid_assets.store.home import Home, read_json
from covid_assets.store.lineage import history_folder
from covid_assets.study import WEEK

_CODE = "covid-assets 0.1.0, home format 1"


def enter_published(home: Home, history: History, database: DuckDBPyConnection) -> Edition:
    """The rows come from the database, because a fit's folder may have been replaced since it was built."""
    [(live, zone)] = database.execute("SELECT live, timezone FROM study").fetchall()
    rows = database.sql("FROM fits WHERE NOT failed ORDER BY finished_at").to_arrow_table().to_pylist()
    by_day: dict[date, dict[str, list[Version]]] = defaultdict(lambda: defaultdict(list))
    for record in rows:
        day = record["forecast_date"]
        made = record["finished_at"].replace(tzinfo=UTC).astimezone(ZoneInfo(zone)).date()
        files = dict(
            database.execute(sql_file("history/target_files"), {"day": day, "target": "deaths"}).fetchall()
        )
        record["finished_at"] = record["finished_at"].isoformat(timespec="microseconds")
        version = _version(json.loads(json.dumps(record, default=str)), files)
        version.in_real_time = live and made < day + WEEK
        version.saw_revised_counts = made > day and not all(files.values())
        by_day[day][version.model].append(version)

    edition = Edition()
    for day, by_model in by_day.items():
        with home.scratch() as scratch:
            for fits in by_model.values():
                # What is scored as issued is the whole week, or none of it.
                in_real_time = all(fit.in_real_time for fit in fits)
                total = Version.total(
                    digest([fit.id for fit in fits]), fits, fits[-1].made_at, in_real_time=False
                )
                for version in (*fits, total):
                    version.in_real_time, version.is_current = in_real_time, True
                    (scratch / version.id).mkdir()
                _export(database, day, fits, total, scratch)
                versions = [*fits, total] if any((scratch / total.id).iterdir()) else fits
                for version in versions:
                    history.add(version, scratch / version.id)
                edition.hold(history, versions)
    return edition


def _version(record: dict[str, Any], files: dict[str, bool]) -> Version:
    return Version(
        version_id(record),
        record["model"],
        record["forecast_date"],
        record["scope"],
        made_at=record["finished_at"],
        published_at=record["finished_at"],
        in_real_time=False,
        saw_revised_counts=False,
        data_as_of=record["data_as_of"],
        record=record,
        provenance={"code": _CODE, "files": files},
        inherited=True,
    )


def _export(database: DuckDBPyConnection, day: date, fits: list[Version], total: Version, into: Path) -> None:
    """Deal a model's week out to its versions. Rows of no scope go to the first."""
    owners: dict[str | None, str] = {TOTAL: total.id}
    groups = dict(database.execute('SELECT region, "group" FROM regions').fetchall()) if fits[1:] else {}
    by_group = all(fit.scope in groups.values() for fit in fits)
    scopes = {fit.scope: fit.id for fit in fits}
    owners |= {name: scopes.get(group if by_group else name, fits[0].id) for name, group in groups.items()}
    for name in ROW_TABLES:
        query = f"FROM {name} WHERE model = ? AND forecast_date = ?"
        rows = database.sql(query, params=[total.model, day]).to_arrow_table()
        if name == "total_regions":
            regions: list[str | None] = [TOTAL] * len(rows)
        else:
            regions = rows["region"].to_pylist() if "region" in rows.column_names else [None] * len(rows)
        owner = np.array([owners.get(region, fits[0].id) for region in regions])
        for version in np.unique(owner):
            pq.write_table(
                rows.filter(owner == version), into / version / f"{name}.parquet", compression="zstd"
            )


def enter_other_fits(home: Home, published: tuple[str, Path] | None) -> None:
    """Fits that the database lacks may have been in an earlier one, of other settings or another study."""
    by_study: dict[str, list[tuple[Path, dict[str, Any]]]] = defaultdict(list)
    for path in sorted(home.root.glob("fits/*/*/*/fit.json")):
        if not (saved := read_json(path))["record"]["failed"]:
            by_study[saved["study"]].append((path.parent, saved["record"]))
    now = datetime.now(UTC).replace(tzinfo=None).isoformat()
    for name, fits in by_study.items():
        shown = History(home, published[1]) if published else None
        if not (fits := [fit for fit in fits if not shown or version_id(fit[1]) not in shown.versions]):
            continue
        if shown and published and name == published[0]:
            history = shown
        else:
            tables = (pq.read_table(folder / "forecast_regions.parquet") for folder, _ in fits)
            regions = {region for table in tables for region in table["region"].to_pylist()}
            history = History(home, history_folder(home, name, None, Subject(), regions))
        for folder, record in fits:
            version = _version(record, {})
            version.replaced_at, version.replaced_because = (
                now,
                "it was out of use when covid-assets was upgraded",
            )
            history.add(version, folder)
        history.save()
