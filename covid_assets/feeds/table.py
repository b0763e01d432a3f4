"""The one reader behind every layout: a file in any form becomes a header and cells of text."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from covid_assets.errors import UserError
from covid_assets.feeds import limits, text, typed
from covid_assets.feeds.names import HEADERS, plain_code, squeeze, tidy
from covid_assets.feeds.settings import Cell, FeedSettings, TableSettings
from covid_assets.feeds.text import OVERLONG, ROW
from covid_assets.feeds.unpack import Content, unpacked
from covid_assets.signals import COUNTS, Subject

CUMULATIVE = "cumulative_"
_LIKE_DATA = re.compile(r"^\W*\d+(?![a-z_\d])|\d{5}|\d[-/.]\d+[-/.]\d")
_MOST_VALUES_LISTED = 12
_POPULATION = re.compile(r"population(?:in)?(?:\d{4}|thousands?|millions?|1?000s|persons|people)+")
_KNOWN = frozenset(squeeze(header) for name, others in HEADERS.items() for header in (name, *others))


@dataclass(frozen=True)
class _Header:
    """A row that could be the header, and where it is."""

    cells: list[str]
    #: How many of its cells are names that we know.
    known: int
    row: int = 1
    offset: int = 0
    delimiter: str = ","
    sheet: str | None = None


class Table:
    """A file's header, found on opening; its rows are read when asked for."""

    def __init__(
        self,
        path: Path,
        settings: TableSettings,
        name: str | None = None,
        subject: Subject | None = None,
        *,
        ignoring: str = "",
    ) -> None:
        self.path = Path(path)
        self.settings = settings
        self.name = name or self.path.name
        #: What was assumed in reading. Layouts add to it.
        self.notes: list[str] = []
        #: What the study forecasts, if the file is read for one.
        self.subject = subject
        self.indicators = tuple(settings.indicators) if isinstance(settings, FeedSettings) else ()
        named = [*COUNTS, *([subject.target] if subject else []), *(set(settings.columns) - set(HEADERS))]
        #: The counts that the file may hold.
        self.signals = sorted(
            {name.removeprefix(CUMULATIVE) for name in named} - {*self.indicators, ignoring}
        )
        self.count_fields = [*self.signals, *(CUMULATIVE + signal for signal in self.signals)]
        self._headers: dict[str, tuple[str, ...]] = (
            dict.fromkeys([*self.indicators, *self.count_fields], ()) | HEADERS
        )
        self._known = _KNOWN | set(map(squeeze, [*settings.columns.values(), *self._headers]))
        with self._open() as content:
            self._header = self._find_header(content)
        self.header = [tidy(cell) for cell in self._header.cells]
        limits.enforce(self.name, len(self.header), limits.COLUMNS, "columns")
        self.delimiter = self._header.delimiter
        #: Our name -> the column's position.
        self.fields = self._find_fields()
        #: The signals for which `columns` gives no header. In a table of values it may give a target's text.
        self.unmatched = [field for field in settings.columns if field not in self.fields]
        for field in self.unmatched:
            if field not in (*self.count_fields, *self.indicators) or not self.among("value", "count"):
                raise self.lacks_mapped(field)
        if self.has("week") and not self.has("date"):
            self.fields["date"] = self.fields["week"]
        #: How many rows `where` kept from the last reading.
        self.rows_left_out = 0

    def has(self, *fields: str) -> bool:
        return all(field in self.fields for field in fields)

    def among(self, *fields: str) -> list[str]:
        return [field for field in fields if field in self.fields]

    def require(self, *fields: str) -> None:
        for field in fields:
            if field not in self.fields:
                raise self.lacks(f"`{field}` column", field)

    def _columns(self) -> str:
        # A first row with numbers or dates and few known names may be a person's record, so it is not quoted.
        if self._header.known <= 1 and any(map(_LIKE_DATA.search, self.header)):
            return "No header was found"
        return f"Its columns are: {', '.join(self.header[:50])[:1000]}"

    def lacks(self, what: str, field: str) -> UserError:
        return UserError(
            f"{self.name} has no {what}. {self._columns()}. "
            f'Map another header to our name with columns = {{ {field} = "its header" }}.'
        )

    def lacks_mapped(self, field: str) -> UserError:
        return self.lacks(
            f"column {self.settings.columns[field]!r}, which `columns` gives for `{field}`", field
        )

    def error(self, row: int, problem: str) -> UserError:
        return UserError(f"{self.name}, row {row}: {problem}")

    def read(
        self,
        fields: Iterable[str] | dict[str, int],
        *,
        most_rows: int | None = None,
        each_batch: Callable[[pa.Table], pa.Table] | None = None,
    ) -> pd.DataFrame:
        """The rows that are not empty, indexed by their number in the file: a categorical column of text
        for each field, and `overlong` for a row with more fields than the header.

        The file is streamed, and only what `each_batch` leaves of these columns is held.
        """
        wanted = dict(fields) if isinstance(fields, dict) else {f: self._position(f) for f in fields}
        batches = []
        seen = held = 0
        conditions = self._conditions()
        met: dict[str, set[str]] = {name: set() for name in conditions}
        self.rows_left_out = 0
        for batch in self._batches(wanted | {name: at for name, (at, _) in conditions.items()}):
            seen += (before := batch.num_rows)
            for name, (_, values) in conditions.items():
                texts = pc.unique(batch[name]).to_pylist()
                met[name].update(texts[: _MOST_VALUES_LISTED + 1])
                fitting = pa.array([text for text in texts if plain_code(text) in values], pa.string())
                batch = batch.filter(pc.is_in(batch[name], fitting)).drop_columns(name)
            self.rows_left_out += before - batch.num_rows
            batch = each_batch(batch) if each_batch else batch
            held += batch.num_rows
            limits.enforce(self.name, held, most_rows or limits.ROWS, "rows")
            if batch.num_rows:
                batches.append(_compact(batch))
        if not seen:
            raise UserError(f"{self.name} has a header but no rows.")
        if seen == self.rows_left_out:
            raise self._nothing_fits(met)
        if not batches:
            empty = pd.DataFrame({field: pd.Categorical([]) for field in wanted})
            return empty.assign(**{OVERLONG: False})
        cells = pd.DataFrame(
            {field: _joined([batch.pop(field) for batch in batches]) for field in wanted}, copy=False
        )
        cells[OVERLONG] = np.concatenate([batch[OVERLONG] for batch in batches])
        cells.index = pd.Index(np.concatenate([batch[ROW] for batch in batches]), name=ROW)
        for field in wanted:
            if field in self._headers:
                self._check_text(cells[field])
        return cells

    def _conditions(self) -> dict[str, tuple[int, set[str]]]:
        """For each key of `where`, the column's position and the values to keep."""
        conditions = {}
        squeezed = [squeeze(header) for header in self.header]
        for key, values in (self.settings.where if isinstance(self.settings, FeedSettings) else {}).items():
            at = squeezed.index(squeeze(key)) if squeeze(key) in squeezed else self.fields.get(key)
            at = self.header.index(key) if key in self.header else at
            if at is None:
                raise UserError(f"{self.name} has no column {key!r}, which `where` names. {self._columns()}.")
            values = values if isinstance(values, list) else [values]
            conditions[f"where {key}"] = at, {plain_code(str(value)) for value in values}
        return conditions

    def _nothing_fits(self, met: dict[str, set[str]]) -> UserError:
        # A column with many values may be one of names or addresses.
        few = {name: texts for name, texts in met.items() if 0 < len(texts) <= _MOST_VALUES_LISTED}
        found = "".join(
            f" {name.removeprefix('where ')!r} holds {', '.join(repr(text[:40]) for text in sorted(texts))}."
            for name, texts in few.items()
        )
        return UserError(f"{self.name} has no row with the values that `where` asks for.{found}")

    def _check_text(self, column: pd.Series) -> None:
        guessed = text.READ_AS_WINDOWS in self.notes
        for cell in column.cat.categories.tolist():
            if "\n" in cell.strip():
                problem = "runs over several lines. Is a quotation mark unclosed?"
            elif guessed and text.GARBLED.search(cell):
                problem = 'is neither UTF-8 nor Windows-1252. Set `encoding`, as in encoding = "cp1250".'
            else:
                continue
            raise self.error(first_row(column, cell), f"`{column.name}` {problem}")

    def _position(self, field: str) -> int:
        self.require(field)
        header = self.header[self.fields[field]]
        if sum(squeeze(other) == squeeze(header) for other in self.header) > 1 and (
            self.header.count(header) > 1 or field not in self.settings.columns
        ):
            raise UserError(f"{self.name} has two columns called {header!r}. Rename or remove one.")
        return self.fields[field]

    def _find_fields(self) -> dict[str, int]:
        squeezed = [squeeze(header) for header in self.header]
        fields = {}
        for field, header in self.settings.columns.items():
            if tidy(header) in self.header:
                fields[field] = self.header.index(tidy(header))
            elif squeeze(header) in squeezed:
                fields[field] = squeezed.index(squeeze(header))
        free = {header: at for at, header in enumerate(squeezed) if at not in fields.values()}
        for field, others in self._headers.items():
            found = [free[key] for header in (field, *others) if (key := squeeze(header)) in free]
            if found and field not in self.settings.columns:
                fields[field] = found[0]
        # As in "Population (thousands)" and "population_2020".
        sized = [at for header, at in free.items() if _POPULATION.fullmatch(header)]
        return (
            {"population": sized[0]} if len(sized) == 1 and "population" not in self.settings.columns else {}
        ) | fields

    def _open(self) -> AbstractContextManager[Content]:
        return unpacked(self.path, self.name, self.settings.sheet)

    def _text_blocks(self, content: Content) -> Iterator[bytes]:
        pieces = content.pieces(text.BLOCK_BYTES, self.name)
        return text.blocks(text.decoded(pieces, self.name, self.settings.encoding, self.notes), self.name)

    def _scored(self, cells: list[str], **where: Any) -> _Header:
        return _Header(cells, len({squeeze(cell) for cell in cells} & self._known), **where)

    def _best_row(self, block: bytes, delimiters: Iterable[str], sheet: str | None = None) -> _Header:
        """The first row with the most known names: titles above it have fewer."""
        rows = []
        for delimiter in delimiters:
            for row, (cells, offset) in enumerate(text.first_rows(block, delimiter), start=1):
                limits.enforce(self.name, len(cells), limits.COLUMNS, "columns")
                rows.append(self._scored(cells, row=row, offset=offset, delimiter=delimiter, sheet=sheet))
        return max(rows, key=lambda h: (h.known, sum(map(bool, h.cells)) > 1, -h.row), default=_Header([], 0))

    def _find_header(self, content: Content) -> _Header:
        if content.form == "parquet":
            return self._scored(typed.parquet_header(content.stream, self.name))
        if content.form == "workbook":
            return self._find_sheet(content.stream)
        block = next(self._text_blocks(content), b"")
        if not block.strip():
            raise UserError(f"{self.name} is empty.")
        if block.lstrip().startswith((b"<", b"{")):
            raise UserError(f"{self.name} is a web page, XML or JSON, not a table.")
        return self._best_row(block, self.settings.delimiter or text.DELIMITERS)

    def _find_sheet(self, stream: IO[bytes]) -> _Header:
        headers = {
            title: self._best_row(
                b"".join(typed.sheet_as_csv(sheet, self.name, limits.TITLE_ROWS + 1)), ",", title
            )
            for title, sheet in typed.sheets(stream, self.name).items()
        }
        if self.settings.sheet in headers:
            return headers[self.settings.sheet]
        tables = [header for header in headers.values() if header.known > 1 or len(headers) == 1]
        if len(tables) != 1 or (self.settings.sheet and len(headers) > 1):
            raise UserError(
                f"{self.name} has the sheets {', '.join(map(repr, headers))}. Set `sheet` to the one to read."
            )
        return tables[0]

    def _batches(self, wanted: dict[str, int]) -> Iterator[pa.Table]:
        header = self._header
        with self._open() as content:
            if content.form == "parquet":
                yield from typed.parquet_batches(content.stream, self.name, wanted)
                return
            if header.sheet is None:
                blocks = self._text_blocks(content)
            else:
                sheet = typed.sheets(content.stream, self.name)[header.sheet]
                blocks = text.blocks(typed.sheet_as_csv(sheet, self.name), self.name)
            row = header.row + 1
            for block in chain([next(blocks, b"")[header.offset :]], blocks):
                if block:
                    batch, held = text.parse(
                        block, self.name, header.delimiter, len(header.cells), wanted, row
                    )
                    row += held
                    limits.enforce(self.name, row - header.row - 1, limits.LINE_LIST_ROWS, "rows")
                    yield batch


