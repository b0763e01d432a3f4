"""Delimited text, in any encoding, parsed a block at a time."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from covid_assets.errors import UserError
from covid_assets.feeds import limits

BLOCK_BYTES = 4 * 2**20
DELIMITERS = (",", ";", "\t", "|")
#: The columns that every batch has beside its cells.
ROW, OVERLONG = "row", "overlong"

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OR_WINDOWS = "covid_assets.windows-1252"
_MOST_LINES_IN_A_CELL = 200
#: An empty line is parsed as a row of empty cells, so a small block of them could take any amount of memory.
_MOST_CELLS_IN_A_BLOCK = 50_000_000
READ_AS_WINDOWS = "The file is not UTF-8 and was read as Windows-1252; `encoding` names another."
#: What other code pages look like when read as Windows-1252: symbols among letters, or only accented letters.
GARBLED = re.compile(r"[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž\xa0ªº°´‘’“”–—…]|[À-ÿ]{4}")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(_OR_WINDOWS, _as_windows)


def _encoding(start: bytes, stated: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if stated:
        return stated
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > len(start[:200]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def decoded(pieces: Iterator[bytes], name: str, stated: str | None, notes: list[str]) -> Iterator[bytes]:
    """The same text as UTF-8, with lines that end in a line feed."""
    piece = next(pieces, b"")
    encoding = _encoding(piece, stated)
    decoder = codecs.getincrementaldecoder(encoding)()
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    while piece:
        following = next(pieces, b"")
        try:
            try:
                text = decoder.decode(piece, not following)
            except UnicodeDecodeError:
                if stated or encoding != "utf-8":
                    raise
                decoder.errors = _OR_WINDOWS
                text = decoder.decode(piece, not following)
                notes.append(READ_AS_WINDOWS)
        except UnicodeError:
            tried = "UTF-8 or Windows-1252" if encoding == "utf-8" and not stated else encoding
            raise UserError(f"{name} is not text in {tried}. Set `encoding` to the one it has.") from None
        if "\0" in text:
            raise UserError(f"{name} is not a table, or is damaged: it holds zero bytes.")
        yield newlines.decode(text, not following).replace("\ufeff", "").encode()
        piece = following


def blocks(pieces: Iterable[bytes], name: str) -> Iterator[bytes]:
    """The same bytes, cut between rows. Only the last block may lack a final line feed."""
    rest = bytearray()
    for piece in pieces:
        if len(rest) >= BLOCK_BYTES:
            cut = _last_row_end(rest)
            limits.enforce(name, len(rest) - cut, limits.ROW_BYTES, "bytes in a row")
            if cut:
                yield bytes(rest[:cut])
            rest = rest[cut:]
        rest += piece
    limits.enforce(name, len(rest) - rest.rfind(b"\n") - 1, limits.ROW_BYTES, "bytes in a row")
    if rest:
        yield bytes(rest)


def _last_row_end(block: bytearray) -> int:
    """After the last line feed outside quotes; or, if a stray quote hides that, after the last one."""
    last = cut = block.rfind(b"\n") + 1
    quotes = block.count(b'"', 0, cut)
    for _ in range(_MOST_LINES_IN_A_CELL):
        if not cut:
            break
        if quotes % 2 == 0:
            return cut
        earlier = block.rfind(b"\n", 0, cut - 1) + 1
        quotes -= block.count(b'"', earlier, cut)
        cut = earlier
    return last


def first_rows(block: bytes, delimiter: str) -> list[tuple[list[str], int]]:
    """The rows that could be the header, each with the offset of the byte after it."""
    lines = list(islice(io.BytesIO(block), limits.TITLE_ROWS + 1))
    ends = np.cumsum([len(line) for line in lines])
    reader = csv.reader((line.decode() for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            rows.append((cells, int(ends[reader.line_num - 1])))
    except csv.Error:
        pass  # A cell too long for a header: none of the later rows can be one.
    return rows


def parse(
    block: bytes, name: str, delimiter: str, width: int, wanted: dict[str, int], first_row: int
) -> tuple[pa.Table, int]:
    """The wanted cells of a block's rows that are not empty, and how many rows the block held."""
    if block.count(b"\n") * width > _MOST_CELLS_IN_A_BLOCK:
        raise UserError(f"{name} is not a table: from row {first_row} on, its lines are nearly all empty.")
    positions = sorted(set(wanted.values()))
    cells, uneven = _parse_even(block, name, delimiter, width, positions)
    held = cells.num_rows + len(uneven)
    numbers = np.delete(np.arange(held), [number - 1 for number in uneven]) + first_row
    table = pa.table(
        {field: cells[str(position)] for field, position in wanted.items()}
        | {ROW: numbers, OVERLONG: np.zeros(len(numbers), bool)}
    )
    if _blank(cells).any():
        table = table.filter(~_blank(_parse_even(block, name, delimiter, width, list(range(width)))[0]))
    if not uneven:
        return table, held

    mended = []
    for number, line in uneven.items():
        row = first_row + number - 1
        if "\n" in line and line.count('"') % 2:
            raise UserError(f"{name}, row {row}: a quotation mark is never closed.")
        try:
            found = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise UserError(f"{name}, row {row}: {error}.") from None
        if number == held and len(uneven) < held and len(found) < width and _stops_in_a_row(block, found):
            raise UserError(f"{name} is cut short: row {row} stops after {len(found)} of {width} fields.")
        if any(cell.strip() for cell in found):
            mended.append(
                {field: found[at] if at < len(found) else "" for field, at in wanted.items()}
                | {ROW: row, OVERLONG: any(cell.strip() for cell in found[width:])}
            )
    return pa.concat_tables([table, pa.Table.from_pylist(mended, table.schema)]).sort_by(ROW), held


def _stops_in_a_row(block: bytes, cells: list[str]) -> bool:
    """Whether a short last line is the start of a data row, rather than a footnote."""
    if block.endswith(b"\n") or not cells or not cells[0].strip():
        return False
    return cells[0][0].isdigit() or block.count(b"\n" + cells[0].encode()) > 1


def _parse_even(
    block: bytes, name: str, delimiter: str, width: int, positions: list[int]
) -> tuple[pa.Table, dict[int, str]]:
    """The rows that have `width` fields; and the others' text, by their number in the block."""
    uneven: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        uneven[row.number] = row.text
        return "skip"

    names = [str(position) for position in positions]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=[str(i) for i in range(width)]
            ),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False, include_columns=names, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowInvalid:
        raise UserError(f"{name} cannot be split into rows and fields at {delimiter!r}.") from None
    return table, uneven


def _blank(cells: pa.Table) -> np.ndarray:
    blank = np.ones(cells.num_rows, bool)
    for column in cells.columns:
        blank &= pc.equal(pc.utf8_trim_whitespace(column), "").to_numpy()
        if not blank.any():
            break
    return blank
