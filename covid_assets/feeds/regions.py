"""Region tables, plain or by municipality, and finding a feed's places in them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds import limits
from covid_assets.feeds.names import fold, is_missing, is_total, plain_code, squeeze, tidy
from covid_assets.feeds.numbers import read_numbers
from covid_assets.feeds.settings import TableSettings
from covid_assets.feeds.sieve import blank
from covid_assets.feeds.sum_region import sum_of_the_rest, sums_of_groups
from covid_assets.feeds.table import Table, per_text
from covid_assets.feeds.text import OVERLONG

DEFAULT_GROUP = "all"
_LONGEST_NAME = 200
_NAMES = ("region", "name", "location_name", "abbreviation")
_SCALES = {
    10**6: re.compile(r"million|milho|\bmio\b"),
    1000: re.compile(r"thousand|\b(?:1[,. ]?)?000s?\b|\bmil\b"),
}
_UNIT = re.compile(
    r"[(\[#].*|(?:in |number of |no\.? of )?(?:persons?|people|inhabitants|residents|pessoas"
    r"|hab(?:itantes)?\.?|einwohner|personen|number|count|n|no\.?|units?|integer|int|numeric"
    r"|thousands?|millions?|x? ?1?[,']?000s)"
)
_STRAY_MARKS = " .,;:*!?'\"`´^_~†“”"


@dataclass(frozen=True)
class Regions:
    #: Indexed by `region`, with `population`, `group`, `name` (the code if it has none), and
    #: `expected_deaths` and `threshold` (NaN where not given).
    table: pd.DataFrame
    #: `municipality, code, region, population`, where the file lists municipalities. `code` may be empty.
    municipalities: pd.DataFrame | None = None
    #: What was assumed or set aside in reading, in sentences for the user.
    notes: list[str] = field(default_factory=list)
    #: The code of a row that was the sum of the others, such as `US`. It is not in `table`.
    total_code: str | None = None
    #: Every name of that row, and of rows that were the sums of groups.
    sums: tuple[str, ...] = ()
    #: Those of `sums` that are names of the whole.
    total_names: tuple[str, ...] = ()
    #: A region in `table` with about the population of all the others, which may be chance.
    maybe_total: str | None = None
    #: Abbreviation -> region.
    abbreviations: dict[str, str] = field(default_factory=dict)

    @cached_property
    def _lookups(self) -> list["Lookup"]:
        codes = self.table.index
        return [
            Lookup(codes, codes),
            Lookup(self.table.get("name", codes), codes),
            Lookup(list(self.abbreviations), list(self.abbreviations.values())),
        ]

    def find(self, text: str) -> object:
        """The region with this code, else this name, else this abbreviation; or None."""
        return next((found for lookup in self._lookups if (found := lookup(text)) is not None), None)


def read_regions(path: Path, *, name: str | None = None, settings: TableSettings | None = None) -> Regions:
    """Every row must be usable: a region that silently went missing would never be forecast."""
    table = Table(path, settings or TableSettings(), name)
    return regions_in(table)


def regions_in(table: Table) -> Regions:
    if not table.has("region") and (fields := table.among("code", "state", "name", "location_name")):
        table.fields["region"] = table.fields[fields[0]]
    table.require("region", "population")
    labels = table.among("region", "group", "municipality", "municipality_code", *_NAMES[1:])
    amounts = table.among("population", "expected_deaths", "threshold")
    cells = table.read(labels + amounts, most_rows=10 * limits.REGIONS)
    cells, scale = _without_units(table, cells)
    rows = pd.DataFrame({label: per_text(cells[label], tidy, "str") for label in labels})
    rows["population"] = read_numbers(table, cells, ["population"], whole=scale == 1)["population"] * scale
    for amount in ("expected_deaths", "threshold"):
        rows[amount] = read_numbers(table, cells, [amount])[amount] if table.has(amount) else math.nan
    rows = _without_summary(table, cells, rows)
    _validate(table, cells.loc[rows.index], rows)

    groups = rows.get("group", pd.Series("", rows.index, "str"))
    rows["group"] = _one_spelling(table, groups.replace("", DEFAULT_GROUP))
    rows["population"] = rows["population"].round().astype("int64")
    municipalities = None
    sums: dict[str, Any] = {}
    if table.among("municipality", "municipality_code"):
        rows["region"] = _one_spelling(table, rows["region"])
        rows["code"] = rows.get("municipality_code", "")
        rows["municipality"] = rows.get("municipality", rows["code"])
        _refuse_repeats(table, rows["municipality"], rows["code"] + "/" + rows["region"])
        municipalities = rows[["municipality", "code", "region", "population"]].reset_index(drop=True)
    else:
        _refuse_repeats(table, rows["region"])
        rows, sums = _without_sums(table, rows)
        if "abbreviation" in rows:
            sums["abbreviations"] = dict(zip(rows["abbreviation"], rows["region"], strict=True))
    by_region = rows.groupby("region", sort=False)
    if (split := by_region["group"].nunique() > 1).any():
        raise UserError(f"{table.name}: the region {split.idxmax()!r} is in more than one group.")
    regions = by_region.agg(population=("population", "sum"), group=("group", "first"))
    regions["expected_deaths"] = by_region["expected_deaths"].sum(skipna=False)
    shown = [] if municipalities is not None else table.among("name", "location_name")
    names = by_region[shown[0]].first() if shown else regions.index.to_series()
    regions["name"] = names.mask(names.map(is_missing), regions.index.to_series())
    regions["threshold"] = by_region["threshold"].first()
    limits.enforce(table.name, len(regions), limits.REGIONS, "regions")
    return Regions(regions, municipalities, list(dict.fromkeys(table.notes)), **sums)


def _without_units(table: Table, cells: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Without a first row that gives units; and the unit of population that it or the header gives."""
    said = fold(table.header[table.fields["population"]])
    first = fold(cells["population"].iloc[0])
    nameless = is_missing(first) and not cells["region"].iloc[0].strip(" -–—")
    if len(cells) > 1 and (nameless or _UNIT.fullmatch(first)):
        table.notes.append(f"Row {cells.index[0]} was set aside as a row of units.")
        cells, said = cells.iloc[1:], f"{said} {first}"
    scale = next((scale for scale, words in _SCALES.items() if words.search(said.replace("_", " "))), 1)
    if scale > 1:
        table.notes.append(f"Populations were multiplied by {scale:,}, as their heading says.")
    return cells, scale


