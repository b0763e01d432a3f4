"""Wide tables in Johns Hopkins's style: a row a place, a column a date, and running totals in the cells."""

import re

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds import limits
from covid_assets.feeds.counts import in_order, not_counts
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.dates import DATE_TYPE, parse_date, settle_order
from covid_assets.feeds.names import fold
from covid_assets.feeds.numbers import read_numbers
from covid_assets.feeds.places import match_regions, place_rows
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.series import new_counts
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve, blank, result
from covid_assets.feeds.signals import file_signal
from covid_assets.feeds.table import Table, per_text
from covid_assets.feeds.text import OVERLONG
from covid_assets.feeds.timing import time_rows

LEVELS = ("region", "county", "province", "country")
_LIKE_A_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+")


def date_columns(table: Table) -> dict[int, str]:
    """By position, the headers that are dates or are meant to be. R puts an X before them."""
    texts = (header.removeprefix("X") for header in table.header)
    return {at: text for at, text in enumerate(texts) if _LIKE_A_DATE.match(text) or parse_date(text, None)}


def read_wide(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    signal = file_signal(table, settings)
    headers = date_columns(table)
    labels = table.among(*LEVELS)
    columns = {f"day {at}": at for at in headers}
    everything = table.read(
        {label: table.fields[label] for label in labels} | columns, most_rows=limits.ROWS // len(columns)
    )
    cells = _within(table, everything, labels, settings.area)
    days, as_of, revised = _days(table, headers, settings)
    columns = {name: at for name, at in columns.items() if at in days.index}

    sieve = Sieve(cells)
    sieve.reject_totals(*labels)
    region = _place(table, sieve, labels, regions)
    totals = _totals(table, cells, list(columns))
    sieve.reject(totals.isna().all(axis=1), "no counts")
    names = pd.DataFrame({label: per_text(cells[label], fold, "str") for label in labels})
    if settings.duplicates == "last":
        sieve.reject(names.duplicated(keep="last"), "replaced by a later row")
    elif settings.duplicates is None:
        sieve.reject(names.join(totals).duplicated(), "repeated row")
        if (clashes := names[sieve.kept].duplicated()).any():
            raise table.error(
                clashes.idxmax(),
                'an earlier row gives other counts for the same place. Set duplicates = "sum" or "last".',
            )

    summed = totals[sieve.kept].groupby(region[sieve.kept], observed=True).sum(skipna=False)
    rows = pd.DataFrame(
        {
            "as_of": np.tile(as_of.to_numpy(), len(summed)),
            "date": np.tile(days.to_numpy(), len(summed)),
            "region": summed.index.repeat(len(days)),
            "value": summed.to_numpy().ravel(),
        }
    )
    if passed_over := len(everything) - len(cells):
        table.notes.append(f"{passed_over:,} rows of other places were passed over.")
    published = pd.Series(as_of.iloc[0] if revised else pd.NaT, cells.index, DATE_TYPE)
    return result(
        table,
        "wide",
        len(cells),
        sieve.rejected(published, cells[labels]),
        counts=in_order([new_counts(table, rows, signal, settings, cumulative=True, revised=revised)]),
        revised=revised,
        rows_passed_over=passed_over,
    )


def _within(table: Table, cells: pd.DataFrame, labels: list[str], area: str | None) -> pd.DataFrame:
    if area is None:
        return cells
    inside = np.zeros(len(cells), bool)
    for label in set(labels) & {"province", "country"}:
        inside |= per_text(cells[label], lambda text: fold(text) == fold(area), bool).to_numpy()
    if not inside.any():
        raise UserError(f"{table.name} has no country or province called {area!r}, which `area` names.")
    return cells[inside]


def _days(table: Table, headers: dict[int, str], settings: FeedSettings) -> tuple[pd.Series, pd.Series, bool]:
    """The usable columns' dates and `as_of`, by position: they pass the same tests as a long table's rows."""
    order = settle_order(headers.values(), settings.date_order, lambda _: f"{table.name}, header")
    days = pd.Series({at: parse_date(text, order) for at, text in headers.items()}, dtype=DATE_TYPE)
    sieve = Sieve(pd.DataFrame({"date": pd.Series(headers, dtype="category"), OVERLONG: False}))
    timing = time_rows(table, sieve, settings, days.to_frame("date"))
    for column in sieve.rejected(timing.as_of).itertuples():
        table.notes.append(f"The column {headers[column.row]!r} was set aside: {column.reason}.")
    days = days[sieve.kept]
    if days.empty:
        raise UserError(f"{table.name}: no date in the header can be used. {table.notes[-1]}")
    if days.duplicated().any():
        raise UserError(f"{table.name} has two columns for {days[days.duplicated()].iloc[0]:%Y-%m-%d}.")
    return days, timing.as_of[sieve.kept], timing.revised


def _place(table: Table, sieve: Sieve, labels: list[str], regions: Regions | None) -> pd.Series:
    """A row counts towards its province if that is a region, else towards its country. Counties are
    used only if they fit the regions better, since they share names with states and with each other."""
    cells = sieve.cells
    levels = ["region"] if "region" in labels else [label for label in labels if label != "county"] or labels
    if regions is not None and "county" in labels and "province" in levels:
        fits = {label: match_regions(cells[label], regions) for label in labels}
        if fits["county"].nunique() > max(fits[label].nunique() for label in levels):
            homes = cells["province"].groupby(fits["county"], observed=True).nunique()
            if homes.max() > 1:
                raise UserError(f"{table.name} has a {homes.idxmax()!r} in several provinces. Set `area`.")
            levels = ["county"]
    name = cells[levels[-1]].astype("str")
    for level in levels[-2::-1]:
        named = ~blank(cells[level]) if regions is None else match_regions(cells[level], regions).notna()
        name = name.mask(named, cells[level].astype("str"))
    return place_rows(table, sieve, regions, name.astype("category").to_frame("region"))


def _totals(table: Table, cells: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The cells as numbers. They are stacked first, so that each distinct text is read once."""
    stacked = pd.api.types.union_categoricals([cells[column] for column in columns])
    texts = pd.DataFrame({"value": stacked}, np.tile(cells.index, len(columns)))
    values = read_numbers(table, texts, ["value"], whole=True)
    values = values.mask(not_counts(values))["value"].round()
    unread = values.isna().to_numpy() & ~blank(texts["value"]).to_numpy()
    if unread.any():
        first = unread.argmax()
        table.notes.append(
            f"{unread.sum():,} cells hold no count and are missing, such as {stacked[first][:60]!r} "
            f"in row {texts.index[first]}."
        )
    return pd.DataFrame(values.to_numpy().reshape(len(columns), -1).T, cells.index, columns)
