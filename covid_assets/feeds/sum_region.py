"""Rows of a table of regions that are sums of other rows, and would count their people twice."""

import re

import pandas as pd

from covid_assets.feeds.names import fold, is_total, squeeze

_WHOLE = re.compile(
    r"(?:all|total|overall|national|nation(?:wide)?|country(?:wide)?|state ?wide|whole|nacional|gesamt)"
    r"(?![a-z])(?!.*(?:other|capital)).*|.* \(?total\)?|0+"
)
#: Territories and census years make a nation's population differ from the sum of its parts by this much.
_TOLERANCE = 0.05


def sum_of_the_rest(rows: pd.DataFrame) -> tuple[int | None, bool]:
    """The row whose population is about that of all the others, and whether that is beyond chance.

    A real region may hold half the people, so the fewer the regions, the more its name has to tell.
    """
    if len(rows) < 3:
        return None, False
    row = rows["population"].idxmax()
    own, others = rows.at[row, "population"], rows.drop(index=row)
    off = abs(others["population"].sum() / own - 1)
    if off > _TOLERANCE:
        return None, False
    code, codes = fold(rows.at[row, "region"]), others["region"].map(fold)
    labels = [fold(rows.at[row, name]) for name in ("region", "name", "location_name") if name in rows]
    stands_out = (
        any(_WHOLE.fullmatch(label) or is_total(label) for label in labels)
        or (not code.isdigit() and codes.str.isdigit().all())
        or (codes.str.startswith(code.rstrip("0")).all() and len(code.rstrip("0")) > 1)
    )
    unrounded = len(str(int(own)).rstrip("0")) >= 5
    by_size = (unrounded and off <= (1e-4 if len(others) < 4 else 0.003)) or (
        len(others) >= 10 and off <= 0.015
    )
    return int(row), bool(stands_out or by_size)


def sums_of_groups(rows: pd.DataFrame) -> pd.Series:
    """The rows that bear a group's name and the population of its other members."""
    name, group = rows["region"].map(squeeze), rows["group"].map(squeeze)
    members = rows["population"][name != group].groupby(group)
    off = (name.map(members.sum()) / rows["population"] - 1).abs()
    return (name.map(members.size()) >= 2) & (off <= _TOLERANCE)
