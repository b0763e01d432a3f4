"""How the forecast of the coming week has moved since last week's, and which news moved it."""

from dataclasses import dataclass
from datetime import date

from covid_assets.report.queries import Row

# A smaller move needs no explaining.
_NOTABLE_SHARE, _NOTABLE_COUNT = 0.05, 2


@dataclass(frozen=True)
class Change:
    """A row of sql/report/changes.sql."""

    region: str
    week_ending: date
    before: float
    now: float
    #: What was reported for days that had no count last week; None if there are none.
    new_reported: float | None
    #: The same with late reports allowed for, and what last week's forecast expected of those days.
    new_estimated: float | None
    new_expected: float | None
    #: How far the counts of days that were already known have moved, and how much of that was not expected.
    revised: float
    revised_surprise: float

    @property
    def share(self) -> float | None:
        return self.now / self.before - 1 if self.before else None

    @property
    def notable(self) -> bool:
        return abs(self.now - self.before) >= max(_NOTABLE_SHARE * self.before, _NOTABLE_COUNT)

    @property
    def cause(self) -> str:
        """The larger of the surprises that point the way the forecast moved. The models are not rerun."""
        if not self.notable:
            return "little change"
        way = 1 if self.now > self.before else -1
        new = way * ((self.new_estimated or 0) - (self.new_expected or 0))
        revised = way * self.revised_surprise if self.revised else 0
        if max(new, revised) < 1:
            return "other evidence"
        return "new data" if new >= revised else "revised counts"


def changes(found: list[Row]) -> dict[str, Change]:
    return {row["region"]: Change(**row) for row in found}
