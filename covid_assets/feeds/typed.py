"""Workbooks and Parquet, whose cells have types. They are spelt out as text that can be read only one way."""

import csv
import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from covid_assets.errors import UserError
from covid_assets.feeds import limits
from covid_assets.feeds.text import OVERLONG, ROW

_SHEET_ROWS = 2**20
#: No date, number or name of a place is near this long.
_LONGEST_CELL = 1000


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, float | Decimal):
        if not math.isfinite(value):
            return str(value)
        # With an exponent, 1.234 cannot be taken for a thousand and more.
        return str(int(value)) if value == int(value) else np.format_float_scientific(float(value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


@contextmanager
def _reading(name: str, form: str) -> Iterator[None]:
    """The libraries raise errors of many kinds on a damaged file, and warn of styles that they skip."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            yield
    except (UserError, MemoryError):
        raise
    except Exception as error:
        raise UserError(f"{name} is a damaged or cut-short {form} ({error}).") from None


def sheets(stream: IO[bytes], name: str) -> dict[str, Any]:
    """A workbook's visible sheets by title. Formulas give the values that they were saved with."""
    import openpyxl

    with _reading(name, "workbook"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        return {sheet.title: sheet for sheet in book.worksheets if sheet.sheet_state == "visible"}


def sheet_as_csv(sheet: Any, name: str, last_row: int = _SHEET_ROWS) -> Iterator[bytes]:
    with _reading(name, "workbook"):
        sheet.reset_dimensions()
        written = 0
        for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            if number > last_row:
                return
            limits.enforce(name, len(values), limits.COLUMNS, "columns")
            if all(value is None for value in values):
                continue
            line = io.StringIO()
            line.write("\n" * (number - written - 1))
            written = number
            csv.writer(line, lineterminator="\n").writerow(
                " ".join(cell_text(v).splitlines()) for v in values
            )
            yield line.getvalue().encode()


def parquet_header(stream: IO[bytes], name: str) -> list[str]:
    with _reading(name, "Parquet file"):
        return list(pq.ParquetFile(stream).schema_arrow.names)


def parquet_batches(stream: IO[bytes], name: str, wanted: dict[str, int]) -> Iterator[pa.Table]:
    with _reading(name, "Parquet file"):
        meta = pq.read_metadata(stream)
        limits.enforce(name, meta.num_rows, limits.LINE_LIST_ROWS, "rows")
        size = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        limits.enforce(name, size, limits.UNPACKED_BYTES, "unpacked bytes")
        header = meta.schema.to_arrow_schema().names
        columns = [header[at] for at in set(wanted.values())]
        # As dictionaries, so that one long text in every row is held once.
        file = pq.ParquetFile(stream, read_dictionary=set(columns) & set(meta.schema.names))
        row = 2  # As if the header were row 1, so that numbers agree with the same table as CSV.
        for batch in file.iter_batches(2**16, columns=columns):
            yield pa.table(
                {field: _column_text(batch[header[at]]) for field, at in wanted.items()}
                | {ROW: np.arange(row, row + batch.num_rows), OVERLONG: np.zeros(batch.num_rows, bool)}
            )
            row += batch.num_rows


def _column_text(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.date32())
    encoded = pc.dictionary_encode(column)
    texts = pa.array(
        [cell_text(value)[:_LONGEST_CELL] for value in encoded.dictionary.to_pylist()], pa.string()
    )
    return texts.take(encoded.indices).fill_null("")
