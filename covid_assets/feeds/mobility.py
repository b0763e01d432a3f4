"""Google's Community Mobility Reports, from one area's rows to the global file."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from covid_assets.errors import UserError
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.names import fold, is_missing, tidy
from covid_assets.feeds.numbers import read_numbers
from covid_assets.feeds.regions import Lookup, Regions
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve, result
from covid_assets.feeds.table import Table, per_text
from covid_assets.feeds.timing import time_rows
from covid_assets.signals import MOBILITY_INDICATORS

_CODE, _ISO = "country_region_code", "iso_3166_2_code"
_LEVELS = ["province", "county", "metro_area", _ISO]
_TITLES = re.compile(r"^(?:state|province|region|canton) of | (?:county|province|region|municipality)$")
#: The key of the area's own series. No region is called this.
_AREA = ""


def read_mobility(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    """A region takes its own series, else its municipalities' weighted by population, else the area's."""
    cells, places, area, passed_over = _read_area(table, settings.area, regions)
    sieve = Sieve(cells)
    timing = time_rows(table, sieve, settings, lagged=settings.lag_days > 0)
    series = _name_series(sieve, places, area, regions)
    values = read_numbers(table, cells, MOBILITY_INDICATORS) / 100
    sieve.reject_numbers(values)
    sieve.reject((values < -1).any(axis=1), "fall of more than 100%")

    rows = values.assign(as_of=timing.as_of, date=timing.date, series=series)
    sieve.reject(rows.duplicated(), "repeated row")
    key = ["as_of", "date", "series"]
    clashes = cells.index.isin(rows[sieve.kept].loc[lambda kept: kept.duplicated(key, keep=False)].index)
    sieve.reject(clashes, "rows of one place and date differ")
    mobility = _by_region(table, rows[sieve.kept].set_index(key), area, regions)
    return result(
        table,
        "mobility",
        len(cells),
        sieve.rejected(timing.as_of, cells[table.among(_CODE, *_LEVELS, "date")]),
        mobility=mobility,
        revised=timing.revised,
        passed_over={"of other places": passed_over},
    )


def sole_area(table: Table) -> str | None:
    """The area of a report that covers just one: a subdivision's code, or else the country's."""
    seen: set[tuple[str, ...]] = set()
    fields = table.among(_CODE, "province", _ISO)

    def collect(batch: pa.Table) -> pa.Table:
        for place in batch.group_by(fields).aggregate([]).to_pylist():
            code = place[_CODE].strip().upper()
            if len(code) == 2:
                seen.add((code, _label(place.get("province", "")), _label(place.get(_ISO, "")).upper()))
        return batch.slice(0, 0)

    table.require(_CODE)
    table.read(fields, each_batch=collect)
    countries, provinces, codes = ({place[at] for place in seen} for at in range(3))
    if len(countries) != 1:
        return None
    codes.discard("")
    return codes.pop() if len(codes) == 1 and len({fold(p) for p in provinces}) == 1 else countries.pop()


def _label(text: str) -> str:
    return "" if is_missing(text) else tidy(text)


def _read_area(
    table: Table, stated: str | None, regions: Regions | None
) -> tuple[pd.DataFrame, pd.DataFrame, str | None, int]:
    """The area's cells, their places' names, the area, and how many rows lay outside it.

    A report on several countries needs no area if the regions are countries.
    """
    fields = [_CODE, *table.among("country", *_LEVELS, "as_of"), "date", *MOBILITY_INDICATORS]
    area = stated.strip().upper() if stated else sole_area(table)
    if area is None and regions is None:
        raise UserError(f'{table.name} covers several countries. Set `area`, such as "BE" or "BR-SC".')
    total = 0

    def keep(batch: pa.Table) -> pa.Table:
        nonlocal total
        total += batch.num_rows
        if area is None:
            for level in table.among("province", "metro_area"):
                batch = batch.filter(pc.is_in(batch[level], pa.array(["", "NA"])))
            return batch
        codes = pc.utf8_upper(pc.utf8_trim_whitespace(batch[_CODE]))
        return batch.filter(pc.equal(codes, area.partition("-")[0]))

    cells = table.read(fields, each_batch=keep)
    places = pd.DataFrame(
        {f: per_text(cells[f], _label, "category") if f in cells else "" for f in ["country", *_LEVELS]},
        index=cells.index,
    ).astype("category")
    inside = pd.Series(True, cells.index)
    if area is None:
        assert regions is not None
        find = regions.find
        places["region"] = per_text(cells[_CODE], find).fillna(per_text(places["country"], find))
        inside = places["region"].notna()
    elif "-" in area:
        province = per_text(places["province"], fold, "category")
        inside = province.isin(province[per_text(places[_ISO], str.upper) == area].unique())
    if not inside.any():
        what = f"the area {area!r}" if area else "any of the regions"
        raise UserError(f'{table.name} has no rows for {what}. Set `area` to a code such as "BE" or "BR-SC".')
    return cells[inside], places[inside], area, total - int(inside.sum())


def _name_series(sieve: Sieve, places: pd.DataFrame, area: str | None, regions: Regions | None) -> pd.Series:
    """Whose series each row is: the area's, a region's, or a municipality's (its position, after a tab)."""
    if area is None:
        return places["region"]
    has = places[_LEVELS] != ""
    sieve.reject(has["metro_area"], "metropolitan area")
    coded = has[_ISO].groupby(places["province"], observed=True).transform("any")
    sieve.reject(has["province"] & ~has["county"] & ~has[_ISO] & coded, "place has no name")
    top = ~has["county"] & (has["province"] if "-" in area else ~has["province"])
    name = (
        places["county"]
        .astype("str")
        .where(has["county"], places["province"].astype("str"))
        .astype("category")
    )
    if regions is None:
        series = name.astype(object)
    else:
        series = _find(name, regions.find)
        series = series.fillna(_find(places[_ISO], regions.find))
        if (towns := regions.municipalities) is not None:
            town = _find(name, Lookup(towns["municipality"], "\t" + towns.index.astype("str")))
            series = series.mask(has["county"], town)
    series = series.mask(top, _AREA)

    # A province outranks a county of its name. Two counties of one name cannot be told apart.
    sieve.reject(has["county"] & series.isin(series[~has["county"]].dropna().unique()), "unknown region")
    homes = places["province"].cat.codes.where(sieve.kept).groupby(series).transform("nunique")
    sieve.reject(homes > 1, "name repeats within the area")
    sieve.reject(series.isna(), "unknown region")
    return series


