"""Which region each row of a feed belongs to."""

import json

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds import limits
from covid_assets.feeds.names import fold, is_missing, is_total, tidy
from covid_assets.feeds.regions import Lookup, Regions
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve, blank
from covid_assets.feeds.table import Table, per_text

MUNICIPAL_FIELDS = ("municipality", "municipality_code")
PLACE_FIELDS = ("region", *MUNICIPAL_FIELDS)
#: Any of these may name the region. Of those that fit equally well, the first does.
REGION_FIELDS = ("region", "code", "location_name", "abbreviation", "state", "province", "country", "county")
ALL_PLACE_FIELDS = (*REGION_FIELDS, *MUNICIPAL_FIELDS)
#: Why a row that is otherwise sound is rejected.
UNPLACED = ("no region", "unknown region")
#: Where Brazilian files put people who live outside the state.
_ELSEWHERE = frozenset({"outros estados", "outros paises"})


def place_field(
    table: Table, cells: pd.DataFrame, settings: FeedSettings, regions: Regions | None
) -> str | None:
    """The field that names the most regions. None if there is none, or municipalities serve instead."""
    if settings.region:
        if "region" in cells:
            header = table.header[table.fields["region"]]
            raise UserError(
                f"{table.name} names its regions in the column {header!r}, and `region` is for a file that "
                f"does not. To read one of them, set where = {{ {json.dumps(header)} = "
                f"{json.dumps(settings.region)} }} in its place."
            )
        return None
    fields = [field for field in REGION_FIELDS if field in cells]
    municipal = any(field in cells for field in MUNICIPAL_FIELDS)
    if "region" in cells and (municipal or "region" in settings.columns or len(fields) == 1):
        return "region"
    if regions is None or (municipal and regions.municipalities is not None):
        return None if municipal else next(iter(fields), None)
    fields += [field for field in MUNICIPAL_FIELDS if field in cells]
    best = max(fields, key=lambda field: match_regions(cells[field], regions).nunique(), default=None)
    return None if best == next((field for field in MUNICIPAL_FIELDS if field in cells), None) else best


def with_region(
    table: Table, cells: pd.DataFrame, field: str | None, settings: FeedSettings, regions: Regions | None
) -> pd.DataFrame:
    """The cells that `place_rows` needs, with `field` or the file's only region as `region`."""
    places = cells[[town for town in MUNICIPAL_FIELDS if town in cells]]
    if field:
        return places.assign(region=cells[field])
    if not settings.region and len(places.columns):
        parents = [parent for parent in ("state", "province") if parent in cells]
        return places.assign(parent=cells[parents[0]]) if parents else places
    name = settings.region or (regions.table.index[0] if regions and len(regions.table) == 1 else None)
    if name is None:
        raise UserError(
            f"{table.lacks('`region` column', 'region')} If the whole file is about one region, set "
            'region = "its name".'
        )
    if regions and regions.find(name) is None:
        raise UserError(f"{table.name}: `region` is {name!r}, which is not in the table of regions.")
    return places.assign(region=pd.Categorical.from_codes(np.zeros(len(cells), np.int8), [name]))


def place_rows(
    table: Table, sieve: Sieve, regions: Regions | None, cells: pd.DataFrame | None = None
) -> pd.Series:
    """Each row's region, as a categorical. Rows with none are rejected.

    Where both the feed and the region table name municipalities, the table says which region they are in.
    """
    cells = sieve.cells if cells is None else cells
    fields = [field for field in PLACE_FIELDS if field in cells]
    for field in fields:
        sieve.reject(per_text(cells[field], is_total, bool), "totals row")
    if regions is None:
        found = _as_written(table, cells[fields[0]], sieve.cells)
    else:
        found = _by_municipality(cells, regions)
        unplaced = pd.Series(True, cells.index)
        if found is not None:
            unplaced = pd.concat([blank(cells[f]) for f in fields if f != "region"], axis=1).all(axis=1)
        by_name = match_regions(cells[fields[0]], regions)
        found = by_name if found is None else found.fillna(by_name.where(unplaced))
    if "municipality" in cells and "municipality_code" not in cells and (regions or "region" not in cells):
        found = _namesakes_apart(table, cells, found, regions)
    sieve.reject(found.isna() & pd.concat([blank(cells[f]) for f in fields], axis=1).all(axis=1), "no region")
    sieve.reject(found.isna(), "unknown region")
    return found


