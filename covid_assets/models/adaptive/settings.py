"""The `[adaptive]` table of a study."""

from typing import Literal

from pydantic import Field, PositiveFloat

from covid_assets.section import Section


class AdaptiveSettings(Section):
    #: `auto` is Laplace's approximation, unless the study asks for the engine `cmdstan`.
    method: Literal["auto", "laplace", "nuts"] = "auto"
    #: Weeks of the target that are fitted. The signals that lead it go four further back.
    window_weeks: int = Field(12, ge=4, le=52)
    #: Whether changes in mobility, where there is a feed of it, inform growth.
    mobility: bool = True
    #: Sets the level of estimated infections, where the target is deaths.
    ifr: float = Field(0.0076, gt=0, le=1)

    #: The share of this week's growth that lasts into the next. Learned from the past unless given.
    growth_persistence: float | None = Field(None, ge=0, le=1)
    #: The same for a signal's drift away from infections.
    drift_persistence: float = Field(0.35, ge=0, le=1)
    #: How much growth falls as log(1 + toll / heavy toll) rises above what people are used to. Learned too.
    restraint: float | None = Field(None, ge=0, le=1)
    #: Unless given: 10 for deaths, and for another target a multiple of its mean rate so far.
    heavy_toll_per_million_per_day: PositiveFloat | None = None
    #: Future shocks are this many times the fitted ones, since a calm window says little of the next turn.
    surprise: float = Field(1.35, ge=1, le=5)

    #: Prior medians of the weekly shocks: a region's own, and those common to all.
    growth_sd: PositiveFloat = 0.09
    common_growth_sd: PositiveFloat = 0.10
    drift_sd: PositiveFloat = 0.08
    common_drift_sd: PositiveFloat = 0.04
