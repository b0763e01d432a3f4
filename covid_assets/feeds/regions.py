"""Region tables, plain or by municipality, and finding a feed's places in them."""

import math
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds import limits
from covid_assets.feeds.names import fold, is_missing, is_total, squeeze, tidy
from covid_assets.feeds.numbers import read_numbers
from covid_assets.feeds.settings import TableSettings
from covid_assets.feeds.sieve import blank
from covid_assets.feeds.table import Table, per_text
from covid_assets.feeds.text import OVERLONG

DEFAULT_GROUP = "all"
_LONGEST_NAME = 200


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


def read_regions(path: Path, *, name: str | None = None, settings: TableSettings | None = None) -> Regions:
    """Every row must be usable: a region that silently went missing would never be forecast."""
    table = Table(path, settings or TableSettings(), name)
    return regions_in(table)


def regions_in(table: Table) -> Regions:
    table.require("region", "population")
    labels = table.among("region", "group", "municipality", "municipality_code", "name", "location_name")
    amounts = table.among("population", "expected_deaths", "threshold")
    cells = table.read(labels + amounts, most_rows=10 * limits.REGIONS)
    rows = pd.DataFrame({label: per_text(cells[label], tidy, "str") for label in labels})
    rows["population"] = read_numbers(table, cells, ["population"], whole=True)["population"]
    for amount in ("expected_deaths", "threshold"):
        rows[amount] = read_numbers(table, cells, [amount])[amount] if table.has(amount) else math.nan
    rows = _without_summary(table, cells, rows)
    _validate(table, cells.loc[rows.index], rows)

    rows["group"] = (
        _one_spelling(rows["group"].replace("", DEFAULT_GROUP)) if "group" in rows else DEFAULT_GROUP
    )
    rows["population"] = rows["population"].round().astype("int64")
    municipalities = None
    if table.among("municipality", "municipality_code"):
        rows["region"] = _one_spelling(rows["region"])
        rows["code"] = rows.get("municipality_code", "")
        rows["municipality"] = rows.get("municipality", rows["code"])
        _refuse_repeats(table, rows["municipality"], rows["code"] + "/" + rows["region"])
        municipalities = rows[["municipality", "code", "region", "population"]].reset_index(drop=True)
    else:
        _refuse_repeats(table, rows["region"])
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
    return Regions(regions, municipalities, list(dict.fromkeys(table.notes)))


def _without_summary(table: Table, cells: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Drop a totals row, known by its sum, and footnotes, which follow a gap or read as a remark."""
    labels = rows.select_dtypes("str")
    called_total = labels.map(is_total).any(axis=1) | (labels == "").all(axis=1)
    is_sum = called_total & (rows["population"] == rows["population"][~called_total].sum())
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


def _one_spelling(names: pd.Series) -> pd.Series:
    return names.groupby(names.map(fold)).transform("first")


def _refuse_repeats(table: Table, names: pd.Series, within: pd.Series | str = "") -> None:
    repeated = (names.map(fold) + "/" + within).duplicated()
    if repeated.any():
        row = repeated.idxmax()
        raise table.error(row, f"{names[row]!r} is listed twice (letter case, spacing and accents aside).")


class Lookup:
    """Finds what a name stands for. Punctuation counts only where it tells two names apart, and a name
    that stands for two things finds neither."""

    def __init__(self, names: pd.Series | pd.Index, meanings: pd.Series | pd.Index) -> None:
        self._by_key: list[dict[str, object]] = []
        for key in (fold, squeeze):
            found: dict[str, object] = {}
            for name, meaning in zip(map(key, names), meanings, strict=True):
                found[name] = meaning if found.get(name, meaning) == meaning else None
            found.pop("", None)
            self._by_key.append(found)

    def __call__(self, text: str) -> object:
        folded, squeezed = self._by_key
        name = fold(text)
        if name in folded:
            return folded[name]
        # "N/A" is not the region NA, nor "A+" the region A.
        return squeezed.get(squeeze(text)) if len(squeeze(text)) > 3 else None
