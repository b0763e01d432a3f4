"""Reports far above those around them: old events added at once, or a slip of the keys."""

from math import sqrt

from covid_assets.reporting.ledger import (
    Ledger,
    Pace,
    Report,
    after,
    before,
    daily_mean,
    joined,
    pace_of,
)

BACKLOG, UNCONFIRMED, SUDDEN_RISE = "backlog", "likely backlog", "sudden rise"

#: A backlog is this many times what its days lead one to expect, and twice an ordinary week's largest report.
_OVER_DUE, _OVER_LARGEST = 2.5, 2
#: Weeks differ more than days do, and one with nothing after it to compare may well be a surge.
_WEEK_OVER_DUE, _LAST_WEEK_OVER_DUE = 3, 4
_SMALLEST = 15
#: A rise is in doubt until it has lasted this many days more.
_DAYS_TO_CONFIRM = 4


def mend_backlogs(ledger: Ledger) -> None:
    stated = ledger.reports
    mended: list[Report] = []
    for index, report in enumerate(stated):
        # Most reports are cleared at a glance, by neighbours that are nearly as high.
        if (
            report.total < _SMALLEST
            or _is_matched(report, mended[:-8:-1])
            or _has_peers(report, stated[max(index - 3, 0) : index])
        ):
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
        elif short := _short_before(report, mended):
            mended[-short:] = [whole := joined([*mended[-short:], report])]
            detail = (
                f"The {report.total:,.0f} {ledger.noun} of {ledger.day(report.last)} make up for low "
                f"counts just before, so the {whole.total:,.0f} {ledger.when(whole)} are read as one report."
            )
            ledger.note("catch-up", whole, whole.total, detail)
        elif _goes_on(report, later):
            mended.append(report)
            detail = (
                f"The {ledger.noun} jumped to {report.total:,.0f} {ledger.when(report)}, and have stayed "
                "high. That is read as a real rise, but may be a backlog."
            )
            ledger.note(SUDDEN_RISE, report, report.total, detail, ledger.bears_on_forecast(report))
        else:
            _note(ledger, report, pace, is_last=not later)
    ledger.reports = mended


def _is_matched(report: Report, earlier: list[Report]) -> bool:
    """Whether a report of the week before, of no more days, is nearly as large."""
    start, end, count = report
    for first, last, total in earlier:
        if _OVER_LARGEST * total >= count and last - first <= end - start and start - last <= 7:
            return True
    return False


def _has_peers(report: Report, neighbours: list[Report]) -> bool:
    least = report.total / report.days / _OVER_LARGEST
    return sum(total >= least * (last - first + 1) for first, last, total in neighbours) == 3


def _stands_out(report: Report, pace: Pace, earlier: list[Report], later: list[Report]) -> bool:
    days_after = sum(other.days for other in later)
    sides = [_level(earlier), _level(later) if days_after >= _DAYS_TO_CONFIRM else 0]
    if days_after < 7:
        sides[0] *= min(max(pace.growth, 1), 3) ** ((report.days + 7) / 14)
    due = max(sides) * report.days
    factor = _OVER_DUE if report.days < 6 else _WEEK_OVER_DUE if later else _LAST_WEEK_OVER_DUE
    # Backlogs are gone from the earlier reports, but not yet from the later.
    onward = pace_of(later) if len(later) >= 14 else None
    largest = max(pace.largest, (onward or pace).largest)
    least = max(factor * due, due + 6 * sqrt(due) + 10, _OVER_LARGEST * largest)
    return report.total > least and not _is_matched(report, earlier)


def _level(nearest_first: list[Report]) -> float:
    """The daily count on one side, without the highest of many reports: one backlog must not hide another."""
    near: list[Report] = []
    days = 0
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


def _short_before(report: Report, earlier: list[Report]) -> int:
    """How many of the days before a report lack most of its excess, as holidays do; 0 if none."""
    for count in range(1, 7):
        short, pace = earlier[-count:], pace_of(before(earlier, len(earlier) - count))
        if len(earlier) < count + 7 or pace is None or report.first - short[0].first != count:
            break
        if report.days == 1 and joined([*short, report]).total <= 1.15 * pace.daily * (count + 1):
            return count
    return 0


def _goes_on(report: Report, later: list[Report]) -> bool:
    """Whether the few reports since have all been nearly as high."""
    rates = [other.total / other.days for other in later]
    return 0 < len(rates) < _DAYS_TO_CONFIRM and 2 * min(rates) >= report.total / report.days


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
