"""`covid-assets drop-snapshot`: stop using a snapshot that the home keeps, after saying what that changes."""

import argparse
import sys
from datetime import date
from pathlib import Path

from covid_assets.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml", type=Path)
    parser.add_argument("day", metavar="DATE", type=_day, help="the snapshot's date; or all, with --feed")
    parser.add_argument(
        "--feed", metavar="ID", help="its feed's id, or else path; needed if several have one"
    )
    parser.add_argument("--yes", action="store_true", help="do not ask first")


def run(args: argparse.Namespace) -> int:
    from covid_assets.pipeline.dropping import Drop
    from covid_assets.store.home import Home
    from covid_assets.study import load_study

    if args.day is None and not args.feed:
        raise UserError("say with --feed whose snapshots are all to be dropped")
    drop = Drop(load_study(args.study), Home.at(args.home), args.day, args.feed)
    print("\n".join(drop.consequences()))
    if not args.yes and not (sys.stdin.isatty() and input("Drop? [y/N] ").strip().lower() in ("y", "yes")):
        raise UserError("nothing was dropped: add --yes to go ahead")
    drop.apply()
    print("Dropped. The outputs follow at the next run, or by themselves under ui.")
    return 0


def _day(text: str) -> date | None:
    try:
        return None if text == "all" else date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a date like 2020-06-29, nor all") from None
