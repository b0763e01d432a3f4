"""Look at a user's files and write a commented study."""

import argparse
import shlex
import sys
from datetime import date
from pathlib import Path

from covid_assets.commands.reading import add_reader_options, feed_settings, printable
from covid_assets.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="feeds and a region table, or folders of them"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("study.toml"),
        metavar="STUDY.toml",
        help="default: study.toml",
    )
    parser.add_argument("--name", help="the study's name (default: the region table's folder)")
    parser.add_argument(
        "--target", help="the count to forecast (default: deaths, else admissions, else cases)"
    )
    parser.add_argument("--disease", help="default: the one that the files name, else COVID-19")
    parser.add_argument("--force", action="store_true", help="replace the study file if there is one")
    add_reader_options(parser)


def run(args: argparse.Namespace) -> int:
    from covid_assets.drafting.study_text import study_text
    from covid_assets.drafting.survey import survey

    output: Path = args.output / "study.toml" if args.output.is_dir() else args.output
    if output.exists() and not args.force:
        raise UserError(f"{output} exists. Name another file with --output, or replace it with --force.")
    found = survey(args.files, feed_settings(args, path="."), args.target, args.disease)
    name = args.name or found.regions_file.path.resolve().parent.name or "study"
    text = study_text(found, output.absolute().parent, name, date.today())
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_text(text, encoding="utf-8")

    for path, why in found.left_out.items():
        print(f"Not read: {printable(f'{path.name}. {why}')}", file=sys.stderr)
    assumed = (
        "" if found.disease_is_known else " No file names the disease; if it is another, edit `disease`."
    )
    print(f"The study forecasts {found.subject}.{assumed}")
    quoted = shlex.quote(str(output))
    print(
        f"Wrote {output} (regions: {len(found.regions.table):,}; feeds: {len(found.feeds):,}). Read it, then:"
    )
    print(f"  covid-assets check {quoted}\n  covid-assets run {quoted}")
    return 0
