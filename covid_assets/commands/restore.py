"""`covid-assets restore`: a new home from an archive that `backup` wrote."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("archive", metavar="FILE.tar.gz", type=Path)


def run(args: argparse.Namespace) -> int:
    from covid_assets.store.archive import restore_archive
    from covid_assets.store.home import Home

    home = restore_archive(args.archive.expanduser(), Home.at(args.home).root)
    print(f"Restored {home.root}. Run the study in it to carry on.")
    return 0
