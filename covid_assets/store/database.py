"""Small helpers for DuckDB files, which are only ever built aside or read."""

import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pandas as pd
from duckdb import DuckDBPyConnection

from covid_assets.bundled import SQL_DIR
from covid_assets.schema import TABLES
from covid_assets.schema.table import sql_text
from covid_assets.store.home import Home

# The default block makes a database of many small tables ten times larger. But in this storage version
# DuckDB compresses doubles in no other, which halves a large one.
_SMALL_BLOCK_BYTES, _DEFAULT_BLOCK_BYTES = 16384, 262144
# Without a storage version, only clients as new as ours could open the file.
_STORAGE_VERSION = "v1.2.0"
# Past this DuckDB spills to the home's disk. By default it would take most of the machine's memory.
_MEMORY = "2GB"


def sql_file(name: str) -> str:
    return (SQL_DIR / f"{name}.sql").read_text(encoding="utf-8")


def attach(connection: DuckDBPyConnection, path: Path, name: str) -> None:
    connection.execute(f"ATTACH {sql_text(str(path))} AS {name} (READ_ONLY)")


def open_read_only(path: Path, threads: int | None = None) -> DuckDBPyConnection:
    """The file as it was published. `duckdb.connect(path)` could hand back a cached copy of an older one."""
    connection = duckdb.connect(config={"threads": threads} if threads else {})
    # An analyst may have it open for writing, as DuckDB's own shell does by default. Their log may even
    # belong to the file that this one replaced, and DuckDB would refuse it, or apply it to the wrong file.
    try:
        if not (in_use := _log(path).exists()):
            attach(connection, path, "stored")
    except duckdb.Error as error:
        if not (in_use := "lock" in str(error) or _log(path).exists()):
            raise
    if in_use:
        with tempfile.TemporaryDirectory() as folder:
            attach(connection, Path(shutil.copy(path, folder)), "stored")
    connection.execute("USE stored; SET enable_progress_bar = false")
    return connection


def _log(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


@contextmanager
def building(
    home: Home, target: Path, keeping: Collection[str] = (), *, large: bool = False
) -> Iterator[DuckDBPyConnection]:
    """A new database that replaces `target` once the block ends without an error.

    It starts with the tables of `target` that it is `keeping`, if any, and then with its macros too.
    Such a `target` must have been built as `large`, or not, as this one is.
    """
    with home.replacing(target) as draft, duckdb.connect(config={"memory_limit": _MEMORY}) as connection:
        if keeping:
            shutil.copyfile(target, draft)
        connection.execute(f"SET temp_directory = {sql_text(str(draft.parent / 'spill'))}")
        block = _DEFAULT_BLOCK_BYTES if large else _SMALL_BLOCK_BYTES
        layout = f"BLOCK_SIZE {block}, STORAGE_VERSION '{_STORAGE_VERSION}'"
        connection.execute(f"ATTACH {sql_text(str(draft))} AS draft ({layout})")
        connection.execute("USE draft; SET enable_progress_bar = false")
        if keeping:
            _drop_all_but(connection, keeping)
        connection.execute("BEGIN")
        yield connection
        # Closing would swallow a failure to write, such as a full disk.
        connection.execute("COMMIT; CHECKPOINT draft; USE memory; DETACH draft")
        # Someone who wrote to the old file may have left a log, which DuckDB would apply to the new one.
        _log(target).unlink(missing_ok=True)


def _drop_all_but(connection: DuckDBPyConnection, tables: Collection[str]) -> None:
    """The checkpoint frees their blocks for what is written next."""
    found = connection.execute(sql_file("history/catalogue")).fetchall()
    drops = "".join(f'DROP {kind} "{name}"; ' for kind, name in found if name not in tables)
    connection.execute(f"BEGIN; {drops} COMMIT; CHECKPOINT draft")


def insert(connection: DuckDBPyConnection, table: str, rows: pd.DataFrame) -> None:
    """Append rows to one of the schema's tables."""
    if len(rows):
        connection.register("new_rows", TABLES[table].conform(rows))
        connection.execute(f'INSERT INTO "{table}" SELECT * FROM new_rows')
        connection.unregister("new_rows")
