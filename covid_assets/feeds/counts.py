"""The long layout: a row for each date and region, or for each date and municipality."""

import numpy as np
import pandas as pd

from covid_assets.feeds.data import FeedData
from covid_assets.feeds.names import fold
from covid_assets.feeds.numbers import read_numbers
from covid_assets.feeds.places import PLACE_FIELDS, place_rows
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.series import new_counts, readings
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve, result
from covid_assets.feeds.table import CUMULATIVE, Table, per_text
from covid_assets.feeds.text import OVERLONG
from covid_assets.feeds.timing import placeholder, time_rows

COUNT_FIELDS = ("cases", "deaths", "cumulative_cases", "cumulative_deaths")
_LARGEST_COUNT = 1e10
_KEY = ["as_of", "date", "region"]


def read_counts(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    municipal = bool(table.among("municipality", "municipality_code"))
    table.require("date", *([] if municipal else ["region"]), *table.indicators)
    # Of two columns for one signal, take the one that `columns` names, else the daily one.
    offered = sorted(table.among(*table.count_fields), key=lambda field: field not in settings.columns)
    chosen = {field.removeprefix(CUMULATIVE): field for field in reversed(offered)}
    fields = sorted(chosen.values())
    table.notes.extend(f"The column `{field}` was not used." for field in offered if field not in fields)

    sieve = Sieve(table.read([*table.among("as_of", "date", *PLACE_FIELDS), *fields, *table.indicators]))
    timing = time_rows(table, sieve, settings)
    sieve.reject(placeholder(table, "date", timing.date), "placeholder date")
    keys = pd.DataFrame(
        {"as_of": timing.as_of, "date": timing.date, "region": place_rows(table, sieve, regions)}
    )
    values, placed = sift_counts(table, sieve, fields, keys, table.indicators)
    placed &= ~settle_repeats(table, sieve, settings, keys, values, parts_add_up=municipal)

    counts = []
    for signal, field in sorted(chosen.items()):
        cumulative = field != signal
        if municipal and (cumulative if settings.cumulative is None else settings.cumulative):
            town = per_text(
                sieve.cells[table.among("municipality_code", "municipality")[0]], fold, "category"
            )
            rows = _add_up_running(keys.assign(town=town)[placed], values.loc[placed, field], timing.revised)
        else:
            rows = add_up(keys[placed], values.loc[placed, field])
        counts.append(
            new_counts(table, rows, signal, settings, cumulative=cumulative, revised=timing.revised)
        )
    for name in table.indicators:
        rows = keys.assign(value=values[name])[placed]
        counts.append(readings(table, rows, name, settings, revised=timing.revised))
    return result(
        table,
        "municipal_counts" if municipal else "counts",
        len(keys),
        sieve.rejected(timing.as_of),
        counts=in_order(counts),
        revised=timing.revised,
        indicators=table.indicators,
    )


def sift_counts(
    table: Table, sieve: Sieve, fields: list[str], keys: pd.DataFrame, indicators: tuple[str, ...] = ()
) -> tuple[pd.DataFrame, np.ndarray]:
    """The counts, and which rows have a place and time. A row whose count cannot be read is rejected, but
    its day stays, as missing: left out, it would read as zero."""
    placed = sieve.kept
    within_span = keys["date"].between(keys["date"][placed].min(), keys["date"][placed].max())
    placed |= (sieve.cells[OVERLONG] & keys.notna().all(axis=1) & within_span).to_numpy()
    values = read_numbers(table, sieve.cells, fields, whole=True)
    sieve.reject_numbers(values)
    sieve.reject(not_counts(values).any(axis=1), "not a count")
    if indicators:
        levels = read_numbers(table, sieve.cells, indicators)
        sieve.reject_numbers(levels)
        values = values.join(levels)
    values.loc[~sieve.kept] = np.nan
    return values, placed


def not_counts(values: pd.DataFrame) -> pd.DataFrame:
    return ((values - values.round()).abs() > 1e-6) | (values.abs() >= _LARGEST_COUNT)


def settle_repeats(
    table: Table,
    sieve: Sieve,
    settings: FeedSettings,
    keys: pd.DataFrame,
    values: pd.DataFrame,
    *,
    parts_add_up: bool = False,
) -> np.ndarray:
    """Reject rows that say the same thing twice, and refuse rows that disagree. Gives the rows dropped.

    Where `parts_add_up`, rows of one date and region are its parts, and only a row's copy is a repeat.
    """
    before = sieve.kept
    shared = keys[before].duplicated(keep=False)
    shared = shared.index[shared]
    if settings.duplicates == "sum" or shared.empty:
        return np.zeros(len(keys), bool)
    keys = keys.loc[shared]
    if parts_add_up:
        keys = keys.join(sieve.cells[table.among(*PLACE_FIELDS)].add_prefix("written "))
    if settings.duplicates == "last":
        sieve.reject(sieve.cells.index.isin(shared[keys.duplicated(keep="last")]), "replaced by a later row")
        return before & ~sieve.kept

    used = {table.fields[field] for field in sieve.cells if field in table.fields}
    others = {f"column {at}": at for at in range(len(table.header)) if at not in used}
    whole_rows = keys.join(values.add_prefix("value of "))
    if others and keys.duplicated().any():
        whole_rows = whole_rows.join(table.read(others)[list(others)])
    copies = whole_rows.duplicated()
    clashes = keys[~copies].duplicated()
    if clashes.any():
        row = clashes.idxmax()
        twin = (keys == keys.loc[row]).all(axis=1).idxmax()
        differing = [
            repr(table.header[at])
            for c, at in others.items()
            if whole_rows.at[row, c] != whole_rows.at[twin, c]
        ]
        hint = f" They differ in {', '.join(differing)}; if that dates the snapshot, map `as_of` to it."
        raise table.error(
            row,
            f"{keys.at[row, 'region']!r} on {keys.at[row, 'date']:%Y-%m-%d} is also in row {twin}, and "
            'the two differ. Set duplicates = "sum" to add such rows up, or "last" to keep the later one.'
            + (hint if differing else ""),
        )
    sieve.reject(sieve.cells.index.isin(shared[copies]), "repeated row")
    return before & ~sieve.kept


def add_up(keys: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """One row a key. A sum with a missing part is missing."""
    rows = keys[_KEY].assign(value=values.round())
    return rows.groupby(_KEY, observed=True, sort=False)["value"].sum(skipna=False).reset_index()


def _add_up_running(keys: pd.DataFrame, totals: pd.Series, revised: bool) -> pd.DataFrame:
    """Regions' running totals from their municipalities', each of which stands until its next row."""
    series = ["as_of", "region"] if revised else ["region"]
    by_town = keys.assign(value=totals).groupby([*_KEY, "town"], observed=True)["value"].sum(skipna=False)
    standing = by_town.groupby([*series, "town"], observed=True).ffill()
    steps = standing - standing.groupby([*series, "town"], observed=True).shift().fillna(0)
    running = steps.groupby(_KEY, observed=True).sum().groupby(series, observed=True).cumsum()
    return running.mask(by_town.isna().groupby(_KEY, observed=True).any()).reset_index()


def in_order(counts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(counts).sort_values(["as_of", "date", "region", "signal"], ignore_index=True)
