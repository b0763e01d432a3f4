"""Reading each raw file once. What it claims is remembered, so that a new file does not reread the rest."""

import pickle
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from covid_assets.errors import UserError
from covid_assets.feeds import Regions, read_feed
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.settings import FeedSettings
from covid_assets.signals import Subject
from covid_assets.store import renaming
from covid_assets.store.grid import Grid, dates_of, day_numbers
from covid_assets.store.home import Home
from covid_assets.store.raw import Source, raw_path
from covid_assets.store.versions import Shape

#: In `Claims.snapshots`, in place of a date: the rows of an unrevised file.
UNREVISED = "unrevised"


@dataclass
class Claims:
    """What one file says about one signal."""

    #: The regions that it lists, as bits by their position in the table of regions.
    regions: int
    #: A hash of the counts of each snapshot, by its date.
    snapshots: dict[str, str] = field(default_factory=dict)
    shapes: dict[str, Shape] = field(default_factory=dict)


class Reading:
    """A file of a study. Its counts are held compressed, and read again only when they are asked for."""

    def __init__(
        self,
        home: Home,
        source: Source,
        settings: FeedSettings,
        regions: Regions,
        file_id: str,
        subject: Subject | None = None,
    ) -> None:
        self.source, self.file_id = source, file_id
        self.settings = settings
        self._home, self._regions, self._subject = home, regions, subject
        #: Rows of `renamed_regions`, once the file has been read.
        self.renamed: pd.DataFrame | None = None
        self.claims: dict[str, Claims] = {}
        self.was_read = False
        self._packed: dict[tuple[str, str], tuple[pa.Buffer, int]] = {}

    def read(self) -> FeedData | None:
        """Read the file, and note its claims. None for a prehistory that the file turns out not to need."""
        self.was_read = True
        source = self.source
        try:
            data = read_feed(
                raw_path(self._home, source.sha256),
                self.settings,
                self._regions,
                name=source.name,
                subject=self._subject,
            )
        except UserError as error:
            if source.prehistory:
                return None
            raise UserError(str(error).replace(source.name, source.label, 1)) from None
        if source.prehistory and data.revised:
            return None
        if data.counts is not None:
            counts = self.known_rows(data.counts)
            if data.unplaced is not None and len(data.unplaced):
                self.renamed = renaming.renamed(counts, self.known_rows(data.unplaced), revised=data.revised)
                counts = renaming.with_days_missing(counts, self.renamed, revised=data.revised)
            for signal, rows in counts.groupby("signal", observed=True):
                self._claim(str(signal), rows, data.revised)
        return data

    def known_rows(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Of a prehistory, only the rows from before the first snapshot."""
        if not self.source.prehistory:
            return rows
        return rows[rows["as_of"] < pd.Timestamp(str(self.source.seen))] if "as_of" in rows else rows[:0]

    def counts(self, signal: str, as_of: str) -> Any:
        """A snapshot's `Grid`, or for `UNREVISED` the rows `as_of, day, column, value, days`."""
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
        lengths = rows["days"].to_numpy(dtype=np.int64)
        totals = rows["total"].to_numpy(dtype=float, na_value=np.nan) if "total" in rows else None
        claims = self.claims[signal] = Claims(sum(1 << int(column) for column in listed))
        if not revised:
            claims.snapshots[UNREVISED] = self.file_id
            self._pack(
                signal,
                UNREVISED,
                pd.DataFrame(
                    {"as_of": as_of, "day": days, "column": columns, "value": values, "days": lengths}
                ),
            )
            return
        order = np.argsort(as_of, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(as_of[order])) + 1):
            span = range(int((days[part] - lengths[part]).min()) + 1, int(days[part].max()) + 1)
            grid = Grid.of(
                days[part], columns[part], values[part], span, len(names), lengths[part]
            ).in_weeks()
            if totals is not None and not np.isnan(totals[part]).all():
                grid = replace(
                    grid, totals=Grid.of(days[part], columns[part], totals[part], span, len(names)).values
                )
            day: date = dates_of(as_of[part[:1]]).item()
            claims.snapshots[day.isoformat()] = grid.digest()
            claims.shapes[day.isoformat()] = Shape(span.start, span[-1], len(part))
            self._pack(signal, day.isoformat(), grid)

    def _pack(self, signal: str, as_of: str, counts: Grid | pd.DataFrame) -> None:
        plain = pickle.dumps(counts)
        self._packed[signal, as_of] = pa.py_buffer(pa.compress(plain, "zstd", asbytes=True)), len(plain)
