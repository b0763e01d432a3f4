"""Every signal of one forecast date as frames of days by regions, as published or as mended."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from covid_assets.spans import lengths_of, shared_out
from covid_assets.store.digests import digest


@dataclass(frozen=True)
class Counts:
    """A signal's frames run from its first day to the forecast date, and hold all of the study's regions."""

    values: dict[str, pd.DataFrame]
    spans: dict[str, pd.DataFrame]
    #: By signal and region, the date of the snapshot that speaks for it; NaT if none does.
    as_of: dict[str, pd.Series]

    @classmethod
    def of(cls, observed: pd.DataFrame, regions: pd.Index, day: date, indicators: frozenset[str]) -> "Counts":
        """From the rows of `observed_as_of`."""
        counts = cls({}, {}, {})
        for name, rows in observed.groupby("signal"):
            signal, column = str(name), regions.get_indexer(pd.Index(rows["region"]))
            last = rows["date"].to_numpy(dtype="datetime64[D]")
            length = rows["days"].to_numpy(dtype=np.int64)
            first = (last - length + 1).min()
            days = pd.date_range(first, max(last.max(), np.datetime64(day)), unit="us")
            grids = np.full((2, len(days), len(regions)), np.nan)
            grids[:, (last - first).astype(np.int64), column] = rows["value"].to_numpy(dtype=float), length
            values, stated = (pd.DataFrame(grid, days, regions.rename(None)) for grid in grids)
            spans = lengths_of(stated)
            if signal not in indicators and length.max() > 1:
                values = shared_out(values, spans)
            until = slice(None, pd.Timestamp(day))
            counts.values[signal], counts.spans[signal] = values.loc[until], spans.loc[until]
            counts.as_of[signal] = rows["as_of"].groupby(column).max().reindex(range(len(regions)))
            counts.as_of[signal].index = regions
        return counts

    def save(self, path: Path) -> None:
        arrays: dict[str, np.ndarray] = {"signals": np.array(list(self.values), dtype=str)}
        for number, signal in enumerate(self.values):
            arrays[f"values{number}"] = self.values[signal].to_numpy(dtype=float).T
            arrays[f"spans{number}"] = self.spans[signal].to_numpy(dtype=np.int32).T
            arrays[f"as_of{number}"] = self.as_of[signal].to_numpy(dtype="datetime64[D]")
        np.savez_compressed(path, allow_pickle=False, **arrays)

    @classmethod
    def load(cls, path: Path, regions: pd.Index, day: date) -> "Counts":
        counts, columns = cls({}, {}, {}), regions.rename(None)
        with np.load(path) as arrays:
            for number, signal in enumerate(arrays["signals"].tolist()):
                values = arrays[f"values{number}"].T
                days = pd.date_range(end=day, periods=len(values), unit="us")
                counts.values[signal] = pd.DataFrame(values, days, columns)
                counts.spans[signal] = pd.DataFrame(
                    arrays[f"spans{number}"].T.astype(np.int64), days, columns
                )
                counts.as_of[signal] = pd.Series(arrays[f"as_of{number}"], regions)
        return counts

    def digests(self, signal: str) -> dict[str, str]:
        """A hash of each region's counts, if a snapshot speaks for it."""
        frame, found = self.values[signal], {}
        days = frame.index.to_numpy(dtype="datetime64[D]").astype(np.int64)
        columns = frame.to_numpy(dtype=float).T, self.spans[signal].to_numpy(dtype=float).T
        for region, as_of, values, spans in zip(frame.columns, self.as_of[signal], *columns, strict=True):
            if not pd.isna(as_of):
                known, long = ~np.isnan(values), spans > 1
                parts = [as_of.date(), digest(days[known], values[known] + 0.0)]
                found[region] = digest(*parts, *([digest(days[long], spans[long])] if long.any() else []))
        return found
