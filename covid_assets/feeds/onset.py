"""Summaries of the days from onset to death: one row a snapshot."""

import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.dates import DATE_TYPE, read_dates
from covid_assets.feeds.numbers import read_numbers
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve, result
from covid_assets.feeds.table import Table
from covid_assets.feeds.timing import snapshot_date

_FIELDS = ["count", "mean_days", "cv"]


def read_onset_to_death(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    """Whether a summary is plausible is for its users to judge: every readable one is passed on."""
    sieve = Sieve(table.read([*table.among("as_of"), *_FIELDS]))
    summaries = read_numbers(table, sieve.cells, _FIELDS)
    if table.has("as_of"):
        as_of = read_dates(table, sieve.cells, ["as_of"])["as_of"]
        sieve.reject_dates("as_of", as_of, settings.earliest_date, "as_of")
    elif published := snapshot_date(table, settings):
        as_of = pd.Series(pd.Timestamp(published), summaries.index, DATE_TYPE)
    else:
        raise UserError(
            f"{table.name} does not say when it was published. Put the date in its name, or set `as_of`."
        )
    sieve.reject(summaries.isna().any(axis=1), "not a number")
    summaries.insert(0, "as_of", as_of)
    sieve.reject(summaries.duplicated(), "repeated row")
    summaries = summaries[sieve.kept]
    if (clashes := summaries["as_of"].duplicated()).any():
        raise table.error(clashes.idxmax(), "an earlier row gives another summary for the same date.")
    summaries = summaries.assign(count=summaries["count"].clip(0, 1e10).round().astype("int64"))
    return result(
        table,
        "onset_to_death",
        len(as_of),
        sieve.rejected(as_of),
        onset_to_death=summaries.reset_index(drop=True),
    )
