"""From what was known to the data of `stan/renewal.stan`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from covid_assets.delays.kernels import Gamma, days_holding, discretise
from covid_assets.models.interface import Adjustment, Known
from covid_assets.models.known import completeness, reports, smoothed_mobility, span_lengths
from covid_assets.models.renewal.settings import RenewalSettings, Variant
from covid_assets.sampling.density import Layout
from covid_assets.signals import MOBILITY_INDICATORS

MIN_DEATHS = 10
LEAD_DAYS = 30
SEED_DAYS = 6
AUGMENTED_LAGS = 8
#: Kernels are cut once they hold this much of their mass.
KERNEL_MASS = 0.9995
_LONGEST_KERNEL_DAYS = 365
#: A series is daily if at least half of its last this many counted days were reported one by one.
_RECENT_DAYS = 28


@dataclass(frozen=True)
class Inputs:
    """Arrays are [day, region], on one calendar from the earliest start to the end of the forecast."""

    variant: Variant
    settings: RenewalSettings
    regions: list[str]
    days: pd.DatetimeIndex
    start: np.ndarray  # each region's first day, as a position in `days`
    population: np.ndarray
    fatality_ratio: np.ndarray
    mobility: np.ndarray  # [day, region, indicator]
    deaths: np.ndarray  # NaN outside the likelihood
    cases: np.ndarray
    generation: np.ndarray
    infection_to_death: np.ndarray
    adjustments: list[Adjustment]

    @property
    def layout(self) -> Layout:
        covariates = [*MOBILITY_INDICATORS, *["susceptible"] * self.variant.cases]
        own = ["log_y", "log_noise", *["log_overestimate"] * self.variant.overestimate, "log_r0"]
        shared = ["gamma", "kappa", "log_tau", "log_phi", *(f"alpha_{name}" for name in covariates)]
        return Layout(shared, self.regions, [*own, *covariates])

    @property
    def covariates(self) -> int:
        return len(MOBILITY_INDICATORS) + self.variant.cases

    @property
    def fitted(self) -> np.ndarray:
        """Whether a day lies between its region's start and last observation."""
        observed = ~np.isnan(self.deaths) | ~np.isnan(self.cases)
        observed_later = np.cumsum(observed[::-1], axis=0)[::-1] > 0
        return observed_later & (np.arange(len(self.days))[:, None] >= self.start)

    def typical_covariates(self, susceptible: np.ndarray) -> np.ndarray:
        """[region, covariate]: mean mobility over the fitted days, then `susceptible` where it is one."""
        mobility = self.mobility.mean(axis=0, where=self.fitted[..., None])
        return np.column_stack([mobility, susceptible]) if self.variant.cases else mobility

    def stan_data(self) -> dict[str, Any]:
        """The data of the model itself, which its plain twin takes too."""
        fitted = self.fitted.T
        series = [
            np.concatenate([deaths[days], cases[days]])
            for deaths, cases, days in zip(self.deaths.T, self.cases.T, fitted, strict=True)
        ]
        positions = [np.flatnonzero(~np.isnan(own)) for own in series]
        counts = np.concatenate([own[~np.isnan(own)] for own in series])
        distinct, times = np.unique(counts, return_counts=True)
        return {
            "M": len(self.regions),
            "days": fitted.sum(axis=1),
            "seed_days": SEED_DAYS,
            "population": self.population,
            "fatality_ratio": self.fatality_ratio,
            "mobility": self.mobility.swapaxes(0, 1)[fitted],
            "generation_days": len(self.generation),
            "generation": self.generation,
            "death_days": len(self.infection_to_death),
            "infection_to_death": self.infection_to_death,
            "logistic": int(self.settings.link == "logistic"),
            "with_susceptible": int(self.variant.cases),
            "with_overestimate": int(self.variant.overestimate),
            "N": len(counts),
            "observations": np.array([len(own) for own in positions]),
            "position": np.concatenate(positions) + 1,
            "counts": counts,
            "U": len(distinct),
            "distinct_counts": distinct,
            "distinct_times": times.astype(float),
            **self.settings.priors.model_dump(),
        }