def match_regions(column: pd.Series, regions: Regions) -> pd.Series:
    return per_text(column, regions.find, pd.CategoricalDtype(regions.table.index))


def written_places(cells: pd.DataFrame) -> pd.Series:
    """Each row's place as the file writes it: the smallest that it names."""
    names = pd.Series("", cells.index, "str")
    for field in ("region", "municipality_code", "municipality"):
        if field in cells:
            names = names.where(blank(cells[field]), per_text(cells[field], lambda t: tidy(t)[:200], "str"))
    return names.astype("category")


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
        codes |= {code.lstrip("0"): r for code, r in zip(towns["code"], towns["region"], strict=True) if code}

        def region_of(text: str) -> str | None:
            code = text.strip().removesuffix(".0").lstrip("0")
            return codes.get(code) or (codes.get(code[:6]) if len(code) == 7 else None)

        by_code = per_text(cells["municipality_code"], region_of, kind)
        # A code from elsewhere outweighs the name, since names repeat across states.
        found = by_code if found is None else by_code.fillna(found.where(blank(cells["municipality_code"])))
    return found


def _namesakes_apart(
    table: Table, cells: pd.DataFrame, found: pd.Series, regions: Regions | None
) -> pd.Series:
    """A municipality's name may stand for a place in several states: the state says which is meant."""
    towns = regions.municipalities if regions else None
    field = "parent" if "parent" in cells else "region"
    if field not in cells or (field == "region" and towns is None):
        return found
    town, parent = (per_text(cells[name], fold, "category") for name in ("municipality", field))
    named = ~blank(cells[field]) & ~blank(cells["municipality"])
    shared = named & (parent.where(named).groupby(town, observed=True).transform("nunique") > 1)
    if regions and towns is not None:
        stated = match_regions(cells[field], regions)
        if stated.notna().any():
            listed = pd.MultiIndex.from_arrays([towns["municipality"].map(fold), towns["region"]])
            fits = pd.Series(pd.MultiIndex.from_arrays([town, stated]).isin(listed), cells.index)
            # A file's own `region` may be out of date, so among known regions the table has the last word.
            doubtful = (
                named if field == "parent" else shared & fits.groupby(town, observed=True).transform("any")
            )
            doubtful &= (field == "parent") | stated.isna()
            return found.mask(doubtful & ~fits).mask(fits, stated)
    if (shared := shared & found.notna()).any() and (regions or field == "parent"):
        row = shared.idxmax()
        header = table.header[table.fields[table.among("region", "state", "province")[0]]]
        homes = cells.loc[shared & (town == town[row]), field].unique()
        raise table.error(
            row,
            f"there is a {tidy(cells.at[row, 'municipality'])!r} in {' and '.join(map(repr, homes[:5]))}. "
            f"Set where = {{ {json.dumps(header)} = {json.dumps(homes[0])} }}, or whichever is yours.",
        )
    return found


def _as_written(table: Table, column: pd.Series, cells: pd.DataFrame) -> pd.Series:
    """With no region table, any name is a region, in the first of its spellings."""
    # NA is Namibia, unless the file also writes it for an unknown date.
    na_is_missing = any(
        "NA" in cells[f].cat.categories for f in ("date", "case_date", "death_date") if f in cells
    )
    spellings: dict[str, str] = {}
    for text in column.cat.categories:
        named = not is_missing(text) or (fold(text) == "na" and not na_is_missing)
        if named and fold(text) not in _ELSEWHERE and not is_total(text):
            spellings.setdefault(fold(text), tidy(text))
            limits.enforce(table.name, len(spellings), limits.REGIONS, "regions")
    if "na" in spellings:
        table.notes.append("NA was read as the name of a region; a region table settles whether it is one.")
    kind = pd.CategoricalDtype(list(spellings.values()))
    return per_text(column, lambda text: spellings.get(fold(text)), kind)
