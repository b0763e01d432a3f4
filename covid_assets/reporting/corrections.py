"""Negative counts: a slip that was put right, or a correction of earlier days. Neither is a fall."""

from math import sqrt

from covid_assets.reporting.ledger import Ledger, Pace, Report, before, joined, pace_of

#: A slip and its reversal are at most this many days apart.
_SLIP_DAYS = 15
#: So few are a record moved or withdrawn, and hide no report.
_FEW = 3


def mend_corrections(ledger: Ledger) -> None:
    reports, index = ledger.reports, 0
    while index < len(reports):
        if reports[index].total >= 0:
            index += 1
        elif (other := _reversal(reports, index)) is not None:
            index = _cancel(ledger, min(index, other), max(index, other))
        elif reports[index].total >= -_FEW and reports[index].days == 1 and _withdraw(ledger, index):
            index += 1
        else:
            _set_aside(ledger, index)


def _reversal(reports: list[Report], index: int) -> int | None:
    """The nearest report that undoes the fall at `index`."""
    fall = reports[index]
    if fall.total >= -_FEW:
        return None
    nearby = range(max(index - _SLIP_DAYS, 0), min(index + _SLIP_DAYS + 1, len(reports)))
    for other in sorted(nearby, key=lambda position: abs(position - index)):
        report = reports[other]
        if abs(report.last - fall.last) > _SLIP_DAYS or report.total < -0.7 * fall.total:
            continue
        between = reports[min(index, other) : max(index, other) + 1]
        pace = pace_of(before(reports, min(index, other)))
        whole = joined(between)
        unbroken = whole.days == sum(part.days for part in between)
        # Ordinary reports between the two are worth more than their sum.
        if unbroken and sum(part.total > 0 for part in between) <= 2 and _cancels(report, whole, pace):
            return other
    return None


def _cancels(rise: Report, whole: Report, pace: Pace | None) -> bool:
    """Whether a rise is no ordinary report, and leaves what was due, give or take one report."""
    if pace is None:
        return 0 <= whole.total < rise.total / 2
    due = pace.daily * whole.days
    least, most = max(due / 2 - pace.largest, 0), 1.25 * (due + pace.largest) + 3 * sqrt(due + 1)
    return rise.total > 2 * pace.largest and least <= whole.total <= max(most, rise.total / 20)


def _cancel(ledger: Ledger, first: int, last: int) -> int:
    one, other = ledger.reports[first], ledger.reports[last]
    whole = joined(ledger.reports[first : last + 1])
    ledger.reports[first : last + 1] = [whole]
    detail = (
        f"The {one.total:,.0f} {ledger.noun} reported on {ledger.day(one.last)} were undone by "
        f"{other.total:,.0f} on {ledger.day(other.last)}. The {whole.total:,.0f} that remain are read as "
        f"the total {ledger.when(whole)}."
    )
    ledger.note("slip", one, whole.total, detail)
    return first + 1


def _withdraw(ledger: Ledger, index: int) -> bool:
    """Take a few from the latest reports that have them, unless the day would have had more to report."""
    reports, fall = ledger.reports, ledger.reports[index]
    if all(report.total > _FEW for report in reports[max(index - 3, 0) : index]):
        return False
    owed = -fall.total
    for earlier in range(index - 1, -1, -1):
        if owed <= 0:
            break
        taken = min(owed, reports[earlier].total)
        reports[earlier], owed = reports[earlier]._replace(total=reports[earlier].total - taken), owed - taken
    reports[index] = fall._replace(total=0.0)
    detail = (
        f"The total of {ledger.noun} fell by {-fall.total:,.0f} {ledger.when(fall)}: earlier days lose them."
    )
    ledger.note("correction", fall, 0.0, detail)
    return True


def _set_aside(ledger: Ledger, index: int) -> None:
    pace = pace_of(before(ledger.reports, index))
    fall = ledger.reports.pop(index)
    large = -fall.total >= max(7 * pace.daily if pace else 0, 20)
    detail = (
        f"The total of {ledger.noun} was revised down by {-fall.total:,.0f} {ledger.when(fall)}. "
        "That hides what was new, so the report is set aside."
    )
    ledger.note("correction", fall, None, detail, large and ledger.bears_on_forecast(fall))
