"""Print as CSV the rows that a feed file yields; on stderr, what was set aside and why."""

import argparse
import sys
from pathlib import Path

from covid_assets.commands.reading import add_reader_options, feed_settings, rejection_lines

_EXAMPLES = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a feed file or a region table")
    parser.add_argument("--regions", type=Path, metavar="FILE", help="match places against this region table")
    parser.add_argument("--rejected", action="store_true", help="print every rejected row instead")
    add_reader_options(parser)


def run(args: argparse.Namespace) -> int:
    from covid_assets.csv_output import write_csv
    from covid_assets.feeds import read_feed, read_regions

    settings = feed_settings(args, path=str(args.file))
    regions = read_regions(args.regions) if args.regions else None
    data = read_feed(args.file, settings, regions)
    tables = [
        t for t in (data.counts, data.mobility, data.peer_forecasts, data.onset_to_death) if t is not None
    ]
    write_csv(data.rejected if args.rejected else tables[0], sys.stdout)
    lines = [
        f"{data.layout}: {data.rows_read:,} rows read, {data.rows_accepted:,} accepted, "
        f"{len(data.rejected):,} rejected",
        *rejection_lines(data.rejected, _EXAMPLES),
        *data.notes,
    ]
    print("\n".join(lines), file=sys.stderr)
    return 0
