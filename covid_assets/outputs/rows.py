"""Summarising draws as rows. Regions and `total` both come through here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from covid_assets.models.interface import NOWCAST_DAYS, Estimate, Forecast, Known

#: The forecast hubs' 23 levels.
QUANTILE_LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
WINDOW_DAYS = (7, 30)
SATURDAY = 5

_INTERVALS = {
    "median": 0.5,
    "lower_50": 0.25,
    "upper_50": 0.75,
    "lower_90": 0.05,
    "upper_90": 0.95,
    "lower_95": 0.025,
    "upper_95": 0.975,
}


@dataclass(frozen=True)
class Draws:
    """A forecast, with the counts that it continues. Its days are the nowcast's, then the horizon's."""

    forecast_date: date
    regions: list[str]
    expected: np.ndarray
    predicted: np.ndarray
    #: [nowcast day, region]: the counts as known, NaN where missing.
    reported: np.ndarray
    #: [region]: the deaths known before the nowcast days.
    earlier: np.ndarray
    estimates: Mapping[str, Estimate]

    @classmethod
    def of(cls, known: Known, forecast: Forecast) -> "Draws":
        regions, recent = list(forecast.regions), known.forecast_days[:NOWCAST_DAYS]
        deaths = known.deaths[regions]
        return cls(
            known.forecast_date,
            regions,
            np.asarray(forecast.expected, dtype=float),
            np.asarray(forecast.predicted, dtype=float),
            deaths.reindex(recent).to_numpy(dtype=float),
            deaths[deaths.index < recent[0]].sum().to_numpy(dtype=float),
            forecast.estimates,
        )

    @property
    def horizons(self) -> np.ndarray:
        return np.arange(1, self.expected.shape[1] - NOWCAST_DAYS + 1)

    def dates(self, days_ahead: np.ndarray) -> np.ndarray:
        return np.datetime64(self.forecast_date, "s") + days_ahead.astype("timedelta64[D]")

    @property
    def future(self) -> dict[str, np.ndarray]:
        return {"date": self.dates(self.horizons), "horizon": self.horizons}


def summarise(draws: Draws, model: str, *, converged: bool, regions_left_out: int) -> dict[str, pd.DataFrame]:
    """The rows of every table that is made from draws."""
    tables = {
        "forecasts": _daily_means(draws),
        "forecast_quantiles": _quantile_rows(draws.regions, draws.future, draws.predicted[:, NOWCAST_DAYS:]),
        "weekly_forecast_quantiles": _weekly_quantiles(draws),
        "forecast_windows": _windows(draws),
        "cumulative_scenarios": _cumulative(draws),
        "nowcasts": _nowcasts(draws),
        "estimates": _estimates(draws),
    }
    flags = {"converged": converged, "regions_left_out": regions_left_out}
    return {name: keyed(rows.assign(**flags), model, draws.forecast_date) for name, rows in tables.items()}


def keyed(rows: pd.DataFrame, model: str, forecast_date: date) -> pd.DataFrame:
    """The rows with `model` and `forecast_date` as their first columns."""
    key = {"model": model, "forecast_date": pd.Timestamp(forecast_date)}
    return rows.assign(**key)[[*key, *(name for name in rows.columns if name not in key)]]


def quantiles(draws: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """`np.quantile` over the first axis. One sort of contiguous rows is several times faster."""
    ordered = np.moveaxis(draws, 0, -1).astype(float, order="C")
    ordered.sort()
    position = np.asarray(levels) * (len(draws) - 1)
    below, above = ordered[..., np.floor(position).astype(int)], ordered[..., np.ceil(position).astype(int)]
    return np.moveaxis(below + (above - below) * (position % 1), -1, 0)


def _intervals(draws: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(_INTERVALS, quantiles(draws, list(_INTERVALS.values())), strict=True))


def _rows(regions: list[str], steps: Mapping[str, np.ndarray], **values: np.ndarray) -> pd.DataFrame:
    """A row for each region and step, from columns by [step] and values by [step, region]."""
    length = len(next(iter(steps.values())))
    return pd.DataFrame(
        {
            "region": pd.Index(regions, dtype="str").repeat(length),
            **{name: np.tile(column, len(regions)) for name, column in steps.items()},
            **{name: grid.T.ravel() for name, grid in values.items()},
        }
    )


def _quantile_rows(regions: list[str], steps: Mapping[str, np.ndarray], draws: np.ndarray) -> pd.DataFrame:
    count, levels = draws.shape[1], len(QUANTILE_LEVELS)
    columns = {name: np.repeat(column, levels) for name, column in steps.items()}
    columns["quantile_level"] = np.tile(QUANTILE_LEVELS, count)
    values = quantiles(draws, QUANTILE_LEVELS).swapaxes(0, 1).reshape(count * levels, len(regions))
    return _rows(regions, columns, value=values)


def _daily_means(draws: Draws) -> pd.DataFrame:
    expected = draws.expected[:, NOWCAST_DAYS:]
    lower, upper = quantiles(expected, (0.025, 0.975))
    mean = expected.mean(axis=0)
    return _rows(draws.regions, draws.future, mean=mean, expected_lower=lower, expected_upper=upper)


def _weekly_quantiles(draws: Draws) -> pd.DataFrame:
    first_saturday = (SATURDAY - draws.forecast_date.weekday() - 1) % 7 + 1
    saturdays = draws.horizons[first_saturday - 1 :: 7]
    days = NOWCAST_DAYS - 1 + saturdays[:, None] - np.arange(7)
    steps = {"week_ending": draws.dates(saturdays), "horizon_weeks": np.arange(1, len(saturdays) + 1)}
    return _quantile_rows(draws.regions, steps, draws.predicted[:, days].sum(axis=2).clip(min=0))


def _windows(draws: Draws) -> pd.DataFrame:
    lengths = draws.horizons[np.isin(draws.horizons, WINDOW_DAYS)]
    expected = draws.expected[:, NOWCAST_DAYS:].cumsum(axis=1)[:, lengths - 1]
    predicted = draws.predicted[:, NOWCAST_DAYS:].cumsum(axis=1)[:, lengths - 1]
    before = draws.expected[:, NOWCAST_DAYS - 7 : NOWCAST_DAYS].mean(axis=1, keepdims=True)
    after = expected / lengths[:, None]
    rising = np.where(np.isclose(after, before), 0.5, after > before)
    return _rows(
        draws.regions,
        {"window_days": lengths, "last_date": draws.dates(lengths)},
        mean=expected.mean(axis=0),
        **_intervals(predicted),
        probability_rising=rising.mean(axis=0),
    )


def _cumulative(draws: Draws) -> pd.DataFrame:
    so_far = draws.earlier + draws.predicted[:, :NOWCAST_DAYS].sum(axis=1, keepdims=True)
    expected = so_far.mean(axis=0) + draws.expected[:, NOWCAST_DAYS:].cumsum(axis=1)
    low, high = quantiles(expected, (0.025, 0.975))
    lower, upper = quantiles(so_far + draws.predicted[:, NOWCAST_DAYS:].cumsum(axis=1), (0.025, 0.975))
    middle = expected.mean(axis=0)
    return _rows(
        draws.regions, draws.future, low=low, middle=middle, high=high, lower_95=lower, upper_95=upper
    )


def _nowcasts(draws: Draws) -> pd.DataFrame:
    days_back, final = np.arange(NOWCAST_DAYS)[::-1], draws.predicted[:, :NOWCAST_DAYS]
    steps = {"date": draws.dates(-days_back), "days_back": days_back}
    return _rows(draws.regions, steps, reported=draws.reported, mean=final.mean(axis=0), **_intervals(final))


def _estimates(draws: Draws) -> pd.DataFrame:
    parts = [
        _rows(
            draws.regions,
            {"date": estimate.days.to_numpy(), "quantity": np.full(len(estimate.days), quantity)},
            mean=estimate.draws.mean(axis=0, dtype=float),
            **_intervals(estimate.draws),
        ).dropna(subset="mean")
        for quantity, estimate in draws.estimates.items()
    ]
    if not parts:
        return pd.DataFrame(columns=["region", "date", "quantity", "mean", *_INTERVALS])
    return pd.concat(parts, ignore_index=True)
