"""Summarising draws as rows. Regions and `total` both come through here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from covid_assets.models.interface import NOWCAST_DAYS, NOWCAST_WEEKS, Estimate, Forecast, Known
from covid_assets.models.known import stated_spans
from covid_assets.signals import QUANTILE_LEVELS as QUANTILE_LEVELS
from covid_assets.spans import weekly_totals

WINDOW_DAYS = (7, 30)
SATURDAY = 5
_BLOCK_REGIONS = 64
#: Enough for the weeks that are nowcast, and for any report that reaches into them.
_RECENT_DAYS = 7 * (NOWCAST_WEEKS + 3)

_INTERVALS = {
    "median": 0.5,
    "lower_50": 0.25,
    "upper_50": 0.75,
    "lower_90": 0.05,
    "upper_90": 0.95,
    "lower_95": 0.025,
    "upper_95": 0.975,
}


_Columns = dict[str, np.ndarray | pa.Array]


@dataclass(frozen=True)
class Draws:
    """A forecast, with the counts that it continues. Its days are the nowcast's, then the horizon's."""

    forecast_date: date
    regions: list[str]
    expected: np.ndarray
    predicted: np.ndarray
    #: [nowcast day, region]: the counts as known, NaN where missing.
    reported: np.ndarray
    #: [region]: the count known before the nowcast days.
    earlier: np.ndarray
    estimates: Mapping[str, Estimate]
    #: [draw, week, region] and [week, region]: the weeks that are nowcast, finally and as known, or NaN.
    weekly_nowcast: np.ndarray | None = None
    weekly_reported: np.ndarray | None = None
    #: [region], NaN where there is none.
    thresholds: np.ndarray | None = None

    @classmethod
    def of(cls, known: Known, forecast: Forecast, block: slice = slice(None)) -> "Draws":
        """Of all the forecast's regions, or of a block of them."""
        regions, recent = list(forecast.regions)[block], known.forecast_days[:NOWCAST_DAYS]
        published, spans = known.as_published, stated_spans(known)
        columns = published.columns.get_indexer(regions)
        earlier = np.nansum(published.to_numpy(dtype=float)[published.index < recent[0]][:, columns], axis=0)
        published, spans = (frame.iloc[-_RECENT_DAYS:, columns] for frame in (published, spans))
        weeks = weekly_totals(published, spans).reindex(known.nowcast_weeks).to_numpy(dtype=float)
        predicted = forecast.predicted[..., block]
        if forecast.weekly_nowcast is None:
            nowcast = _added_up(known, published, weeks, predicted)
        else:
            nowcast = np.asarray(forecast.weekly_nowcast[..., block], dtype=float)
        return cls(
            known.forecast_date,
            regions,
            forecast.expected[..., block],
            predicted,
            published.where(spans == 1).reindex(recent).to_numpy(dtype=float),
            earlier,
            {name: replace(own, draws=own.draws[..., block]) for name, own in forecast.estimates.items()},
            nowcast,
            weeks,
            known.regions.reindex(index=regions, columns=["threshold"]).to_numpy(dtype=float)[:, 0],
        )

    @property
    def horizons(self) -> np.ndarray:
        return np.arange(1, self.expected.shape[1] - NOWCAST_DAYS + 1)

    def dates(self, days_ahead: np.ndarray) -> np.ndarray:
        return np.datetime64(self.forecast_date, "s") + days_ahead.astype("timedelta64[D]")

    @property
    def future(self) -> dict[str, np.ndarray]:
        return {"date": self.dates(self.horizons), "horizon": self.horizons}

    @cached_property
    def expected_sums(self) -> np.ndarray:
        """From the forecast date up to each day of the horizon."""
        return _running(self.expected[:, NOWCAST_DAYS:])

    @cached_property
    def predicted_sums(self) -> np.ndarray:
        return _running(self.predicted[:, NOWCAST_DAYS:])


def _running(daily: np.ndarray) -> np.ndarray:
    """Several times faster than `cumsum`, which walks along the days of one draw at a time."""
    sums = daily.astype(float)
    for day in range(1, sums.shape[1]):
        sums[:, day] += sums[:, day - 1]
    return sums


def _side_by_side(draws: np.ndarray) -> np.ndarray:
    """The same array, with the draws of each day and region together in memory."""
    return np.moveaxis(np.moveaxis(draws, 0, -1).astype(float, order="C"), -1, 0)


