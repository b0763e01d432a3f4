"""The measures of docs/benchmarks/skill.md, as the forecast hubs define them."""

from datetime import date

import numpy as np
import pandas as pd
from skill_backtest import MODELS, Backtest, Kept

Weeks = dict[date, dict[str, Kept]]

#: The hubs of admissions count these as horizons 0 to 3.
HORIZONS = 4
NOWCAST_LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
_TARGET = ["region", "week_ending", "horizon_weeks"]


def figures(test: Backtest, weeks: Weeks, reference: str) -> pd.DataFrame:
    """By model and peer. Relative WIS is the geometric mean of the regions' ratios, on shared targets."""
    daily, weekly = _truth(test)
    own = pd.concat([fit.weekly for week in weeks.values() for fit in week.values()])
    peers = test.project.snapshots.frame("FROM peer_forecasts WHERE region <> 'total' ORDER BY forecast_date")
    peers = peers.astype({"week_ending": own["week_ending"].dtype}).round({"quantile_level": 4})
    peers = peers.merge(own[["week_ending", "horizon_weeks"]].drop_duplicates())
    rows = pd.concat([own, peers]).query("horizon_weeks <= @HORIZONS")
    values = rows.groupby(["model", *_TARGET, "quantile_level"])["value"].last().unstack().dropna()
    scores = _scores(values, weekly)

    by_target = scores["wis"].unstack("model")
    shared = by_target.where(by_target[reference].notna(), axis=0)
    against = shared.notna().mul(by_target[reference], axis=0)
    ratios = shared.groupby("region").sum() / against.groupby("region").sum()
    table = scores.groupby("model").mean().assign(targets=by_target.count())
    table["relative_wis"] = np.exp(np.log(ratios).mean())
    return table.join(pd.DataFrame({name: _errors_of_means(weeks, name, daily, weekly) for name in MODELS}).T)


def nowcast_figures(test: Backtest, weeks: Weeks) -> pd.Series | None:
    """The ensemble's, on weeks whose every day had a count. None if no such count was ever revised."""
    found = {day: rows for day, week in weeks.items() if (rows := week["ensemble"].nowcast) is not None}
    rows = pd.concat(found, names=["forecast_date"]).dropna()
    weekly = _truth(test)[1]
    scores = _scores(rows.drop(columns="stood"), weekly)
    scores["wis"] = _scores(rows[NOWCAST_LEVELS], weekly)["wis"]
    scores["stood"] = (rows["stood"].reindex(scores.index) - scores["observed"]).abs()
    keys = scores.index.to_frame()
    last = scores[(pd.to_datetime(keys["forecast_date"]) - keys["week_ending"]).dt.days < 7]
    every = scores[["wis", "stood"]].mean().add_prefix("all_")
    return pd.concat([last.mean(), every]) if scores["stood"].any() else None


def _truth(test: Backtest) -> tuple[pd.DataFrame | None, pd.DataFrame]:
    """Daily counts, unless the target is reported by week, and weekly ones."""
    snapshots = test.project.snapshots
    counts = snapshots.truth(test.project.study.weeks.truth)
    if snapshots.rows("SELECT days FROM signals WHERE is_target") == [(7,)]:
        return None, counts.resample("W-SAT").sum(min_count=1)
    return counts, counts.resample("W-SAT").sum(min_count=7)


def _scores(values: pd.DataFrame, weekly: pd.DataFrame) -> pd.DataFrame:
    """From a column for each quantile level."""
    keys = pd.MultiIndex.from_frame(values.index.to_frame()[["week_ending", "region"]])
    observed = pd.Series(weekly.stack().reindex(keys).to_numpy(), values.index)
    miss = values.rsub(observed, axis=0)
    scores = {
        "observed": observed,
        "wis": 2 * (miss * (values.columns.to_numpy(float) - (miss < 0))).mean(axis=1),
    }
    for width, (low, high) in {50: (0.25, 0.75), 90: (0.05, 0.95)}.items():
        if low in values:
            scores[f"coverage_{width}"] = observed.between(values[low], values[high])
    return pd.DataFrame(scores).dropna()


def _errors_of_means(weeks: Weeks, model: str, daily: pd.DataFrame | None, weekly: pd.DataFrame) -> pd.Series:
    means = [week[model].means for week in weeks.values()]
    fourth = pd.concat([days.resample("W-SAT").sum().iloc[[HORIZONS - 1]] for days in means])
    observed = weekly.reindex_like(fourth).where(fourth.notna())
    found = {"lean": fourth.where(observed.notna()).sum(axis=None) / observed.sum(axis=None)}
    for window in (7, 30):
        squares = [] if daily is None else [(days - daily.reindex_like(days))[:window] ** 2 for days in means]
        errors = [np.sqrt(square.mean(skipna=False)) for square in squares]
        found[f"rmse{window}"] = pd.concat(errors).mean() if errors else np.nan
    return pd.Series(found)
