"""What reading a feed file yields, whatever its layout."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class FeedData:
    """Dates are datetime64 columns. A table that the layout does not hold is None.

    `rows_read == rows_accepted + len(rejected)`, counting the file's data rows.
    """

    layout: str
    rows_read: int
    rows_accepted: int
    #: `row, as_of, reason, detail`: the row's number in the file, and why it cannot be used.
    rejected: pd.DataFrame
    #: `as_of, date, region, signal, value, days, total`: counts and indicators, one row a key, each covering
    #: the `days` that end on `date`. NaN is a blank cell. `total` is the running total, if one was given.
    #: In an unrevised feed `as_of` is `date` plus `lag_days`.
    counts: pd.DataFrame | None = None
    #: Whether each `as_of` is a snapshot that restates the feed in full, or only the day a row became known.
    revised: bool = True
    #: `as_of, count, mean_days, cv`, plausible or not.
    onset_to_death: pd.DataFrame | None = None
    #: `as_of, date, region` and a column of fractions per mobility indicator.
    mobility: pd.DataFrame | None = None
    #: `model, forecast_date, region, week_ending, horizon_weeks, quantile_level, value`: other teams'
    #: weekly forecasts of the target. `forecast_date` is the day on which they were due.
    peer_forecasts: pd.DataFrame | None = None
    #: Rows about something else, such as other countries in Google's global report. Not in `rows_read`.
    rows_passed_over: int = 0
    #: What was assumed or changed in reading, in sentences for the user.
    notes: list[str] = field(default_factory=list)
    #: `as_of, date, region, signal, days, low, high`: counts given only as a range. They are NaN in `counts`.
    hidden: pd.DataFrame | None = None
    #: `as_of, date, place, signal, value`: the new counts of rows that were rejected for their region.
    unplaced: pd.DataFrame | None = None
    #: The signals of `counts` that are shares or levels.
    indicators: tuple[str, ...] = ()
    #: Of the signal that loses most, the share of its counts in rejected rows, repeats and totals aside.
    count_rejected_share: float | None = None
