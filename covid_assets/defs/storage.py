"""Dagster's own SQLite event log, at the pace that `covid-assets run` needs."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

import sqlalchemy
from dagster._core.storage.event_log.sqlite.sqlite_event_log import INDEX_SHARD_NAME, SqliteEventLogStorage
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS


class ReusedEngines(SqliteEventLogStorage):
    """The same files and tables. Dagster makes an engine, and so compiles its SQL, for every statement."""

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        #: The index's, and that of the run last used.
        self._engines: dict[str, sqlalchemy.Engine] = {}
        self._tables: set[str] = set()
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    def dispose(self) -> None:
        self._close(list(self._engines))
        super().dispose()

    def has_table(self, table_name: str) -> bool:
        """Dagster asks at every event. No table is ever dropped."""
        if table_name not in self._tables and super().has_table(table_name):
            self._tables.add(table_name)
        return table_name in self._tables

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._db_lock:
            if shard not in self._engines:
                self._open(shard)
            with self._engines[shard].begin() as connection:
                yield connection
            if shard != INDEX_SHARD_NAME:
                # The UI follows a run by watching this file, while SQLite writes to a log beside it.
                with suppress(OSError):
                    os.utime(self.path_for_shard(shard))

    def _open(self, shard: str) -> None:
        self._close(self._engines.keys() - {INDEX_SHARD_NAME})
        engine = sqlalchemy.create_engine(
            self.conn_string_for_shard(shard), connect_args={"timeout": SQLITE_BUSY_TIMEOUT_SECONDS}
        )
        # A power cut may then lose the last events, but not the file. `run` records such fits again.
        sqlalchemy.event.listen(engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous = NORMAL"))
        if shard not in self._initialized_dbs:
            self._initdb(engine)
            self._initialized_dbs.add(shard)
        self._engines[shard] = engine

    def _close(self, shards: Iterable[str]) -> None:
        for shard in shards:
            self._engines.pop(shard).dispose()
