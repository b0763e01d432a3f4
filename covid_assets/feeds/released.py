"""Helpers that a released program's own layout may call. Ours use `read_long`, which does more."""

import numpy as np
import pandas as pd

from covid_assets.feeds import long, repeats
from covid_assets.feeds.numbers import read_numbers
from covid_assets.feeds.places import PLACE_FIELDS
from covid_assets.feeds.series import KEY
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve
from covid_assets.feeds.table import Table
from covid_assets.feeds.values import not_counts

COUNT_FIELDS = ("cases", "deaths", "cumulative_cases", "cumulative_deaths")


def sift_counts(
    table: Table, sieve: Sieve, fields: list[str], keys: pd.DataFrame
) -> tuple[pd.DataFrame, np.ndarray]:
    """The counts, missing where a row is rejected, and which rows have a place and time."""
    placed = long.placed_rows(sieve, keys)
    values = read_numbers(table, sieve.cells, fields, whole=True)
    sieve.reject_numbers(values)
    sieve.reject(not_counts(values).any(axis=1), "not a count")
    values.loc[~sieve.kept] = np.nan
    return values, placed


def settle_repeats(
    table: Table,
    sieve: Sieve,
    settings: FeedSettings,
    keys: pd.DataFrame,
    values: pd.DataFrame,
    *,
    parts_add_up: bool = False,
) -> np.ndarray:
    if parts_add_up:
        keys = keys.join(sieve.cells[table.among(*PLACE_FIELDS)].add_prefix("written "))
    return repeats.settle_repeats(
        table, sieve, settings, keys, values, used=list(sieve.cells), counts=list(values)
    )


def add_up(keys: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    return long.add_up(keys[KEY].assign(value=values.round()))
