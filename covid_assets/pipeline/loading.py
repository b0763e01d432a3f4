"""Filling a new `covid.duckdb` with an edition's rows, and scoring what was issued apart from the rest."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from duckdb import DuckDBPyConnection

from covid_assets.pipeline.issue import Edition, ModelWeek
from covid_assets.pipeline.week import WEEK_TABLES
from covid_assets.schema import TABLES, add_comments
from covid_assets.schema.history import BACKTESTED
from covid_assets.schema.history import TABLES as _HISTORY
from covid_assets.schema.table import sql_text
from covid_assets.scoring import SCORE_TABLES, create_score_tables
from covid_assets.signals import Subject
from covid_assets.store.database import insert, sql_file
from covid_assets.store.history import QUANTILES, History
from covid_assets.store.snapshots import SNAPSHOT_TABLES, SNAPSHOT_VIEWS

#: Views over the published tables, each a file in sql/.
VIEWS = ("current_forecasts", "outlook", "threshold_chances")
#: What publishing works out by itself, besides the scores.
RECORD_TABLES = ("study", "truth", "data_checks")
HISTORY_TABLES = tuple(table.name for table in _HISTORY)
_OTHERS = (
    *SNAPSHOT_TABLES,
    *SNAPSHOT_VIEWS,
    *WEEK_TABLES,
    *RECORD_TABLES,
    *SCORE_TABLES,
    *VIEWS,
    *HISTORY_TABLES,
)
#: The tables that come from fits, a model's own among them.
FIT_TABLES = tuple(name for name in TABLES if name not in _OTHERS)
#: Those whose rows all come from the fit of their own model and week. An ensemble may flag a member.
ROW_TABLES = tuple(name for name in FIT_TABLES if name not in ("fits", "fit_status", "forecast_flags"))

# DuckDB holds something for each file that a statement reads.
_FILES_AT_ONCE = 256
_READ = "read_parquet({}, union_by_name = true, hive_partitioning = false, filename = {})"


def load(connection: DuckDBPyConnection, table: str, folders: Iterable[Path]) -> None:
    """Append the folders' rows. Older files may lack columns."""
    for files in _blocks(folders, table):
        connection.execute(f"INSERT INTO {table} BY NAME FROM {_READ.format('?', False)}", [files])


def _blocks(folders: Iterable[Path], table: str) -> Iterator[list[str]]:
    files = [str(path) for folder in folders if (path := folder / f"{table}.parquet").exists()]
    return (files[start : start + _FILES_AT_ONCE] for start in range(0, len(files), _FILES_AT_ONCE))


def load_fits(connection: DuckDBPyConnection, edition: Edition, weeks: Iterable[ModelWeek]) -> None:
    """`ROW_TABLES` exist, and lack only these weeks."""
    folders = [folder for week in weeks for folder in edition.folders[week].values()]
    for name in ROW_TABLES:
        load(connection, name, folders)
    for name, rows in (("fits", edition.records), ("fit_status", edition.statuses), ("forecast_flags", [])):
        connection.execute(TABLES[name].create_sql())
        insert(connection, name, pd.DataFrame(rows, columns=TABLES[name].column_names))
    load(connection, "forecast_flags", (path for own in edition.folders.values() for path in own.values()))


def load_history(connection: DuckDBPyConnection, history: History) -> None:
    """`version_quantiles` exists, and may hold some of the versions."""
    held = {
        name for (name,) in connection.execute("SELECT DISTINCT version FROM version_quantiles").fetchall()
    }
    folders = (history.folder(version) for name, version in history.versions.items() if name not in held)
    for files in _blocks(folders, QUANTILES):
        rows = (
            f"SELECT parse_path(filename)[-2] AS version, * EXCLUDE (filename) FROM {_READ.format('?', True)}"
        )
        connection.execute(f"INSERT INTO version_quantiles BY NAME {rows}", [files])
    issued = {version.week for version in history.versions.values() if version.in_real_time}
    versions = [
        vars(version)
        | {part: version.provenance.get(part) for part in ("settings", "code")}
        | {
            "version": version.id,
            "kind": "issued" if version.in_real_time else "refit" if version.week in issued else "backtest",
            "data_files": list(version.provenance.get("files", ())),
        }
        for version in history.versions.values()
    ]
    connection.execute(TABLES["forecast_versions"].create_sql())
    insert(
        connection,
        "forecast_versions",
        pd.DataFrame(versions, columns=TABLES["forecast_versions"].column_names),
    )
    connection.execute(sql_file("history/forecast_history"))


def finish(connection: DuckDBPyConnection, history: History, edition: Edition, subject: Subject) -> None:
    """Add the scores, views and comments, once the forecasts, `study` and `truth` are there."""
    issued = {v.week for v in history.versions.values() if v.in_real_time and v.is_current}
    in_real_time = bool(issued) and connection.execute(sql_file("history/issued_has_truth")).fetchall()[0][0]
    unissued = edition.folders.keys() - issued
    # A refit is set against the other models' fits of its week, whether or not they changed.
    late = {day for _, day in (*unissued, *edition.refits)}
    if in_real_time and late:
        weeks = {week for week in edition.folders if week[1] in late} - edition.refits.keys()
        _score(connection, weeks, edition.refits, in_real_time=False)
        for name in SCORE_TABLES:
            fate = (
                f"ALTER TABLE {name} RENAME TO backtest_{name}"
                if name in BACKTESTED
                else f"DROP TABLE {name}"
            )
            connection.execute(fate)
    else:
        for name in BACKTESTED:
            connection.execute(TABLES[f"backtest_{name}"].create_sql())
    scored = issued if in_real_time else unissued
    _score(connection, None if len(scored) == len(edition.folders) else scored, {}, in_real_time=in_real_time)
    connection.execute("UPDATE study SET scored = ?", ["issued" if in_real_time else "backtest"])
    for name in VIEWS:
        connection.execute(sql_file(name))
    add_comments(connection, subject)


def _score(
    connection: DuckDBPyConnection,
    weeks: set[ModelWeek] | None,
    refits: Mapping[ModelWeek, Sequence[Path]],
    *,
    in_real_time: bool,
) -> None:
    if weeks is None:
        create_score_tables(connection)
    else:
        with _only(connection, weeks, [folder for folders in refits.values() for folder in folders]):
            create_score_tables(connection)
    connection.execute("UPDATE leaderboard SET in_real_time = ?", [in_real_time])


@contextmanager
def _only(connection: DuckDBPyConnection, weeks: set[ModelWeek], folders: Sequence[Path]) -> Iterator[None]:
    """Temporary views hide the forecast tables, and show only these weeks of them, and the folders' rows."""
    connection.execute(
        "CREATE TEMP TABLE chosen_weeks(model, forecast_date) AS SELECT unnest(?::TEXT[]), unnest(?::DATE[])",
        [[model for model, _ in weeks], [day for _, day in weeks]],
    )
    for name in ROW_TABLES:
        parts = [f"FROM draft.main.{name} SEMI JOIN chosen_weeks USING (model, forecast_date)"]
        parts += [
            f"FROM {_READ.format('[' + ', '.join(map(sql_text, files)) + ']', False)}"
            for files in _blocks(folders, name)
        ]
        connection.execute(f"CREATE TEMP VIEW {name} AS {' UNION ALL BY NAME '.join(parts)}")
    yield
    for name in ROW_TABLES:
        connection.execute(f"DROP VIEW temp.main.{name}")
    connection.execute("DROP TABLE chosen_weeks")
