"""The onset-to-death distribution as known on a day, from the summaries published so far."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from covid_assets.delays.kernels import DEFAULT_ONSET_TO_DEATH, Gamma

#: One mistyped year among a few hundred deaths puts a summary far outside these.
PLAUSIBLE_MEAN_DAYS = (3.0, 60.0)
PLAUSIBLE_CV = (0.1, 2.0)
MIN_DEATHS = 10


@dataclass(frozen=True)
class OnsetToDeath:
    gamma: Gamma
    #: `summary`, or `fallback` for the study's or the default distribution.
    source: str
    as_of: date | None = None
    count: int | None = None
    warning: str | None = None


def onset_to_death_as_of(
    summaries: pd.DataFrame | None, day: date, fallback: Gamma = DEFAULT_ONSET_TO_DEATH
) -> OnsetToDeath:
    """The latest plausible one of `summaries` (`as_of, count, mean_days, cv`) published by `day`."""
    if summaries is None or summaries.empty:
        return OnsetToDeath(fallback, "fallback")
    known = summaries.assign(as_of=pd.to_datetime(summaries["as_of"]))
    known = known[known["as_of"] <= pd.Timestamp(day)].sort_values("as_of")
    plausible = (
        known["mean_days"].between(*PLAUSIBLE_MEAN_DAYS)
        & known["cv"].between(*PLAUSIBLE_CV)
        & ~(known["count"] < MIN_DEATHS)
    )
    problem = None
    if len(known) and not plausible.iloc[-1]:
        bad = known.iloc[-1]
        problem = (
            f"the onset-to-death summary of {bad['as_of']:%Y-%m-%d} is implausible "
            f"(mean {bad['mean_days']:.1f} days, cv {bad['cv']:.2f}, {bad['count']:.0f} deaths)"
        )
    if not plausible.any():
        used = f"mean {fallback.mean_days} days, cv {fallback.cv}"
        return OnsetToDeath(fallback, "fallback", warning=problem and f"{problem}; using {used}")
    good = known[plausible].iloc[-1]
    return OnsetToDeath(
        Gamma(float(good["mean_days"]), float(good["cv"])),
        "summary",
        good["as_of"].date(),
        None if pd.isna(good["count"]) else int(good["count"]),
        problem and f"{problem}; using that of {good['as_of']:%Y-%m-%d}",
    )
