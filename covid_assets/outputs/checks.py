"""Refusing draws that would make wrong tables. Users' own models pass through here too."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.models.interface import DRAWS, NOWCAST_DAYS, NOWCAST_WEEKS, Estimate, Forecast, Known


class InvalidForecast(UserError):
    """A model returned something that cannot be published."""


def check_forecast(model: str, known: Known, forecast: Forecast) -> None:
    for problem in _problems(known, forecast):
        raise InvalidForecast(f"the forecast of model {model!r} for {known.forecast_date} {problem}")


def _problems(known: Known, forecast: Forecast) -> Iterator[str]:
    """Each check may rest on those before it, so only the first problem can be asked for."""
    if not isinstance(forecast, Forecast):
        yield f"is a {type(forecast).__name__}, not a Forecast"
    regions, days = list(forecast.regions), known.forecast_days
    if unknown := [name for name in (*regions, *forecast.left_out) if name not in known.regions.index]:
        yield f"names regions that it was not given: {unknown}"
    if len({*regions, *forecast.left_out}) < len(regions) + len(forecast.left_out):
        yield "names a region twice"
    if list(forecast.days) != list(days):
        yield f"must cover Known.forecast_days, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
    shape = (DRAWS, len(days), len(regions))
    for name, draws in (("expected", forecast.expected), ("predicted", forecast.predicted)):
        if not _is_numeric(draws) or draws.shape != shape:
            yield f"needs `{name}` as numbers of shape {shape} (draw, day, region), not {_described(draws)}"
        if where := _first(~np.isfinite(draws).all(axis=0), days, regions):
            yield f"has `{name}` draws that are not finite, {where}"
        # A nowcast day may repeat a negative correction in the feed.
        if where := _first((draws[:, NOWCAST_DAYS:] < 0).any(axis=0), days[NOWCAST_DAYS:], regions):
            yield f"has negative `{name}` draws, {where}"
    if (weeks := forecast.weekly_nowcast) is not None:
        shape = (DRAWS, NOWCAST_WEEKS, len(regions))
        if not _is_numeric(weeks) or weeks.shape != shape:
            yield f"needs `weekly_nowcast` of shape {shape} (draw, week, region), not {_described(weeks)}"
        yield from _estimate_problems("weekly_nowcast", Estimate(known.nowcast_weeks, weeks), regions)
    for quantity, estimate in forecast.estimates.items():
        yield from _estimate_problems(quantity, estimate, regions)


def _estimate_problems(quantity: str, estimate: Estimate, regions: list[str]) -> Iterator[str]:
    draws, shape = estimate.draws, (len(estimate.days), len(regions))
    if not _is_numeric(draws) or draws.shape[1:] != shape or not len(draws):
        yield f"needs {quantity!r} as draws of shape {shape} (day, region), not {_described(draws)}"
    usable = np.isfinite(draws).all(axis=0) | np.isnan(draws).all(axis=0)
    if where := _first(~usable, estimate.days, regions):
        yield f"has draws of {quantity!r} that are not finite, {where}"


def _is_numeric(draws: object) -> bool:
    return isinstance(draws, np.ndarray) and draws.dtype.kind in "iuf"


def _described(draws: object) -> str:
    return f"{draws.dtype} of shape {draws.shape}" if isinstance(draws, np.ndarray) else type(draws).__name__


def _first(bad: np.ndarray | np.bool, days: pd.DatetimeIndex, regions: list[str]) -> str | None:
    if not bad.any():
        return None
    day, region = np.argwhere(bad)[0]
    return f"first for {regions[region]!r} on {days[day]:%Y-%m-%d}"
