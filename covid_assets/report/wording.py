"""Numbers, dates and states in plain words."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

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
}
_LIKELY, _NEARLY_SURE = 0.7, 0.9
_NAMES_SHOWN = 8


class Trend(NamedTuple):
    direction: str
    arrow: str
    words: str


def trend(probability_rising: float) -> Trend:
    for direction, chance, steep, gentle in (
        ("rising", probability_rising, "↑", "↗"),
        ("falling", 1 - probability_rising, "↓", "↘"),
    ):
        if chance >= _NEARLY_SURE:
            return Trend(direction, steep, direction)
        if chance >= _LIKELY:
            return Trend(direction, gentle, f"probably {direction}")
    return Trend("unclear", "→", "no clear trend")


def number(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else f"{value:,.{decimals}f}"


def roughly(count: float) -> float:
    """To three significant digits."""
    return round(count, 3 - len(f"{count:.0f}"))


def percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.0%}"


def chance(probability: float) -> str:
    """A percentage that is never rounded to none or to all."""
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else percent(probability)


def day(value: date | None, *, year: bool = True) -> str:
    if value is None:
        return "–"
    return f"{value.day} {value:%B}" + (f" {value.year}" if year else "")


def counted(count: float, noun: str) -> str:
    return f"{number(count)} {noun}{'' if round(count) == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    shown = list(names)
    if len(shown) > _NAMES_SHOWN + 1:
        shown[_NAMES_SHOWN:] = [f"{len(shown) - _NAMES_SHOWN} others"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
