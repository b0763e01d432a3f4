"""Rows that other rows already count: totals over sexes, ages, periods or areas.

`labels` are columns of text, and `amounts` a number for each row.
"""

import math
import re
from itertools import pairwise

import numpy as np
import pandas as pd

from covid_assets.feeds.names import fold
from covid_assets.feeds.table import per_text

_WHOLE = re.compile(
    r"(?:all|totals?|both|overall|combined|tod[oa]s|amb[oa]s|alle|(?:ins)?gesamt|tous|toutes|tutti|totale)"
    r"(?![a-z])(?!.*other).*|.* totals?|0+ ?\+"
)
_SHORT_PERIOD = re.compile(r"(?<![a-z])(?:days?|daily|dia|week(?:s|ly)?|semanal?|woche)(?![a-z])")
_LONG_PERIOD = re.compile(
    r"(?<![a-z])(?:month(?:s|ly)?|mes|monat|quarter(?:ly)?|year(?:s|ly)?|annual|ano|jahr|season|total|all"
    r"|overall|cumulative)(?![a-z])"
)
_BAND = re.compile(
    r"(?:(?P<under>under|<) ?)?(?P<first>\d{1,3}) ?(?:(?:-|–|to) ?(?P<last>\d{1,3}))?(?P<rest>\D*)"
)
_OPEN_ENDED = re.compile(r"\+|over|older|more|plus")
_MOST_PERIODS = 6
_NEARLY_ALL = 0.9


def is_whole(text: str) -> bool:
    """Whether a label reads as "All ages" and "Both sexes" do."""
    return bool(_WHOLE.fullmatch(fold(text)))


def longer_periods(column: pd.Series, dates: pd.Series, amounts: pd.Series) -> pd.Series:
    """In a column that says what period a row covers, the rows of all but the shortest."""
    if not 2 <= column.nunique() <= _MOST_PERIODS:
        return column.isin([])
    days = dates.groupby(column, observed=True).nunique()
    sums = amounts.groupby(column, observed=True).sum()
    finest = days.idxmax()
    amid = dates.groupby(column, observed=True).min() <= dates[column == finest].max()
    restating = amid & (3 * days <= days[finest]) & ((sums - sums[finest]).abs() < 0.03 * sums[finest])
    worded = bool(_SHORT_PERIOD.search(fold(finest)))
    longer = [
        level
        for level in days.index.drop(finest)
        if (worded and _LONG_PERIOD.search(fold(level))) or restating[level]
    ]
    return column.isin(longer if len(longer) == len(days) - 1 else [])


def parts_of_named_totals(column: pd.Series, groups: pd.Series, amounts: pd.Series) -> pd.Series:
    """The other rows of each group that has a row labelled as its whole."""
    whole = per_text(column, is_whole, bool)
    parts = ~whole & whole.groupby(groups).transform("any")
    compared = parts & (whole & amounts.notna()).groupby(groups).transform("any")
    largest_part = amounts[compared].groupby(column[compared], observed=True).sum().max()
    return parts & (not largest_part > amounts[whole].sum())


def parts_of_sums(
    labels: pd.DataFrame, groups: pd.Series, regions: pd.Series, amounts: pd.Series
) -> pd.Series:
    """The same where no label says so, but one row of each group is the sum of the rest, or of each
    breakdown among them, and that row always has the same labels."""
    nothing = pd.Series(False, labels.index)
    by_group = amounts.groupby(groups)
    largest, total = by_group.transform("max"), by_group.transform("sum", skipna=False)
    telling = total.notna() & ((amounts > 0).groupby(groups).transform("sum") >= 3)
    top = telling & (amounts == largest)
    if top.sum() < 2 or (top.sum() < 5 and largest[top].min() < 10):
        return nothing
    ratio = (total / largest - 1)[top]
    breakdowns = round(ratio.median())
    fits = (ratio - breakdowns).abs() <= (0.01 if breakdowns == 1 else 1e-9)
    if breakdowns < 1 or fits.mean() < _NEARLY_ALL or top.groupby(groups).sum().max() > 1:
        return nothing
    is_sum = pd.Series(True, labels.index)
    for name in labels:
        codes = labels[name].cat.codes
        commonest = codes[top].groupby(regions[top], observed=True).agg(lambda own: own.mode()[0])
        usual = pd.Series(commonest.reindex(regions).to_numpy(float), codes.index).fillna(
            codes[top].mode()[0]
        )
        if (codes == usual)[top].mean() >= _NEARLY_ALL:
            is_sum &= codes == usual
    return ~is_sum & (is_sum.groupby(groups).transform("sum") == 1)


