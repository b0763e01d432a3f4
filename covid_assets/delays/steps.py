"""How counts changed from each snapshot to the next, as arrays of [step, lag, region]."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

#: A step may change a region's counts this many times as much as its median step before it is a lump.
_LUMP = 3.0
#: With fewer steps than this, a region's habit cannot be told from an exception.
_STEPS_TO_TELL = 3
#: The least change in the log of old counts that can be a restatement.
_RESTATED = 0.05


@dataclass(frozen=True)
class Steps:
    """A lag is counted in reports: days for a daily series, weeks for a weekly one."""

    #: A report's value in one snapshot and in the region's next; both 0 where either lacks it.
    before: np.ndarray
    after: np.ndarray
    #: [step, region]: how many lags later the next snapshot came.
    gap: np.ndarray
    #: [step]: how many days before the latest snapshot the step began.
    age: np.ndarray

    def without_restatements(self, recent: int) -> "Steps":
        """Without changes that moved old counts about as much as the `recent` ones, as no delay does."""
        new, old = (
            np.log((self.after[:, lags].sum(axis=1) + 20) / (self.before[:, lags].sum(axis=1) + 20))
            for lags in (slice(recent), slice(recent, None))
        )
        restated = (np.abs(old) > _RESTATED) & (np.abs(new) < 1.5 * np.abs(old))
        return replace(self, before=np.where(restated[:, None], self.after, self.before))

    def without_lumps(self, recent: int) -> "Steps":
        """With changes that are far beyond the region's habit cut down to it: they will not come again.

        Changes are measured against the counts of the `recent` shortest lags, and of older ones a little.
        """
        change = np.abs(self.after - self.before).sum(axis=1)
        size = self.after[:, :recent].sum(axis=1) + 0.1 * self.after[:, recent:].sum(axis=1)
        relative = pd.DataFrame(change / np.where(size > 0, size, np.nan))
        # Of two middle steps the quieter counts, so that a region must be revised more often than not.
        habit = np.nan_to_num(relative.quantile(0.5, interpolation="lower").to_numpy())
        allowed = _LUMP * habit * size + 2
        kept = np.where(relative.count() < _STEPS_TO_TELL, 1, np.minimum(allowed / np.maximum(change, 1), 1))
        return replace(self, before=self.after - (self.after - self.before) * kept[:, None])


def steps_of(rows: pd.DataFrame, regions: pd.Index, period: int, first_lag: int, lags: int) -> Steps:
    """From rows of `as_of, date, region, value, days`, whose reports usually cover `period` days.

    Lag k is `first_lag + k * period` days; a snapshot that came a little early or late takes the nearest.
    """
    as_of, day = (rows[name].to_numpy("datetime64[D]").astype(np.int64) for name in ("as_of", "date"))
    lag = np.maximum((as_of - day - first_lag + period // 2) // period, 0)
    snapshot, dates = pd.factorize(as_of, sort=True)
    codes, names = rows["region"].factorize()
    region, value = regions.get_indexer(names)[codes], rows["value"].to_numpy(float).clip(min=0)
    order = np.lexsort([snapshot, day, region])
    order = order[((lag < lags) & (as_of >= day))[order]]
    at, lag, region, day, value, days = (
        column[order] for column in (snapshot, lag, region, day, value, rows["days"].to_numpy())
    )

    same = (np.diff(region) == 0) & (np.diff(day) == 0) & (np.diff(days) == 0) & (np.diff(lag) > 0)
    first = np.flatnonzero(same)
    gap = np.full((len(dates) - 1, len(regions)), lags)
    np.minimum.at(gap, (at[first], region[first]), lag[first + 1] - lag[first])
    first = first[lag[first + 1] - lag[first] == gap[at[first], region[first]]]
    before, after = np.zeros((2, len(dates) - 1, lags, len(regions)))
    cells = at[first], lag[first], region[first]
    before[cells], after[cells] = value[first], value[first + 1]
    return Steps(before, after, gap, dates[-1] - dates[:-1])