def _find(names: pd.Series, lookup: Callable[[str], object]) -> pd.Series:
    return per_text(names, lambda name: lookup(name) or lookup(_TITLES.sub("", fold(name)))).astype(object)


def _by_region(table: Table, rows: pd.DataFrame, area: str | None, regions: Regions | None) -> pd.DataFrame:
    days = rows.index.droplevel("series").unique().sort_values()
    own = {key: part.droplevel("series").reindex(days).to_numpy() for key, part in rows.groupby("series")}
    fallback = own.get(_AREA, np.full((len(days), len(MOBILITY_INDICATORS)), np.nan))

    def filled(key: str, gaps: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(own[key]), gaps, own[key]) if key in own else gaps

    if regions is None:
        by_region = {key or str(area): values for key, values in own.items()}
    else:
        by_region = dict.fromkeys(regions.table.index, fallback)
        local = set(own)
        if regions.municipalities is not None:
            for region, towns in regions.municipalities.groupby("region"):
                keys = [f"\t{position}" for position in towns.index]
                if any(key in own for key in keys):
                    local.add(region)
                    by_region[region] = _weighted(
                        [filled(key, fallback) for key in keys], towns["population"]
                    )
        by_region = {region: filled(region, gaps) for region, gaps in by_region.items()}
        if borrowed := len(set(by_region) - local):
            fate = f"take the series of {area}" if _AREA in own else "have no mobility"
            table.notes.append(
                f"{borrowed} of {len(by_region)} regions have no rows of their own and {fate}."
            )
    frames = [
        pd.DataFrame(values, days, list(MOBILITY_INDICATORS))
        .dropna(how="all")
        .assign(region=region)
        .reset_index()
        for region, values in by_region.items()
    ]
    columns = ["as_of", "date", "region", *MOBILITY_INDICATORS]
    mobility = pd.concat(frames) if frames else pd.DataFrame(columns=columns)
    return mobility[columns].sort_values(columns[:3], ignore_index=True)


def _weighted(series: list[np.ndarray], populations: pd.Series) -> np.ndarray:
    stacked = np.ma.masked_invalid(np.stack(series))
    return np.ma.filled(np.ma.average(stacked, axis=0, weights=populations.to_numpy(float)), np.nan)
