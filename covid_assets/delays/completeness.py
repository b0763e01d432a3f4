"""How complete a report is some days later, from the way earlier snapshots were revised.

This is a chain ladder for snapshots that come irregularly. Each count is compared with the same count in
the next snapshot, which is first scaled up by its own completeness; so lags are solved from longest to
shortest, and recent days can be used without making the feed look more complete than it is.
"""

import numpy as np
import pandas as pd

from covid_assets.delays.steps import Steps, steps_of

#: Counts this old are taken as final.
MAX_LAG_DAYS = 112
#: Snapshots older than this say little about how a feed is reported today.
HISTORY_DAYS = 120
MIN_COMPLETENESS = 0.01

#: Longer lags than this get rows only as far as some region is still being revised.
_LAGS_ALWAYS_GIVEN = 56
_HALF_LIFE_DAYS = 28
#: Daily reporting follows the working week, so snapshots of other weekdays than the latest count for less.
_OTHER_WEEKDAY_WEIGHT = 0.2
#: A region's own ratio at a lag gets half the weight once it rests on this many events.
_POOLING_EVENTS = 60
#: How much it is revised overall, beside the others, gets half the weight at this many late events.
_POOLING_LATE_EVENTS = 5
#: An indicator has no events, so each of its values weighs as much as this many.
_INDICATOR_EVENTS = 100
#: The spread assumed before the evidence, as a share of the correction, and its weight in snapshots.
_PRIOR_SPREAD, _PRIOR_SNAPSHOTS = 0.35, 1.0
#: The correlation between the surprises of one report's successive weeks.
_CORRELATION = 0.5

#: Before any revision has been seen: the spread at lag 0, and how fast it falls.
_UNSEEN_SPREAD, _UNSEEN_HALF_LIFE_DAYS = 0.8, 3
#: There is none if the last days have this share of what the trend leads one to expect.
_HOLDING_UP = 0.8

_TYPES = {"region": "str", "signal": "str", "lag_days": "int64", "completeness": float, "spread": float}


def reporting_delays(revisions: pd.DataFrame) -> pd.DataFrame:
    """Completeness by region, signal and lag, from rows of `as_of, date, region, signal, value` and `days`.

    Every day of a weekly report has that report's completeness, at the lag that it has in the latest
    snapshot. `spread` is the standard deviation of log completeness that neighbouring days share. Until a
    signal has a second snapshot it is taken as complete, with a wide spread on last days that tail off.
    """
    revisions = revisions.dropna(subset="value")
    revisions = revisions.assign(
        **{name: pd.to_datetime(revisions[name], cache=False) for name in ("as_of", "date")},
        days=revisions.get("days", 1),
    )
    tables = [
        _for_regions(rows[rows["region"].isin(alike.index)], alike.index, *rhythm).assign(signal=signal)
        for signal, rows in revisions.groupby("signal")
        for rhythm, alike in _rhythms(rows).groupby(["period", "first_lag"])
    ]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=list(_TYPES))
    return table[list(_TYPES)].astype(_TYPES)


def _rhythms(rows: pd.DataFrame) -> pd.DataFrame:
    """By region, the days that its latest reports usually cover, and the shortest lag that one could have."""
    latest = rows[rows["as_of"] == rows.groupby("region")["as_of"].transform("max")]
    by_region = latest.sort_values("date").groupby("region").tail(5).groupby("region")
    period = by_region["days"].quantile(0.5, interpolation="lower").astype(int)
    lag = (by_region["as_of"].max() - by_region["date"].max()).dt.days
    return pd.DataFrame({"period": period, "first_lag": lag % period})


