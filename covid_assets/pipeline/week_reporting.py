"""Handing one forecast date's counts to the reporting layer, with what else had been published about them."""

from datetime import date

import numpy as np
import pandas as pd

from covid_assets.models.interface import Adjustment
from covid_assets.pipeline.week_counts import Counts
from covid_assets.reporting import Published, mend, mend_indicator
from covid_assets.store.snapshots import Snapshots
from covid_assets.study import Study

_HIDDEN = """
    SELECT signal, date, region, arg_max(low, as_of) AS low, arg_max(high, as_of) AS high
    FROM hidden_counts WHERE as_of <= $day GROUP BY ALL ORDER BY ALL"""
_UNPLACED = """
    SELECT signal, date, place, arg_max(value, as_of) AS value
    FROM unplaced_counts WHERE as_of <= $day GROUP BY ALL ORDER BY ALL"""


def mend_counts(
    study: Study,
    snapshots: Snapshots,
    day: date,
    counts: Counts,
    revisions: pd.DataFrame,
    delays: pd.DataFrame,
) -> tuple[Counts, list[Adjustment]]:
    """The mended counts, which are `counts` itself if nothing changed, and the findings."""
    hidden, unplaced = (snapshots.frame(query, day=day) for query in (_HIDDEN, _UNPLACED))
    mended, findings, changed = Counts({}, {}, counts.as_of), [], False
    for signal, values in counts.values.items():
        if signal in study.indicators:
            result = mend_indicator(Published(signal, values, counts.spans[signal], is_target=False))
        else:
            seen = revisions[revisions["signal"] == signal].groupby("region")["as_of"].nunique()
            own = delays[(delays["signal"] == signal) & delays["region"].isin(seen.index[seen > 1])]
            published = Published(
                signal,
                values,
                counts.spans[signal],
                is_target=signal == study.target,
                completeness=_completeness(own, values, counts.as_of[signal]),
                hidden=hidden[hidden["signal"] == signal],
                unplaced=unplaced[unplaced["signal"] == signal],
                lone_snapshot=bool(seen.max() == 1),
            )
            result = mend(published)
        mended.values[signal], mended.spans[signal] = result.counts, result.spans
        findings += result.adjustments
        changed |= result.counts is not values
    return mended if changed else counts, findings


def _completeness(delays: pd.DataFrame, like: pd.DataFrame, as_of: pd.Series) -> pd.DataFrame | None:
    """By day and region; NaN in the regions that have no rows in `delays`."""
    if delays.empty:
        return None
    by_lag = delays.pivot(index="lag_days", columns="region", values="completeness")
    by_lag = by_lag.reindex(range(by_lag.index.max() + 2)).fillna(1).reindex(columns=like.columns)
    published = as_of.fillna(like.index[-1]).to_numpy(dtype="datetime64[D]")
    lags = (published - like.index.to_numpy(dtype="datetime64[D]")[:, None]).astype(int)
    shares = np.take_along_axis(by_lag.to_numpy(), lags.clip(0, len(by_lag) - 1), axis=0)
    return pd.DataFrame(shares, like.index, like.columns)
