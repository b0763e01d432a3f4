"""The `[adaptive]` table of a study."""

from pydantic import Field, PositiveFloat

from covid_assets.section import Section


class AdaptiveSettings(Section):
    #: Weeks of deaths that are fitted. Cases go four further back.
    window_weeks: int = Field(12, ge=4, le=52)
    #: Whether changes in mobility, where there is a feed of it, inform growth.
    mobility: bool = True
    #: Sets the level of estimated infections.
    ifr: float = Field(0.0076, gt=0, le=1)

    #: The shares of this week's growth, and of its drift in deaths per case, that last into the next.
    growth_persistence: float = Field(0.8, ge=0, le=1)
    drift_persistence: float = Field(0.4, ge=0, le=1)
    #: People react to deaths: each week, growth falls by `restraint` * log(1 + toll / heavy toll).
    restraint: float = Field(0.14, ge=0, le=1)
    heavy_toll_per_million_per_day: PositiveFloat = 5.0
    #: Future shocks are this many times the fitted ones, since a calm window says little of the next turn.
    surprise: float = Field(1.35, ge=1, le=5)

    #: Prior medians of the weekly shocks: a region's own, and those common to all.
    growth_sd: PositiveFloat = 0.13
    common_growth_sd: PositiveFloat = 0.12
    drift_sd: PositiveFloat = 0.08
    common_drift_sd: PositiveFloat = 0.09