def _without_sums(table: Table, rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The rows that are regions, and the fields of `Regions` that tell of the others."""

    def names(some: Any) -> tuple[str, ...]:
        return tuple(
            filter(None, rows.loc[some, [name for name in _NAMES if name in rows]].to_numpy().ravel())
        )

    stated, of_groups = table.settings.total, sums_of_groups(rows)
    row, certain = sum_of_the_rest(rows[~of_groups]) if stated is None else (None, False)
    if isinstance(stated, str):
        named = rows.index[rows["region"].map(fold) == fold(stated)]
        if named.empty or len(rows) == 1:
            raise UserError(f"{table.name} has no region {stated!r} beside others, which `total` names.")
        row, certain = named[0], True
    whole = [row] if certain else []
    dropped = [*whole, *rows.index[of_groups & (stated is not False)]]
    for at in dropped:
        what = "the others: it is counted once, as `total`" if at in whole else "its group, and was set aside"
        table.notes.append(f"{rows.at[at, 'region']!r} is the sum of {what}.")
    code = None if row is None else rows.at[row, "region"]
    if code and not certain:
        table.notes.append(f"{code!r} has about as many people as the others together; see `total`.")
    found = {"total_code" if certain else "maybe_total": code}
    return rows.drop(index=dropped), found | {"sums": names(dropped), "total_names": names(whole)}


def _without_summary(table: Table, cells: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Drop a totals row, known by its sum, and footnotes, which follow a gap or read as a remark."""
    labels = rows.select_dtypes("str")
    called_total = labels.map(is_total).any(axis=1) | (labels == "").all(axis=1)
    is_sum = called_total & ((rows["population"][~called_total].sum() / rows["population"] - 1).abs() < 0.05)
    is_sum &= rows["population"].count() > 2
    last = rows["population"].last_valid_index() or math.inf
    remark = labels.map(lambda text: ":" in text or text.startswith(("*", "#"))).any(axis=1)
    after_gap = (
        (rows.index.to_series().diff() > 1)[rows.index > last].cummax().reindex(rows.index, fill_value=False)
    )
    footnote = (rows.index > last) & blank(cells["population"]) & (remark | after_gap | called_total)
    for row in rows.index[is_sum | footnote]:
        table.notes.append(f"Row {row} was set aside as a {'totals row' if is_sum[row] else 'footnote'}.")
    return rows[~(is_sum | footnote)].copy()


def _validate(table: Table, cells: pd.DataFrame, rows: pd.DataFrame) -> None:
    for row, name in rows["region"].items():
        if cells.at[row, OVERLONG]:
            raise table.error(
                row, "it has more fields than the header. Put quotes around a cell with commas."
            )
        if not name:
            raise table.error(row, "the region has no name.")
        if is_total(name):
            raise table.error(
                row, f"a region cannot be called {name!r}: `total` is the sum of all regions. Rename it."
            )
        if len(name) > _LONGEST_NAME or any(unicodedata.category(c) == "Cc" for c in name):
            raise table.error(
                row,
                f"a region's name may have {_LONGEST_NAME} characters at most, and no control characters.",
            )
        if not 1 <= rows.at[row, "population"] < 1e10:
            population = cells.at[row, "population"]
            raise table.error(row, f"the population of {name!r} is {population!r}, not a number of people.")
    for amount, usable in (
        ("expected_deaths", rows["expected_deaths"] > 0),
        ("threshold", rows["threshold"] >= 0),
    ):
        if amount in cells and (wrong := ~usable & ~blank(cells[amount])).any():
            value = cells.at[wrong.idxmax(), amount]
            raise table.error(wrong.idxmax(), f"{amount} is {value!r}, not a positive number.")


def _one_spelling(table: Table, names: pd.Series) -> pd.Series:
    """Names that differ only by a stray mark are one, spelt as the first that has none."""
    bare = names.str.strip(_STRAY_MARKS)
    keys = bare.map(lambda name: squeeze(name) if len(name) > 3 and squeeze(name).isalpha() else fold(name))
    spelt = (
        names.where(names == bare)
        .groupby(keys)
        .transform("first")
        .fillna(names.groupby(keys).transform("first"))
    )
    for written, meant in dict(zip(names, spelt, strict=True)).items():
        if fold(written) != fold(meant):
            table.notes.append(f"{written!r} was taken for {meant!r}.")
    return spelt


def _refuse_repeats(table: Table, names: pd.Series, within: pd.Series | str = "") -> None:
    repeated = (names.map(fold) + "/" + within).duplicated()
    if repeated.any():
        row = repeated.idxmax()
        raise table.error(row, f"{names[row]!r} is listed twice (letter case, spacing and accents aside).")


class Lookup:
    """Finds what a name stands for. Punctuation and a code's leading zeros count only where they tell two
    names apart, and a name that stands for two things finds neither."""

    def __init__(self, names: Iterable[str], meanings: Iterable[object]) -> None:
        self._by_key: list[dict[str, object]] = []
        for key in (fold, plain_code, squeeze):
            found: dict[str, object] = {}
            for name, meaning in zip(map(key, names), meanings, strict=True):
                found[name] = meaning if found.get(name, meaning) == meaning else None
            found.pop("", None)
            self._by_key.append(found)

    def __call__(self, text: str) -> object:
        folded, numbered, squeezed = self._by_key
        name = fold(text)
        if name in folded:
            return folded[name]
        if plain_code(text) in numbered:
            return numbered[plain_code(text)]
        # "N/A" is not the region NA, nor "A+" the region A.
        return squeezed.get(squeeze(text)) if len(squeeze(text)) > 3 else None
