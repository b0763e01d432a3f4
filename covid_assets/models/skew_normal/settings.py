"""The `[skew_normal]` table of a study. The default priors are Table 1 of Slater et al. (2020)."""

import datetime

from pydantic import Field, PositiveFloat

from covid_assets.section import Section


class PositiveNormal(Section):
    mean: PositiveFloat
    sd: PositiveFloat


class Priors(Section):
    #: Each group's mean of C, B and K: the paper's α, η and ζ.
    severity_mean: PositiveNormal = PositiveNormal(mean=50, sd=40)
    duration_mean: PositiveNormal = PositiveNormal(mean=60, sd=30)
    skewness_mean: PositiveNormal = PositiveNormal(mean=3, sd=2)
    #: The scales θ of their gamma distributions, which all groups share.
    severity_scale: PositiveNormal = PositiveNormal(mean=2, sd=0.66)
    duration_scale: PositiveNormal = PositiveNormal(mean=9, sd=3)
    skewness_scale: PositiveNormal = PositiveNormal(mean=3, sd=2)
    #: The means of two exponential distributions: of 1 / sqrt(τ), and of D.
    overdispersion_mean: PositiveFloat = 0.1
    spark_mean: PositiveFloat = 1e-4
    weekday_sd: PositiveFloat = 2


class PeakPrior(Section):
    """The normal prior on A, the curve's location, for the regions of one group."""

    #: Without it, two weeks after the group as a whole reached `min_deaths`.
    date: datetime.date | None = None
    sd_days: PositiveFloat = 100


class SkewNormalSettings(Section):
    min_deaths: int = Field(50, ge=10)
    #: A day with over this many times the mean of the week before and the week after is not fitted.
    backlog_ratio: float = Field(10, gt=1)
    #: By group.
    peak: dict[str, PeakPrior] = Field(default_factory=dict)
    priors: Priors = Priors()
