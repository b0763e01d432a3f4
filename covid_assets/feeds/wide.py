"""Wide tables in Johns Hopkins's style: a row a place, a column a date, and running totals in the cells."""

import re

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds import limits
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.dates import DATE_TYPE, parse_date, settle_order
from covid_assets.feeds.long import add_up
from covid_assets.feeds.names import fold, is_missing
from covid_assets.feeds.places import UNPLACED, match_regions, place_rows, written_places
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.repeats import settle_repeats
from covid_assets.feeds.running import stated_running
from covid_assets.feeds.series import Measured, tally
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve, blank, result
from covid_assets.feeds.signals import file_signal
from covid_assets.feeds.subtotals import area_totals, is_whole
from covid_assets.feeds.sums import pass_over_sums
from covid_assets.feeds.table import Table, per_text
from covid_assets.feeds.text import OVERLONG
from covid_assets.feeds.timing import Timing, time_rows
from covid_assets.feeds.values import read_grid
from covid_assets.feeds.weeks import parse_week

#: From the smallest place to the largest.
LEVELS = ("region", "code", "county", "state", "province", "country")
_LIKE_A_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+")


def date_columns(table: Table) -> dict[int, str]:
    """By position, the headers that are dates or weeks, or are meant to be. R puts an X before them."""
    texts = dict(enumerate(header.removeprefix("X") for header in table.header))
    dates = {at: text for at, text in texts.items() if _LIKE_A_DATE.match(text) or parse_date(text, None)}
    return dates or {at: text for at, text in texts.items() if parse_week(text)}