def reasons_to_leave_out(known: Known, variant: Variant) -> dict[str, str]:
    reasons, deaths = {}, reports(known, known.target)
    single = deaths.where(span_lengths(known, known.target) == 1)
    daily_deaths = _daily(known, known.target)
    daily_cases = _daily(known, "cases") if variant.cases and known.cases is not None else {}
    for region in known.regions.index:
        tenth = _tenth_death(deaths[region])
        if not daily_deaths[region]:
            reasons[region] = "its deaths are not reported day by day, and this model needs them to be"
        elif tenth is None:
            reasons[region] = f"fewer than {MIN_DEATHS} deaths so far"
        elif not (single.loc[single.index > tenth, region] >= 0).any():
            reasons[region] = f"no count yet for any day after its {MIN_DEATHS}th death"
        elif variant.cases and (known.cases is None or not known.cases[region].sum() > 0):
            reasons[region] = "no cases had been published, and this model needs them"
        elif variant.cases and not daily_cases[region]:
            reasons[region] = "its cases are not reported day by day, and this model needs them to be"
    return reasons


def prepare(known: Known, regions: list[str], variant: Variant, settings: RenewalSettings) -> Inputs:
    death_reports = reports(known, known.target)
    tenth = pd.DatetimeIndex([_tenth_death(death_reports[region]) for region in regions])
    starts = tenth - pd.Timedelta(days=LEAD_DAYS)
    days = pd.date_range(starts.min(), known.forecast_days[-1])
    in_likelihood = days.to_numpy()[:, None] > tenth.to_numpy()
    adjustments: list[Adjustment] = []

    def counts(signal: str) -> np.ndarray:
        reported = reports(known, signal)[regions].reindex(days).where(in_likelihood)
        several = (span_lengths(known, signal)[regions].reindex(days) > 1) & reported.notna()
        used = reported.where((reported >= 0) & ~several).round()
        for kind, where in (
            ("negative count set aside", (reported < 0) & ~several),
            ("report of several days set aside", several),
        ):
            adjustments.extend(Adjustment.between(signal, kind, reported, used, where))
        if variant.augmented:
            share = completeness(known, signal, days, regions, lags=AUGMENTED_LAGS)
            reported, used = used, (used / share).round()
            changed = used.notna() & (used != reported)
            adjustments.extend(Adjustment.between(signal, "scaled for late reports", reported, used, changed))
        return used.to_numpy(float)

    deaths = counts(known.target)
    cases = np.full_like(deaths, np.nan)
    fatality_ratio = np.full(len(regions), settings.ifr)
    if variant.cases and known.cases is not None:
        cases = counts("cases")
        if not variant.overestimate:
            fatality_ratio = (
                known.deaths[regions].clip(lower=0).sum() / known.cases[regions].sum()
            ).to_numpy()
    return Inputs(
        variant,
        settings,
        regions,
        days,
        days.get_indexer(starts),
        known.regions.loc[regions, "population"].to_numpy(float),
        fatality_ratio,
        smoothed_mobility(known, days, regions),
        deaths,
        cases,
        _kernel(Gamma(settings.generation_mean_days, settings.generation_cv)),
        _kernel(Gamma(settings.incubation_mean_days, settings.incubation_cv), known.onset_to_death),
        adjustments,
    )


def _daily(known: Known, signal: str) -> dict[str, bool]:
    counted, alone = known.signals[signal].notna(), span_lengths(known, signal) == 1
    recent = counted & (counted[::-1].cumsum()[::-1] <= _RECENT_DAYS)
    return dict(zip(counted.columns, 2 * (recent & alone).sum() >= recent.sum(), strict=True))


def _tenth_death(deaths: pd.Series) -> pd.Timestamp | None:
    reached = deaths.fillna(0).cumsum() >= MIN_DEATHS
    return reached.idxmax() if reached.any() else None


def _kernel(first: Gamma, second: Gamma | None = None) -> np.ndarray:
    kernel = discretise(first, second, days=_LONGEST_KERNEL_DAYS)
    return kernel[: days_holding(kernel, KERNEL_MASS)]
