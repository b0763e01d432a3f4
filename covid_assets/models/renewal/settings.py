"""The five variants of Avelar et al. (2021), and the `[renewal]` table of a study."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field, PositiveFloat

from covid_assets.delays.kernels import GENERATION_INTERVAL, INFECTION_TO_ONSET
from covid_assets.section import Section


@dataclass(frozen=True)
class Variant:
    #: Fits cases as well as deaths, with the susceptible share as a covariate.
    cases: bool
    #: Infections are a multiple of cases. Otherwise they are the cases, and die at the case fatality ratio.
    overestimate: bool = False
    #: The last week's counts are scaled up for late reports.
    augmented: bool = False


class Priors(Section):
    tau_rate: PositiveFloat = 0.03
    kappa_sd: PositiveFloat = 0.5
    r0_mean: PositiveFloat = 3.28
    alpha_sd: PositiveFloat = 0.5
    gamma_sd: PositiveFloat = 0.2
    phi_sd: PositiveFloat = 5.0
    noise_sd: PositiveFloat = 0.1
    overestimate_mean: PositiveFloat = 11.5
    overestimate_sd: PositiveFloat = 2.0


class RenewalSettings(Section):
    link: Literal["logistic", "exp"] = "logistic"
    ifr: float = Field(0.0076, gt=0, le=1)
    generation_mean_days: float = Field(GENERATION_INTERVAL.mean_days, ge=1, le=60)
    generation_cv: float = Field(GENERATION_INTERVAL.cv, ge=0.05, le=2)
    incubation_mean_days: float = Field(INFECTION_TO_ONSET.mean_days, ge=0.5, le=60)
    incubation_cv: float = Field(INFECTION_TO_ONSET.cv, ge=0.05, le=2)
    priors: Priors = Priors()
