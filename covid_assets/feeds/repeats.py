"""Rows of a long table that share a date and region: copies, subtotals and their parts, or a clash."""

import json
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds import subtotals
from covid_assets.feeds.dates import parse_date
from covid_assets.feeds.names import squeeze
from covid_assets.feeds.numbers import parse_number
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve
from covid_assets.feeds.table import Table

_PUBLICATION = re.compile(r"publi|report|releas|version|issue|updat|snapshot|stand|extract|download")


def settle_repeats(
    table: Table,
    sieve: Sieve,
    settings: FeedSettings,
    keys: pd.DataFrame,
    values: pd.DataFrame,
    *,
    used: Collection[str],
    counts: Collection[str],
) -> np.ndarray:
    """Leave one row a key, unless they are to be added up. Gives the rows dropped.

    `used` are the fields that keys and values came from, and `counts` the columns of `values` that add up.
    """
    before = sieve.kept
    keys = keys[before]
    shared = keys.duplicated(keep=False)
    if not shared.any() and not _weekly_but_for_some(keys["date"]):
        return np.zeros(len(before), bool)
    taken = {table.fields[field] for field in used if field in table.fields}
    others = {f"column {at}": at for at in range(len(table.header)) if at not in taken}
    labels = table.read(others).loc[keys.index, list(others)] if others else keys[[]]
    values = values[before]

    def left() -> pd.Index:
        kept = keys[sieve.kept[before]]
        return kept.index[kept.duplicated(keep=False)]

    # What a row adds to the last value may well be what the row before it added.
    adding = settings.duplicates == "sum" or (settings.versions == "increments" and not settings.duplicates)
    if not adding and not settings.duplicates:
        whole_rows = pd.concat([keys, values.add_prefix("value of "), labels], axis=1)[shared]
        sieve.reject(sieve.rows(whole_rows.duplicated()), "repeated row")

    amounts = values[list(counts)].sum(axis=1, min_count=1)
    groups = keys.groupby(list(keys), observed=True, dropna=False).ngroup()
    for name, at in others.items():
        rows = keys.index[sieve.kept[before]]
        longer = subtotals.longer_periods(labels.loc[rows, name], keys.loc[rows, "date"], amounts[rows])
        if longer is not None:
            sieve.pass_over(sieve.rows(longer), f"that sum up longer periods, by {table.header[at]!r},")
    for name, at in others.items():
        rows = left()
        parts = subtotals.parts_of_named_totals(labels.loc[rows, name], groups[rows], amounts[rows])
        sieve.pass_over(sieve.rows(parts), f"that break a total down by {table.header[at]!r}")
    if len(rows := left()) and others:
        parts = subtotals.parts_of_sums(
            labels.loc[rows], groups[rows], keys.loc[rows, "region"], amounts[rows]
        )
        sieve.pass_over(sieve.rows(parts), "that add up to another row")

    if len(rows := left()) and settings.duplicates == "last":
        sieve.reject(sieve.rows(keys.loc[rows].duplicated(keep="last")), "replaced by a later row")
    elif len(rows) and not adding:
        clashing = rows[groups[rows] == groups[groups[rows].duplicated().idxmax()]]
        headers = {name: table.header[at] for name, at in others.items()}
        raise _clash(
            table, keys.loc[clashing], labels.loc[clashing].rename(columns=headers), amounts[clashing]
        )
    return before & ~sieve.kept


def _weekly_but_for_some(dates: pd.Series) -> bool:
    """The total of a month need not fall on a date that a week has."""
    weekdays = dates.drop_duplicates().dt.day_of_week.value_counts(normalize=True)
    return len(weekdays) > 1 and weekdays.iloc[0] > 0.5


def _clash(table: Table, keys: pd.DataFrame, labels: pd.DataFrame, amounts: pd.Series) -> UserError:
    """Propose only what can give the right numbers: never a sum of places, of versions, or with a total."""
    first, row = keys.index[:2]
    problem = f"{keys.at[row, 'region']!r} on {keys.at[row, 'date']:%Y-%m-%d} is also in row {first}"
    labels = labels.loc[:, ~labels.columns.duplicated()].astype(str)
    differing = [header for header in labels if labels[header].nunique() > 1]
    if not differing:
        return table.error(
            row,
            f'{problem}, with another count. Set duplicates = "last" if a later row corrects an earlier one, '
            'or duplicates = "sum" if each is a part of the count.',
        )
    # A label is likelier to be a word than a number.
    header = min(differing, key=lambda h: not np.isnan(parse_number(labels.at[first, h], ".")))
    problem += f", and the two differ in {', '.join(map(repr, differing))}."
    dated = [h for h in differing if all(parse_date(t, "dmy") or parse_date(t, "mdy") for t in labels[h])]
    if published := [h for h in dated if _PUBLICATION.search(squeeze(h)) and not table.has("as_of")]:
        return table.error(
            row,
            f"{problem} If that dates the snapshot, set columns = {{ as_of = {_toml(published[0])} }}; "
            'and if each row holds only what was added that day, versions = "increments" as well.',
        )
    has_total = len(amounts) > 2 and 0 < 2 * amounts.max() == amounts.sum()
    chosen = amounts.idxmax() if has_total else first
    choice = f"where = {{ {_toml(header)} = {_toml(labels.at[chosen, header])} }}"
    if has_total:
        return table.error(
            row, f"{problem} Row {chosen} is the sum of the others: set {choice} to read those."
        )
    parents = {table.header[table.fields[field]] for field in table.among("state", "province", "country")}
    if header in parents and not table.has("region"):
        return table.error(
            row, f"{problem} They are different places of one name. Set {choice}, or whichever is yours."
        )
    return table.error(
        row,
        f'{problem} Set {choice} to read only such rows, or duplicates = "sum" if they are separate parts '
        "of the region's count.",
    )


def _toml(text: str) -> str:
    return json.dumps(text.strip()[:100], ensure_ascii=False)
