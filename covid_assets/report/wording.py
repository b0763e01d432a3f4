"""Numbers, dates and states in plain words."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from covid_assets.report.queries import Row
from covid_assets.signals import spoken

#: What became of a model's week, to follow its name.
STATES = {
    "converged": "converged",
    "unconverged": "did not converge",
    "failed": "failed",
    "stale": "has not been refitted since its data or settings changed",
    "missing": "has not been run",
    "waiting": "is waiting for fresh data",
}
#: What each of the checks on the feeds looks for.
CHECKS = {
    "fresh": "Feeds that have stopped",
    "few_rows_rejected": "Files with many unusable rows",
    "totals_do_not_shrink": "Totals that fell",
    "no_backlogs": "Backlogs on a single day",
    "snapshots_are_whole": "Snapshots cut short",
    "every_region_reports": "Regions that never report",
    "no_days_absent": "Days without rows",
    "no_region_renamed": "Regions that seem to have been renamed",
    "counts_fit_population": "Counts too large for the population",
}
#: What the models to plan with do, for a reader who is no statistician.
METHODS = {
    "ensemble": "It blends several models, and gives more say to those that have done better here.",
    "adaptive": "It follows how fast {noun} have been growing or shrinking, and allows for late reports.",
    "empirical": "It goes by what has followed weeks like these before, in all the regions.",
    "baseline": "It expects every week to be like the last.",
    "flat": "It expects every week to be like the last.",
}
# In percent.
_LIKELY, _NEARLY_SURE = 70, 90
_NAMES_SHOWN = 8


class Trend(NamedTuple):
    direction: str
    arrow: str
    words: str


def trend(probability_rising: float) -> Trend:
    """From the chance as it is printed, so that the two always agree."""
    printed = int(percent(probability_rising).rstrip("%"))
    for direction, chance, steep, gentle in (
        ("rising", printed, "↑", "↗"),
        ("falling", 100 - printed, "↓", "↘"),
    ):
        if chance >= _NEARLY_SURE:
            return Trend(direction, steep, direction)
        if chance >= _LIKELY:
            return Trend(direction, gentle, f"probably {direction}")
    return Trend("unclear", "→", "no clear trend")


def number(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else f"{value:,.{decimals}f}"


def roughly(count: float, digits: int = 3) -> float:
    """To this many significant digits."""
    return round(count, digits - len(f"{count:.0f}"))


def percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.0%}"


def chance(probability: float) -> str:
    """A percentage that is never rounded to none or to all."""
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else percent(probability)


def day(value: date | None, *, year: bool = True) -> str:
    if value is None:
        return "–"
    return f"{value.day} {value:%B}" + (f" {value.year}" if year else "")


def short_day(value: date) -> str:
    return f"{value.day} {value:%b}"


def counted(count: float, noun: str) -> str:
    return f"{number(count)} {noun}{'' if round(count) == 1 else 's'}"


def amount(count: float, plural: str) -> str:
    """A count of a signal, whose name is a plural."""
    return f"{number(count)} {plural.removesuffix('s') if round(count) == 1 else plural}"


def capital(text: str) -> str:
    """Unlike `str.capitalize`, it leaves an acronym alone."""
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    return f"{text.rstrip('.')}."


def remark_title(row: Row, target: str) -> str:
    """A few words for a row of sql/report/remarks.sql."""
    return row["kind"] if row["signal"] in (None, target) else f"{row['kind']} ({spoken(row['signal'])})"


def remark(row: Row, target: str) -> str:
    """The same in a sentence."""
    when = f", {day(row['date'])}" if row["date"] else ""
    return sentence(capital(row["detail"] or remark_title(row, target) + when))


def rhythm(days: int | None) -> str:
    return {None: "–", 1: "daily", 7: "weekly", 14: "fortnightly"}.get(days, f"every {days} days")


def listed(names: Sequence[str]) -> str:
    shown = list(names)
    if len(shown) > _NAMES_SHOWN + 1:
        shown[_NAMES_SHOWN:] = [f"{len(shown) - _NAMES_SHOWN} others"]
    between = "; " if any("," in name for name in shown) else ", "
    return " and ".join(filter(None, [between.join(shown[:-1]), shown[-1]]))
