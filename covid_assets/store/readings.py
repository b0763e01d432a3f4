"""Reading each raw file once. What it claims is remembered, so that a new file does not reread the rest."""

import pickle
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from covid_assets.errors import UserError
from covid_assets.feeds import Regions, read_feed
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.settings import FeedSettings
from covid_assets.store.grid import Grid, dates_of, day_numbers
from covid_assets.store.home import Home
from covid_assets.store.raw import Source, raw_path

#: In `Claims.snapshots`, in place of a date: the rows of an unrevised file.
UNREVISED = "unrevised"


@dataclass
class Claims:
    """What one file says about one signal."""

    #: The regions that it lists, as bits by their position in the table of regions.
    regions: int
    #: A hash of the counts of each snapshot, by its date.
    snapshots: dict[str, str] = field(default_factory=dict)


class Reading:
    """A file of a study. Its counts are held compressed, and read again only when they are asked for."""

    def __init__(
        self, home: Home, source: Source, settings: FeedSettings, regions: Regions, file_id: str
    ) -> None:
        self.source, self.file_id = source, file_id
        self._home, self._settings, self._regions = home, settings, regions
        self.claims: dict[str, Claims] = {}
        self.was_read = False
        self._packed: dict[tuple[str, str], tuple[pa.Buffer, int]] = {}

    def read(self) -> FeedData | None:
        """Read the file, and note its claims. None for a prehistory that the file turns out not to need."""
        self.was_read = True
        source = self.source
        try:
            data = read_feed(
                raw_path(self._home, source.sha256), self._settings, self._regions, name=source.name
            )
        except UserError as error:
            if source.prehistory:
                return None
            raise UserError(str(error).replace(source.name, source.label, 1)) from None
        if source.prehistory and data.revised:
            return None
        if data.counts is not None:
            for signal, rows in self.known_rows(data.counts).groupby("signal", observed=True):
                self._claim(str(signal), rows, data.revised)
        return data

    def known_rows(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Of a prehistory, only the rows from before the first snapshot."""
        if not self.source.prehistory:
            return rows
        return rows[rows["as_of"] < pd.Timestamp(str(self.source.seen))] if "as_of" in rows else rows[:0]

    def counts(self, signal: str, as_of: str) -> Any:
        """A snapshot's `Grid`, or for `UNREVISED` the rows `as_of, day, column, value`."""
        if not self.was_read:
            self.read()
        buffer, size = self._packed[signal, as_of]
        return pickle.loads(pa.decompress(buffer, size, codec="zstd"))

    def _claim(self, signal: str, rows: pd.DataFrame, revised: bool) -> None:
        names = self._regions.table.index
        codes, distinct = pd.factorize(rows["region"])
        listed = names.get_indexer(distinct)
        columns, days, as_of = listed[codes], day_numbers(rows["date"]), day_numbers(rows["as_of"])
        values = rows["value"].to_numpy(dtype=float, na_value=np.nan)
        claims = self.claims[signal] = Claims(sum(1 << int(column) for column in listed))
        if not revised:
            claims.snapshots[UNREVISED] = self.file_id
            self._pack(
                signal,
                UNREVISED,
                pd.DataFrame({"as_of": as_of, "day": days, "column": columns, "value": values}),
            )
            return
        order = np.argsort(as_of, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(as_of[order])) + 1):
            span = range(int(days[part].min()), int(days[part].max()) + 1)
            grid = Grid.of(days[part], columns[part], values[part], span, len(names))
            day: date = dates_of(as_of[part[:1]]).item()
            claims.snapshots[day.isoformat()] = grid.digest()
            self._pack(signal, day.isoformat(), grid)

    def _pack(self, signal: str, as_of: str, counts: Grid | pd.DataFrame) -> None:
        plain = pickle.dumps(counts)
        self._packed[signal, as_of] = pa.py_buffer(pa.compress(plain, "zstd", asbytes=True)), len(plain)
