"""Small helpers for DuckDB files, which are only ever built aside or read."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pandas as pd
from duckdb import DuckDBPyConnection

from covid_assets.bundled import SQL_DIR
from covid_assets.schema import TABLES
from covid_assets.schema.table import sql_text
from covid_assets.store.home import Home

# The default of 256 KiB a block makes a database of many small tables ten times larger.
# Without a storage version, only clients as new as ours could open the file.
_LAYOUT = "BLOCK_SIZE 16384, STORAGE_VERSION 'v1.2.0'"


def sql_file(name: str) -> str:
    return (SQL_DIR / f"{name}.sql").read_text(encoding="utf-8")


def attach(connection: DuckDBPyConnection, path: Path, name: str) -> None:
    connection.execute(f"ATTACH {sql_text(str(path))} AS {name} (READ_ONLY)")


def open_read_only(path: Path, threads: int | None = None) -> DuckDBPyConnection:
    """The file as it is now. `duckdb.connect(path)` could hand back a cached copy of the one it replaced."""
    connection = duckdb.connect(config={"threads": threads} if threads else {})
    try:
        attach(connection, path, "stored")
    except duckdb.IOException as error:
        if "lock" not in str(error):
            raise
        # An analyst has it open for writing, as DuckDB's own shell does by default.
        with tempfile.TemporaryDirectory() as folder:
            attach(connection, Path(shutil.copy(path, folder)), "stored")
    connection.execute("USE stored; SET enable_progress_bar = false")
    return connection


@contextmanager
def building(home: Home, target: Path) -> Iterator[DuckDBPyConnection]:
    """A new, empty database that replaces `target` once the block ends without an error."""
    with home.replacing(target) as draft, duckdb.connect() as connection:
        connection.execute(f"SET temp_directory = {sql_text(str(draft.parent / 'spill'))}")
        connection.execute(f"ATTACH {sql_text(str(draft))} AS draft ({_LAYOUT})")
        connection.execute("USE draft; SET enable_progress_bar = false; BEGIN")
        yield connection
        # Closing would swallow a failure to write, such as a full disk.
        connection.execute("COMMIT; CHECKPOINT draft; USE memory; DETACH draft")
        # Someone who wrote to the old file may have left a log, which DuckDB would apply to the new one.
        target.with_name(f"{target.name}.wal").unlink(missing_ok=True)


def insert(connection: DuckDBPyConnection, table: str, rows: pd.DataFrame) -> None:
    """Append rows to one of the schema's tables."""
    if len(rows):
        connection.register("new_rows", TABLES[table].conform(rows))
        connection.execute(f'INSERT INTO "{table}" SELECT * FROM new_rows')
        connection.unregister("new_rows")
