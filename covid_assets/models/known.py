"""Views of `Known` that several models need, as [day, region] arrays on a calendar of their choice."""

import numpy as np
import pandas as pd

from covid_assets.models.interface import Known
from covid_assets.signals import MOBILITY_INDICATORS, spoken
from covid_assets.spans import report_totals, weekly_totals


def span_lengths(known: Known, signal: str) -> pd.DataFrame:
    """`Known.spans` of a signal, daily or not."""
    like = known.signals[signal] if signal in known.signals else known.indicators[signal]
    return _shaped_like(like, known.spans.get(signal))


def _shaped_like(like: pd.DataFrame, spans: pd.DataFrame | None) -> pd.DataFrame:
    if spans is None:
        return pd.DataFrame(1, like.index, like.columns)
    return spans.reindex(index=like.index, columns=like.columns, fill_value=1).astype(int)


def stated_spans(known: Known) -> pd.DataFrame:
    """The spans of `Known.as_published`, by which it is scored."""
    if known.unadjusted is None:
        return span_lengths(known, known.target)
    return _shaped_like(known.unadjusted, known.unadjusted_spans)


def not_daily(known: Known) -> dict[str, str]:
    """The regions that a model of days must leave out, since most of theirs lie in longer reports."""
    longer = (span_lengths(known, known.target) != 1).sum() > known.counts.count() / 2
    reason = f"its {spoken(known.target)} are not reported day by day, and this model needs them to be"
    return dict.fromkeys(longer.index[longer], reason)


def reports(known: Known, signal: str) -> pd.DataFrame:
    """The evidence on a count: each report's total on its last day, and NaN on every other."""
    return report_totals(known.signals[signal], span_lengths(known, signal))


def weekly_counts(known: Known, signal: str) -> pd.DataFrame:
    """By Saturday, the totals of the weeks that whole reports cover, and NaN for the rest."""
    return weekly_totals(known.signals[signal], span_lengths(known, signal))


def completeness(
    known: Known, signal: str, days: pd.DatetimeIndex, regions: list[str], *, lags: int | None = None
) -> np.ndarray:
    """The share of each day's final count that had been reported; 1 from `lags` days back, if given."""
    return _by_lag(known, signal, days, regions, "completeness", 1.0, lags)


def completeness_spread(known: Known, signal: str, days: pd.DatetimeIndex, regions: list[str]) -> np.ndarray:
    """The standard deviation of the log of `completeness`."""
    return _by_lag(known, signal, days, regions, "spread", 0.0, None)


def _by_lag(
    known: Known,
    signal: str,
    days: pd.DatetimeIndex,
    regions: list[str],
    column: str,
    default: float,
    lags: int | None,
) -> np.ndarray:
    rows, own = known.delays, known.delays["lag_days"].to_numpy(dtype=int)
    taken = (rows["signal"] == signal).to_numpy() & (own < (np.inf if lags is None else lags))
    published = np.datetime64(known.published.get(signal, known.forecast_date), "D")
    lag, own = (published - days.to_numpy(dtype="datetime64[D]")).astype(int), own[taken]
    codes, names = rows["region"].factorize()
    # The spare row is for lags that have none, and the spare column for regions that were not asked for.
    table = np.full((own.max(initial=0) + 2, len(regions) + 1), np.nan)
    table[own, pd.Index(regions).get_indexer(names)[codes[taken]]] = rows[column].to_numpy(dtype=float)[taken]
    return np.nan_to_num(table[np.where(lag < 0, -1, np.minimum(lag, len(table) - 1)), :-1], nan=default)


def smoothed_mobility(known: Known, days: pd.DatetimeIndex, regions: list[str]) -> np.ndarray:
    """Trailing 7-day means [day, region, indicator]: zero before the first known day, held after the last."""
    result = np.zeros((len(days), len(regions), len(MOBILITY_INDICATORS)))
    for index, region in enumerate(regions):
        raw = known.mobility.get(region)
        if raw is not None and len(raw):
            daily = raw.reindex(columns=list(MOBILITY_INDICATORS)).astype(float).asfreq("D")
            smooth = daily.rolling(7, min_periods=1).mean().ffill()
            result[:, index] = smooth.reindex(days, method="ffill").fillna(0)
    return result
