"""From raw files to `snapshots.duckdb`, rebuilt aside from its old self and the files that changed."""

import json
from dataclasses import asdict
from typing import Any

import pandas as pd
from duckdb import DuckDBPyConnection

from covid_assets.errors import UserError
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.hub_forecasts import unusable
from covid_assets.pipeline.collect import collect, feeds_digest, listing, read_source_regions
from covid_assets.schema import TABLES
from covid_assets.store.database import attach, building, insert, sql_file
from covid_assets.store.digests import code_digest, digest
from covid_assets.store.home import Home
from covid_assets.store.raw import Collection, raw_path
from covid_assets.store.readings import Claims, Reading
from covid_assets.store.series import SeriesWriter, find_series
from covid_assets.store.snapshots import FILE_TABLES, SNAPSHOT_TABLES, SNAPSHOT_VIEWS, Snapshots
from covid_assets.store.versions import Shape
from covid_assets.study import Study

_CODE = (
    "feeds/**/*.py",
    "store/grid.py",
    "store/readings.py",
    "store/renaming.py",
    "store/series.py",
    "store/versions.py",
    "spans.py",
    "schema/inputs.py",
)
_QUERIES = (*SNAPSHOT_VIEWS, "daily_digests")


def ingest(study: Study, home: Home, collection: Collection | None = None) -> Snapshots:
    """Bring the home's snapshots up to date with the study's feeds, or with files already collected."""
    collection = collection or collect(study, home)
    with home.lock("ingest"):
        stored = Snapshots.open(home)
        if stored and stored.version == _version(study, collection):
            collection.taken_in(home)
            return stored
        earlier = stored.manifest() if stored and stored.code == _code() else {}
        with building(home, Snapshots.path(home)) as connection:
            if earlier:
                attach(connection, Snapshots.path(home), "earlier")
            _build(connection, study, home, collection, earlier)
        collection.taken_in(home)
        return Snapshots(home)


def is_ingested(study: Study, home: Home) -> bool:
    """Whether the snapshots hold the local files as they are now. No file is read."""
    collection, stored = Collection.load(home), Snapshots.open(home)
    if not collection or not stored:
        return False
    return collection.listing == listing(study) and stored.version == _version(study, collection)


def snapshots_of(study: Study, home: Home) -> Snapshots:
    """The snapshots as they were last ingested; if that was not from this study's feeds, ingested now."""
    stored = Snapshots.open(home)
    if stored and stored.feeds == _feeds(study) and stored.code == _code():
        return stored
    return ingest(study, home)


def _code() -> str:
    return digest(code_digest(*_CODE), [sql_file(name) for name in _QUERIES])


def _feeds(study: Study) -> str:
    return digest(feeds_digest(study), asdict(study.subject))


def _version(study: Study, collection: Collection) -> str:
    sources = [asdict(source) for source in (*collection.regions, *collection.sources)]
    return digest(_code(), _feeds(study), sources)


