"""Numbered weeks. An ISO week starts on Monday, an MMWR (epidemiological) week on Sunday."""

import re
from collections.abc import Iterable
from datetime import date, timedelta

import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.dates import DATE_TYPE, parse_date
from covid_assets.feeds.names import fold, is_missing, is_total
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.table import Table, per_text

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MARK = r"(?P<mark>w|wk|week|kw|cw|ew|se|s|semana)"
_WEEK = r"(?P<week>\d\d?)"
_SPELLINGS = [
    re.compile(spelling)
    for spelling in (
        rf"{_YEAR}[-_/., ]*{_MARK}[-_. ]?{_WEEK}",
        rf"{_MARK}[-_. ]?{_WEEK}[-_/., ]+{_YEAR}",
        rf"{_YEAR}[-_/ ]{_WEEK}",
        rf"{_WEEK}[-_/ ]{_YEAR}",
        rf"{_YEAR}(?P<week>\d\d)(?:\.0)?",
    )
]
_ALONE = re.compile(rf"(?:{_MARK}[-_. ]?)?{_WEEK}(?:\.0)?")
_CALENDARS = {
    "mmwr": re.compile(r"mmwr|epi|cdc|(?<![a-z])(?:ew|se)(?![a-z])"),
    "iso": re.compile(r"iso|(?<![a-z])kw(?![a-z])|woche"),
}
_MONTHS_IN_A_YEAR = 12
_ENOUGH_TO_TELL = 20


def parse_week(text: str) -> tuple[int, int] | None:
    """The year and the week."""
    match = next(filter(None, (spelling.fullmatch(fold(text)) for spelling in _SPELLINGS)), None)
    return (int(match["year"]), int(match["week"])) if match else None


def first_day(year: int, week: int, calendar: str) -> date | None:
    """In both calendars, week 1 is the one that holds January 4. None if the year has no such week."""

    def start(year: int) -> date:
        fourth = date(year, 1, 4)
        return fourth - timedelta(fourth.isoweekday() % 7 if calendar == "mmwr" else fourth.weekday())

    day = start(year) + timedelta(weeks=week - 1)
    return day if week >= 1 and day < start(year + 1) else None


def week_starts(table: Table, cells: pd.DataFrame, settings: FeedSettings) -> pd.Series | None:
    """The first day of each row's week, if the `date` cells number weeks."""
    column = cells["date"]
    first = column.cat.categories[:_ENOUGH_TO_TELL].tolist()
    if _most(first, [text for text in first if parse_date(text, "dmy") or parse_date(text, "mdy")]):
        return None
    header = table.header[table.fields["date"]] if table.has("date") else ""
    said = bool(settings.calendar) or (table.has("week") and table.fields["week"] == table.fields.get("date"))
    texts = [text for text in column.cat.categories if not is_missing(text) and not is_total(text)]
    if _most(texts, [text for text in texts if _ALONE.fullmatch(fold(text))]) and (said or "year" in cells):
        if "year" not in cells:
            raise table.lacks("`year` column to go with its weeks", "year")
        if not said and "week" not in fold(header):
            return None  # They may as well be months.
        years = per_text(cells["year"], lambda text: text.strip().removesuffix(".0"), "str")
        weeks = per_text(column, lambda text: m["week"] if (m := _ALONE.fullmatch(fold(text))) else "", "str")
        column = (years + "-" + weeks).astype("category")
        header, said = f"{header} {table.header[table.fields['year']]}", True
        texts = list(column.cat.categories)
    numbered = {text: week for text in texts if (week := parse_week(text))}
    marked = any(re.search("[a-z]", fold(text)) for text in numbered)
    past_december = any(week > _MONTHS_IN_A_YEAR for _, week in numbered.values())
    if not _most(texts, numbered) or not (said or marked or past_december):
        return None
    calendar = settings.calendar or _calendar(table, header, numbered)
    starts = {text: first_day(*week, calendar) for text, week in numbered.items()}
    return per_text(column, starts.get, DATE_TYPE)


def _most(texts: list[str], some: Iterable[str]) -> bool:
    return 2 * len(list(some)) > len(texts)


def _calendar(table: Table, header: str, numbered: dict[str, tuple[int, int]]) -> str:
    """The header says which; else a week 53 that only one calendar has; else the way weeks are written."""
    last_weeks = {week for week in numbered.values() if week[1] == 53}
    possible = [name for name in _CALENDARS if all(first_day(*week, name) for week in last_weeks)]
    example = next(iter(numbered))
    named = [name for name, words in _CALENDARS.items() if words.search(fold(header))]
    written = [name for name, words in _CALENDARS.items() if words.search(fold(example))]
    written += ["iso"] if re.fullmatch(r"\d{4}-?w\d\d", fold(example)) else []
    for choices in (named, possible, written):
        if len(choices) == 1 and (choices[0] in possible or not possible):
            days = "Monday to Sunday" if choices[0] == "iso" else "Sunday to Saturday"
            table.notes.append(f"Weeks were read as {choices[0].upper()} weeks, {days}; see `calendar`.")
            return choices[0]
    raise UserError(
        f"{table.name} numbers its weeks, as in {example!r}, but does not say in which calendar. Set "
        'calendar = "iso" if they run Monday to Sunday, or calendar = "mmwr" if Sunday to Saturday.'
    )