def parse_band(text: str) -> tuple[float, float] | None:
    """The first age of a band such as "5-17 years", and the first after it."""
    if not (match := _BAND.fullmatch(fold(text))):
        return None
    if match["under"]:
        return 0, int(match["first"])
    if match["last"]:
        return (
            (int(match["first"]), int(match["last"]) + 1)
            if int(match["first"]) <= int(match["last"])
            else None
        )
    return (int(match["first"]), math.inf) if _OPEN_ENDED.search(match["rest"]) else None


def _tiling(bands: set[tuple[float, float]]) -> set[tuple[float, float]] | None:
    """The fewest bands that cover all the ages once. All of them if none overlap, None if no choice does."""
    # "10-20" beside "20-30" is a way to write bands, not an overlap.
    if all(one[1] - 1 <= other[0] < other[1] - 1 for one, other in pairwise(sorted(bands))):
        return bands
    paths: dict[float, set[tuple[float, float]]] = {min(bands)[0]: set()}
    for first, after in sorted(bands):
        if first in paths and (after not in paths or len(paths[first]) + 1 < len(paths[after])):
            paths[after] = paths[first] | {(first, after)}
    return paths.get(max(after for _, after in bands))


def bands_within_others(column: pd.Series, groups: pd.Series) -> pd.Series | None:
    """The rows of age bands that other bands of their group cover. None if they overlap beyond mending."""
    spare = pd.Series(False, column.index)
    bands = {text: band for text in column.unique() if (band := parse_band(text))}
    if _tiling(every := set(bands.values())) == every:
        return spare
    banded = column[column.isin(bands)].astype(str)
    sets = groups[banded.index].map(banded.groupby(groups).agg(frozenset))
    for texts in sets.unique():
        if (chosen := _tiling({bands[text] for text in texts})) is None:
            return None
        unwanted = banded.isin([text for text in texts if bands[text] not in chosen])
        spare[banded.index[unwanted & sets.map(texts.__eq__)]] = True
    return spare


def area_totals(candidates: pd.Series, areas: pd.Series, groups: pd.Series, amounts: pd.Series) -> pd.Series:
    """The candidates, rows that name only an area, in the areas where they are the sum of their group.

    Elsewhere such a row holds what could not be placed more exactly, or a country's mainland.
    """
    sides = {"own": amounts.where(candidates, 0), "rest": amounts.where(~candidates, 0), "parts": ~candidates}
    sums = pd.DataFrame(sides | {"whole": candidates}).groupby([areas, groups], observed=True).sum()
    sums = sums[(sums["whole"] > 0) & (sums["parts"] > 0) & (sums["own"] + sums["rest"] > 0)]
    fits = (sums["own"] - sums["rest"]).abs() <= 0.02 * sums["own"]
    by_area = pd.DataFrame({"fits": fits, "own": sums["own"]}).groupby(level=0, observed=True)
    enough = by_area["own"].sum() >= 5
    summed = enough & (by_area["fits"].mean() >= _NEARLY_ALL)
    # Where that is the file's way, it holds for an area with next to no counts as well.
    if summed.any() and summed[enough].all():
        summed |= by_area["fits"].all()
    has_parts = (~candidates).groupby([areas, groups], observed=True).transform("any")
    return candidates & areas.isin(summed.index[summed]) & has_parts.to_numpy(bool, na_value=False)


def is_sum_of_the_rest(own: np.ndarray, groups: pd.Series, amounts: pd.Series, tolerance: float) -> bool:
    """Whether the rows of one place are, date after date, the sum of all the others."""
    mine = amounts[own].groupby(groups[own]).sum(min_count=1)
    rest = amounts[~own].groupby(groups[~own]).sum(min_count=1).reindex(mine.index)
    compared = mine + rest > 0
    fits = (mine - rest).abs() <= tolerance * mine
    return bool(compared.any() and mine[compared].sum() >= 10 and fits[compared].mean() >= _NEARLY_ALL)
