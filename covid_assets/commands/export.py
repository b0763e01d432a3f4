"""`covid-assets export`: weekly forecasts and their truth, as a hubverse hub."""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", type=Path, metavar="DIR", help="the hub's folder (default: hub in the home)"
    )
    parser.add_argument("--models", metavar="A,B", help="only these models")
    parser.add_argument("--team", default="covid_assets", help="your name at the hub (default: %(default)s)")
    parser.add_argument("--format", choices=("csv", "parquet"), default="csv", help="(default: %(default)s)")
    parser.add_argument(
        "--include-unconverged", action="store_true", help="also write fits that did not converge"
    )


def run(args: argparse.Namespace) -> int:
    from covid_assets.hubverse import export_hub
    from covid_assets.store.database import open_read_only
    from covid_assets.store.home import Home

    home = Home.at(args.home)
    folder = (args.output or home.root / "hub").resolve()
    with open_read_only(home.published()) as database:
        exported = export_hub(
            database,
            folder,
            team=args.team,
            models=args.models and [name.strip() for name in args.models.split(",")],
            file_format=args.format,
            include_unconverged=args.include_unconverged,
        )
    for reason, count in exported.withheld.items():
        print(f"Left out {count:,} forecasts of a region and week, because {reason}.", file=sys.stderr)
    print(f"Wrote {exported.files:,} files of model output ({', '.join(exported.models)}) to {folder}")
    return 0
