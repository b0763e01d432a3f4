"""Zeros that mean "no report". The next report covers them, or they are lost, or it is still to come."""

from math import log, sqrt

import numpy as np

from covid_assets.reporting.ledger import Ledger, Pace, Report, after, before, joined, pace_of
from covid_assets.reporting.rhythm import usual_wait

OVERDUE, AWAITED = "reports overdue", "report awaited"

#: Zeros are no chance where this many were due, and half a count more for each day of a fortnight, in
#: which an epidemic can fade. Fewer will do in a region that is known to report in lumps.
_SURELY_SOME, _SURELY_SOME_IN_LUMPS = 14, 8
#: A count between reports is a stray under this share of an ordinary report, and of what is due.
_STRAY_OF_REPORT, _STRAY_OF_DUE = 0.2, 0.3


def mend_silences(ledger: Ledger, lumpy: np.ndarray) -> None:
    """`lumpy` says by day whether the region was then in the habit of reporting in lumps."""
    stated, index = ledger.reports, 0
    mended: list[Report] = []
    habit = lumpy.tolist()
    while index < len(stated):
        first, last, total = report = stated[index]
        in_lumps = habit[first] or (first == last and _seldom(mended))
        if total > 0 and not in_lumps and last - first < 6:
            mended.append(report)
            index += 1
            continue
        earlier = before(mended, len(mended))
        pace = pace_of(earlier) or Pace(0.0, 0.0)
        stop = _end_of_quiet(ledger, index, pace)
        if stop == index:
            _add(ledger, mended, report, pace, usual_wait(earlier) if in_lumps else 1)
            index += 1
        else:
            index = _mend_quiet(ledger, mended, index, stop, pace, in_lumps or habit[stated[stop - 1].last])
    ledger.reports = mended


def _seldom(mended: list[Report]) -> bool:
    """Whether the last reports were lumps a week or more apart: too few, it may be, to show as a habit."""
    if len(mended) < 2 or mended[-1].first == mended[-1].last:
        return False
    return all(report.days >= 7 and report.total >= 5 for report in mended[-2:])


def _due(ledger: Ledger, pace: Pace, first: int, last: int) -> float:
    return pace.daily * float(ledger.completeness[first : last + 1].sum()) if pace.daily else 0.0


def _end_of_quiet(ledger: Ledger, start: int, pace: Pace) -> int:
    """The first report from `start` on that is neither a zero nor a stray, or that follows a missing day."""
    stated, held = ledger.reports, 0.0
    for index in range(start, len(stated)):
        first, last, total = stated[index]
        if index > start and first > stated[index - 1].last + 1:
            return index
        held += total
        if total > 0 and (
            total >= _STRAY_OF_REPORT * pace.largest
            or held >= _STRAY_OF_DUE * _due(ledger, pace, stated[start].first, last)
        ):
            return index
    return len(stated)


def _mend_quiet(
    ledger: Ledger, mended: list[Report], start: int, stop: int, pace: Pace, in_lumps: bool
) -> int:
    """Add to `mended` what the quiet reports stand for. Returns the index of the next report to look at."""
    stated = ledger.reports
    quiet = joined(stated[start:stop])
    following = stated[stop] if stop < len(stated) and stated[stop].first == quiet.last + 1 else None
    wait = max(usual_wait(before(mended, len(mended))), stated[start].days)
    strays = sum(report.total > 0 for report in stated[start:stop])

    def unreported(at: Pace) -> bool:
        due = _due(ledger, at, quiet.first, min(quiet.last, quiet.first + max(14, 3 * wait) - 1))
        if strays >= 3 and not following and (quiet.days > max(20, 2 * wait) or quiet.total > due / 8):
            return False  # So many small counts are the new level.
        short = due - 2 * quiet.total
        if in_lumps:
            return quiet.days <= 2 * wait or short >= _SURELY_SOME_IN_LUMPS
        return short >= _SURELY_SOME + min(quiet.days, 14) / 2

    if following is None:
        if not unreported(pace):
            mended += stated[start:stop]
        elif stop == len(stated):
            _note_wait(ledger, quiet, pace, wait)
        return stop

    whole = Report(quiet.first, following.last, quiet.total + following.total)
    onward = pace_of([following, *after(stated, stop)[:14]]) or pace
    level = min(pace.daily, onward.daily)
    unusual = whole.days >= max(2 * wait, wait + 3)
    shortfall = _due(ledger, pace._replace(daily=level), whole.first, whole.last) - whole.total
    if (
        unusual
        and (whole.total < level * sqrt(whole.days * wait) or _is_ordinary_week(following, pace))
        and (shortfall >= _SURELY_SOME or following.days >= 7)
        and unreported(pace._replace(daily=level))
    ):
        # The report is of ordinary size, so it does not hold the days before it.
        days = (
            following.days
            if following.days >= 7
            else max(min(round(following.total / level), wait), following.days)
        )
        mended.append(following._replace(first=following.last - days + 1))
        lost = Report(quiet.first, following.last - days, quiet.total)
        detail = (
            f"{_none(quiet, ledger.noun)} were reported {ledger.when(lost)}, and no later report made up "
            "for them. Those days are read as missing."
        )
        ledger.note("gap", lost, None, detail, ledger.bears_on_forecast(lost) and lost.days >= 7)
    elif unreported(pace._replace(daily=min(pace.daily, 2 * whole.total / whole.days))) or (
        _is_lump(stated, stop, quiet, pace)
    ):
        _add(ledger, mended, whole, pace, wait)
        if unusual and whole.total >= 2 * _SURELY_SOME:
            detail = (
                f"After {quiet.days} days without a report, the {whole.total:,.0f} {ledger.noun} of "
                f"{ledger.day(whole.last)} are read as the total {ledger.when(whole)}."
            )
            ledger.note("catch-up", whole, whole.total, detail)
    else:
        # The zeros are real, but a region that reports in lumps still took some days to gather this one.
        first = max(following.last - max(wait, 7) + 1, quiet.first) if in_lumps else following.first
        kept = [report for report in stated[start:stop] if report.first < first]
        mended += [*kept, joined(stated[start + len(kept) : stop + 1])]
    return stop + 1


