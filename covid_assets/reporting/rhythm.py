"""How often a region reports: daily, on weekdays, twice a week, weekly or more seldom."""

import numpy as np

from covid_assets.reporting.ledger import RECENT_DAYS, Ledger, Report, before, joined

DISORDER = "irregular reports"

_FAULTS = frozenset({"catch-up", "gap", "correction", "backlog", "short report"})
_DISORDER_DAYS, _SELDOM_DAYS = 21, 12
_WINDOW_DAYS = 56
#: Chance leaves a window this many days short of its expected days with a count about once in 100,000.
_DAYS_SHORT = 12


def in_lumps(daily: np.ndarray) -> np.ndarray:
    """[day, region]: whether the counts around a day fall on far fewer days than chance would give them.

    Each week is judged given its own total, so neither a trend nor a low level looks like a rhythm.
    """

    def running(values: np.ndarray) -> np.ndarray:
        return np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])

    def weekly(values: np.ndarray) -> np.ndarray:
        sums = running(values)
        return sums[1:] - sums[np.maximum(np.arange(len(values)) - 6, 0)]

    counts = np.nan_to_num(daily).clip(min=0)
    short = 7 * (1 - (6 / 7) ** weekly(counts)) - weekly(counts > 0)
    sums = running(np.where(weekly(~np.isnan(daily)) == 7, short / 7, 0))
    # The window is centred where it can be, and keeps its length at both ends of a region's counts.
    known = len(daily) - np.argmax(~np.isnan(daily[::-1]), axis=0)
    stop = np.minimum(np.maximum(np.arange(len(daily)) + _WINDOW_DAYS // 2, _WINDOW_DAYS)[:, None], known)
    start = np.maximum(stop - _WINDOW_DAYS, 0)
    return np.take_along_axis(sums, stop, axis=0) - np.take_along_axis(sums, start, axis=0) >= _DAYS_SHORT


def lately(nearest_first: list[Report]) -> list[int]:
    """The days that each report covers, over three weeks or four reports, whichever is longer."""
    spans: list[int] = []
    days = 0
    for first, last, _ in nearest_first:
        if days >= 21 and len(spans) >= 4:
            break
        spans.append(last - first + 1)
        days += spans[-1]
    return spans


def usual_wait(nearest_first: list[Report]) -> int:
    """The longest wait for a report that has lately come more than once."""
    return sorted(lately(nearest_first), reverse=True)[:2][-1] if nearest_first else 1


def note_rhythm(ledger: Ledger) -> None:
    """One finding for all of a region's ordinary reports of several days."""
    reports = ledger.reports
    latest = before(reports, len(reports))
    if not latest:
        return
    older = [report for report in reports[-70:] if report.last <= latest[0].last - 42][::-1]
    now, then = _name(latest), _name(older) if len(older) >= 2 else None
    whole = joined(latest[: len(lately(latest))][::-1])
    reading = "Each report is read as covering the days since the one before."
    if (
        then
        and then != now
        and max(map(usual_wait, (latest, older))) >= 2 * min(map(usual_wait, (latest, older)))
    ):
        detail = f"Reports of {ledger.noun} used to come {then}, and now come {now}. {reading}"
        ledger.note("rhythm changed", whole, whole.total, detail, ledger.is_target and _newly_seldom(latest))
    elif now != "daily":
        ledger.note("rhythm", whole, whole.total, f"Reports of {ledger.noun} come {now}. {reading}")


def note_disorder(ledger: Ledger) -> None:
    """Each fault is mended on the trust that the reports around it are sound. Say so if few of them are."""
    last = ledger.reports[-1].last if ledger.reports else ledger.end
    # Where reports are so far apart, the trend rests on the last two, and one fault is enough.
    seldom = usual_wait(before(ledger.reports, len(ledger.reports))) >= _SELDOM_DAYS
    first = max(last - _DISORDER_DAYS + 1, 0)
    faults = [report for kind, report in ledger.noted if kind in _FAULTS and report.last >= first]
    faults = [report for report in faults if abs(report.total) >= 20 or report.days >= 7]
    sound = [report for report in ledger.reports[-_DISORDER_DAYS:] if report not in faults]
    days = last + 1 - first - sum(max(report.last + 1 - max(report.first, first), 0) for report in sound)
    if ledger.is_target and ((len(faults) >= 2 and 2 * days > _DISORDER_DAYS) or (seldom and faults)):
        detail = (
            f"The reports of {ledger.noun} since {ledger.day(first)} have been irregular, so how many belong "
            "to which days is uncertain."
        )
        ledger.note(
            DISORDER, Report(first, ledger.end, sum(fault.total for fault in faults)), None, detail, True
        )


def _newly_seldom(latest: list[Report]) -> bool:
    return latest[0].days >= RECENT_DAYS - 1 and usual_wait(latest[2:]) <= 4


def _name(nearest_first: list[Report]) -> str:
    wait, spans = usual_wait(nearest_first), lately(nearest_first)
    if wait == 1:
        return "daily"
    if wait <= 5:
        return "on weekdays" if sum(spans) < 2.2 * len(spans) else "about twice a week"
    if wait <= 17:
        return "weekly" if wait <= 10 else "fortnightly"
    return f"about every {round(wait / 7)} weeks"