def _added_up(known: Known, counts: pd.DataFrame, whole: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """The nowcast weeks: their counts, and what `predicted` adds to them. NaN where neither has a day."""
    weeks, recent = known.nowcast_weeks, known.forecast_days[:NOWCAST_DAYS]
    days = pd.date_range(end=weeks[-1], periods=7 * len(weeks))
    daily = counts.reindex(days).to_numpy(dtype=float)
    daily = np.where((days >= recent[0])[:, None], np.nan_to_num(daily), daily)
    so_far = np.where(np.isnan(whole), daily.reshape(len(weeks), 7, counts.shape[1]).sum(axis=1), whole)
    late = predicted[:, :NOWCAST_DAYS] - counts.reindex(recent).fillna(0).to_numpy(dtype=float)
    member = (recent - days[0]).days.to_numpy() // 7 == np.arange(len(weeks))[:, None]
    return so_far + member @ late


def in_blocks(known: Known, forecast: Forecast) -> Iterator[Draws]:
    """So that the copies that summaries need stay small, however many regions there are."""
    for start in range(0, max(len(forecast.regions), 1), _BLOCK_REGIONS):
        yield Draws.of(known, forecast, slice(start, start + _BLOCK_REGIONS))


def summarise(draws: Draws, model: str, *, converged: bool, regions_left_out: int) -> dict[str, pd.DataFrame]:
    """`summary_rows` as frames."""
    return as_frames(summary_rows(draws, model, converged=converged, regions_left_out=regions_left_out))


def as_frames(tables: Mapping[str, pa.Table | pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {name: rows.to_pandas() if isinstance(rows, pa.Table) else rows for name, rows in tables.items()}


def summary_rows(draws: Draws, model: str, *, converged: bool, regions_left_out: int) -> dict[str, pa.Table]:
    """The rows of every table that is made from draws. Frames would cost more than the sums themselves."""
    draws = replace(draws, expected=_side_by_side(draws.expected), predicted=_side_by_side(draws.predicted))
    tables = {
        "forecasts": _daily_means(draws),
        "forecast_quantiles": _quantile_rows(draws.regions, draws.future, draws.predicted[:, NOWCAST_DAYS:]),
        **_weeks(draws),
        "weekly_nowcast_quantiles": _weekly_nowcasts(draws),
        "forecast_windows": _windows(draws),
        "cumulative_scenarios": _cumulative(draws),
        "nowcasts": _nowcasts(draws),
        "estimates": _estimates(draws),
    }
    keys = {"model": model, "forecast_date": np.datetime64(draws.forecast_date, "s")}
    flags = {"converged": converged, "regions_left_out": regions_left_out}
    return {name: _table(keys, columns, flags) for name, columns in tables.items()}


def _table(first: Mapping[str, Any], columns: _Columns, last: Mapping[str, Any]) -> pa.Table:
    """The columns, between others that have one value each. NaN is NULL."""
    length = len(columns["region"])
    before, after = ({name: pa.repeat(value, length) for name, value in own.items()} for own in (first, last))
    arrays = {
        name: pa.array(column, from_pandas=True) if isinstance(column, np.ndarray) else column
        for name, column in columns.items()
    }
    return pa.table(before | arrays | after)


def keyed(rows: pd.DataFrame, model: str, forecast_date: date) -> pd.DataFrame:
    """The rows with `model` and `forecast_date` as their first columns."""
    key = {"model": model, "forecast_date": pd.Timestamp(forecast_date)}
    others = {name: rows[name] for name in rows.columns if name not in key}
    return pd.DataFrame(key | others, rows.index)


def quantiles(draws: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """`np.quantile` over the first axis. One sort of contiguous rows is several times faster."""
    # Counts lose nothing in single precision, which sorts twice as fast.
    single = all(np.array_equal(part, part.astype(np.float32)) for part in (draws[:2], draws))
    ordered = np.moveaxis(draws, 0, -1).astype(np.float32 if single else float, order="C")
    ordered.sort()
    position = np.asarray(levels) * (len(draws) - 1)
    below, above = (ordered[..., side(position).astype(int)].astype(float) for side in (np.floor, np.ceil))
    return np.moveaxis(below + (above - below) * (position % 1), -1, 0)


def _intervals(draws: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(_INTERVALS, quantiles(draws, list(_INTERVALS.values())), strict=True))


def _rows(regions: list[str], steps: Mapping[str, np.ndarray], **values: np.ndarray) -> _Columns:
    """A row for each region and step, from columns by [step] and values by [step, region]."""
    length = len(next(iter(steps.values())))
    return {
        "region": pa.array(regions, pa.string()).take(np.arange(len(regions)).repeat(length)),
        **{name: np.tile(column, len(regions)) for name, column in steps.items()},
        **{name: grid.T.flatten() for name, grid in values.items()},
    }


def _with(columns: _Columns, name: str) -> _Columns:
    """The rows in which one column is not NaN."""
    kept = np.flatnonzero(~np.isnan(columns[name]))
    return {key: column.take(kept) for key, column in columns.items()}


def _no_rows(*names: str) -> _Columns:
    return {name: pa.nulls(0) for name in names}


def _quantile_rows(regions: list[str], steps: Mapping[str, np.ndarray], draws: np.ndarray) -> _Columns:
    count, levels = draws.shape[1], len(QUANTILE_LEVELS)
    columns = {name: np.repeat(column, levels) for name, column in steps.items()}
    columns["quantile_level"] = np.tile(QUANTILE_LEVELS, count)
    values = quantiles(draws, QUANTILE_LEVELS).swapaxes(0, 1).reshape(count * levels, len(regions))
    return _rows(regions, columns, value=values)


def _daily_means(draws: Draws) -> _Columns:
    expected = draws.expected[:, NOWCAST_DAYS:]
    lower, upper = quantiles(expected, (0.025, 0.975))
    mean = expected.mean(axis=0)
    return _rows(draws.regions, draws.future, mean=mean, expected_lower=lower, expected_upper=upper)


def _weeks(draws: Draws) -> dict[str, _Columns]:
    first_saturday = (SATURDAY - draws.forecast_date.weekday() - 1) % 7 + 1
    saturdays = draws.horizons[first_saturday - 1 :: 7]
    days = NOWCAST_DAYS - 1 + saturdays[:, None] - np.arange(7)
    steps = {"week_ending": draws.dates(saturdays), "horizon_weeks": np.arange(1, len(saturdays) + 1)}
    totals = draws.predicted[:, days].sum(axis=2).clip(min=0)
    threshold = np.broadcast_to(np.nan if draws.thresholds is None else draws.thresholds, totals.shape[1:])
    above = np.where(np.isnan(threshold), np.nan, (totals > threshold).mean(axis=0))
    return {
        "weekly_forecast_quantiles": _quantile_rows(draws.regions, steps, totals),
        "weekly_forecasts": _rows(
            draws.regions,
            steps,
            mean=totals.mean(axis=0),
            threshold=threshold,
            probability_above_threshold=above,
        ),
    }


def floored(nowcast: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """At zero, but for a week that a correction has made negative: the truth keeps that too."""
    return np.maximum(nowcast, np.fmin(reported, 0))


def _weekly_nowcasts(draws: Draws) -> _Columns:
    if draws.weekly_nowcast is None or draws.weekly_reported is None:
        return _no_rows("region", "week_ending", "quantile_level", "value", "reported")
    back = (draws.forecast_date.weekday() - SATURDAY) % 7 + 7 * np.arange(NOWCAST_WEEKS)[::-1]
    final = floored(draws.weekly_nowcast, draws.weekly_reported)
    rows = _quantile_rows(draws.regions, {"week_ending": draws.dates(-back)}, final)
    rows["reported"] = np.repeat(draws.weekly_reported.T.ravel(), len(QUANTILE_LEVELS))
    return _with(rows, "value")


def _windows(draws: Draws) -> _Columns:
    lengths = draws.horizons[np.isin(draws.horizons, WINDOW_DAYS)]
    expected, predicted = draws.expected_sums[:, lengths - 1], draws.predicted_sums[:, lengths - 1]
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


def _cumulative(draws: Draws) -> _Columns:
    so_far = draws.earlier + draws.predicted[:, :NOWCAST_DAYS].sum(axis=1, keepdims=True)
    low, high = so_far.mean(axis=0) + quantiles(draws.expected_sums, (0.025, 0.975))
    lower, upper = quantiles(so_far + draws.predicted_sums, (0.025, 0.975))
    middle = so_far.mean(axis=0) + draws.expected_sums.mean(axis=0)
    return _rows(
        draws.regions, draws.future, low=low, middle=middle, high=high, lower_95=lower, upper_95=upper
    )


def _nowcasts(draws: Draws) -> _Columns:
    days_back, final = np.arange(NOWCAST_DAYS)[::-1], draws.predicted[:, :NOWCAST_DAYS]
    steps = {"date": draws.dates(-days_back), "days_back": days_back}
    return _rows(draws.regions, steps, reported=draws.reported, mean=final.mean(axis=0), **_intervals(final))


def _estimates(draws: Draws) -> _Columns:
    parts = [
        _rows(
            draws.regions,
            {"date": estimate.days.to_numpy(), "quantity": np.full(len(estimate.days), quantity)},
            mean=estimate.draws.mean(axis=0, dtype=float),
            **_intervals(estimate.draws),
        )
        for quantity, estimate in draws.estimates.items()
    ]
    if not parts:
        return _no_rows("region", "date", "quantity", "mean", *_INTERVALS)
    joined = {
        name: (pa.concat_arrays if name == "region" else np.concatenate)([part[name] for part in parts])
        for name in parts[0]
    }
    return _with(joined, "mean")
