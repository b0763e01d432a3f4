"""Stored fits: one folder each, named by the fingerprint of its inputs, which appears in a single rename."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from covid_assets.schema import TABLES
from covid_assets.store.arrays import Arrays as Arrays
from covid_assets.store.arrays import holds, load_arrays, save_arrays
from covid_assets.store.digests import digest
from covid_assets.store.home import Home, read_json

#: Held while a fit is put in place or removed, and while fits are read for publishing.
FITS_LOCK = "fits"

Tables = Mapping[str, pd.DataFrame | pa.Table]

_TOTAL = "total"
#: The columns of numbers that have few distinct ones.
_REPEATING = ("quantile_level", "value")
#: A shorter table fills a block of the disk or two, however hard it is compressed.
_FEW_ROWS = 500


class FitKey(NamedTuple):
    model: str
    forecast_date: date
    scope: str

    def __str__(self) -> str:
        return f"{self.model}, {self.forecast_date}, scope {self.scope}"


@dataclass(frozen=True)
class StoredFit:
    key: FitKey
    folder: Path
    #: Its row of `fits`.
    record: dict[str, Any]
    #: What it was made from: `Project.provenance`.
    provenance: dict[str, Any] = field(default_factory=dict)

    @property
    def failed(self) -> bool:
        return self.record["failed"]

    @property
    def converged(self) -> bool:
        return self.record["converged"]

    def table(self, name: str, columns: list[str] | None = None) -> pd.DataFrame:
        return read_table(self.folder, name, columns).to_pandas(use_threads=False)

    @property
    def own_total(self) -> Path | None:
        """The rows of `total`, which a model's only scope keeps in place of a `subtotal`."""
        return folder if (folder := self.folder / _TOTAL).is_dir() else None

    def has(self, name: str, array: str | None = None) -> bool:
        """Whether it has, or still has, these arrays, or one of them."""
        path = self.folder / f"{name}.npz"
        return path.exists() and (array is None or holds(path, array))

    def arrays(self, name: str) -> dict[str, np.ndarray] | None:
        """`draws`, `subtotal` or `warm_start`, if the fit has it."""
        try:
            return load_arrays(self.folder / f"{name}.npz")
        except FileNotFoundError:
            return None


def read_table(folder: Path, name: str, columns: list[str] | None = None) -> pa.Table:
    """A table that has no file has no rows."""
    if (path := folder / f"{name}.parquet").exists():
        content = pa.BufferReader(path.read_bytes())
        return pq.ParquetFile(content, pre_buffer=False).read(columns, use_threads=False)
    return TABLES[name].arrow_schema.empty_table().select(columns or TABLES[name].column_names)


def write_tables(folder: Path, tables: Tables) -> None:
    """Most files are small, and always read whole: statistics and a second schema would double them."""
    folder.mkdir()
    for name, rows in tables.items():
        if len(rows):
            table, content = TABLES[name].conform(rows), pa.BufferOutputStream()
            pq.write_table(
                table,
                content,
                compression="zstd",
                compression_level=-1 if len(table) < _FEW_ROWS else None,
                use_dictionary=[
                    f.name for f in table.schema if f.type != pa.float64() or f.name in _REPEATING
                ],
                write_statistics=False,
                store_schema=False,
            )
            (folder / f"{name}.parquet").write_bytes(content.getvalue())


class FitStore:
    """The fits of a home. Those of other studies, told by their name, are left alone."""

    def __init__(self, home: Home, study_name: str) -> None:
        self._home, self._study_name = home, study_name
        self._root = home.root / "fits"

    def models(self) -> list[str]:
        return sorted(path.name for path in self._root.glob("*") if path.is_dir())

    def stamp(self) -> str:
        """Changes whenever a fit is added, replaced or removed."""
        return digest([(week.parts[-2:], week.stat().st_mtime_ns) for week in sorted(self._root.glob("*/*"))])

    def versions(self, key: FitKey) -> list[Path]:
        """The folders of a fit, whatever inputs they were made from."""
        return sorted(self._week(key).glob(f"{digest(key.scope)}-*"))

    def has_model(self, name: str) -> bool:
        return (self._root / name).is_dir()

    def has_week(self, key: FitKey) -> bool:
        return self._week(key).is_dir()

    def find(self, key: FitKey, fingerprint: str) -> StoredFit | None:
        folder = self._folder(key, fingerprint)
        saved = read_json(folder / "fit.json")
        return saved and StoredFit(key, folder, saved["record"], saved.get("provenance", {}))

    def save(
        self,
        key: FitKey,
        record: dict[str, Any],
        tables: Tables,
        arrays: Mapping[str, Arrays],
        provenance: Mapping[str, Any] | None = None,
        total: Tables | None = None,
    ) -> StoredFit:
        """Put a fit in place. Unless it failed, the study's earlier versions of it are then removed."""
        folder = self._folder(key, record["fingerprint"])
        saved = {"study": self._study_name, "record": record, "provenance": provenance or {}}
        text = json.dumps(saved, default=_plain)
        with ExitStack() as held:
            with self._home.replacing(folder) as draft:
                write_tables(draft, tables)
                if total:
                    write_tables(draft / _TOTAL, total)
                for name, content in arrays.items():
                    save_arrays(draft / f"{name}.npz", content)
                (draft / "fit.json").write_text(text, encoding="utf-8")
                # Taken only now, so that fits are written side by side.
                held.enter_context(self._home.lock(FITS_LOCK))
            for other in [] if record["failed"] else self.versions(key):
                if other != folder and read_json(other / "fit.json")["study"] == self._study_name:
                    self._home.discard(other)
        saved = json.loads(text)
        return StoredFit(key, folder, saved["record"], saved["provenance"])

    def drop_draws(self, keep_weeks: int) -> None:
        """Remove the draws of all but each model's latest weeks. Every table stays."""
        for model in self.models():
            for week in sorted((self._root / model).glob("????-??-??"))[:-keep_weeks]:
                for path in week.glob("*/draws.npz"):
                    path.unlink(missing_ok=True)

    def _week(self, key: FitKey) -> Path:
        return self._root / key.model / key.forecast_date.isoformat()

    def _folder(self, key: FitKey, fingerprint: str) -> Path:
        return self._week(key) / f"{digest(key.scope)}-{fingerprint}"


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value.isoformat()
