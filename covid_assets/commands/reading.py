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
    "as_of": {"metavar": "DATE", "help": "the snapshot's date, where no column gives it"},
    "lag_days": {"type": int, "metavar": "DAYS", "help": "of an unrevised feed: days until a row is known"},
    "earliest_date": {"metavar": "DATE", "help": "set aside rows dated before it (default: 2019-12-01)"},
    "cumulative": {"action": argparse.BooleanOptionalAction, "help": "whether the counts are running totals"},
    "period": {"choices": ["day", "week_ending", "week_starting"], "help": "what a count covers"},
    "duplicates": {"choices": ["sum", "last"], "help": "what to do with rows that share a date and region"},
    "signal": {"choices": ["cases", "deaths"], "help": "what a wide table or hub target data counts"},
    "area": {"help": "of mobility: an ISO 3166 code; of a wide table: a country or province"},
    "model": {"help": "of hub forecasts: the name to show"},
}


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reader settings", "The keys of a study's [[feeds]] table.")
    for key, option in READER_OPTIONS.items():
        group.add_argument("--" + key.replace("_", "-"), **option)


def feed_settings(args: argparse.Namespace, **defaults: Any) -> FeedSettings:
    """The settings given as options, over `defaults`."""
    from pydantic import ValidationError

    from covid_assets.feeds import FeedSettings

    given = {key: getattr(args, key) for key in READER_OPTIONS if getattr(args, key) is not None}
    if "columns" in given:
        pairs = [pair.partition("=") for pair in given["columns"]]
        if not all(equals for _, equals, _ in pairs):
            raise UserError("--columns takes OURS=THEIRS, as in --columns as_of=vintage.")
        given["columns"] = defaults.get("columns", {}) | {ours.strip(): theirs for ours, _, theirs in pairs}
    try:
        return FeedSettings(**defaults | given)
    except ValidationError as error:
        problem = error.errors()[0]
        option = str(problem["loc"][0]).replace("_", "-")
        raise UserError(f"--{option}: {problem['msg'].removeprefix('Value error, ')}") from None


def rejection_lines(rejected: pd.DataFrame, examples: int) -> Iterator[str]:
    """A line for each reason, commonest first, each followed by its first rows."""
    for reason, count in rejected["reason"].value_counts().items():
        yield f"{count:,} rejected: {reason}"
        for row in rejected[rejected["reason"] == reason].head(examples).itertuples():
            yield f"  row {row.row}: {printable(str(row.detail))}"


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)
