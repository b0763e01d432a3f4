"""Which region each row of a feed belongs to."""

import pandas as pd

from covid_assets.feeds import limits
from covid_assets.feeds.names import fold, is_missing, is_total, tidy
from covid_assets.feeds.regions import Lookup, Regions
from covid_assets.feeds.sieve import Sieve, blank
from covid_assets.feeds.table import Table, per_text

PLACE_FIELDS = ("region", "municipality", "municipality_code")
#: Where Brazilian files put people who live outside the state.
_ELSEWHERE = frozenset({"outros estados", "outros paises"})


def place_rows(
    table: Table, sieve: Sieve, regions: Regions | None, cells: pd.DataFrame | None = None
) -> pd.Series:
    """Each row's region, as a categorical. Rows with none are rejected.

    Where both the feed and the region table name municipalities, the table says which region they are in.
    """
    cells = sieve.cells if cells is None else cells
    fields = [field for field in PLACE_FIELDS if field in cells]
    sieve.reject_totals(*(field for field in fields if field in sieve.cells))
    if regions is None:
        found = _as_written(table, cells, fields[0])
    else:
        found = _by_municipality(cells, regions)
        unplaced = pd.Series(True, cells.index)
        if found is not None:
            unplaced = pd.concat([blank(cells[f]) for f in fields if f != "region"], axis=1).all(axis=1)
        by_name = match_regions(cells[fields[0]], regions)
        found = by_name if found is None else found.fillna(by_name.where(unplaced))
    sieve.reject(found.isna() & pd.concat([blank(cells[f]) for f in fields], axis=1).all(axis=1), "no region")
    sieve.reject(found.isna(), "unknown region")
    return found


def match_regions(column: pd.Series, regions: Regions) -> pd.Series:
    names = regions.table.index
    return per_text(column, Lookup(names, names), pd.CategoricalDtype(names))


def _by_municipality(cells: pd.DataFrame, regions: Regions) -> pd.Series | None:
    towns = regions.municipalities
    if towns is None:
        return None
    kind = pd.CategoricalDtype(regions.table.index)
    found = None
    if "municipality" in cells:
        found = per_text(cells["municipality"], Lookup(towns["municipality"], towns["region"]), kind)
    if "municipality_code" in cells and (towns["code"] != "").any():
        # IBGE's seventh digit is a check digit, which either side may lack.
        codes = {
            code[:6]: r for code, r in zip(towns["code"], towns["region"], strict=True) if len(code) == 7
        }
        codes |= {code: r for code, r in zip(towns["code"], towns["region"], strict=True) if code}

        def region_of(text: str) -> str | None:
            code = text.strip().removesuffix(".0")
            return codes.get(code) or (codes.get(code[:6]) if len(code) == 7 else None)

        by_code = per_text(cells["municipality_code"], region_of, kind)
        # A code from elsewhere outweighs the name, since names repeat across states.
        found = by_code if found is None else by_code.fillna(found.where(blank(cells["municipality_code"])))
    return found


def _as_written(table: Table, cells: pd.DataFrame, field: str) -> pd.Series:
    """With no region table, any name is a region, in the first of its spellings."""
    # NA is Namibia, unless the file also writes it for an unknown date.
    na_is_missing = any(
        "NA" in cells[f].cat.categories for f in ("date", "case_date", "death_date") if f in cells
    )
    spellings: dict[str, str] = {}
    for text in cells[field].cat.categories:
        named = not is_missing(text) or (fold(text) == "na" and not na_is_missing)
        if named and fold(text) not in _ELSEWHERE and not is_total(text):
            spellings.setdefault(fold(text), tidy(text))
            limits.enforce(table.name, len(spellings), limits.REGIONS, "regions")
    if "na" in spellings:
        table.notes.append("NA was read as the name of a region; a region table settles whether it is one.")
    kind = pd.CategoricalDtype(list(spellings.values()))
    return per_text(cells[field], lambda text: spellings.get(fold(text)), kind)
