"""`covid-assets report`: one HTML page, from `covid.duckdb` alone."""

import argparse
import sys
from pathlib import Path

from covid_assets.commands.locating import add_study_argument, published_home


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE.html", help="default: report.html in the home"
    )
    parser.add_argument("--model", help="the first choice for the headline (default: ensemble)")


def run(args: argparse.Namespace) -> int:
    from covid_assets.report.files import refresh_report, save_report

    home = published_home(args)
    target = args.output.absolute() if args.output else home.report
    report = save_report(home, target, args.model) if args.output else refresh_report(home, args.model)
    for notice in report.notices:
        if notice.level == "alert":
            print(f"warning: {notice.title} {notice.text}", file=sys.stderr)
    print(f"Wrote {target} ({target.stat().st_size / 1e6:.1f} MB)")
    return 0
