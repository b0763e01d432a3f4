"""Sorts a user's files into a region table, feeds, and what cannot be used."""

import glob
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from covid_assets.errors import UserError
from covid_assets.feeds import FeedData, FeedSettings, Regions
from covid_assets.feeds.dates import DATE_IN_A_NAME
from covid_assets.feeds.layouts import is_region_table, read_table, reader_for
from covid_assets.feeds.mobility import read_mobility, sole_area
from covid_assets.feeds.names import squeeze
from covid_assets.feeds.regions import regions_in
from covid_assets.feeds.table import Table

#: Google published each day's mobility within about a week.
MOBILITY_LAG_DAYS = 7


@dataclass
class FoundFeed:
    """Files that one `[[feeds]]` table reads."""

    pattern: Path
    settings: dict[str, Any]
    layout: str = ""
    files: int = 0
    revised: bool = False
    rows_read: int = 0
    rows_rejected: int = 0
    regions: set[str] = field(default_factory=set)
    #: By signal, or `mobility`, the days on which it was published.
    published: dict[str, set[date]] = field(default_factory=lambda: defaultdict(set))
    #: The first day with a death.
    first_death: date = date.max

    def add(self, data: FeedData) -> None:
        self.layout, self.revised = data.layout, data.revised
        self.files += 1
        self.rows_read += data.rows_read
        self.rows_rejected += len(data.rejected)
        rows = data.counts if data.mobility is None else data.mobility.assign(signal="mobility")
        if rows is None:
            return
        self.regions |= set(rows["region"].unique())
        for signal, days in rows.groupby("signal")["as_of"].unique().items():
            self.published[str(signal)] |= {day.date() for day in days}
        if data.counts is not None and len(
            deaths := rows[(rows["signal"] == "deaths") & (rows["value"] > 0)]
        ):
            self.first_death = min(self.first_death, deaths["date"].min().date())

    def shares_with(self, other: "FoundFeed") -> list[str]:
        """The signals that both give for one region on one day."""
        both = [
            signal for signal, days in self.published.items() if days & other.published.get(signal, set())
        ]
        return both if self.regions & other.regions else []


@dataclass
class Survey:
    regions_file: Table
    regions: Regions
    #: `population_by_age` and `age_rates`, if both were found.
    age_tables: dict[str, Path]
    feeds: list[FoundFeed]
    #: Why, for each file or pattern that the study does not read.
    left_out: dict[Path, str]


def survey(paths: Iterable[Path], given: FeedSettings) -> Survey:
    """Read every file. `given` holds the user's settings, which apply to each file that they fit."""
    left_out: dict[Path, str] = {}
    tables = []
    for path in _files(paths):
        try:
            tables.append(_open(path, given))
        except UserError as error:
            left_out[path] = str(error)
    region_tables = [table for table in tables if is_region_table(table)]
    if len(region_tables) != 1:
        raise UserError(_why_no_regions(region_tables, left_out))
    regions = regions_in(region_tables[0])
    ages = {
        key: table.path
        for key, amount in (("population_by_age", "population"), ("age_rates", "rate"))
        for table in tables
        if table.has("age", amount)
    }
    ages = ages if len(ages) == 2 else {}

    feeds: list[FoundFeed] = []
    candidates = []
    for table in tables:
        if reader_for(table):
            candidates.append(table)
        elif table not in region_tables and table.path not in ages.values():
            left_out[table.path] = "Its header shows no known layout; --columns maps other headers."
    for pattern, group in _by_pattern(candidates).items():
        try:
            feeds.append(_read(pattern, group, regions, feeds))
        except UserError as error:
            left_out[pattern] = str(error)
    if not any("deaths" in feed.published for feed in feeds):
        raise UserError(
            f"none of the files gives deaths, so there is nothing to forecast.{_listed(left_out)}"
        )
    return Survey(region_tables[0], regions, ages, feeds, left_out)


def _files(paths: Iterable[Path]) -> list[Path]:
    files = []
    for path in paths:
        if not path.exists():
            raise UserError(f"there is no file {path}")
        inside = sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else []
        visible = [p for p in inside if not any(part[0] in ".~" for part in p.relative_to(path).parts)]
        files += visible if path.is_dir() else [path]
    return list(dict.fromkeys(path.absolute() for path in files if path.suffix not in (".toml", ".md")))


def _open(path: Path, given: FeedSettings) -> Table:
    headers = {squeeze(header) for header in Table(path, given.model_copy(update={"columns": {}})).header}
    columns = {ours: theirs for ours, theirs in given.columns.items() if squeeze(theirs) in headers}
    return Table(path, given.model_copy(update={"columns": columns}))


def _listed(left_out: dict[Path, str]) -> str:
    return "".join(f"\n  {path.name}: {why}" for path, why in list(left_out.items())[:20])


def _why_no_regions(found: list[Table], left_out: dict[Path, str]) -> str:
    if found:
        return f"{' and '.join(table.name for table in found)} each list regions. Name only one of them."
    return (
        "none of the files is a table of regions. Add one with the columns region and population, "
        f"and a row for each region to forecast.{_listed(left_out)}"
    )


def _by_pattern(tables: list[Table]) -> dict[Path, list[Table]]:
    """Files whose names differ only in their date share a glob, unless it would catch other files too."""
    alike = defaultdict(list)
    for table in tables:
        path = table.path
        name = DATE_IN_A_NAME.sub("*", glob.escape(path.name))
        alike[path.parent, name].append(table)
    groups = {}
    for (folder, name), group in alike.items():
        if len(group) > 1 and set(glob.glob(name, root_dir=folder)) == {table.path.name for table in group}:
            groups[folder / name] = group
        else:
            groups |= {table.path: [table] for table in group}
    return groups


def _read(pattern: Path, tables: list[Table], regions: Regions, earlier: list[FoundFeed]) -> FoundFeed:
    first = tables[0]
    settings = first.settings.model_dump(exclude_defaults=True, exclude={"path"})
    if first.has("as_of") and squeeze(header := first.header[first.fields["as_of"]]) != "asof":
        settings["columns"] = settings.get("columns", {}) | {"as_of": header}
    if reader_for(first) is read_mobility:
        if area := settings.get("area") or sole_area(first):
            settings["area"] = area
        if len(tables) == 1 and not first.has("as_of"):
            settings.setdefault("lag_days", MOBILITY_LAG_DAYS)
    elif first.has("date"):
        settings.pop("area", None)
    feed = FoundFeed(pattern, settings)
    for table in tables:
        feed.add(read_table(table, FeedSettings(path=str(pattern), **settings), regions))
    for other in earlier:
        if shared := feed.shares_with(other):
            raise UserError(f"{other.pattern.name} already gives {' and '.join(shared)} for the same days.")
    return feed
