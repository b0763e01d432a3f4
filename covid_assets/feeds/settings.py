"""How to read a file: one `[[feeds]]` table of a study. What is not set is told from the file."""

import codecs
import difflib
from datetime import date
from typing import Literal

from pydantic import Field, field_validator

from covid_assets.feeds.names import HEADERS
from covid_assets.section import Section
from covid_assets.signals import COUNTS, SIGNAL_NAME

_OUR_COUNTS = (*COUNTS, *(f"cumulative_{signal}" for signal in COUNTS))
_VALUES = ("value", "count", "rate", *_OUR_COUNTS)
#: What a study may write for the text of a cell.
Cell = str | bool | int | float | date
#: What the readers call their own working columns.
_RESERVED = ("row", "overlong")


class TableSettings(Section):
    """How a table was saved, whatever it holds."""

    columns: dict[str, str] = Field(default_factory=dict, description="our name -> the file's header")
    encoding: str | None = Field(
        default=None, description="of a text file that is neither Unicode nor Windows-1252"
    )
    delimiter: str | None = Field(
        default=None, pattern=r"^[\t -!#-~]$", description="the character between fields"
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="the decimal mark")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="of dates such as 01/02/2021"
    )
    sheet: str | None = Field(
        default=None, description="the sheet of a workbook, or the file in a zip archive"
    )
    total: str | Literal[False] | None = Field(
        default=None, description="the place that is the sum of the others; false if none is"
    )

    @field_validator("columns")
    @classmethod
    def _our_names(cls, columns: dict[str, str]) -> dict[str, str]:
        for name, header in columns.items():
            if name not in HEADERS and not cls._may_be_a_signal(name, header):
                raise ValueError(
                    f'{name!r} is not one of our names. Write our_name = "the file\'s header", '
                    f"with our name among: {', '.join(HEADERS)}"
                )
        return columns

    @classmethod
    def _may_be_a_signal(cls, name: str, header: str) -> bool:
        return False

    @field_validator("encoding")
    @classmethod
    def _text_encoding(cls, encoding: str | None) -> str | None:
        if encoding is not None:
            try:
                "a".encode(encoding)
                codecs.getincrementaldecoder(encoding)
            except (LookupError, UnicodeError):
                raise ValueError(f"{encoding!r} is not a known text encoding") from None
        return encoding


class FeedSettings(TableSettings):
    path: str = Field(min_length=1, description="a file, a glob or an https URL")
    lag_days: int = Field(
        default=0, ge=0, le=3650, description="of an unrevised feed: days until a row is known"
    )
    area: str | None = Field(
        default=None, description="of mobility: an ISO 3166 code; of a wide table: a country or province"
    )
    as_of: date | None = Field(default=None, description="the snapshot's date, where no column gives it")
    earliest_date: date = Field(default=date(2019, 12, 1), description="rows dated before it are set aside")
    cumulative: bool | list[str] | None = Field(
        default=None, description="whether the counts are running totals, or which of them are"
    )
    period: Literal["day", "week_ending", "week_starting"] | None = Field(
        default=None, description="what a count covers: its date, or the week that ends or starts on it"
    )
    duplicates: Literal["sum", "last"] | None = Field(
        default=None, description="what to do with rows that share a date and region"
    )
    signal: str | None = Field(default=None, description="what the file counts, where nothing in it says")
    model: str | None = Field(default=None, min_length=1, description="of hub forecasts: the name to show")
    indicators: list[str] = Field(default_factory=list, description="columns that are shares or levels")
    versions: Literal["whole", "partial", "increments"] | None = Field(
        default=None, description="whether a snapshot restates everything, only its own rows, or adds to them"
    )
    absent: Literal["zero", "missing"] | None = Field(default=None, description="what a day with no row is")
    blank: Literal["zero", "missing"] | None = Field(default=None, description="what an empty cell is")
    missing: list[Cell] | None = Field(default=None, description="more spellings of a missing value")
    where: dict[str, Cell | list[Cell]] = Field(
        default_factory=dict, description="header -> the value, or values, of the rows to read"
    )
    region: str | None = Field(default=None, min_length=1, description="of a file with no such column")
    calendar: Literal["iso", "mmwr"] | None = Field(default=None, description="of numbered weeks")
    died: list[Cell] = Field(default_factory=list, description="of a line list: the codes that mean death")

    @field_validator("missing", "died", "indicators", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: object) -> object:
        return [value] if isinstance(value, str | int | float) else value

    @classmethod
    def _may_be_a_signal(cls, name: str, header: str) -> bool:
        """Any name will do, unless it is a slip for one of ours or the pair is the wrong way round."""
        alike = [ours for ours in HEADERS if abs(len(ours) - len(name)) <= 1]
        slip = difflib.get_close_matches(name.lower(), alike, cutoff=0.8)
        return _names_a_signal(name) and not slip and (header not in HEADERS or header in _VALUES)

    @field_validator("signal", "indicators")
    @classmethod
    def _signal_names(cls, names: str | list[str] | None) -> str | list[str] | None:
        for name in [names] if isinstance(names, str) else names or []:
            if not _names_a_signal(name):
                raise ValueError(
                    f"{name!r} cannot name a signal. Give its column another name with `columns`"
                )
        return names


def _names_a_signal(name: str) -> bool:
    taken = name in _RESERVED or (name in HEADERS and name not in _OUR_COUNTS)
    return bool(SIGNAL_NAME.fullmatch(name)) and not taken
