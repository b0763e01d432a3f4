"""What a fit keeps of its draws, and how an ensemble is given its members'."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from covid_assets.models.interface import Diagnostics, Flag, Forecast, Known
from covid_assets.pipeline.project import Project
from covid_assets.scoring import past_scores
from covid_assets.store.fits import Arrays, FitKey, StoredFit


def kept_draws(forecast: Forecast) -> Arrays:
    return {
        "regions": np.array(forecast.regions, dtype=str),
        "days": forecast.days.to_numpy(dtype="datetime64[D]"),
        "expected": forecast.expected.astype(np.float32),
        "predicted": forecast.predicted.astype(np.float32),
    }


def with_members(project: Project, key: FitKey, known: Known, remake: Callable[[FitKey], StoredFit]) -> Known:
    """`remake` fits a member again, if its draws are no longer kept."""
    by_model: dict[str, list[StoredFit]] = {}
    for fit in project.member_fits(key):
        if not (fit.folder / "draws.npz").exists():
            fit = remake(fit.key)
        by_model.setdefault(fit.key.model, []).append(fit)
    members = {name: _joined(fits, known) for name, fits in by_model.items()}

    earlier = [fit for week in project.earlier_keys(key) for fit in project.member_fits(week)]
    tables = [rows for fit in earlier if len(rows := fit.table("weekly_forecast_quantiles"))]
    if not tables:
        return replace(known, members=members)
    quantiles = pd.concat(tables, ignore_index=True)
    scores = past_scores(quantiles, known.counts)
    return replace(known, members=members, past_scores=scores, past_quantiles=quantiles)


def _joined(fits: list[StoredFit], known: Known) -> Forecast:
    """One member's draws of the scope's regions, which it may have fitted in other scopes than these."""
    draws = [fit.arrays("draws") or {} for fit in fits]
    regions = pd.Index(np.concatenate([part["regions"] for part in draws]).tolist())
    own = regions.isin(known.regions.index)
    expected, predicted = (
        np.concatenate([part[name] for part in draws], axis=-1)[..., own]
        for name in ("expected", "predicted")
    )
    diagnostics = Diagnostics(converged=all(fit.converged for fit in fits))
    flags = [
        Flag(row.region, row.flag, row.detail)
        for fit in fits
        for row in fit.table("forecast_flags").itertuples()
        if row.model == fit.key.model
    ]
    return Forecast(
        list(regions[own]), known.forecast_days, expected, predicted, diagnostics=diagnostics, flags=flags
    )
