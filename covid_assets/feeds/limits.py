"""The most that a file may hold. Each is well above real use; past it a file is refused, not read in part."""

from covid_assets.errors import UserError

FILE_BYTES = 16 * 2**30
UNPACKED_BYTES = 16 * 2**30
#: A compressed file may unpack to this many times its size, or to `ALWAYS_UNPACKED_BYTES` if that is more.
UNPACKED_RATIO = 200
ALWAYS_UNPACKED_BYTES = 128 * 2**20
WORKBOOK_UNPACKED_BYTES = 512 * 2**20
ROW_BYTES = 2**20
COLUMNS = 10_000
#: Rows above the header.
TITLE_ROWS = 50
#: Counts in a wide table, and rows of any layout but a line list.
ROWS = 20_000_000
LINE_LIST_ROWS = 50_000_000
REGIONS = 10_000
SPAN_DAYS = 7_305


def enforce(name: str, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise UserError(f"{name} is past the limit of {limit:,} {what}.")


def unpacked_limit(packed_bytes: int) -> int:
    return min(UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, UNPACKED_RATIO * packed_bytes))
