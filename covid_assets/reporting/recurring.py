"""Backlogs that keep coming. No model sees them, yet they are part of what a region will report."""

import zlib
from dataclasses import replace

import numpy as np

from covid_assets.models.interface import NOWCAST_DAYS, Adjustment, Forecast, Known
from covid_assets.models.known import stated_spans
from covid_assets.signals import spoken

#: Backlogs recur if there were this many in this many days, each this large.
_TIMES, _DAYS, _SMALLEST = 3, 126, 20


def with_recurring_backlogs(known: Known, forecast: Forecast) -> Forecast:
    """The forecast with backlogs of the usual size added, as often as they have lately come."""
    if known.unadjusted is None:
        return forecast
    regions = list(forecast.regions)
    published, mended = (
        frame[regions].iloc[-_DAYS:].to_numpy() for frame in (known.unadjusted, known.counts)
    )
    aside = np.where(np.isnan(mended), np.nan_to_num(published), 0)
    # A feed of weeks replaces an odd report in a later release, where a running total keeps it.
    daily = (stated_spans(known)[regions].iloc[-_DAYS:] == 1).all().to_numpy()
    found = {}
    for column in np.flatnonzero(daily & ((aside >= _SMALLEST).sum(axis=0) >= _TIMES)).tolist():
        if len(sizes := _backlogs(aside[:, column], mended[:, column])) >= _TIMES:
            found[column] = len(sizes), round(float(np.median(sizes)))
    if not found:
        return forecast

    expected, predicted = forecast.expected.astype(float), forecast.predicted.astype(float)
    adjustments = list(forecast.adjustments)
    for column, (times, size) in found.items():
        name, chance = regions[column], times / _DAYS
        rng = np.random.default_rng([zlib.crc32(name.encode()), known.forecast_date.toordinal()])
        to_come = predicted[:, NOWCAST_DAYS:, column]
        to_come += size * (rng.random(to_come.shape) < chance)
        expected[..., column] += size * chance
        detail = (
            f"{times} backlogs of about {size:,} {spoken(known.target)} have come in {_DAYS // 7} weeks. "
            f"The forecast allows for more, which adds {7 * size * chance:,.0f} a week to its mean."
        )
        adjustments.append(
            Adjustment(name, known.target, known.forecast_date, "recurring backlogs", None, None, detail)
        )
    return replace(forecast, expected=expected, predicted=predicted, adjustments=adjustments)


def _backlogs(aside: np.ndarray, mended: np.ndarray) -> np.ndarray:
    """What each stretch of days that was set aside held beyond its due. None, if corrections took it back."""
    missing = np.isnan(mended)
    if missing.all() or -aside.clip(max=0).sum() > aside.clip(min=0).sum() / 2:
        return np.empty(0)
    stretch = np.cumsum(~missing)[missing]
    excess = np.bincount(stretch, aside[missing] - mended[~missing].mean())
    return excess[excess >= _SMALLEST]
