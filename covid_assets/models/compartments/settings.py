"""The `[compartments]` table of a study."""

from datetime import date
from typing import Annotated

from pydantic import Field, field_validator

from covid_assets.section import Section

_Extra = Annotated[float, Field(ge=0, le=1000)]
_Share = Annotated[float, Field(gt=0, lt=1)]


class CompartmentSettings(Section):
    #: One date, or one for each region. Without it, 24 days after the region's first case, as in the paper.
    policy_start: date | dict[str, date] | None = None
    #: α and ψ∞. Whichever is not given is fitted to the counts as reported.
    policy_rate: float | None = Field(None, ge=0, le=1)
    policy_effect: float | None = Field(None, ge=0, le=1)
    #: γ, per day.
    recovery_rate: float = Field(0.150876, ge=1 / 14, le=1 / 2)
    #: The grid's axes: unreported infections per reported case, and unreported deaths per reported death.
    extra_infections: tuple[_Extra, ...] = Field((0, 0.1, *range(1, 31)), min_length=1, max_length=200)
    extra_deaths: tuple[_Extra, ...] = Field((0, 0.25, 0.5, 1), min_length=1, max_length=50)
    #: Daily projections are kept for the grid's values of `extra_infections` that are nearest to these.
    projected_extra_infections: tuple[_Extra, ...] = Field((0, 7, 14, 30), min_length=1)
    #: Counted from the first case, and never short of the forecast's horizon.
    projection_days: int = Field(360, ge=1, le=3650)
    #: The true mortality rates that get a path in `tripod_paths`.
    tripod_mortalities: tuple[_Share, ...] = Field((0.005, 0.0075, 0.01, 0.015, 0.02), min_length=1)

    @field_validator("extra_infections", "extra_deaths", "tripod_mortalities")
    @classmethod
    def _in_order(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(values)))
