"""Tells a feed's layout from its header. A new layout is a module and a line in `LAYOUTS`."""

from collections.abc import Callable
from pathlib import Path

from covid_assets.errors import UserError
from covid_assets.feeds.counts import read_counts
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.hub_forecasts import is_forecasts, read_hub_forecasts
from covid_assets.feeds.hub_targets import read_hub_targets
from covid_assets.feeds.line_list import EVENTS, read_line_list
from covid_assets.feeds.mobility import read_mobility
from covid_assets.feeds.onset import read_onset_to_death
from covid_assets.feeds.region_columns import read_region_columns, region_columns
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.table import Table
from covid_assets.feeds.wide import LEVELS, date_columns, read_wide
from covid_assets.signals import MOBILITY_INDICATORS, Subject

Reader = Callable[[Table, FeedSettings, Regions | None], FeedData]

#: Each reader with its test of a header. The first that passes reads the file.
LAYOUTS: list[tuple[Reader, Callable[[Table], object]]] = [
    (read_mobility, lambda table: table.among(*MOBILITY_INDICATORS)),
    (read_onset_to_death, lambda table: table.has("mean_days")),
    (read_hub_forecasts, is_forecasts),
    (read_wide, lambda table: table.among(*LEVELS) and not table.has("date") and date_columns(table)),
    (read_counts, lambda table: table.among(*table.count_fields, *table.indicators)),
    (read_line_list, lambda table: table.among(*EVENTS.values())),
    (read_hub_targets, lambda table: table.has("value") or table.has("count", "date")),
]


def reader_for(table: Table, regions: Regions | None = None) -> Reader | None:
    """Only the regions can show that headers are their names."""
    by_header = next((reader for reader, fits in LAYOUTS if fits(table)), None)
    return by_header or (read_region_columns if region_columns(table, regions) else None)


def is_region_table(table: Table) -> bool:
    return table.has("population") and not table.among("date", "age") and reader_for(table) is None


def read_feed(
    path: Path,
    settings: FeedSettings,
    regions: Regions | None = None,
    *,
    name: str | None = None,
    subject: Subject | None = None,
) -> FeedData:
    """Read one file of a feed. `name` is the name that it was published under, if `path` has another.

    With no `regions`, places are taken as the file writes them.
    """
    return read_table(Table(path, settings, name, subject), settings, regions)


def read_table(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    """Admissions that nobody asked for are left out, rather than keep the file from being read."""
    try:
        return _read(table, settings, regions)
    except UserError as error:
        asked = (settings.signal, table.subject and table.subject.target, *settings.columns)
        unasked = not any("admission" in (name or "") for name in asked)
        if not (unasked and table.among("admissions", "cumulative_admissions", "target")):
            raise
        without = Table(table.path, table.settings, table.name, table.subject, ignoring="admissions")
        without.notes.append(f"No admissions were read. {error}")
        try:
            return _read(without, settings, regions)
        except UserError:
            raise error from None


def _read(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    if is_region_table(table):
        raise UserError(f"{table.name} is a table of regions, not a feed. A study names it with `regions`.")
    reader = reader_for(table, regions)
    if reader is None:
        raise table.lacks(
            f"column of counts ({', '.join(table.signals)}, or their running totals, as cumulative_deaths), "
            "none named for a region, nor a line list's case_date or death_date",
            (table.subject or Subject()).target,
        )
    return reader(table, settings, regions)
