"""What a cell of counts says: a number, a range that hides a small one, or that nothing is known."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from covid_assets.feeds.names import fold
from covid_assets.feeds.numbers import read_numbers
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import blank
from covid_assets.feeds.table import Table, per_text, with_missing

_LARGEST_COUNT = 1e10
_BETWEEN = re.compile(r"[\[(]?(\d{1,3}) ?(?:[-–—]|to|a|\.\.) ?(\d{1,3})[\])]?")
_BELOW = re.compile(r"(<=?|≤|(?:less|fewer) than|under|menos de) ?(\d{1,3})")
_EMPTY = frozenset({"", "-", "–", "—"})
_NINES = [10**digits - 1 for digits in range(1, 10)]


@dataclass(frozen=True)
class Values:
    """A column a field. A count that is known has itself as both bounds; a hidden one has only bounds."""

    number: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame
    not_a_number: pd.DataFrame
    not_a_count: pd.DataFrame


def not_counts(values: pd.DataFrame) -> pd.DataFrame:
    return ((values - values.round()).abs() > 1e-6) | (values.abs() >= _LARGEST_COUNT)


def read_values(
    table: Table,
    cells: pd.DataFrame,
    settings: FeedSettings,
    *,
    running: Collection[str] = (),
    indicators: Collection[str] = (),
    sound: np.ndarray | bool = True,
) -> Values:
    """Every column of `cells` is a count, but for `indicators`. `running` are running totals, and `sound`
    the rows that show what the file's values are like."""
    cells = cells.assign(**{field: with_missing(cells[field], settings.missing).array for field in cells})
    counts = [field for field in cells if field not in indicators]
    parts = (
        read_numbers(table, cells, counts, whole=True),
        read_numbers(table, cells, indicators, percent=True),
    )
    number = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    index, cells = cells.index, cells.reset_index(drop=True)
    not_a_number = number.isna() & ~pd.DataFrame({field: blank(cells[field]) for field in number})
    not_a_count = not_counts(number)
    not_a_count[list(indicators)] = False
    number = number.mask(not_a_count)
    low, high = number.copy(), number.copy()
    for field in number:
        values, column = number[field], cells[field]
        if settings.missing != []:
            kind = "indicator" if field in indicators else "running" if field in running else "new"
            values = _without_sentinels(table, values, field, kind, sound)
        if field in counts and field not in running:
            values = _with_blanks(values, column, settings)
        number[field] = low[field] = high[field] = values
        if field in counts and not_a_number[field].any():
            least = float((values == 0).any())
            bounds = np.array([parse_range(text, least) for text in column.cat.categories])[column.cat.codes]
            hidden = not_a_number[field] & ~np.isnan(bounds[:, 0])
            not_a_number[field] &= ~hidden
            if hidden.any() and field not in running:
                low[field], high[field] = values.mask(hidden, bounds[:, 0]), values.mask(hidden, bounds[:, 1])
                example = column[hidden].iloc[0].strip()
                table.notes.append(
                    f"{hidden.sum():,} cells of {field} give only a range, such as {example!r}."
                )
    return Values(*(frame.set_axis(index) for frame in (number, low, high, not_a_number, not_a_count)))


def parse_range(text: str, least: float) -> tuple[float, float]:
    """`least` is what "<5" starts at: 1 in a file that shows its zeros."""
    if (match := _BETWEEN.fullmatch(fold(text))) and int(match[1]) < int(match[2]):
        return int(match[1]), int(match[2])
    if (match := _BELOW.fullmatch(fold(text))) and int(match[2]) > 0:
        most = int(match[2]) - (match[1] not in ("<=", "≤"))
        return min(least, most), most
    return math.nan, math.nan


def _without_sentinels(
    table: Table, values: pd.Series, field: str, kind: str, sound: np.ndarray | bool
) -> pd.Series:
    """A run of nines stands for "unknown" where it cannot be a count or a correction like the others."""
    nines = values.abs().isin(_NINES) & (values != 9) & (values != 99) & (values != 999)
    if not nines.any():
        return values
    others = values[~nines & sound]
    for value, times in values[nines].value_counts().items():
        if value > 0:
            sentinel = value > 20 * others.max()
        elif kind != "new":
            sentinel = kind == "running" or not (others < 0).any() or value < 10 * others.min()
        elif value == -9:
            sentinel = times >= 3 and not (others < 0).any()
        else:
            sentinel = not (others <= value / 5).any() or times > 3 * (others <= value / 5).sum()
        if sentinel:
            values = values.mask(values == value)
            table.notes.append(
                f"{value:.0f} was taken to mean unknown in {times:,} cells of {field}. "
                "If it is a real value, set missing = []."
            )
    return values


def _with_blanks(values: pd.Series, column: pd.Series, settings: FeedSettings) -> pd.Series:
    if settings.blank != "zero":
        return values
    return values.mask(per_text(column, lambda text: text.strip() in _EMPTY, bool), 0)


def read_grid(
    table: Table, cells: pd.DataFrame, signal: str, settings: FeedSettings, *, running: bool
) -> pd.DataFrame:
    """`value, low, high` for columns that all hold one signal, stacked, so that each text is read once."""
    stacked = pd.api.types.union_categoricals([cells[column] for column in cells])
    texts = pd.DataFrame({signal: stacked}, np.tile(cells.index, len(cells.columns)))
    indicators = [signal] * (signal in table.indicators)
    values = read_values(table, texts, settings, running=[signal] * running, indicators=indicators)
    if (unread := (values.not_a_number | values.not_a_count)[signal].to_numpy()).any():
        first = unread.argmax()
        table.notes.append(
            f"{unread.sum():,} cells hold no count and are missing, such as {stacked[first][:60]!r} "
            f"in row {texts.index[first]}."
        )
    frames = {"value": values.number, "low": values.low, "high": values.high}
    return pd.DataFrame({name: frame[signal].to_numpy() for name, frame in frames.items()}, texts.index)
