"""CSV that is safe to open in a spreadsheet: users' text stays text, never a formula."""

import re
from pathlib import Path
from typing import IO, Any

import pandas as pd

_FORMULA = re.compile(r"[\t\r]|\s*[=+@-]")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run. The feed readers take it off again."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def write_csv(frame: pd.DataFrame, target: Path | IO[str]) -> None:
    """Write UTF-8 with a header and no index. Missing values are blank, and whole floats have no `.0`."""
    safe = frame.copy(deep=False)
    for position, kind in enumerate(frame.dtypes):
        if kind.kind == "O":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(as_text))
    safe.columns = pd.Index([as_text(header) for header in frame.columns])
    safe.to_csv(
        target,
        index=False,
        lineterminator="\n",
        encoding="utf-8",
        float_format=lambda number: repr(float(number) + 0.0).removesuffix(".0"),
    )
