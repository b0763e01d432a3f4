"""`covid-assets export`: weekly forecasts and their truth, as a hubverse hub; or submissions to one."""

import argparse
import sys
from pathlib import Path

from covid_assets.commands.locating import add_study_argument, published_home
from covid_assets.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    parser.add_argument(
        "--hub", type=Path, metavar="TASKS.json", help="write submissions to this hub instead"
    )
    parser.add_argument("--target", help="with --hub: its name for the target, where that cannot be told")
    parser.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help="the hub's folder (default: hub in the home; with --hub, submissions)",
    )
    parser.add_argument(
        "--models", metavar="A,B", help="only these (default: all; with --hub, the one to plan with)"
    )
    parser.add_argument("--team", default="covid_assets", help="your name at the hub (default: %(default)s)")
    parser.add_argument("--format", choices=("csv", "parquet"), default="csv", help="(default: %(default)s)")
    parser.add_argument(
        "--include-unconverged",
        action="store_true",
        help="also write fits that did not converge or are flagged",
    )
    parser.add_argument(
        "--saturday-origin",
        action="store_true",
        help="date by the last Saturday, so that horizons count whole weeks",
    )


def run(args: argparse.Namespace) -> int:
    from covid_assets.hubverse import export_hub, export_submissions
    from covid_assets.store.database import open_read_only

    if args.hub and args.saturday_origin:
        raise UserError("--saturday-origin is for a hub of your own; with --hub, that hub sets the dates")
    if args.target and not args.hub:
        raise UserError("--target goes with --hub")
    home = published_home(args)
    folder = (args.output or home.root / ("submissions" if args.hub else "hub")).resolve()
    options = {
        "team": args.team,
        "models": args.models and [name.strip() for name in args.models.split(",")],
        "file_format": args.format,
        "include_unconverged": args.include_unconverged,
    }
    with open_read_only(home.database) as database:
        if args.hub:
            exported = export_submissions(database, home, args.hub, folder, target=args.target, **options)
        else:
            exported = export_hub(database, folder, saturday_origin=args.saturday_origin, **options)
    for note in exported.notes:
        print(note, file=sys.stderr)
    for reason, count in exported.withheld.items():
        print(f"Left out {count:,} forecasts of a region and week, because {reason}.", file=sys.stderr)
    print(f"Wrote {exported.files:,} files of model output ({', '.join(exported.models)}) to {folder}")
    if exported.backtests:
        print(
            f"{exported.backtests:,} of them are backtests: made after their dates, not issued at the time."
        )
    return 0
