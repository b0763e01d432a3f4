"""Reports of several days whose size does not fit the days that they were taken to cover.

Which days a lump covers is inferred from the last count before it, and that may have been no report at all,
but a backlog or a correction off the usual day. A region's own regularity says how odd a size is.
"""

from itertools import pairwise
from math import log, sqrt
from statistics import median

from covid_assets.reporting.backlogs import BACKLOG, SUDDEN_RISE
from covid_assets.reporting.ledger import Ledger, Report, after, before, daily_mean, joined, pace_of, weeks_of
from covid_assets.reporting.rhythm import usual_wait

SUDDEN_FALL = "sudden fall"

#: A lump is odd at this factor from both sides, and at this many times the usual change from week to week.
_LEAST_FACTOR, _TIMES_USUAL = 1.3, 4
_SHORTEST_DAYS, _SMALLEST = 4, 15


def mend_lumps(ledger: Ledger, stated: set[tuple[int, int]]) -> None:
    """`stated` has the first and last days of the feed's own long reports, which are left alone."""
    reports, index = ledger.reports, 1
    while index < len(reports):
        report = reports[index]
        if report.first == report.last == reports[index - 1].first + 1:
            index += 1  # One single day after another is no lump.
            continue
        if report.first > reports[index - 1].last + 1 and report[:2] not in stated:
            reports[index] = report = _reaching_back(reports, index)
        elif index >= 2 and report[:2] not in stated:
            report = _on_schedule(reports, index)
        if report.days >= _SHORTEST_DAYS and report[:2] not in stated and (side := _oddity(reports, index)):
            index = _mend(ledger, index, side)
        else:
            index += 1


def _reaching_back(reports: list[Report], index: int) -> Report:
    """A report that follows missing days, with as many of them as its size and the rhythm call for."""
    report, earlier = reports[index], before(reports, index)
    pace, wait = pace_of(earlier), usual_wait(earlier)
    if pace is None or not pace.daily or wait < 3:
        return report
    due = pace.daily * report.days
    if report.total < 1.15 * due + 2 * sqrt(due):
        return report
    longest = report.last - earlier[0].last
    if abs(log(report.total / (pace.daily * longest))) < log(_LEAST_FACTOR):
        return report._replace(first=earlier[0].last + 1)
    return report._replace(first=report.last + 1 - max(min(wait, longest), report.days))


def _on_schedule(reports: list[Report], index: int) -> Report:
    """A report that came late or early, between two that came on time, may still hold its usual days."""
    usual, (one, other) = reports[index - 2].days, reports[index - 1 : index + 1]
    shifted = (
        usual >= 7
        and one.days != usual
        and one.last + 1 == other.first
        and one.days + other.days == 2 * usual
    )
    if shifted and min(one.total, other.total) > 0:
        ratio = log(one.total / other.total)
        if abs(ratio) < abs(ratio - log(one.days / other.days)):
            last = one.first + usual - 1
            reports[index - 1 : index + 1] = one._replace(last=last), other._replace(first=last + 1)
    return reports[index]


def _oddity(reports: list[Report], index: int) -> int:
    """1 if a report is far above both sides, -1 if far below, and 0 otherwise."""
    report = reports[index]
    weeks = [week.daily for week in weeks_of(reports[max(index - 56, 0) : index][::-1], 8)]
    if len(weeks) < 4 or min(weeks) <= 0:
        return 0
    later = after(reports, index)
    onward = weeks_of(later, 1)
    sides = [weeks[0], onward[0].daily if onward else daily_mean(later) if later else weeks[0]]
    usual = median(abs(log(one / other)) for one, other in pairwise(weeks))
    limit = max(log(_LEAST_FACTOR), _TIMES_USUAL * usual)
    for side, level in ((1, max(sides)), (-1, min(sides))):
        due = level * report.days
        chance = 1 / sqrt(max(min(due, report.total), 1))
        if (
            max(due, report.total) >= _SMALLEST
            and side * log((report.total + 1) / (due + 1)) > limit + chance
        ):
            return side
    return 0


def _mend(ledger: Ledger, index: int, side: int) -> int:
    """Returns the index of the next report to look at."""
    reports, report = ledger.reports, ledger.reports[index]
    # What one report lacks, its neighbour often has.
    for first in (index, index - 1):
        pair = reports[first : first + 2]
        if len(pair) == 2 and pair[0].last + 1 == pair[1].first and _evens_out(reports, first):
            reports[first : first + 2] = [whole := joined(pair)]
            detail = (
                f"The {ledger.noun} of {ledger.day(pair[0].last)} and {ledger.day(whole.last)} make up "
                f"for each other, so the {whole.total:,.0f} {ledger.when(whole)} are read as one report."
            )
            ledger.note("catch-up", whole, whole.total, detail)
            return first + 1
    due = weeks_of(before(reports, index), 1)[0].daily * report.days
    found = f"{report.total:,.0f} {ledger.noun} were reported {ledger.when(report)}"
    found += f", when about {due:,.0f} were due."
    if index == len(reports) - 1:
        kind, change = (SUDDEN_RISE, "rise") if side > 0 else (SUDDEN_FALL, "fall")
        detail = f"{found} It is read as a real {change}, but may be a fault of the reporting."
        ledger.note(kind, report, report.total, detail, ledger.is_target)
        return index + 1
    kind = BACKLOG if side > 0 else "short report"
    ledger.note(kind, report, None, f"{found} The report is set aside.", ledger.bears_on_forecast(report))
    del reports[index]
    return index


def _evens_out(reports: list[Report], first: int) -> bool:
    if not (weeks := weeks_of(before(reports, first), 1)):
        return False
    one, other = (report.total - weeks[0].daily * report.days for report in reports[first : first + 2])
    return one * other < 0 and abs(one + other) < max(abs(one), abs(other)) / 3
