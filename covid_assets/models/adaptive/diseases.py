"""What is assumed of a disease's timing. It dates infections; leads between signals are learned."""

import numpy as np

from covid_assets.delays.kernels import INFECTION_TO_ONSET, Gamma, discretise
from covid_assets.models.interface import Known
from covid_assets.signals import disease_in

#: The median that Cowling et al. (2009) quote.
_INCUBATION = {"influenza": Gamma(1.5, 0.5)}
_ONSET_TO_REPORT, _ONSET_TO_ADMISSION = Gamma(3.0, 0.7), Gamma(6.0, 0.7)
KERNEL_DAYS = 150


def after_onset(known: Known, signal: str) -> Gamma:
    """A signal that is not known by name is timed like admissions."""
    return {"cases": _ONSET_TO_REPORT, "deaths": known.onset_to_death}.get(signal, _ONSET_TO_ADMISSION)


def infection_to_target(known: Known) -> np.ndarray:
    """The share of the target that comes 1, 2... days after infection."""
    incubation = _INCUBATION.get(disease_in(known.disease) or "", INFECTION_TO_ONSET)
    kernel = discretise(incubation, after_onset(known, known.target), days=KERNEL_DAYS)
    return kernel / kernel.sum()
