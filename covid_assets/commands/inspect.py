"""Print as CSV the rows that a feed file yields; on stderr, what was set aside and why."""

from __future__ import annotations

import argparse
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from covid_assets.commands.reading import add_reader_options, feed_settings, printable, rejection_lines
from covid_assets.errors import UserError

if TYPE_CHECKING:
    import pandas as pd

    from covid_assets.feeds import FeedData, FeedSettings, Regions
    from covid_assets.signals import Subject

_EXAMPLES = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a feed file or a region table")
    context = parser.add_mutually_exclusive_group()
    context.add_argument(
        "--regions", type=Path, metavar="FILE", help="match places against this region table"
    )
    context.add_argument(
        "--study",
        type=Path,
        metavar="STUDY.toml",
        help="use this study's regions, and its settings for the file",
    )
    parser.add_argument("--rejected", action="store_true", help="print every rejected row instead")
    add_reader_options(parser)


def run(args: argparse.Namespace) -> int:
    from covid_assets.csv_output import write_csv
    from covid_assets.feeds.layouts import is_region_table, read_table
    from covid_assets.feeds.regions import regions_in
    from covid_assets.feeds.table import Table

    settings, regions, subject = _context(args)
    table = Table(args.file, settings, subject=subject)
    if is_region_table(table):
        found = regions_in(table)
        rows = found.table.reset_index()
        unused = {"name": (rows["name"] == rows["region"]).all(), "threshold": rows["threshold"].isna().all()}
        rows = rows.drop(columns=[column for column in unused if unused[column]])
        towns = "" if found.municipalities is None else f" of {len(found.municipalities):,} municipalities"
        lines = [f"regions: {len(rows):,} regions{towns}", *found.notes]
        rows = rows.iloc[:0] if args.rejected else rows
    else:
        data = read_table(table, settings, regions)
        rows, lines = data.rejected if args.rejected else _rows(data), _account(data)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    write_csv(rows, sys.stdout)
    print("\n".join(map(printable, lines)), file=sys.stderr)
    return 0


def _context(args: argparse.Namespace) -> tuple[FeedSettings, Regions | None, Subject | None]:
    from covid_assets.feeds import FeedSettings, read_regions

    if args.study is None:
        regions = read_regions(args.regions) if args.regions else None
        return feed_settings(args, path=str(args.file)), regions, None

    from covid_assets.pipeline.collect import matching_files, study_regions
    from covid_assets.store.home import Home
    from covid_assets.study import load_study

    study = load_study(args.study)
    stated = {}
    for pattern, entry in [(study.regions.path, study.regions), *((feed.path, feed) for feed in study.feeds)]:
        if args.file.resolve() in map(Path.resolve, matching_files(study, pattern)):
            stated = entry.model_dump(include=set(FeedSettings.model_fields))
    settings = feed_settings(args, **stated | {"path": str(args.file)})
    return settings, study_regions(study, Home.at(args.home)), study.subject


def _rows(data: FeedData) -> pd.DataFrame:
    """Daily counts need no column `days`."""
    if data.counts is not None:
        return data.counts.drop(columns=["total", *(["days"] if (data.counts["days"] == 1).all() else [])])
    for table in (data.mobility, data.peer_forecasts, data.onset_to_death):
        if table is not None:
            return table
    raise UserError(" ".join(data.notes))


def _account(data: FeedData) -> list[str]:
    lines = [
        f"{data.layout}: {data.rows_read:,} rows read, {data.rows_accepted:,} accepted, "
        f"{len(data.rejected):,} rejected",
        *rejection_lines(data.rejected, _EXAMPLES),
        *data.notes,
    ]
    if data.counts is not None and data.onset_to_death is not None:
        last = data.onset_to_death.iloc[-1]
        lines.append(
            f"Onset to death as of {last['as_of']:%Y-%m-%d}: mean {last['mean_days']:.2f} days, "
            f"cv {last['cv']:.3f}, from {last['count']:,} deaths."
        )
    return lines
