"""From when events happen, which models forecast, to when they will be reported, which is the truth."""

import zlib
from dataclasses import replace

import numpy as np
import pandas as pd

from covid_assets.models.interface import NOWCAST_DAYS, Forecast, Known
from covid_assets.models.known import completeness, span_lengths, stated_spans
from covid_assets.reporting.silences import AWAITED, OVERDUE
from covid_assets.reporting.tails import LATE_REPORTS_UNKNOWN
from covid_assets.reporting.unplaced import MOVED

#: Each week to come takes the report days of one of the last weeks, the later ones more often.
_WEEKS, _WEEKLY_WEIGHT = 8, 0.75
#: Longer waits than a week seldom keep their rhythm. So only this share of draws waits for a report day:
#: the intervals hold an empty week and a double one, and the median stays with the epidemic.
_SHARE_IF_IRREGULAR = 0.4
_BY_DATE_OF_REPORT = 0.9


def as_reported(known: Known, forecast: Forecast) -> Forecast:
    """`predicted` with the known days as they were published, and the others gathered on report days."""
    if known.unadjusted is None:
        return forecast
    regions = list(forecast.regions)
    days = pd.date_range(end=known.forecast_date, periods=7 * _WEEKS + NOWCAST_DAYS)
    published, mended = (
        frame[regions].reindex(days).to_numpy() for frame in (known.unadjusted, known.counts)
    )
    spans = span_lengths(known, known.target)[regions].reindex(days, fill_value=1).to_numpy()
    changed = ~np.isnan(published) & (published != mended)
    stated = (stated_spans(known)[regions].iloc[-28:] != 1).any().to_numpy()
    by_report = completeness(known, known.target, days, regions)[-7:].mean(axis=0) >= _BY_DATE_OF_REPORT
    kinds = {(found.region, found.kind) for found in known.adjustments if found.signal == known.target}

    predicted, retimed = forecast.predicted.astype(float), []
    for column in np.flatnonzero(changed[-28:].any(axis=0) & by_report & ~stated).tolist():
        name = regions[column]
        if kinds & {(name, LATE_REPORTS_UNKNOWN), (name, MOVED)}:
            continue
        rng = np.random.default_rng([known.forecast_date.toordinal(), zlib.crc32(name.encode())])
        own = published[:, column], mended[:, column], spans[:, column]
        waiting = bool(kinds & {(name, AWAITED), (name, OVERDUE)})
        predicted[..., column] = _retimed(
            predicted[..., column], *own, waiting, (name, OVERDUE) in kinds, rng
        )
        retimed.append(column)
    if not retimed:
        return forecast
    return replace(forecast, predicted=predicted, weekly_nowcast=_weeks(known, forecast, predicted, retimed))


def _retimed(
    draws: np.ndarray,
    published: np.ndarray,
    mended: np.ndarray,
    spans: np.ndarray,
    waiting: bool,
    overdue: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """One region's draws [draw, day]. The other arrays end on the forecast date."""
    known_days = np.flatnonzero(~np.isnan(published))[-1] + 1
    unknown = len(published) - known_days
    first_open = max(NOWCAST_DAYS - unknown, 0)
    is_report = np.where(np.isnan(mended), published != 0, spans > 0)[:known_days]

    owed = np.zeros(len(draws))
    if waiting:
        # Strays do not end a wait, but a backlog that was set aside does.
        typical = np.nanmax(np.nan_to_num(mended) * spans, initial=0)
        ends = ~np.isnan(mended) | (published < 0) | (published > typical / 2)
        waited = int(np.argmax(ends[:known_days][::-1]))
        is_report[known_days - waited :] = False
        owed = draws[:, np.arange(first_open - waited, first_open).clip(min=0)].sum(axis=1)
        owed = (owed - np.nansum(published[known_days - waited :])).clip(min=0)

    result = draws.copy()
    recent = slice(-NOWCAST_DAYS, None)
    changed = np.flatnonzero(~np.isnan(published[recent]) & (published[recent] != mended[recent]))
    result[:, changed] = published[recent][changed]

    weeks = is_report[known_days % 7 :].reshape(-1, 7)[::-1][:_WEEKS]
    if not len(weeks) or unknown > NOWCAST_DAYS:
        return result
    weights = _WEEKLY_WEIGHT ** np.arange(len(weeks))
    to_come = draws.shape[1] - first_open
    chosen = rng.choice(len(weeks), size=(len(draws), to_come // 7 + 1), p=weights / weights.sum())
    reports_on = weeks[chosen].reshape(len(draws), -1)[:, :to_come]
    total = owed[:, None] + draws[:, first_open:].cumsum(axis=1)
    gathered = np.diff(np.maximum.accumulate(np.where(reports_on, total, 0), axis=1), axis=1, prepend=0)
    regular = not overdue and weights @ weeks.any(axis=1) > 0.75 * weights.sum()
    follows = rng.random(len(draws)) < (1 if regular else _SHARE_IF_IRREGULAR)
    result[follows, first_open:] = gathered[follows]
    return result


def _weeks(known: Known, forecast: Forecast, predicted: np.ndarray, columns: list[int]) -> np.ndarray | None:
    """The model's weekly nowcast, with the weeks of some regions added up from what will be reported."""
    if forecast.weekly_nowcast is None:
        return None
    weeks, recent = known.nowcast_weeks, known.forecast_days[:NOWCAST_DAYS]
    days = pd.date_range(end=weeks[-1], periods=7 * len(weeks))
    older = (
        known.as_published[[forecast.regions[column] for column in columns]].reindex(days).to_numpy(copy=True)
    )
    older[days >= recent[0]] = 0
    member = (recent - days[0]).days.to_numpy() // 7 == np.arange(len(weeks))[:, None]
    totals = older.reshape(len(weeks), 7, -1).sum(axis=1) + member @ predicted[:, :NOWCAST_DAYS, columns]
    nowcast = forecast.weekly_nowcast.astype(float)
    nowcast[..., columns] = np.where(np.isnan(totals), nowcast[..., columns], totals)
    return nowcast
