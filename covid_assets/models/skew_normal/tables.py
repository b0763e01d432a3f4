"""The rows of `group_forecasts`, `peaks` and `weekday_effects`."""

import numpy as np
import pandas as pd

from covid_assets.models.interface import NOWCAST_DAYS, Known
from covid_assets.models.skew_normal.curves import Curves
from covid_assets.models.skew_normal.inputs import WEEKDAYS, Inputs

_BOUNDS = {"": 0.5, "_lower_95": 0.025, "_upper_95": 0.975}


def group_forecasts(
    known: Known, inputs: Inputs, expected: np.ndarray, predicted: np.ndarray
) -> pd.DataFrame:
    days = known.forecast_days
    earlier = known.deaths.loc[known.deaths.index < days[0], inputs.regions].sum().to_numpy()
    parts = []
    for index, group in enumerate(inputs.groups):
        own = inputs.group == index
        mean, daily = (
            expected[:, NOWCAST_DAYS:, own].sum(axis=2).mean(axis=0),
            predicted[..., own].sum(axis=2),
        )
        total = earlier[own].sum() + daily.cumsum(axis=1)
        lower, upper = np.quantile(total[:, NOWCAST_DAYS:], [0.025, 0.975], axis=0)
        columns = {
            "group": group,
            "date": days[NOWCAST_DAYS:],
            "horizon": np.arange(1, known.horizon_days + 1),
            "mean": mean,
            **_intervals(daily[:, NOWCAST_DAYS:]),
            "cumulative_mean": total[:, NOWCAST_DAYS - 1].mean() + mean.cumsum(),
            "cumulative_lower_95": lower,
            "cumulative_upper_95": upper,
            "regions_left_out": (known.regions["group"] == group).sum() - own.sum(),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def peaks(curves: Curves) -> pd.DataFrame:
    day, deaths = curves.peak()
    day, forecast_date = day.round(), curves.inputs.days[-1]
    columns = {"region": curves.inputs.regions, "probability_passed": (day <= 0).mean(axis=0)}
    for suffix, level in _BOUNDS.items():
        columns[f"peak_date{suffix}"] = forecast_date + pd.to_timedelta(
            np.quantile(day, level, axis=0).round(), "D"
        )
        columns[f"peak_deaths{suffix}"] = np.quantile(deaths, level, axis=0)
    return pd.DataFrame(columns)


def weekday_effects(groups: list[str], effects: np.ndarray) -> pd.DataFrame:
    """From draws [draw, weekday, group]."""
    keys = [(group, day, number) for group in groups for number, day in enumerate(WEEKDAYS)]
    draws = effects.mT.reshape(len(effects), -1)
    rows = pd.DataFrame(keys, columns=["group", "weekday", "weekday_number"])
    return rows.assign(mean=draws.mean(axis=0), **_intervals(draws))


def _intervals(draws: np.ndarray) -> dict[str, np.ndarray]:
    levels = {"median": 0.5}
    for width in (50, 90, 95):
        levels |= {f"lower_{width}": 0.5 - width / 200, f"upper_{width}": 0.5 + width / 200}
    return dict(zip(levels, np.quantile(draws, list(levels.values()), axis=0), strict=True))
