"""One region's reports of one signal while they are being mended, and what was found in them."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from covid_assets.models.interface import Adjustment
from covid_assets.signals import spoken

#: Older findings are mended without a word.
LISTED_DAYS = 42
#: A fault in the target's last reports bears on the forecast for this long.
RECENT_DAYS = 14


class Report(NamedTuple):
    """The total of the days from `first` to `last`, which are positions in a ledger."""

    first: int
    last: int
    total: float

    @property
    def days(self) -> int:
        return self.last - self.first + 1


@dataclass
class Ledger:
    region: str
    signal: str
    is_target: bool
    #: The date at position 0. The last position is the forecast date.
    start: date
    #: In order, and never overlapping. A day that none covers is missing.
    reports: list[Report]
    #: By day, the share of the final count that the feed's revisions say has come in.
    completeness: np.ndarray
    findings: list[Adjustment] = field(default_factory=list)

    def __post_init__(self) -> None:
        #: The last day that the feed speaks for.
        self.end = self.reports[-1].last
        #: The reports that something was found in.
        self.noted: list[tuple[str, Report]] = []

    @property
    def noun(self) -> str:
        return spoken(self.signal)

    def day(self, position: int) -> date:
        return self.start + timedelta(days=position)

    def when(self, report: Report) -> str:
        first, last = self.day(report.first), self.day(report.last)
        return f"on {last}" if first == last else f"from {first} to {last}"

    def bears_on_forecast(self, report: Report) -> bool:
        return self.is_target and self.end - report.last < RECENT_DAYS

    def note(self, kind: str, report: Report, used: float | None, detail: str, serious: bool = False) -> None:
        if self.end - report.last < LISTED_DAYS:
            self.noted.append((kind, report))
            day = self.day(report.last)
            self.findings.append(
                Adjustment(self.region, self.signal, day, kind, report.total, used, detail, bool(serious))
            )


def joined(reports: list[Report]) -> Report:
    return Report(reports[0].first, reports[-1].last, sum(report.total for report in reports))


class Pace(NamedTuple):
    """What some reports lead one to expect."""

    #: The count of a day.
    daily: float
    #: The largest report of an ordinary week.
    largest: float
    #: The nearest week's pace over that of the week beyond it.
    growth: float = 1.0


def weeks_of(nearest_first: list[Report], most: int) -> list[Pace]:
    """The paces of blocks of whole reports, each a week or more."""
    blocks: list[Pace] = []
    total, days, largest = 0.0, 0, 0.0
    for first, last, count in nearest_first:
        total, days, largest = total + count, days + last - first + 1, max(largest, count)
        if days >= 7:
            blocks.append(Pace(total / days, largest))
            total, days, largest = 0.0, 0, 0.0
            if len(blocks) == most:
                break
    return blocks


def daily_mean(reports: list[Report]) -> float:
    return sum(report.total for report in reports) / max(sum(report.days for report in reports), 1)


def pace_of(nearest_first: list[Report]) -> Pace | None:
    """The nearest week's, or the median of three if that is lower: one odd report cannot raise it."""
    if not (weeks := weeks_of(nearest_first, 3)):
        enough = sum(report.days for report in nearest_first) >= 3
        return (
            Pace(daily_mean(nearest_first), max(report.total for report in nearest_first)) if enough else None
        )
    middle = (len(weeks) - 1) // 2
    usual = sorted(week.daily for week in weeks)[middle]
    daily = min(weeks[0].daily, usual)
    largest = sorted(week.largest for week in weeks)[middle] * (daily / usual if usual else 1)
    return Pace(daily, largest, (weeks[0].daily + 0.5) / (weeks[:2][-1].daily + 0.5))


def before(reports: list[Report], index: int) -> list[Report]:
    """Enough of the reports before one for `pace_of`, nearest first."""
    return reports[max(index - 21, 0) : index][::-1]


def after(reports: list[Report], index: int) -> list[Report]:
    return reports[index + 1 : index + 22]
