"""A row for each date, and a column for each region."""

import re

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds import limits
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.long import add_up, refuse_to_add
from covid_assets.feeds.names import fold, is_total
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.repeats import settle_repeats
from covid_assets.feeds.running import stated_running
from covid_assets.feeds.series import Measured, tally
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve, result
from covid_assets.feeds.signals import file_signal, says_running, signal_in
from covid_assets.feeds.subtotals import is_sum_of_the_rest
from covid_assets.feeds.table import Table
from covid_assets.feeds.timing import TIME_FIELDS, time_rows
from covid_assets.feeds.values import read_grid


def region_columns(table: Table, regions: Regions | None) -> dict[int, tuple[str, str]]:
    """By position, a column's region, and the rest of its header, as in `North_deaths`.

    With no table of regions, any column is one if the file says what it counts.
    """
    if not table.has("date") or table.has("region"):
        return {}
    taken = {table.fields[field] for field in table.among(*TIME_FIELDS)}
    headers = {
        at: text for at, text in enumerate(table.header) if at not in taken and text and not is_total(text)
    }
    if regions is None:
        said = getattr(table.settings, "signal", None) or signal_in(table.name, table)
        return {at: (text, "") for at, text in headers.items() if said and at not in table.fields.values()}
    found = {}
    for at, text in headers.items():
        cuts = [(text[: cut.start()], text[cut.end() :]) for cut in re.finditer(r"[\W_]+", text[:100])]
        pairs = [
            (text, ""),
            *(pair for cut in cuts for pair in (cut, cut[::-1]) if signal_in(pair[1], table)),
        ]
        named = [(str(region), rest) for name, rest in pairs if (region := regions.find(name)) is not None]
        if named:
            found[at] = named[0]
    return found


def read_region_columns(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    found = region_columns(table, regions)
    names = {at: f"region {at}" for at in found}
    table.fields |= {name: at for at, name in names.items()}
    wanted = {field: table.fields[field] for field in (*table.among(*TIME_FIELDS), *names.values())}
    cells = table.read(wanted, most_rows=limits.ROWS // len(found))
    if regions is None:
        numbered = {
            at: found[at] for at in found if cells[names[at]].cat.categories.str.contains(r"\d").any()
        }
        found = numbered or found
    sieve = Sieve(cells)
    timing = time_rows(table, sieve, settings)
    keys = pd.DataFrame({"as_of": timing.as_of, "date": timing.date, "region": "each region"})
    texts = pd.DataFrame({name: cells[name].cat.codes for name in names.values()})
    settle_repeats(table, sieve, settings, keys, texts, used=wanted, counts=[])

    lone = table.indicators[0] if len(table.indicators) == 1 else None
    by_signal: dict[str, list[int]] = {}
    for at, (_, rest) in found.items():
        by_signal.setdefault(signal_in(rest, table) or lone or file_signal(table, settings), []).append(at)
    measured = []
    for signal, own in by_signal.items():
        places = pd.Series([found[at][0] for at in own])
        if (again := places.map(fold).duplicated()).any():
            raise UserError(f"{table.name} has two columns of {signal} for {places[again].iloc[0]!r}.")
        said = says_running(f"{table.name} {found[own[0]][1]}")
        grid = read_grid(
            table,
            cells.loc[sieve.kept, [names[at] for at in own]],
            signal,
            settings,
            running=bool(stated_running(signal, said, settings)),
        )
        rows = keys.loc[grid.index, ["as_of", "date"]].assign(
            region=places.repeat(sieve.kept.sum()).to_numpy(),
            **{name: grid[name].to_numpy() for name in grid},
        )
        if signal == lone:
            refuse_to_add(table, rows, signal)
        rows = rows.reset_index(drop=True)
        if regions is None and len(own) > 2 and len(rows):
            rows = _without_the_sum(table, rows)
        rows = rows if signal == lone else add_up(rows)
        measured.append(Measured(signal, rows, said, period=timing.period, indicator=signal == lone))
    unused = [text for at, text in enumerate(table.header) if at not in table.fields.values() and text]
    if unused:
        table.notes.append(f"Columns that name no region were not used: {', '.join(unused[:10])}.")
    return result(
        table,
        "region_columns",
        sieve.rows_read,
        sieve.rejected(timing.as_of, cells[table.among(*TIME_FIELDS)]),
        passed_over=sieve.passed_over,
        **tally(table, measured, settings, timing.revised),
    )


def _without_the_sum(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    largest = rows.groupby("region")["value"].sum().idxmax()
    own = np.asarray(rows["region"] == largest)
    if not is_sum_of_the_rest(own, rows.groupby(["as_of", "date"]).ngroup(), rows["value"], 0):
        return rows
    table.notes.append(f"The column {largest!r} is the sum of the others, and was not used.")
    return rows[~own]
