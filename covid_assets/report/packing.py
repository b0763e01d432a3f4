"""Tables, small enough to mail. `page/tables.js` reads them back.

Every cell becomes a 32-bit code that moves little from row to row. The differences between rows are split
into their four bytes, most of which are zero, and deflated.
"""

import base64
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_NULL = np.iinfo(np.int32).min
_LARGEST = 1e100


class Precision(NamedTuple):
    """Numbers keep this many significant digits, up to 7, but no more than this many decimals."""

    digits: int
    decimals: int


def pack(table: pa.Table, precision: Precision) -> dict[str, Any]:
    """A table as JSON. Sorted rows pack best."""
    columns, deflate, body = [], zlib.compressobj(), []
    leader: np.ndarray | None = None
    for name in table.column_names:
        description, codes = _encode(table[name].combine_chunks(), precision)
        steps: np.ndarray = np.diff(codes.astype(np.int32), prepend=np.int32(0))
        if description["kind"] == "number":
            if leader is None:
                leader = steps
            elif _spread(steps - leader) < _spread(steps):
                # An interval's bounds move with its middle.
                steps, description["follows"] = steps - leader, True
        columns.append({"name": name, **description})
        unsigned = ((steps << 1) ^ (steps >> 31)).astype("<i4")
        body.append(deflate.compress(unsigned.view(np.uint8).reshape(-1, 4).T.tobytes()))
    data = base64.b64encode(b"".join([*body, deflate.flush()])).decode()
    return {"rows": len(table), "columns": columns, "data": data, **precision._asdict()}


def blocks(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.Table]:
    """Rows that are sorted by region, in tables of about this length. No region is split."""
    held: list[pa.RecordBatch] = []
    for batch in batches:
        held.append(batch)
        if sum(map(len, held)) >= rows and "region" in batch.schema.names:
            table = pa.Table.from_batches(held)
            if cut := pc.index(table["region"], table["region"][-1]).as_py():
                yield table[:cut]
                held = table[cut:].to_batches()
    if sum(map(len, held)):
        yield pa.Table.from_batches(held)


def _spread(steps: np.ndarray) -> float:
    return np.log1p(np.abs(steps, dtype=float)).sum()


def _encode(column: pa.Array, precision: Precision) -> tuple[dict[str, Any], np.ndarray]:
    description: dict[str, Any]
    if pa.types.is_string(column.type) or pa.types.is_boolean(column.type):
        coded = column.dictionary_encode()
        description, codes = {"kind": "label", "labels": coded.dictionary.to_pylist()}, coded.indices
    elif pa.types.is_date(column.type):
        description, codes = {"kind": "date"}, column.cast(pa.int32())
    else:
        values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        if pa.types.is_integer(column.type):
            return {"kind": "integer"}, np.nan_to_num(values.clip(_NULL + 1, -_NULL - 1), nan=_NULL)
        return {"kind": "number"}, _number_codes(values, precision)
    return description, pc.fill_null(codes, _NULL).to_numpy()


def _number_codes(values: np.ndarray, precision: Precision) -> np.ndarray:
    """Each value's place among all the decimal numbers of that precision, counted from zero."""
    known = np.isfinite(values)
    units = np.where(known, np.abs(values), 0).clip(max=_LARGEST) * 10.0**precision.decimals
    decades = (np.floor(np.log10(units.clip(min=1))) + 1 - precision.digits).clip(min=0)
    places = np.floor(units / 10**decades + 0.5) + decades * 9 * 10 ** (precision.digits - 1)
    return np.where(known, np.copysign(places, values), _NULL)
