"""Rows of a long table that share a date and region: copies, subtotals and their parts, or a clash."""

import json
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds import subtotals
from covid_assets.feeds.dates import parse_date
from covid_assets.feeds.names import squeeze, tidy
from covid_assets.feeds.numbers import parse_number
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve
from covid_assets.feeds.table import Table, per_text

_PUBLICATION = re.compile(r"publi|report|releas|version|issue|updat|snapshot|stand|extract|download")
#: A column with more distinct texts than this is a measure, not a way to break counts down.
_MOST_LEVELS = 200
_MOST_BREAKDOWNS = 8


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
    labels = labels.assign(**{name: per_text(labels[name], tidy, "category") for name in others})
    values = values[before]

    # What a row adds to the last value may well be what the row before it added.
    adding = settings.duplicates == "sum" or (settings.versions == "increments" and not settings.duplicates)
    if not adding and not settings.duplicates:
        whole_rows = pd.concat([keys, values.add_prefix("value of "), labels], axis=1)[shared]
        sieve.reject(sieve.rows(whole_rows.duplicated()), "repeated row")
    rows = keys[["date", "region"]].assign(
        group=keys.groupby(list(keys), observed=True, dropna=False).ngroup(),
        amount=values[list(counts)].sum(axis=1, min_count=1),
    )
    headers = {name: table.header[at] for name, at in others.items()}
    _count_once(table, sieve, rows, labels, headers, adding=adding)

    rows = _sharing(sieve, rows)
    if settings.duplicates == "last":
        sieve.reject(sieve.rows(rows["group"].duplicated(keep="last")), "replaced by a later row")
    elif len(rows) and not adding:
        rows = rows[rows["group"] == rows.at[rows["group"].duplicated().idxmax(), "group"]]
        raise _clash(table, rows, labels.loc[rows.index].rename(columns=headers))
    return before & ~sieve.kept


def _kept(sieve: Sieve, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.index.isin(sieve.cells.index[sieve.kept])]


def _sharing(sieve: Sieve, rows: pd.DataFrame) -> pd.DataFrame:
    kept = _kept(sieve, rows)
    return kept[kept["group"].duplicated(keep=False)]


def _count_once(
    table: Table,
    sieve: Sieve,
    every: pd.DataFrame,
    labels: pd.DataFrame,
    headers: dict[str, str],
    *,
    adding: bool,
) -> None:
    """Pass over what other rows count as well. A total is kept before its parts, which may be hidden."""
    for name, header in headers.items():
        rows = _kept(sieve, every)
        longer = subtotals.longer_periods(labels.loc[rows.index, name], rows["date"], rows["amount"])
        sieve.pass_over(sieve.rows(longer), f"that sum up longer periods, by {header!r},")
    for name, header in headers.items():
        rows = _sharing(sieve, every)
        parts = subtotals.parts_of_named_totals(labels.loc[rows.index, name], rows["group"], rows["amount"])
        sieve.pass_over(sieve.rows(parts), f"that break a total down by {header!r}")
    if len(rows := _sharing(sieve, every)) and headers:
        parts = subtotals.parts_of_sums(labels.loc[rows.index], rows["group"], rows["region"], rows["amount"])
        sieve.pass_over(sieve.rows(parts), "that add up to another row")

    breakdowns = [name for name in headers if 1 < labels[name].nunique() <= _MOST_LEVELS]
    for name in breakdowns if len(breakdowns) <= _MOST_BREAKDOWNS else []:
        if len(rows := _sharing(sieve, every)) and len(breakdowns) > 1:
            own = labels.loc[rows.index]
            alike = own.groupby(
                [rows["group"], *(b for b in breakdowns if b != name)], observed=True
            ).ngroup()
            parts = subtotals.parts_of_sums(own[[name]], alike, rows["region"], rows["amount"])
            sieve.pass_over(sieve.rows(parts), f"that break a total down by {headers[name]!r}")
        if len(rows := _sharing(sieve, every)) and adding:
            spare = subtotals.bands_within_others(labels.loc[rows.index, name], rows["group"])
            if spare is None:
                raise UserError(
                    f"{table.name}: the bands of {headers[name]!r} overlap, so their sum would count some "
                    "people twice. List in `where` those that do not."
                )
            sieve.pass_over(sieve.rows(spare), f"of bands of {headers[name]!r} that lie within others")


def _weekly_but_for_some(dates: pd.Series) -> bool:
    """The total of a month need not fall on a date that a week has."""
    weekdays = dates.drop_duplicates().dt.day_of_week.value_counts(normalize=True)
    return len(weekdays) > 1 and weekdays.iloc[0] > 0.5


def _clash(table: Table, rows: pd.DataFrame, labels: pd.DataFrame) -> UserError:
    """Propose only what can give the right numbers: never a sum of places, of versions, or with a total."""
    (first, row), amounts = rows.index[:2], rows["amount"]
    problem = f"{rows.at[row, 'region']!r} on {rows.at[row, 'date']:%Y-%m-%d} is also in row {first}"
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