def _compact(batch: pa.Table) -> dict:
    """Each column as its distinct texts and a small code a row."""
    columns: dict = {ROW: batch[ROW].to_numpy().astype(np.int32), OVERLONG: batch[OVERLONG].to_numpy()}
    for field in set(batch.column_names) - set(columns):
        encoded = pc.dictionary_encode(batch[field].combine_chunks())
        codes = encoded.indices.to_numpy().astype(np.min_scalar_type(len(encoded.dictionary)))
        columns[field] = (encoded.dictionary, codes)
    return columns


def _joined(parts: list[tuple[pa.Array, np.ndarray]]) -> pd.Categorical:
    everything = pc.dictionary_encode(pa.concat_arrays([texts for texts, _ in parts]))
    recoded = everything.indices.to_numpy().astype(np.min_scalar_type(-len(everything.dictionary) - 1))
    starts = np.cumsum([0] + [len(texts) for texts, _ in parts])
    codes = np.concatenate([recoded[start:][part] for start, (_, part) in zip(starts, parts, strict=False)])
    return pd.Categorical.from_codes(codes, pd.Index(everything.dictionary.to_pandas()))


def per_text(column: pd.Series, convert: Callable[[str], object], dtype: object = object) -> pd.Series:
    """Convert a column of cells, calling `convert` once for each distinct text."""
    values = pd.Series([convert(text) for text in column.cat.categories], dtype=dtype)
    return pd.Series(values.array.take(column.cat.codes.to_numpy()), index=column.index, copy=False)


def with_missing(column: pd.Series, spellings: list[Cell] | None) -> pd.Series:
    """The column, with a study's own spellings of a missing value in ours."""
    if not spellings:
        return column
    codes = {plain_code(str(spelling)) for spelling in spellings}
    return per_text(column, lambda text: "NULL" if plain_code(text) in codes else text, "category").rename(
        column.name
    )


def first_row(column: pd.Series, cell: str) -> int:
    return int(column.index[(column == cell).to_numpy().argmax()])