def _build(
    connection: DuckDBPyConnection, study: Study, home: Home, collection: Collection, earlier: dict[str, Any]
) -> None:
    for table in SNAPSHOT_TABLES:
        connection.execute(TABLES[table].create_sql())
    regions = read_source_regions(study, home, collection.regions)
    insert(connection, "regions", regions.table.reset_index(names="region")[TABLES["regions"].column_names])
    if code := regions.total_code:
        insert(connection, "region_total", pd.DataFrame({"code": [code]}))
    regions_id = digest(
        collection.regions[0].sha256, study.regions.model_dump(exclude={"path"}), asdict(study.subject)
    )
    readings: dict[str, Reading] = {}
    for source in collection.sources:
        feed = study.feeds[source.feed or 0]
        settings = feed.model_dump(exclude={"path"})
        file_id = digest(asdict(source) | {"feed": None}, settings, regions_id)
        readings.setdefault(file_id, Reading(home, source, feed, regions, file_id, study.subject))
    known, unreadable = earlier.get("files", {}), {}
    for file_id, reading in readings.items():
        if file_id in known:
            reading.claims = {
                signal: Claims(int(bits, 16), days, {day: Shape(*shape) for day, shape in shapes.items()})
                for signal, (bits, days, shapes) in known[file_id].items()
            }
            continue
        try:
            if data := reading.read():
                _insert_file(connection, home, reading, data)
        except UserError as error:
            unreadable[file_id] = error
    if unchanged := [file_id for file_id in readings if file_id in known]:
        for table in ("feed_files", "renamed_regions", *FILE_TABLES):
            copy = f"INSERT INTO {table} SELECT * FROM earlier.{table} WHERE file_id IN (SELECT unnest(?))"
            connection.execute(copy, [unchanged])

    _pass_over_peers(connection, home, readings, unreadable)

    every_series = find_series(list(readings.values()), len(regions.table))
    signals = sorted({series.signal for series in every_series})
    if study.target not in signals:
        raise UserError(f"{study.path}: {_why_no_target(connection, study, signals)}")
    steps: dict[str, Any] = {}
    for position, series in enumerate(every_series, start=1):
        number = sum(other.signal == series.signal for other in every_series[:position])
        steps |= SeriesWriter(connection, series, number, regions.table.index).write(earlier.get("steps", {}))

    for name in _QUERIES:
        connection.execute(sql_file(name))
    parameters = {"target": study.target, "indicators": sorted(study.indicators)}
    connection.execute(f"INSERT INTO signals {sql_file('signals')}", parameters)
    files = {
        file_id: {
            signal: (hex(claims.regions), claims.snapshots, claims.shapes)
            for signal, claims in reading.claims.items()
        }
        for file_id, reading in readings.items()
    }
    connection.execute(
        "CREATE TABLE ingest AS SELECT ? AS version, ? AS code, ? AS feeds, ? AS files_read, ? AS manifest",
        [
            _version(study, collection),
            _code(),
            _feeds(study),
            sum(reading.was_read for reading in readings.values()),
            json.dumps({"files": files, "steps": steps}),
        ],
    )


def _pass_over_peers(
    connection: DuckDBPyConnection, home: Home, readings: dict[str, Reading], unreadable: dict[str, UserError]
) -> None:
    """A file that cannot be read stops the study, unless the rest of its feed are other teams' forecasts."""
    layouts = dict(connection.execute("SELECT file_id, layout FROM feed_files").fetchall())
    for file_id, error in unreadable.items():
        reading = readings[file_id]
        others = {layouts[key] for key in layouts if readings[key].source.feed == reading.source.feed}
        if not reading.settings.model and others != {"hub_forecasts"}:
            raise error
        _insert_file(connection, home, reading, unusable(str(error)))


def _insert_file(connection: DuckDBPyConnection, home: Home, reading: Reading, data: FeedData) -> None:
    source = reading.source
    keys = {"file_id": reading.file_id, "file": source.label}
    summary = {
        "sha256": source.sha256,
        "bytes": raw_path(home, source.sha256).stat().st_size,
        "layout": data.layout,
        "rows_read": data.rows_read,
        "rows_accepted": data.rows_accepted,
        "rows_passed_over": data.rows_passed_over,
        "rows_rejected": len(data.rejected),
        "notes": data.notes,
        "count_rejected_share": data.count_rejected_share,
    }
    insert(connection, "feed_files", pd.DataFrame([keys | summary]))
    for table, attribute in FILE_TABLES.items():
        if (rows := getattr(data, attribute)) is not None:
            rows = rows if table == "rejected_rows" else reading.known_rows(rows)
            insert(connection, table, rows.assign(**keys))
    if reading.renamed is not None:
        insert(connection, "renamed_regions", reading.renamed.assign(**keys))


def _why_no_target(connection: DuckDBPyConnection, study: Study, signals: list[str]) -> str:
    commonest = connection.execute(
        "SELECT file, reason, count(*) AS n FROM rejected_rows GROUP BY ALL ORDER BY n DESC LIMIT 1"
    ).fetchone()
    hint = " ({2} rows of {0} were rejected: {1})".format(*commonest) if commonest else ""
    target, counts = study.target, [name for name in signals if name not in study.indicators]
    if counts and not commonest:
        hint = f". The feeds count {', '.join(counts)}: set `target` to one of those"
        hint += f', or name the column of {target} with columns = {{ {target} = "its header" }}'
    lacking = f"no feed has a usable row with {target} or cumulative_{target}"
    return f"{lacking}, so there is nothing to forecast{hint}"
