"""Reading `snapshots.duckdb`: everything that the feeds have ever said, and when they said it."""

import json
from bisect import bisect_right
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from covid_assets.delays.completeness import HISTORY_DAYS, MAX_LAG_DAYS
from covid_assets.store.database import open_read_only, sql_file
from covid_assets.store.digests import digest
from covid_assets.store.home import Home

#: The tables that take a file's rows as they are, and the attribute of `FeedData` that holds them.
FILE_TABLES = {
    "rejected_rows": "rejected",
    "onset_to_death_summaries": "onset_to_death",
    "mobility": "mobility",
    "peer_forecasts": "peer_forecasts",
    "hidden_counts": "hidden",
    "unplaced_counts": "unplaced",
}
SNAPSHOT_TABLES = (
    "regions",
    "region_total",
    "signals",
    "feed_files",
    "snapshots",
    "series_regions",
    "snapshot_gaps",
    "absent_days",
    "renamed_regions",
    "observation_changes",
    *FILE_TABLES,
)
#: The views and macros over them, each a file in sql/.
SNAPSHOT_VIEWS = ("observations", "observed_as_of")

#: A signal, the date of a snapshot, and the series that are taken from it.
_Snapshot = tuple[str, date, tuple[Any, ...]]


class Snapshots:
    """The store as it was when opened, whatever is ingested afterwards."""

    def __init__(self, home: Home) -> None:
        self.connection = open_read_only(self.path(home), threads=1)
        #: Hashes of all that was read, of the code that read it, and of the study's feeds.
        self.version, self.code, self.feeds, self.files_read = self.rows(
            "SELECT version, code, feeds, files_read FROM ingest"
        )[0]
        self._recent: dict[_Snapshot, pa.Table] = {}

    @staticmethod
    def path(home: Home) -> Path:
        return home.root / "snapshots.duckdb"

    @classmethod
    def open(cls, home: Home) -> "Snapshots | None":
        return cls(home) if cls.path(home).exists() else None

    def frame(self, query: str, **parameters: Any) -> pd.DataFrame:
        return self.connection.execute(query, parameters).df()

    def rows(self, query: str, **parameters: Any) -> list[tuple[Any, ...]]:
        return self.connection.execute(query, parameters).fetchall()

    def manifest(self) -> dict[str, Any]:
        return json.loads(self.rows("SELECT manifest FROM ingest")[0][0])

    @cached_property
    def regions(self) -> pd.DataFrame:
        return self.frame("FROM regions").set_index("region")

    @cached_property
    def target_is_weekly(self) -> bool:
        return bool(self.rows("FROM signals WHERE is_target AND days > 1"))

    @cached_property
    def daily_digests(self) -> dict[date, str]:
        """A hash of what was published on each day."""
        return dict(self.rows("SELECT as_of, digest FROM daily_digests ORDER BY as_of"))

    @cached_property
    def _timeless_digest(self) -> str:
        return digest(self.rows("FROM regions"), self.rows("FROM series_regions ORDER BY ALL"))

    def digest_as_of(self, day: date) -> str:
        """A hash of everything published by a day."""
        return digest(self._timeless_digest, [h for as_of, h in self.daily_digests.items() if as_of <= day])

    def published(self, day: date = date.max) -> dict[str, date]:
        """By signal, the date of the latest snapshot by a day."""
        found = {signal: bisect_right(days, day) for signal, days in self._days.items()}
        return {signal: self._days[signal][count - 1] for signal, count in found.items() if count}

    @cached_property
    def _days(self) -> dict[str, list[date]]:
        return dict(self.rows("SELECT signal, list(as_of ORDER BY as_of) FROM snapshots GROUP BY 1"))

    def observed(self, day: date) -> pd.DataFrame:
        """`as_of, date, region, signal, value, days`, as known on a day."""
        return self.frame("FROM observed_as_of($day)", day=day)

    def revisions(self, day: date) -> pd.DataFrame:
        """The recent days of the recent snapshots, from which reporting delays are estimated."""
        recent: dict[_Snapshot, pa.Table] = {}
        for signal, latest in sorted(self.published(day).items()):
            since = latest - timedelta(days=HISTORY_DAYS)
            taken = self.rows(sql_file("revising_snapshots"), signal=signal, since=since, until=latest)
            recent |= self._last_days([(signal, as_of, tuple(series)) for as_of, series in taken])
        self._recent = recent
        if not recent:
            return self.frame("FROM observations LIMIT 0")
        return pa.concat_tables(recent.values()).combine_chunks().to_pandas(use_threads=False)

    def _last_days(self, wanted: list[_Snapshot]) -> dict[_Snapshot, pa.Table]:
        """Of some snapshots of one signal, in order. A backtest has read most of them the week before."""
        found = self._recent.copy()
        if new := [snapshot for snapshot in wanted if snapshot not in found]:
            parameters = {
                "signal": new[0][0],
                "since": new[0][1],
                "until": new[-1][1],
                "dates": [as_of for _, as_of, series in new for _ in series],
                "series": [one for *_, series in new for one in series],
                "max_lag": MAX_LAG_DAYS,
            }
            rows = self.connection.sql(sql_file("revisions"), params=parameters).to_arrow_table()
            dates = rows["as_of"].to_numpy().astype("datetime64[D]")
            found |= {own: rows.filter(dates == np.datetime64(own[1])) for own in new}
        return {snapshot: found[snapshot] for snapshot in wanted}

    def truth(self, day: date | None = None) -> pd.DataFrame:
        """The target's reports, by their last days and regions, as known on a day; by default, the latest."""
        rows = self.observed(day or date.max)
        [(target,)] = self.rows("SELECT signal FROM signals WHERE is_target")
        return rows[rows["signal"] == target].pivot(index="date", columns="region", values="value")
