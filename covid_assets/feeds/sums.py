"""A feed's rows for places that are sums of other places, such as `US` beside its states."""

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.names import fold, is_missing
from covid_assets.feeds.places import MUNICIPAL_FIELDS, UNPLACED, written_places
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve
from covid_assets.feeds.subtotals import area_totals, is_sum_of_the_rest, is_whole
from covid_assets.feeds.table import Table, per_text

#: A national count may include territories that have no rows.
_TOLERANCE = 0.05
#: With fewer distinct counts than this, a region may be the sum of the others by chance.
_TELLING_COUNTS = 8


def stated_sums(column: pd.Series, settings: FeedSettings, regions: Regions | None) -> np.ndarray:
    """The rows of places that the table of regions, or `total`, says to be sums."""
    names = {
        fold(name) for name in (*(regions.sums if regions else ()), settings.total) if isinstance(name, str)
    }
    return per_text(column, lambda text: fold(text) in names, bool).to_numpy()


def pass_over_sums(
    table: Table,
    sieve: Sieve,
    settings: FeedSettings,
    regions: Regions | None,
    keys: pd.DataFrame,
    places: pd.DataFrame,
    amounts: pd.Series,
) -> None:
    """`keys` has each row's `as_of, date, region, signal`, and `places` the cells that name its place."""
    unplaced = sieve.because(*UNPLACED)
    what = "that sum up other places"
    stated = np.logical_or.reduce([stated_sums(places[field], settings, regions) for field in places])
    sieve.pass_over(stated & (unplaced | (sieve.kept & bool(settings.total))), what, first=True)
    unplaced = sieve.because(*UNPLACED)
    dated = sieve.kept | unplaced
    towns = [field for field in MUNICIPAL_FIELDS if field in places]
    doubted = regions.maybe_total if regions and settings.total is None else None
    if not (towns or doubted or unplaced.any()):
        return
    groups = keys[dated].groupby(["as_of", "date", "signal"]).ngroup()
    amounts, places, region = amounts[dated], places[dated], keys.loc[dated, "region"]

    if towns and "region" in places:
        area = per_text(places["region"], fold, "str")
        nameless = [per_text(places[f], lambda t: is_missing(t) or is_whole(t), bool) for f in towns]
        candidates = pd.concat(nameless, axis=1).all(axis=1) | (
            per_text(places[towns[0]], fold, "str") == area
        )
        if candidates.any():
            sieve.pass_over(sieve.rows(area_totals(candidates, area, groups, amounts)), what, first=True)
    if doubted and amounts[region == doubted].nunique() >= _TELLING_COUNTS:
        if is_sum_of_the_rest((region == doubted).to_numpy(), groups, amounts, 0.01):
            raise UserError(
                f"{table.name}: the counts of {doubted!r} are the sum of the other regions', and so is its "
                f'population. In the study\'s [regions], set total = "{doubted}" to count them once, '
                "or total = false if it is a region like the others."
            )
    elif unplaced.any() and region.nunique() > 1 and settings.total is None:
        names = written_places(places).where(unplaced[dated])
        own = (names == amounts.groupby(names, observed=True).sum().idxmax()).to_numpy()
        # The other unknown places may be parts of it, or sums themselves.
        parts = (amounts, amounts.where(own | names.isna(), 0))
        if any(is_sum_of_the_rest(own, groups, some, _TOLERANCE) for some in parts):
            sieve.pass_over(sieve.rows(pd.Series(own, names.index)), what, first=True)