def _for_regions(rows: pd.DataFrame, regions: pd.Index, period: int, first_lag: int) -> pd.DataFrame:
    if (rows["value"] % 1 != 0).any():
        usual = rows["value"].abs().groupby(rows["region"].to_numpy()).transform("mean")
        rows = rows.assign(value=(_INDICATOR_EVENTS * rows["value"] / usual).fillna(0))
    days = np.arange(MAX_LAG_DAYS + 1)
    lag = np.maximum(days - first_lag, 0) // period
    per_week = max(7 // period, 1)
    steps = steps_of(rows, regions, period, first_lag, lag[-1] + 1)
    if (steps.gap <= lag[-1]).any():
        steps = steps.without_restatements(2 * per_week).without_lumps(2 * per_week)
        weight = 0.5 ** (steps.age / _HALF_LIFE_DAYS)
        if period == 1:
            weight *= np.where(steps.age % 7, _OTHER_WEEKDAY_WEIGHT, 1)
        weight /= weight.max()
        completeness = _completeness(steps, weight)
        completeness, spread = completeness[lag], _spread(steps, weight, completeness, per_week)[lag]
    else:
        completeness = np.ones((len(days), len(regions)))
        spread = completeness * _UNSEEN_SPREAD * 0.5 ** (days / _UNSEEN_HALF_LIFE_DAYS)[:, None]
        if period > 1:
            spread = spread[np.minimum(first_lag + lag * period + period // 2, MAX_LAG_DAYS)]
        elif _holds_up(rows):
            spread *= 0
    given = days[np.abs(completeness - 1).max(axis=1) > 1e-3].max(initial=_LAGS_ALWAYS_GIVEN) + 1
    return pd.DataFrame(
        {
            "region": regions.repeat(given),
            "lag_days": np.tile(days[:given], len(regions)),
            "completeness": completeness[:given].T.ravel(),
            "spread": spread[:given].T.ravel(),
        }
    )


def _holds_up(rows: pd.DataFrame) -> bool:
    """Whether the last two days keep pace with the weeks before, as counts by date of report do."""
    daily = rows[rows["as_of"] == rows["as_of"].max()].groupby("date")["value"].sum().asfreq("D").to_numpy()
    if len(daily) < 21:
        return False
    last, week_before, earlier = daily[-2:].sum(), daily[-9:-7].sum(), daily[-21:-14].sum()
    due = week_before * daily[-14:-7].sum() / max(earlier, 1)
    return bool(last - np.sqrt(max(last, 0)) > _HOLDING_UP * due > 0)


def _completeness(steps: Steps, weight: np.ndarray) -> np.ndarray:
    """[lag, region]. A region leans on all regions' ladder, made as steep as its own revisions are large."""
    _, lags, size = steps.before.shape
    before, after = (weight[:, None, None] * values for values in (steps.before, steps.after))
    later = np.minimum(np.arange(lags)[:, None] + steps.gap[:, None], lags - 1)
    # The largest regions must not speak for all.
    voice = 1 / np.sqrt(after.sum(axis=(0, 1)) + 100)

    pooled = np.ones(lags)
    for lag in range(lags - 2, -1, -1):
        final = (after[:, lag] / pooled[later[:, lag]]).sum(axis=0) @ voice
        seen = before[:, lag].sum(axis=0) @ voice
        pooled[lag] = max(seen / final, MIN_COMPLETENESS) if final > 0 else pooled[lag + 1]

    ratio = pooled[:, None] / pooled[later]
    due, found = (np.abs(late).sum(axis=(0, 1)) for late in (after * (1 - ratio), after - before))
    steepness = np.minimum((found + _POOLING_LATE_EVENTS) / (due + _POOLING_LATE_EVENTS), 3)
    own, regions = np.ones((lags, size)), np.arange(size)
    for lag in range(lags - 2, -1, -1):
        then = own[later[:, lag], regions]
        usable = weight * (after[:, lag].sum(axis=1) > 0)
        if not usable.any():
            own[lag] = own[lag + 1]
            continue
        prior = usable @ (then * ratio[:, lag] ** steepness) / usable.sum()
        seen, final = before[:, lag].sum(axis=0), (after[:, lag] / then).sum(axis=0)
        own[lag] = np.maximum((seen + _POOLING_EVENTS * prior) / (final + _POOLING_EVENTS), MIN_COMPLETENESS)
    return own


def _spread(steps: Steps, weight: np.ndarray, completeness: np.ndarray, per_week: int) -> np.ndarray:
    """[lag, region]: how far whole weeks of lags strayed from the ladder, beyond counting noise."""
    lags, size = completeness.shape
    starts, week = np.arange(0, lags, per_week), np.arange(lags) // per_week
    later = np.minimum(np.arange(lags)[:, None] + steps.gap[:, None], lags - 1)
    due = steps.after * completeness / completeness[later, np.arange(size)]
    seen, due, after = (np.add.reduceat(part, starts, axis=1) for part in (steps.before, due, steps.after))
    surprise = np.log((seen + 0.5) / (due + 0.5)) ** 2 - np.abs(after - due) / ((after + 0.5) * (due + 0.5))
    evidence = weight[:, None, None] * due / (due + 20)

    by_week = np.add.reduceat(completeness, starts) / np.bincount(week)[:, None]
    growth = np.abs(np.diff(np.log(by_week), axis=0, append=0))
    prior = (_PRIOR_SPREAD * growth) ** 2
    variance = (evidence * surprise).sum(axis=0) + _PRIOR_SNAPSHOTS * prior
    variance = np.clip(variance / (evidence.sum(axis=0) + _PRIOR_SNAPSHOTS), prior / 2, 1)
    apart, together = (np.cumsum(part[::-1], axis=0)[::-1] for part in (variance, np.sqrt(variance)))
    weekly = np.sqrt((1 - _CORRELATION) * apart + _CORRELATION * together**2)

    # Within a week, the less complete days are the less certain.
    shape = np.abs(np.log(completeness)) + 0.02
    shape /= (np.add.reduceat(shape * completeness, starts) / np.add.reduceat(completeness, starts))[week]
    return np.minimum(weekly[week] * shape, 1)
