"""Counts by date of event whose last days are still coming in, in a feed with no revisions to say so."""

import numpy as np

from covid_assets.reporting.ledger import Ledger, joined

LATE_REPORTS_UNKNOWN = "late reports unknown"

_DAYS = 42
#: The mean delays that are tried, in days.
_DELAYS = (1, 1.5, 2.2, 3.3, 5, 7.5)
#: How much better than a plain trend an incomplete tail must fit, in deviance over the dispersion.
_EVIDENCE = 25
#: A real turn has the same shape, but seldom falls this far in a week. Less will do in a dated snapshot,
#: since those are mostly by date of event.
_FALL, _FALL_IN_SNAPSHOT = 0.33, 0.6
_COMPLETE_ENOUGH = 0.92

_LAGS = np.arange(_DAYS)[::-1]
_DESIGN = np.column_stack([np.eye(7)[_LAGS % 7], _LAGS / _DAYS])


def incomplete_days(counts: np.ndarray, *, is_snapshot: bool) -> int:
    """How many of the last daily counts fall away as late reports would make them, and no trend does."""
    counts = counts[-_DAYS:]
    if len(counts) < _DAYS or not (counts >= 0).all():
        return 0
    # A tail is low on each of its last days, beside the same weekdays before, and is not just silent.
    usual = np.median(counts[-28:-7].reshape(3, 7), axis=0)
    if not (counts[-3:] < 0.8 * usual[-3:]).all() or usual[-3:].sum() < 15 or counts[-3:].sum() == 0:
        return 0
    last, week_before = counts[-2:].sum(), counts[-9:-7].sum()
    if last + np.sqrt(last) > (_FALL_IN_SNAPSHOT if is_snapshot else _FALL) * week_before:
        return 0
    curves = [1 - np.exp(-(_LAGS + 1) / (delay + 0.5)) for delay in _DELAYS]
    deviances = [_deviance(counts, curve) for curve in curves]
    best = int(np.argmin(deviances))
    dispersion = max(deviances[best] / (_DAYS - _DESIGN.shape[1] - 1), 1)
    if _deviance(counts, np.ones(_DAYS)) - deviances[best] < _EVIDENCE * dispersion:
        return 0
    return int((curves[best] < _COMPLETE_ENOUGH).sum())


def _deviance(counts: np.ndarray, completeness: np.ndarray) -> float:
    """Of a Poisson regression on the weekday and a trend, by iteratively reweighted least squares."""
    mean = counts + 0.5
    for _ in range(6):
        working, weight = np.log(mean / completeness) + (counts - mean) / mean, np.sqrt(mean)
        fitted = np.linalg.lstsq(_DESIGN * weight[:, None], working * weight)[0]
        mean = np.exp((_DESIGN @ fitted).clip(-20, 30)) * completeness
    return float(2 * (counts * np.log(np.maximum(counts, 1e-9) / mean) - counts + mean).sum())


def set_tail_aside(ledger: Ledger, days: int) -> None:
    tail = [report for report in ledger.reports if report.last > ledger.end - days]
    if tail:
        del ledger.reports[-len(tail) :]
        whole = joined(tail)
        detail = (
            f"The {ledger.noun} {ledger.when(whole)} fall away as if late reports were still to come, and no "
            "earlier snapshot says how many. Those days are set aside, so the latest trend is unknown."
        )
        ledger.note(LATE_REPORTS_UNKNOWN, whole, None, detail, serious=ledger.is_target)
