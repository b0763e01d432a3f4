"""Roughly what a run will take, and the size past which a study is refused."""

import math
from dataclasses import dataclass

import pandas as pd

from covid_assets.errors import UserError
from covid_assets.models.interface import DRAWS, NOWCAST_DAYS
from covid_assets.study import Study

#: A model that samples all of a scope's regions at once does not finish with more than this.
MOST_SAMPLED_TOGETHER = 250
MOST_GIGABYTES_A_FIT = 16

# CPU seconds for one region and week, its tables and scores included; docs/benchmarks/ has their sources.
_SECONDS, _SAMPLED_SECONDS, _SECONDS_A_FIT = 0.025, 1.5, 0.3
_IDLE_GIGABYTES = 0.5
#: Copies of its draws that a fit holds at its peak.
_COPIES = 12


@dataclass(frozen=True)
class Cost:
    weeks: int
    cpu_seconds_a_week: float
    gigabytes: float

    def __str__(self) -> str:
        week, whole = _duration(self.cpu_seconds_a_week), _duration(self.weeks * self.cpu_seconds_a_week)
        return (
            f"A week should take about {week} on one core, and the whole study about {whole}, "
            f"with up to {self.gigabytes:.1f} GB a process."
        )


def estimate(study: Study, regions: pd.DataFrame, models: list[str] | None = None) -> Cost:
    """The cost of the study's models, or of these. A study past the limits is a `UserError`."""
    seconds = gigabytes = 0.0
    for model in map(study.model, models or study.model_names):
        scopes = study.scopes(regions, model)
        largest = max(map(len, scopes.values()))
        sampled = model.samples and not model.batched
        memory = _IDLE_GIGABYTES + _COPIES * 8 * DRAWS * (NOWCAST_DAYS + study.horizon_days) * largest / 1e9
        if (sampled and largest > MOST_SAMPLED_TOGETHER) or memory > MOST_GIGABYTES_A_FIT:
            limit = f"{MOST_SAMPLED_TOGETHER} regions" if sampled else f"{MOST_GIGABYTES_A_FIT} GB"
            split = "" if model.one_scope else ", or give the regions a `group` each"
            raise UserError(
                f"{study.path}: {model.name} would fit {largest:,} regions together, in {memory:.1f} GB, "
                f"and the limit of one fit is {limit}: leave it out of `models`{split}"
            )
        seconds += len(regions) * (_SAMPLED_SECONDS if sampled else _SECONDS) + len(scopes) * _SECONDS_A_FIT
        gigabytes = max(gigabytes, memory)
    return Cost(len(study.forecast_dates()), seconds, gigabytes)


def _duration(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{round(seconds / length)} {unit}"
    return f"{max(5 * math.ceil(seconds / 5), 5)} seconds"
