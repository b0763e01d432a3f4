"""What the commands that read feed files share: the reader's options, and how a reading is told."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from covid_assets.errors import UserError

if TYPE_CHECKING:
    import pandas as pd

    from covid_assets.feeds import FeedSettings

READER_OPTIONS: dict[str, dict[str, Any]] = {
    "columns": {"action": "append", "metavar": "OURS=THEIRS", "help": "map a header to our name; may repeat"},
    "encoding": {"help": "of a file that is neither Unicode nor Windows-1252"},
    "delimiter": {"help": "the character between fields"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "date_order": {"choices": ["dmy", "mdy", "ymd"], "help": "of dates such as 01/02/2021"},
    "sheet": {"help": "the sheet of a workbook, or the file in a zip archive"},
    "total": {"metavar": "CODE", "help": "the place that is the sum of the others; false if none is"},
    "as_of": {"metavar": "DATE", "help": "the snapshot's date, where no column gives it"},
    "lag_days": {"type": int, "metavar": "DAYS", "help": "of an unrevised feed: days until a row is known"},
    "earliest_date": {"metavar": "DATE", "help": "set aside rows dated before it (default: 2019-12-01)"},
    "cumulative": {"action": argparse.BooleanOptionalAction, "help": "whether the counts are running totals"},
    "period": {"choices": ["day", "week_ending", "week_starting"], "help": "what a count covers"},
    "duplicates": {"choices": ["sum", "last"], "help": "what to do with rows that share a date and region"},
    "signal": {"help": "what the file counts, where nothing in it says"},
    "area": {"help": "of mobility: an ISO 3166 code; of a wide table: a country or province"},
    "model": {"help": "of hub forecasts: the name to show"},
    "indicators": {
        "action": "append",
        "metavar": "NAME",
        "help": "a share or level, not a count; may repeat",
    },
    "versions": {"choices": ["whole", "partial", "increments"], "help": "what each snapshot holds"},
    "absent": {"choices": ["zero", "missing"], "help": "what a day with no row is"},
    "blank": {"choices": ["zero", "missing"], "help": "what an empty cell is"},
    "missing": {"action": "append", "metavar": "TEXT", "help": "a spelling of a missing value; may repeat"},
    "where": {"action": "append", "metavar": "HEADER=VALUE", "help": "read only such rows; may repeat"},
    "region": {"metavar": "NAME", "help": "the region of a file that has no such column"},
    "calendar": {"choices": ["iso", "mmwr"], "help": "of numbered weeks"},
    "died": {"action": "append", "metavar": "CODE", "help": "of a line list: a code for death; may repeat"},
}


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reader settings", "The keys of a study's [[feeds]] table.")
    for key, option in READER_OPTIONS.items():
        group.add_argument("--" + key.replace("_", "-"), **option)
    group.add_argument(
        "--cumulative-signal",
        action="append",
        metavar="NAME",
        help="a count that is a running total, beside others that are not; may repeat",
    )


def feed_settings(args: argparse.Namespace, **defaults: Any) -> FeedSettings:
    """The settings given as options, over `defaults`."""
    from pydantic import ValidationError

    from covid_assets.feeds import FeedSettings

    given = {key: getattr(args, key) for key in READER_OPTIONS if getattr(args, key) is not None}
    if "columns" in given:
        pairs = _pairs(given["columns"], "--columns takes OURS=THEIRS, as in --columns as_of=vintage.")
        given["columns"] = defaults.get("columns", {}) | dict(pairs)
    if "where" in given:
        pairs = _pairs(given["where"], "--where takes HEADER=VALUE, as in --where sex=all.")
        given["where"] = {header: [value for other, value in pairs if other == header] for header, _ in pairs}
    if "missing" in given:
        given["missing"] = list(filter(None, given["missing"]))
    if given.get("total") == "false":
        given["total"] = False
    if getattr(args, "cumulative_signal", None):
        given["cumulative"] = args.cumulative_signal
    try:
        return FeedSettings(**defaults | given)
    except ValidationError as error:
        problem = error.errors()[0]
        option = str(problem["loc"][0]).replace("_", "-")
        raise UserError(f"--{option}: {problem['msg'].removeprefix('Value error, ')}") from None


def _pairs(options: list[str], usage: str) -> list[tuple[str, str]]:
    if not all("=" in option for option in options):
        raise UserError(usage)
    return [(key.strip(), value) for key, _, value in (option.partition("=") for option in options)]


def rejection_lines(rejected: pd.DataFrame, examples: int) -> Iterator[str]:
    """A line for each reason, commonest first, each followed by its first rows."""
    for reason, count in rejected["reason"].value_counts().items():
        yield f"{count:,} rejected: {reason}"
        for row in rejected[rejected["reason"] == reason].head(examples).itertuples():
            yield f"  row {row.row}: {printable(str(row.detail))}"


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)