def read_wide(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    indicator = len(table.indicators) == 1
    signal = table.indicators[0] if indicator else file_signal(table, settings)
    headers = date_columns(table)
    labels = table.among(*LEVELS)
    columns = {f"day {at}": at for at in headers}
    table.fields |= columns
    everything = table.read(
        {label: table.fields[label] for label in labels} | columns, most_rows=limits.ROWS // len(columns)
    )
    cells = _within(table, everything, labels, settings.area)
    timing = _days(table, cells, headers, settings)
    days = [f"day {at}" for at in timing.date.index]
    running = not indicator and bool(stated_running(signal, True, settings))
    grid = read_grid(table, cells[days], signal, settings, running=running)
    totals = pd.DataFrame(grid["value"].to_numpy().reshape(len(days), -1).T, cells.index, days)

    sieve = Sieve(cells)
    sieve.reject_totals(*labels)
    written = _place(table, cells, labels, regions)
    region = place_rows(table, sieve, regions, written)
    sieve.reject(grid["high"].isna().groupby(level=0).all(), "no counts")
    amounts = totals.sum(axis=1, min_count=1)
    # Rows of one region are its parts if they name different places within it.
    parts = [label for label in labels if label not in ("code", "state") or "region" not in labels]
    names = pd.DataFrame({label: per_text(cells[label], fold, "str") for label in parts})
    keys = names.assign(date=timing.date.iloc[-1], region=region)
    counts = [] if indicator else days
    settle_repeats(table, sieve, settings, keys, totals, used=[*parts, *columns], counts=counts)
    _pass_over_subtotals(sieve, names, totals)
    alike = pd.DataFrame({"as_of": 0, "date": 0, "signal": 0, "region": region})
    pass_over_sums(table, sieve, settings, regions, alike, written, amounts)

    stacked = grid.assign(
        as_of=timing.as_of.repeat(len(cells)).to_numpy(), date=timing.date.repeat(len(cells)).to_numpy()
    )

    def summed(rows: np.ndarray, places: pd.Series) -> pd.DataFrame:
        own = stacked[np.tile(rows, len(days))]
        return add_up(own.assign(region=places.loc[own.index].array))

    if indicator and region[sieve.kept].duplicated().any():
        raise UserError(f"{table.name} has several rows for one region, and an indicator cannot be added up.")
    unplaced = summed(sieve.because(*UNPLACED), written_places(written))
    found = Measured(
        signal, summed(sieve.kept, region), True, period=timing.period, indicator=indicator, unplaced=unplaced
    )
    published = pd.Series(timing.as_of.iloc[0] if timing.revised else pd.NaT, cells.index, DATE_TYPE)
    return result(
        table,
        "wide",
        sieve.rows_read,
        sieve.rejected(published, cells[labels]),
        passed_over={"of other places": len(everything) - len(cells)} | sieve.passed_over,
        **tally(table, [found], settings, timing.revised),
    )


def _within(table: Table, cells: pd.DataFrame, labels: list[str], area: str | None) -> pd.DataFrame:
    if area is None:
        return cells
    inside = np.zeros(len(cells), bool)
    for label in set(labels) & {"state", "province", "country"}:
        inside |= per_text(cells[label], lambda text: fold(text) == fold(area), bool).to_numpy()
    if not inside.any():
        raise UserError(f"{table.name} has no country or province called {area!r}, which `area` names.")
    return cells[inside]


def _days(table: Table, cells: pd.DataFrame, headers: dict[int, str], settings: FeedSettings) -> Timing:
    """The usable columns' dates and `as_of`, by position: they pass the same tests as a long table's rows."""
    order = settle_order(headers.values(), settings.date_order, lambda _: f"{table.name}, header")
    plain = {at: str(parse_date(text, order) or text) for at, text in headers.items()}
    sieve = Sieve(pd.DataFrame({"date": pd.Series(plain, dtype="category"), OVERLONG: False}))
    timing = time_rows(table, sieve, settings)
    first = timing.date.index.to_series().groupby(timing.date.where(sieve.kept)).transform("first")
    for at in timing.date.index[sieve.kept & (first != first.index)]:
        if list(cells[f"day {at}"]) != list(cells[f"day {int(first[at])}"]):
            raise UserError(f"{table.name} has two columns for {timing.date[at]:%Y-%m-%d}, and they differ.")
    sieve.reject(first != first.index, "it repeats an earlier one")
    for column in sieve.rejected(timing.as_of).itertuples():
        table.notes.append(f"The column {headers[column.row]!r} was set aside: {column.reason}.")
    if not sieve.kept.any():
        raise UserError(f"{table.name}: no date in the header can be used. {table.notes[-1]}")
    return Timing(timing.date[sieve.kept], timing.as_of[sieve.kept], timing.revised, timing.period)


def _place(table: Table, cells: pd.DataFrame, labels: list[str], regions: Regions | None) -> pd.DataFrame:
    """A row counts towards its province if that is a region, else towards its country. Codes and counties
    are used only if they fit the regions better, since counties share names with states and each other."""
    small = [label for label in labels if label in ("code", "county")]
    levels = ["region"] if "region" in labels else [label for label in labels if label not in small]
    levels = levels or small[-1:]
    if regions is not None and small:
        fits = {label: match_regions(cells[label], regions) for label in labels}
        best = max(small, key=lambda label: fits[label].nunique())
        if fits[best].nunique() > max(fits[label].nunique() for label in levels):
            for parent in table.among("state", "province")[:1]:
                homes = cells[parent].groupby(fits[best], observed=True).nunique()
                if homes.max() > 1:
                    example = cells[parent][fits[best] == homes.idxmax()].iloc[0]
                    raise UserError(
                        f"{table.name} has a {homes.idxmax()!r} in several provinces. "
                        f'Set area = "{example}", or whichever is yours.'
                    )
            levels = [best]
    name = cells[levels[-1]].astype("str")
    for level in levels[-2::-1]:
        named = ~blank(cells[level]) if regions is None else match_regions(cells[level], regions).notna()
        name = name.mask(named, cells[level].astype("str"))
    return name.astype("category").to_frame("region")


def _pass_over_subtotals(sieve: Sieve, names: pd.DataFrame, totals: pd.DataFrame) -> None:
    """The row of a state that is the sum of its counties', then that of a country."""
    levels = [level for level in names if level not in ("code", "region")] + ["region"] * ("region" in names)
    for at, level in enumerate(levels[:-1]):
        rows = names[sieve.kept]
        areas = rows.groupby(levels[at + 1 :]).ngroup()
        candidates = rows[level].map(lambda text: is_missing(text) or is_whole(text)).astype(bool)
        candidates |= rows[level] == rows[levels[at + 1]]
        some = areas.isin(areas[candidates]) & areas.isin(areas[~candidates])
        if not some.any():
            continue
        amounts = totals.loc[some.index[some]].stack()
        row, day = (amounts.index.get_level_values(level) for level in (0, 1))
        flat = (pd.Series(np.asarray(part)) for part in (candidates[row], areas[row], day, amounts))
        sums = area_totals(*flat).groupby(row.to_numpy()).any()
        sieve.pass_over(sieve.rows(sums), "that sum up other places")
