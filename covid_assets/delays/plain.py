"""Completeness as the papers' models take it: every revision of daily counts at face value, for 56 days.

Each count is compared with the last one seen for the same day, itself scaled up by its own completeness.
"""

import numpy as np
import pandas as pd

#: Counts this old are taken as final.
MAX_LAG_DAYS = 56
MIN_COMPLETENESS = 0.01

_HALF_LIFE_DAYS = 35
#: Reporting follows the working week, so snapshots of other weekdays than the latest count for less.
_OTHER_WEEKDAY_WEIGHT = 0.05
#: A region's own ratio gets half the weight once it rests on this many events.
_POOLING_EVENTS = 60
#: The spread assumed before the evidence, as a share of the correction, and its weight in snapshots.
_PRIOR_SPREAD, _PRIOR_SNAPSHOTS = 0.35, 1.0

#: Before any revision has been seen: the spread at lag 0, and how fast it falls.
_UNSEEN_SPREAD, _UNSEEN_HALF_LIFE_DAYS = 0.8, 3

_TYPES = {"region": "str", "signal": "str", "lag_days": "int64", "completeness": float, "spread": float}


def plain_delays(revisions: pd.DataFrame) -> pd.DataFrame:
    """Completeness by region, signal and lag, from rows of `as_of, date, region, signal, value`.

    `spread` is the standard deviation of log completeness from one snapshot to the next. Until a signal
    has a second snapshot it is taken as complete, with a wide spread on its last days.
    """
    if "days" in revisions:
        revisions = revisions[revisions["days"] == 1]
    tables = [
        _for_signal(rows).assign(signal=signal)
        for signal, rows in revisions.dropna(subset="value").groupby("signal")
    ]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=list(_TYPES))
    return table[list(_TYPES)].astype(_TYPES)


def _for_signal(rows: pd.DataFrame) -> pd.DataFrame:
    regions = sorted(rows["region"].unique())
    pairs = dict(iter(_pair_with_last_seen(rows, regions).groupby("lag")))
    completeness = np.ones((MAX_LAG_DAYS + 1, len(regions)))
    spread = _UNSEEN_SPREAD * 0.5 ** (np.arange(MAX_LAG_DAYS + 1) / _UNSEEN_HALF_LIFE_DAYS)
    for lag in range(MAX_LAG_DAYS - 1, -1, -1):
        if lag in pairs and pairs[lag]["last_value"].sum() > 0:
            completeness[lag], spread[lag] = _at_lag(pairs[lag], completeness)
        elif pairs:
            completeness[lag], spread[lag] = completeness[lag + 1], spread[lag + 1]
    return pd.DataFrame(
        {
            "region": np.repeat(regions, MAX_LAG_DAYS + 1),
            "lag_days": np.tile(np.arange(MAX_LAG_DAYS + 1), len(regions)),
            "completeness": completeness.T.ravel(),
            "spread": np.tile(spread, len(regions)),
        }
    )


def _pair_with_last_seen(rows: pd.DataFrame, regions: list[str]) -> pd.DataFrame:
    as_of, day = pd.to_datetime(rows["as_of"]), pd.to_datetime(rows["date"])
    table = pd.DataFrame(
        {
            "region": pd.Index(regions).get_indexer(rows["region"]),
            "date": day,
            "age": (as_of.max() - as_of).dt.days,
            "lag": (as_of - day).dt.days,
            "value": rows["value"].astype(float).clip(lower=0),
        }
    )
    table = table[table["lag"].between(0, MAX_LAG_DAYS)].sort_values(["lag", "date", "region"])
    last = table.groupby(["region", "date"])[["lag", "value"]].transform("last")
    table = table.assign(last_lag=last["lag"], last_value=last["value"])
    weight = 0.5 ** (table["age"] / _HALF_LIFE_DAYS) * np.where(table["age"] % 7, _OTHER_WEEKDAY_WEIGHT, 1)
    return table.assign(weight=weight)[table["last_lag"] > table["lag"]]


def _at_lag(pairs: pd.DataFrame, completeness: np.ndarray) -> tuple[np.ndarray, float]:
    """One lag's completeness by region, and its spread, given the completeness of every longer lag."""
    region, age = pairs["region"].to_numpy(), pairs["age"].to_numpy()
    weight = pairs["weight"].to_numpy() / pairs["weight"].max()
    seen = pairs["value"].to_numpy()
    final = pairs["last_value"].to_numpy() / completeness[pairs["last_lag"].to_numpy(), region]
    pooled = max(weight @ seen / (weight @ final), MIN_COMPLETENESS)

    size = completeness.shape[1]
    by_region = (np.bincount(region, weight * seen, size) + _POOLING_EVENTS * pooled) / (
        np.bincount(region, weight * final, size) + _POOLING_EVENTS
    )
    by_region = np.maximum(by_region, MIN_COMPLETENESS)

    # Snapshot-to-snapshot variation, less what counting noise alone would give.
    expected = np.bincount(age, by_region[region] * final)
    snapshot_weight = np.bincount(age, weight) / np.maximum(np.bincount(age), 1)
    excess = (np.bincount(age, seen) - expected) ** 2 - expected * max(1 - pooled, 0)
    evidence = snapshot_weight * expected / (expected + 5)
    prior = (_PRIOR_SPREAD * (1 - pooled)) ** 2
    variance = (evidence @ (excess / np.maximum(expected, 1) ** 2) + _PRIOR_SNAPSHOTS * prior) / (
        evidence.sum() + _PRIOR_SNAPSHOTS
    )
    return by_region, float(np.sqrt(np.clip(variance, prior / 4, 1)))
