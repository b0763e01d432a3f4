"""What a fit keeps of its draws, and how an ensemble is given its members'."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from covid_assets.models.interface import Diagnostics, Estimate, Flag, Forecast, Known
from covid_assets.models.known import stated_spans
from covid_assets.pipeline.project import Project
from covid_assets.scoring import past_scores
from covid_assets.store.fits import Arrays, FitKey, StoredFit

#: The estimates that an ensemble passes on, and how many of their draws.
_ESTIMATES, _ESTIMATE_DRAWS = ("rt", "infections"), 200
#: Binary digits kept of what is no count: an error of at most 0.2%, far below that of 1,000 draws.
_BITS = 9


def kept_draws(forecast: Forecast) -> Arrays:
    kept = {
        "regions": np.array(forecast.regions, dtype=str),
        "days": forecast.days.to_numpy(dtype="datetime64[D]"),
        "expected": _coarse(forecast.expected),
        "predicted": forecast.predicted.astype(np.float32),
    }
    for quantity in _ESTIMATES:
        if estimate := forecast.estimates.get(quantity):
            # Evenly spaced, so as to favour no chain.
            taken = np.arange(_ESTIMATE_DRAWS) * len(estimate.draws) // _ESTIMATE_DRAWS
            kept[quantity] = _coarse(estimate.draws[taken])
            kept[f"{quantity} days"] = estimate.days.to_numpy(dtype="datetime64[D]")
    return kept


def _coarse(values: np.ndarray) -> np.ndarray:
    fraction, exponent = np.frexp(values.astype(np.float32))
    return np.ldexp(np.rint(fraction * 2**_BITS), exponent - _BITS)


def with_members(project: Project, key: FitKey, known: Known, remake: Callable[[FitKey], StoredFit]) -> Known:
    """`remake` fits a member again, if its draws are no longer kept."""
    by_model: dict[str, list[StoredFit]] = {}
    for fit in project.member_fits(key):
        if not fit.has("draws"):
            fit = remake(fit.key)
        by_model.setdefault(fit.key.model, []).append(fit)
    members = {name: _joined(fits, known) for name, fits in by_model.items()}

    earlier = [fit for week in project.earlier_keys(key) for fit in project.member_fits(week)]
    tables = [rows for fit in earlier if len(rows := fit.table("weekly_forecast_quantiles"))]
    tables = [rows[rows["region"].isin(known.regions.index)] for rows in tables]
    return with_record(replace(known, members=members), tables)


def with_record(known: Known, tables: list[pd.DataFrame]) -> Known:
    """With the members' earlier `weekly_forecast_quantiles`, and their scores on the counts as published."""
    if not tables:
        return known
    quantiles = pd.concat(tables, ignore_index=True)
    scores = past_scores(quantiles, known.as_published, stated_spans(known))
    return replace(known, past_scores=scores, past_quantiles=quantiles)


def _joined(fits: list[StoredFit], known: Known) -> Forecast:
    """One member's draws of the scope's regions, which it may have fitted in other scopes than these."""
    parts = [_of_regions(fit.arrays("draws") or {}, known.regions.index) for fit in fits]
    expected, predicted, regions = (
        np.concatenate([part[name] for part in parts], axis=-1)
        for name in ("expected", "predicted", "regions")
    )
    estimates = {name: _estimate(parts, name) for name in _ESTIMATES if any(name in part for part in parts)}
    diagnostics = Diagnostics(converged=all(fit.converged for fit in fits))
    flags = [
        Flag(row.region, row.flag, row.detail)
        for fit in fits
        for row in fit.table("forecast_flags").itertuples()
        if row.model == fit.key.model
    ]
    return Forecast(
        regions.tolist(), known.forecast_days, expected, predicted, estimates, diagnostics, flags=flags
    )


def _of_regions(kept: Arrays, regions: pd.Index) -> Arrays:
    own = pd.Index(kept["regions"].tolist()).isin(regions)
    if own.all():
        return kept
    return {name: values if name.endswith("days") else values[..., own] for name, values in kept.items()}


def _estimate(parts: list[Arrays], quantity: str) -> Estimate:
    """On the days of any part, and NaN where a part lacks it."""
    days = np.unique(np.concatenate([part[f"{quantity} days"] for part in parts if quantity in part]))
    blocks = [np.full((_ESTIMATE_DRAWS, len(days), len(part["regions"])), np.nan, "f4") for part in parts]
    for block, part in zip(blocks, parts, strict=True):
        if quantity in part:
            block[:, np.searchsorted(days, part[f"{quantity} days"])] = part[quantity]
    return Estimate(
        pd.DatetimeIndex(days), np.concatenate(blocks, axis=-1), additive=quantity == "infections"
    )
