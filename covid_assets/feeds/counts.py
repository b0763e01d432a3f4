"""The long layout: a row for each date and region, or each date and municipality, and a column a signal."""

from covid_assets.errors import UserError
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.long import Column, read_long
from covid_assets.feeds.names import squeeze
from covid_assets.feeds.places import ALL_PLACE_FIELDS
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.released import COUNT_FIELDS, add_up, settle_repeats, sift_counts
from covid_assets.feeds.series import in_order
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve
from covid_assets.feeds.table import CUMULATIVE, Table
from covid_assets.feeds.timing import TIME_FIELDS, snapshot_date, time_rows
from covid_assets.feeds.values import not_counts

__all__ = ["COUNT_FIELDS", "add_up", "in_order", "not_counts", "read_counts", "settle_repeats", "sift_counts"]


def read_counts(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    table.require(*table.indicators)
    # Of two columns for one signal, take the one that `columns` names, else the daily one.
    offered = sorted(table.among(*table.count_fields), key=lambda field: field not in settings.columns)
    chosen = {field.removeprefix(CUMULATIVE): field for field in reversed(offered)}
    columns = [
        Column(signal, field, cumulative=field != signal, beside=_beside(table, signal, field))
        for signal, field in sorted(chosen.items())
    ]
    columns += [Column(name, name, indicator=True) for name in table.indicators]
    fields = [field for column in columns for field in (column.field, column.beside) if field]
    table.notes.extend(f"The column `{field}` was not used." for field in offered if field not in fields)
    if not table.has("date"):
        _check_is_a_bulletin(table, settings, chosen)

    sieve = Sieve(table.read([*table.among(*TIME_FIELDS, *ALL_PLACE_FIELDS), *fields]))
    return read_long(table, sieve, time_rows(table, sieve, settings), columns, settings, regions, "counts")


def _beside(table: Table, signal: str, field: str) -> str | None:
    return CUMULATIVE + signal if field == signal and table.has(CUMULATIVE + signal) else None


def _check_is_a_bulletin(table: Table, settings: FeedSettings, chosen: dict[str, str]) -> None:
    """A dated file with no date column is about its own day. One day cannot show what its counts are."""
    if not (table.has("as_of") or snapshot_date(table, settings)):
        table.require("date")
    headers = [
        squeeze(table.header[table.fields[field]]) for signal, field in chosen.items() if signal == field
    ]
    if settings.cumulative is None and not all(header.startswith("new") for header in headers):
        raise UserError(
            f"{table.lacks('`date` column', 'date')} If each row is about the day of its snapshot, set "
            "cumulative = true for running totals, or cumulative = false for that day's new counts."
        )
