"""`covid-assets backup`: the home as one archive, safe to make while the service runs."""

import argparse
import tarfile
from datetime import datetime
from pathlib import Path

from covid_assets.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "archive",
        metavar="FILE.tar.gz",
        type=Path,
        nargs="?",
        default=Path(),
        help="or a folder, for a file named by the time (default: the current one)",
    )
    parser.add_argument(
        "--no-fits", action="store_true", help="leave out the fits and covid.duckdb, which run can make again"
    )


def run(args: argparse.Namespace) -> int:
    from covid_assets.store.archive import write_archive
    from covid_assets.store.home import Home

    home, target = Home.at(args.home), args.archive.expanduser().absolute()
    if target.is_dir():
        target /= f"covid-assets-{datetime.now():%Y-%m-%dT%H%M%S}.tar.gz"
    if not target.parent.is_dir():
        raise UserError(f"there is no folder {target.parent}")
    if target.exists() and target.stat().st_size and not tarfile.is_tarfile(target):
        raise UserError(f"{target} exists, and is no earlier backup: give another name")
    files = write_archive(home, target, fits=not args.no_fits)
    print(f"Wrote {target} ({files:,} files, {target.stat().st_size / 1e6:.1f} MB)")
    print("It restores the home alone: keep a copy of the study file, its regions and its plugins too.")
    return 0
