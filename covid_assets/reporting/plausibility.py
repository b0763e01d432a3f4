"""The second line of defence: forecasts that a region's own counts do not bear out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from covid_assets.models.interface import NOWCAST_DAYS, Flag, Forecast, Known
from covid_assets.models.known import completeness, span_lengths
from covid_assets.reporting.backlogs import SUDDEN_RISE, UNCONFIRMED
from covid_assets.reporting.lumps import SUDDEN_FALL
from covid_assets.reporting.rhythm import DISORDER
from covid_assets.reporting.silences import OVERDUE
from covid_assets.reporting.tails import LATE_REPORTS_UNKNOWN
from covid_assets.reporting.unplaced import MOVED
from covid_assets.signals import spoken

TOO_HIGH, TOO_LOW = "far above the pace", "far below the pace"
OLD_COUNTS, SUDDEN_CHANGE = "old counts", "sudden change"
#: The flags that blame the model. The others blame the counts, and hold for every model alike.
IMPLAUSIBLE = frozenset({TOO_HIGH, TOO_LOW})

#: The flag that a serious finding in the target puts on its forecast, and that flag's reason.
_DOUBTS = {
    **dict.fromkeys((OVERDUE, MOVED, LATE_REPORTS_UNKNOWN), OLD_COUNTS),
    **dict.fromkeys((SUDDEN_RISE, SUDDEN_FALL, UNCONFIRMED), SUDDEN_CHANGE),
    DISORDER: DISORDER,
}
_REASONS = {
    OLD_COUNTS: "The forecast rests on the {noun} up to {since}, and cannot see a change since.",
    SUDDEN_CHANGE: "The {noun} have changed abruptly. Only the next reports can say whether that is real.",
    DISORDER: "Many of the latest {noun} had to be mended, so their trend is uncertain.",
}

#: How far a mean may lie beyond the recent pace with its trend, and how far if it also doubles the record.
_FACTOR, _FACTOR_PAST_RECORD = 3, 2
#: Added to both sides, so that 1 against 5 is no disagreement.
_FEW = 5
_WINDOWS = (7, 30)
_FASTEST_WEEKLY_GROWTH = 4
_HISTORY_DAYS = 182
#: With no usable count for this long, and for three of its usual reports, a region gets no forecast.
_OLDEST_DAYS = 56


def judged(known: Known, forecast: Forecast) -> Forecast:
    """The forecast with its flags, and without the regions of which too little is left."""
    regions, noun = list(forecast.regions), spoken(known.target)
    counts = known.counts[regions]
    usable = counts.notna().to_numpy()
    age = (
        pd.Timestamp(known.forecast_date) - counts.index[len(counts) - 1 - usable[::-1].argmax(axis=0)]
    ).days
    wait = span_lengths(known, known.target)[regions].iloc[-120:].max().to_numpy()
    since = {
        name: known.forecast_date - pd.Timedelta(days=days) for name, days in zip(regions, age, strict=True)
    }

    withheld = {
        name: f"no usable count of {noun} has come since {since[name]}"
        for name, too_old in zip(regions, age > np.maximum(_OLDEST_DAYS, 3 * wait), strict=True)
        if too_old
    }
    flags = {(flag.region, flag.flag): flag for flag in _beside_pace(known, forecast, age.to_numpy())}
    unpublished = known.as_published[regions].notna().to_numpy()[::-1].argmax(axis=0)
    is_old = (age > 21 + wait) | (age - unpublished >= np.maximum(wait + 3, 10))
    doubts = {(name, OLD_COUNTS) for name in counts.columns[is_old]}
    for found in known.adjustments:
        if found.serious and found.signal == known.target and found.region in since and found.kind in _DOUBTS:
            doubts.add((found.region, _DOUBTS[found.kind]))
    for name, doubt in sorted(doubts):
        flags[name, doubt] = Flag(name, doubt, _REASONS[doubt].format(noun=noun, since=since[name]))
    kept = [flag for flag in flags.values() if flag.region not in withheld]
    return _without(replace(forecast, flags=[*forecast.flags, *kept]), withheld)


def _beside_pace(known: Known, forecast: Forecast, age: np.ndarray) -> list[Flag]:
    regions, counts = list(forecast.regions), known.counts[list(forecast.regions)]
    weeks = _last_weeks(known, known.target, regions)
    latest, usual = weeks[0], _mean(weeks)
    rise, fall = _growth(weeks)
    for signal in {*known.signals, *known.indicators} - {known.target}:
        # A signal that leads the target turns first.
        other = _last_weeks(known, signal, regions)
        for lead in (0, 2):
            other_rise, other_fall = _growth(other[lead:], is_count=signal in known.signals)
            rise, fall = np.fmax(rise, other_rise), np.fmin(fall, other_fall)

    means = [
        draws[:, NOWCAST_DAYS:].mean(axis=0, dtype=float) for draws in (forecast.expected, forecast.predicted)
    ]
    # An ensemble's `predicted` already follows its members' report days.
    daily = means[0] if known.members else np.maximum(*means)
    flags = []
    for window in {min(days, len(daily)) for days in _WINDOWS}:
        ahead = (np.arange(1, window + 1)[:, None] + age + 3) / 7
        high = (np.fmax(latest, usual) + 1) / 7 * (rise**ahead).sum(axis=0)
        low = np.fmin(latest, usual) / 7 * (fall**ahead).sum(axis=0)
        record = _record(counts.to_numpy(dtype=float), window)
        most, least = daily[:window].sum(axis=0), means[0][:window].sum(axis=0)
        factor = np.where(most > 2 * record + _FEW, _FACTOR_PAST_RECORD, _FACTOR)
        for flag, mean, odd in (
            (TOO_HIGH, most, most + _FEW > factor * (high + _FEW)),
            (TOO_LOW, least, _FACTOR * (least + _FEW) < low + _FEW),
        ):
            for column in np.flatnonzero(odd):
                detail = (
                    f"It expects {mean[column]:,.0f} {spoken(known.target)} in {window} days, where the "
                    f"last week's pace gives {latest[column] * window / 7:,.0f} and the last two months' "
                    f"{usual[column] * window / 7:,.0f}. No trend in the counts accounts for that."
                )
                flags.append((window, Flag(regions[column], flag, detail)))
    return [flag for _, flag in sorted(flags, key=lambda pair: pair[0])]


def _record(counts: np.ndarray, days: int) -> np.ndarray:
    """By region, the largest sum of so many days; NaN with too short a history."""
    running = np.nancumsum(counts, axis=0)
    sums = np.vstack([running[:days], running[days:] - running[:-days]])
    return np.where((~np.isnan(counts)).sum(axis=0) >= _HISTORY_DAYS, sums.max(axis=0), np.nan)


def _last_weeks(known: Known, signal: str, regions: list[str]) -> np.ndarray:
    """[week, region]: eight weeks back from each region's last usable day, made up for what is missing."""
    is_count = signal in known.signals
    frame = (known.signals if is_count else known.indicators)[signal][regions].iloc[-_HISTORY_DAYS:]
    values, share = frame.to_numpy(dtype=float).clip(min=0), np.ones(frame.shape)
    if is_count and len(known.delays):
        share = completeness(known, signal, pd.DatetimeIndex(frame.index), regions).clip(0.01, None)
    last = len(values) - 1 - (~np.isnan(values[::-1])).argmax(axis=0)
    rows = last - np.arange(56)[:, None]
    values, share = (np.take_along_axis(grid, rows.clip(min=0), axis=0) for grid in (values, share))
    seen = (rows >= 0) & ~np.isnan(values)
    totals, days = (np.where(seen, grid, 0).reshape(8, 7, -1).sum(axis=1) for grid in (values, share))
    return 7 * totals / np.where(days > 0, days, np.nan)