def _is_ordinary_week(report: Report, pace: Pace) -> bool:
    """Whether a report that the feed calls a week is too small to doubt that."""
    return report.days >= 7 and report.total < 1.5 * report.days * pace.daily


def _is_lump(stated: list[Report], index: int, quiet: Report, pace: Pace) -> bool:
    """Whether a report is too large to have fallen on its day by chance, and starts no run of such days."""
    report = stated[index]
    surprise = report.total * log(1 + quiet.days / report.days)
    stands_alone = all(3 * later.total <= report.total for later in stated[index + 1 : index + 3])
    due = pace.daily * (quiet.days + report.days)
    return 2 <= quiet.days <= 28 and surprise >= 20 and stands_alone and 5 * due >= report.total


def _add(ledger: Ledger, mended: list[Report], report: Report, pace: Pace, wait: int) -> None:
    """Add a report. One that comes well before it is due, and is too large for its days, tops up the last."""
    early = wait >= 5 and 3 * report.days < 2 * wait and report.total > 1.7 * pace.daily * report.days
    adjoins = early and mended[-1].last + 1 == report.first and mended[-1].days >= 3
    if adjoins and report.total <= 2 * pace.largest and mended[-1].days + report.days <= 1.5 * wait:
        early_total, report = report.total, joined([mended.pop(), report])
        if early_total >= 2 * _SURELY_SOME:
            detail = (
                f"The {early_total:,.0f} {ledger.noun} of {ledger.day(report.last)} came before a report "
                f"was due, so the {report.total:,.0f} {ledger.when(report)} are read as one."
            )
            ledger.note("catch-up", report, report.total, detail)
    mended.append(report)


def _note_wait(ledger: Ledger, quiet: Report, pace: Pace, wait: int) -> None:
    due = _due(ledger, pace, quiet.first, quiet.last)
    since = ledger.day(quiet.first - 1)
    if quiet.days < wait + 3 and (quiet.days < wait or wait < 7 or ledger.reports[-1].days == 1):
        detail = f"The last report of {ledger.noun} was on {since}. The days since are unreported, not zero."
        ledger.note(AWAITED, quiet, None, detail)
        return
    detail = (
        f"{_none(quiet, ledger.noun)} have been reported in the {quiet.days} days since {since}, when about "
        f"{due:,.0f} were due. Those days are read as unreported, not as a fall."
    )
    serious = due >= _SURELY_SOME and quiet.days >= (5 if ledger.is_target else 14)
    ledger.note(OVERDUE, quiet, None, detail, serious)


def _none(quiet: Report, noun: str) -> str:
    return f"Hardly any {noun} ({quiet.total:,.0f})" if quiet.total else f"No {noun}"


def frozen_repeats(values: np.ndarray, days: np.ndarray) -> int:
    """How many of an indicator's last values only repeat the one before them, as it has never done."""
    moves = np.flatnonzero(np.diff(values))
    if not len(moves) or values[-1] == 0:
        return 0
    start = moves[-1] + 1
    repeats, earlier = len(values) - 1 - start, np.diff(values[max(start - 26, 0) : start + 1])
    # A rounded value stays put by chance when its steps are hardly larger than the rounding.
    lively = (
        len(earlier) >= 8 and earlier.all() and np.median(np.abs(earlier[-8:])) >= 4 * np.abs(earlier).min()
    )
    return int(repeats) if lively and repeats >= 3 and days[-1] - days[start] >= 14 else 0
