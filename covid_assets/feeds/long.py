"""What the long layouts share: rows that each have a date and a place, and values of some signals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from covid_assets.feeds.data import FeedData
from covid_assets.feeds.names import fold
from covid_assets.feeds.numbers import read_numbers
from covid_assets.feeds.places import (
    MUNICIPAL_FIELDS,
    UNPLACED,
    place_field,
    place_rows,
    with_region,
    written_places,
)
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.repeats import settle_repeats
from covid_assets.feeds.running import stated_running
from covid_assets.feeds.series import KEY, Measured, tally
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import NO_LOSS, Sieve, result
from covid_assets.feeds.sums import pass_over_sums
from covid_assets.feeds.table import Table, per_text
from covid_assets.feeds.text import OVERLONG
from covid_assets.feeds.timing import Timing, placeholder
from covid_assets.feeds.values import Values, read_values


@dataclass(frozen=True)
class Column:
    """Where a signal is in a table. `Measured` explains the fields that the two share."""

    signal: str
    field: str
    cumulative: bool | None = False
    certain: bool = False
    period: str | None = None
    indicator: bool = False
    #: The rows that hold it, where a column names each row's signal.
    rows: np.ndarray | None = None
    #: The field of a running total of the same signal.
    beside: str | None = None


def read_long(
    table: Table,
    sieve: Sieve,
    timing: Timing,
    columns: list[Column],
    settings: FeedSettings,
    regions: Regions | None,
    layout: str,
) -> FeedData:
    cells = sieve.cells
    sieve.reject(placeholder(table, "date", timing.date), "placeholder date")
    field = place_field(table, cells, settings, regions)
    places = with_region(table, cells, field, settings, regions)
    keys = pd.DataFrame(
        {"as_of": timing.as_of, "date": timing.date, "region": place_rows(table, sieve, regions, places)}
    )
    keys["signal"] = sum(at * column.rows for at, column in enumerate(columns) if column.rows is not None)
    running = [c.signal for c in columns if stated_running(c.signal, c.cumulative, settings)]
    indicators = [c.signal for c in columns if c.indicator]
    counts = [c.signal for c in columns if not c.indicator]
    texts = pd.DataFrame({column.signal: _texts(cells, column) for column in columns})
    values = read_values(table, texts, settings, running=running, indicators=indicators, sound=sieve.kept)
    pass_over_sums(
        table, sieve, settings, regions, keys, places, values.number[counts].sum(axis=1, min_count=1)
    )

    # A row whose count cannot be read is rejected, but its day stays, as missing: left out, it would be zero.
    placed = placed_rows(sieve, keys)
    for frame in (values.number, values.low, values.high):
        frame.loc[cells[OVERLONG]] = np.nan
    sieve.reject(values.not_a_number.any(axis=1), "not a number")
    sieve.reject(values.not_a_count.any(axis=1), "not a count")

    # Rows of one region are its parts if they name different municipalities.
    towns = [town for town in MUNICIPAL_FIELDS if town in places]
    written = places[[name for name in places if towns]].add_prefix("written ")
    used = ["as_of", "date", "year", "target", *filter(None, [field]), *(places if towns else [])]
    used += [column.field for column in columns]
    dropped = settle_repeats(
        table, sieve, settings, keys.join(written), values.number, used=used, counts=counts
    )
    placed &= ~dropped

    unplaced = sieve.because(*UNPLACED)
    others = keys[unplaced].assign(region=written_places(places[unplaced]))
    lost = sieve.lost & ~sieve.because(*NO_LOSS) & ~unplaced & ~placed
    found = []
    for column in columns:
        own = np.ones(len(cells), bool) if column.rows is None else column.rows
        rows = _rows(table, cells, keys, values, column)[placed & own]
        if column.indicator:
            refuse_to_add(table, rows, column.signal)
        elif towns and column.signal in running:
            town = per_text(places[towns[-1]], fold, "category")
            rows = _add_up_running(rows.assign(town=town), timing.revised)
        else:
            rows = add_up(rows)
        amounts = values.number[column.signal]
        found.append(
            Measured(
                column.signal,
                rows,
                column.cumulative,
                column.certain,
                timing.period or column.period,
                column.indicator,
                add_up(others[KEY].assign(value=amounts[unplaced]).dropna(subset="value")),
                amounts[lost].abs().sum(),
            )
        )
    layout = "municipal_counts" if towns and layout == "counts" else layout
    return result(
        table,
        layout,
        sieve.rows_read,
        sieve.rejected(timing.as_of),
        passed_over=sieve.passed_over,
        **tally(table, found, settings, timing.revised),
    )


def placed_rows(sieve: Sieve, keys: pd.DataFrame) -> np.ndarray:
    """The rows kept so far, and those with too many fields that still have a place and a likely date."""
    kept = sieve.kept
    within_span = keys["date"].between(keys["date"][kept].min(), keys["date"][kept].max())
    return kept | (sieve.cells[OVERLONG] & keys.notna().all(axis=1) & within_span).to_numpy()


def _texts(cells: pd.DataFrame, column: Column) -> pd.Series:
    texts = cells[column.field]
    if column.rows is not None:
        texts = texts.cat.set_categories(texts.cat.categories.union(["NULL"])).where(column.rows, "NULL")
    return texts.cat.remove_unused_categories()


def _rows(
    table: Table, cells: pd.DataFrame, keys: pd.DataFrame, values: Values, column: Column
) -> pd.DataFrame:
    number = values.number[column.signal]
    rows = keys[KEY].assign(value=number if column.indicator else number.round())
    if (number.isna() & values.high[column.signal].notna()).any():
        rows = rows.assign(low=values.low[column.signal], high=values.high[column.signal])
    if column.beside and number.isna().any():
        rows["beside"] = read_numbers(table, cells, [column.beside], whole=True)[column.beside]
    return rows


def refuse_to_add(table: Table, rows: pd.DataFrame, name: str) -> None:
    if (again := rows.duplicated(KEY)).any():
        second = rows[again].iloc[0]
        raise table.error(
            again.idxmax(),
            f"{second['region']!r} has a second value of {name} on {second['date']:%Y-%m-%d}, "
            "and an indicator cannot be added up. Keep one row for each region and date, as `where` can.",
        )


def add_up(rows: pd.DataFrame) -> pd.DataFrame:
    """One row a key. A sum with a missing part is missing."""
    return rows.groupby(KEY, observed=True, sort=False).sum(skipna=False).reset_index()


def _add_up_running(rows: pd.DataFrame, revised: bool) -> pd.DataFrame:
    """Regions' running totals from their municipalities', each of which stands until its next row."""
    series = ["as_of", "region"] if revised else ["region"]
    by_town = rows.groupby([*KEY, "town"], observed=True)["value"].sum(skipna=False)
    standing = by_town.groupby([*series, "town"], observed=True).ffill()
    steps = standing - standing.groupby([*series, "town"], observed=True).shift().fillna(0)
    running = steps.groupby(KEY, observed=True).sum().groupby(series, observed=True).cumsum()
    return running.mask(by_town.isna().groupby(KEY, observed=True).any()).reset_index()
