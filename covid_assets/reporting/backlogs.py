"""Reports far above those around them: old events added at once, or a slip of the keys."""

from math import sqrt

from covid_assets.reporting.ledger import Ledger, Pace, Report, after, before, daily_mean, pace_of

BACKLOG, UNCONFIRMED, SUDDEN_RISE = "backlog", "likely backlog", "sudden rise"

#: A backlog is this many times what its days lead one to expect, and twice an ordinary week's largest report.
_OVER_DUE, _OVER_LARGEST = 2.5, 2
#: Weeks differ more than days do, and one with nothing after it to compare may well be a surge.
_WEEK_OVER_DUE, _LAST_WEEK_OVER_DUE = 3, 4
_SMALLEST = 15


def mend_backlogs(ledger: Ledger) -> None:
    stated = ledger.reports
    mended: list[Report] = []
    for index, report in enumerate(stated):
        # Most reports are cleared at a glance, by two neighbours that are nearly as high.
        if report.total < _SMALLEST or _has_peers(report, stated[max(index - 3, 0) : index]):
            mended.append(report)
            continue
        earlier, later = before(mended, len(mended)), after(stated, index)
        pace = pace_of(earlier)
        if pace is None or not _stands_out(report, pace, earlier, later):
            mended.append(report)
            continue
        missing = report.first - earlier[0].last - 1
        covering = report._replace(first=report.first - missing)
        if missing and stated[index - 1] == earlier[0] and not _stands_out(covering, pace, earlier, later):
            mended.append(covering)
            detail = (
                f"After {missing} missing days, the {report.total:,.0f} {ledger.noun} of "
                f"{ledger.day(report.last)} are read as the total {ledger.when(covering)}."
            )
            ledger.note("catch-up", covering, covering.total, detail)
        elif _goes_on(report, stated[index - 1], later):
            mended.append(report)
            detail = (
                f"The last reports of {ledger.noun} are far above those before: {report.total:,.0f} "
                f"{ledger.when(report)}. They are read as a real rise, but may be a backlog."
            )
            if not later:
                ledger.note(SUDDEN_RISE, report, report.total, detail, ledger.bears_on_forecast(report))
        else:
            _note(ledger, report, pace, is_last=not later)
    ledger.reports = mended


def _has_peers(report: Report, neighbours: list[Report]) -> bool:
    least = report.total / report.days / _OVER_LARGEST
    return sum(total >= least * (last - first + 1) for first, last, total in neighbours) == 3


def _stands_out(report: Report, pace: Pace, earlier: list[Report], later: list[Report]) -> bool:
    sides = [_level(earlier), _level(later)]
    if sum(other.days for other in later) < 7:
        sides[0] *= min(max(pace.growth, 1), 3) ** ((report.days + 7) / 14)
    due = max(sides) * report.days
    factor = _OVER_DUE if report.days < 6 else _WEEK_OVER_DUE if later else _LAST_WEEK_OVER_DUE
    largest = max(pace.largest, (pace_of(later) or pace).largest if len(later) >= 14 else 0)
    return report.total > max(factor * due, due + 6 * sqrt(due) + 10, _OVER_LARGEST * largest)


def _level(nearest_first: list[Report]) -> float:
    """The daily count on one side, without the highest of many reports: one backlog must not hide another."""
    near, days = [], 0
    for report in nearest_first:
        if days >= 8 and len(near) >= 3:
            break
        near.append(report)
        days += report.days
    if len(near) >= 4:
        near.remove(max(near, key=lambda report: report.total / report.days))
    elif len(near) == 3:
        rates = [report.total / report.days for report in near]
        return max(sorted(rates)[1], rates[0] if near[0].days >= 5 else 0)
    return daily_mean(near)


def _goes_on(report: Report, previous: Report, later: list[Report]) -> bool:
    """Whether it is among the latest reports, and all of them are as high."""
    others = later or [previous]
    return len(later) < 4 and all(
        2 * other.total / other.days >= report.total / report.days for other in others
    )


def _note(ledger: Ledger, report: Report, pace: Pace, *, is_last: bool) -> None:
    due = pace.daily * report.days
    detail = (
        f"{report.total:,.0f} {ledger.noun} were reported {ledger.when(report)}, when about {due:,.0f} were "
        "due. The report is set aside as a backlog"
        + (": if the next one is as high, it is a real rise." if is_last else ".")
    )
    large = report.total - due >= max(7 * pace.daily, 20)
    serious = ledger.bears_on_forecast(report) and (large or is_last)
    ledger.note(UNCONFIRMED if is_last else BACKLOG, report, None, detail, serious)