def _mean(weeks: np.ndarray) -> np.ndarray:
    return np.nansum(weeks, axis=0) / np.where(np.isnan(weeks[0]), np.nan, (~np.isnan(weeks)).sum(axis=0))


def _growth(weeks: np.ndarray, *, is_count: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The weekly factors by which the last weeks have risen and fallen beyond chance; 1 if they have not."""
    counted = weeks[:3] + (1 if is_count else 1e-9)
    apart = np.array([[1], [2]])
    slopes = np.log(counted[0] / counted[1:]) / apart
    chance = np.sqrt(1 / counted[0] + 1 / counted[1:]) / apart if is_count else 0
    beyond = np.nan_to_num(np.sign(slopes) * (np.abs(slopes) - chance).clip(min=0))
    # One week's change counts for half, unless the week before went the same way.
    beyond[0] *= np.where((counted[0] - counted[1]) * (counted[1] - counted[2]) > 0, 1, 0.5)
    limit = np.log(_FASTEST_WEEKLY_GROWTH)
    return np.exp(beyond.max(axis=0).clip(0, limit)), np.exp(beyond.min(axis=0).clip(-limit, 0))


def _without(forecast: Forecast, reasons: dict[str, str]) -> Forecast:
    if not reasons:
        return forecast
    keep = np.array([name not in reasons for name in forecast.regions])
    return replace(
        forecast,
        regions=[name for name in forecast.regions if name not in reasons],
        expected=forecast.expected[..., keep],
        predicted=forecast.predicted[..., keep],
        weekly_nowcast=None if forecast.weekly_nowcast is None else forecast.weekly_nowcast[..., keep],
        estimates={
            name: replace(own, draws=own.draws[..., keep]) for name, own in forecast.estimates.items()
        },
        left_out={**forecast.left_out, **reasons},
    )
