"""Sorts a user's files into a region table, feeds, and what cannot be used."""

import glob
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from covid_assets.drafting.subject import (
    commonest_disease,
    diseases_of,
    indicators_of,
    likeliest_target,
    target_texts,
)
from covid_assets.errors import UserError
from covid_assets.feeds import FeedData, FeedSettings, Regions
from covid_assets.feeds.dates import DATE_IN_A_NAME
from covid_assets.feeds.hub_forecasts import is_forecasts
from covid_assets.feeds.hub_targets import HUB_LAG_DAYS, is_hub_file
from covid_assets.feeds.layouts import is_region_table, read_table, reader_for
from covid_assets.feeds.mobility import read_mobility, sole_area
from covid_assets.feeds.names import squeeze
from covid_assets.feeds.regions import regions_in
from covid_assets.feeds.table import Table
from covid_assets.signals import DEFAULT_DISEASE, DEFAULT_TARGET, Subject, disease_in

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
    #: By count, the first day on which it is above zero.
    began: dict[str, date] = field(default_factory=dict)
    indicators: set[str] = field(default_factory=set)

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
        self.indicators |= set(data.indicators)
        if data.counts is not None:
            for signal, day in rows[rows["value"] > 0].groupby("signal")["date"].min().items():
                self.began[str(signal)] = min(self.began.get(str(signal), date.max), day.date())

    @property
    def first_death(self) -> date:
        return self.began.get("deaths", date.max)

    @property
    def counts(self) -> set[str]:
        return set(self.published) - self.indicators - {"mobility"}

    def shares_with(self, other: "FoundFeed") -> list[str]:
        """The signals that both give for one region on one day, or the one while the other's snapshots do."""
        both = []
        for signal in self.published.keys() & other.published.keys() if self.regions & other.regions else ():
            mine, theirs = self.published[signal], other.published[signal]
            during = self.revised != other.revised and min(mine) < max(theirs) and min(theirs) < max(mine)
            both += [signal] if during or mine & theirs else []
        return sorted(both)


@dataclass
class Survey:
    regions_file: Table
    regions: Regions
    #: `population_by_age` and `age_rates`, if both were found.
    age_tables: dict[str, Path]
    feeds: list[FoundFeed]
    #: Why, for each file or pattern that the study does not read.
    left_out: dict[Path, str]
    subject: Subject = field(default_factory=Subject)
    #: Whether the user or a file named the disease.
    disease_is_known: bool = False


def survey(
    paths: Iterable[Path], given: FeedSettings, target: str | None = None, disease: str | None = None
) -> Survey:
    """Read every file. `given` holds the user's settings, which apply to each file that they fit."""
    left_out: dict[Path, str] = {}
    tables = []
    for path in _files(paths):
        try:
            tables.append(_open(path, given, Subject(target or DEFAULT_TARGET)))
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

    candidates = []
    for table in tables:
        if table in region_tables or table.path in ages.values():
            continue
        if reader_for(table, regions):
            candidates.append(table)
        else:
            left_out[table.path] = (
                "Its header shows no known layout; --columns maps other headers, and --indicators names a "
                "column of shares or levels."
            )
    disease = disease or commonest_disease(candidates)
    for table in list(candidates):
        if (named := diseases_of(table)) and disease_in(disease or DEFAULT_DISEASE) not in named:
            left_out[table.path] = f"It is about {' and '.join(sorted(named))}; see --disease."
            candidates.remove(table)

    # Which of the peers' forecasts to read depends on the target, and that on the other files.
    subject = Subject(target or DEFAULT_TARGET, disease or DEFAULT_DISEASE)
    feeds = _feeds([table for table in candidates if not is_forecasts(table)], regions, subject, left_out)
    counts = {signal for feed in feeds for signal in feed.counts}
    target = target or likeliest_target(counts)
    if target is None or target not in counts:
        others = f" They give {' and '.join(sorted(counts))}." if counts else ""
        raise UserError(
            f"none of the files gives {target or 'deaths, admissions or cases'}, so there is nothing to "
            f"forecast.{others}{_listed(left_out)}"
        )
    subject = Subject(target, subject.disease)
    feeds += _feeds([table for table in candidates if is_forecasts(table)], regions, subject, left_out)
    return Survey(region_tables[0], regions, ages, feeds, left_out, subject, disease is not None)


def _feeds(
    tables: list[Table], regions: Regions, subject: Subject, left_out: dict[Path, str]
) -> list[FoundFeed]:
    """Of two that give the same counts, one with snapshots is kept, else the first."""
    read = []
    for pattern, group in _by_pattern(tables).items():
        try:
            read.append(_read(pattern, group, regions, subject))
        except UserError as error:
            left_out[pattern] = str(error)
    kept: list[FoundFeed] = []
    for feed in sorted(read, key=lambda feed: not feed.revised):
        if other := next((other for other in kept if feed.shares_with(other)), None):
            shared = " and ".join(feed.shares_with(other))
            left_out[feed.pattern] = f"{other.pattern.name} already gives {shared} for the same days."
        else:
            kept.append(feed)
    return [feed for feed in read if feed.pattern not in left_out]


def _files(paths: Iterable[Path]) -> list[Path]:
    files = []
    for path in paths:
        if not path.exists():
            raise UserError(f"there is no file {path}")
        inside = sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else []
        visible = [p for p in inside if not any(part[0] in ".~" for part in p.relative_to(path).parts)]
        files += visible if path.is_dir() else [path]
    return list(
        dict.fromkeys(path.absolute() for path in files if path.suffix not in (".toml", ".md", ".json"))
    )


def _open(path: Path, given: FeedSettings, subject: Subject) -> Table:
    """With those of the user's settings that fit the file."""
    bare = Table(path, given.model_copy(update={"columns": {}}), subject=subject)
    headers = {squeeze(header) for header in bare.header}
    texts = {squeeze(text) for text in target_texts(bare)}
    columns = {ours: theirs for ours, theirs in given.columns.items() if squeeze(theirs) in headers | texts}
    table = Table(path, given.model_copy(update={"columns": columns}), subject=subject)
    indicators = [
        name
        for name in given.indicators
        if table.has(name)
        or name in columns
        or any(squeeze(name) in text for text in [*texts, squeeze(path.name)])
    ]
    fitting = {
        "indicators": indicators or ([] if is_forecasts(table) else indicators_of(table)),
        "where": {
            key: value for key, value in given.where.items() if squeeze(key) in headers or table.has(key)
        },
        "region": None if table.has("region") else given.region,
        "died": given.died if table.has("died") else [],
        "total": given.total if is_region_table(table) else None,
    }
    if isinstance(given.cumulative, list):
        fitting["cumulative"] = table.among(*given.cumulative) or None
    return Table(path, table.settings.model_copy(update=fitting), subject=subject)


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


def _read(pattern: Path, tables: list[Table], regions: Regions, subject: Subject) -> FoundFeed:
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
        table.subject = subject
        data = read_table(table, FeedSettings(path=str(pattern), **settings), regions)
        weekly = data.counts is not None and (data.counts["days"] == 7).all()
        if weekly and is_hub_file(table) and not data.revised and "lag_days" not in settings:
            settings["lag_days"] = HUB_LAG_DAYS
            data = read_table(table, FeedSettings(path=str(pattern), **settings), regions)
        feed.add(data)
    if not feed.rows_read:
        raise UserError(" ".join(data.notes))
    return feed
