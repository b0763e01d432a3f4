"""What a fit keeps of its draws, and how an ensemble is given its members'."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from covid_assets.models.interface import Diagnostics, Estimate, Flag, Forecast, Known
from covid_assets.models.known import stated_spans
from covid_assets.pipeline.project import Project
from covid_assets.schema import TABLES
from covid_assets.scoring import past_scores
from covid_assets.store.arrays import rounded
from covid_assets.store.fits import Arrays, FitKey, StoredFit, read_table

#: The estimates that an ensemble passes on, and how many of their draws.
_ESTIMATES, _ESTIMATE_DRAWS = ("rt", "infections"), 200
#: Binary digits kept of what is no count: an error of at most 0.2%, far below that of 1,000 draws.
_BITS = 9
#: An ensemble reads each of its members' weeks again and again, so a process remembers this many.
_WEEKS_REMEMBERED = 128
_QUANTILES = "weekly_forecast_quantiles"


def kept_draws(forecast: Forecast, *, as_member: bool = True) -> Arrays:
    """Exporting samples takes only the predicted counts. The rest is for an ensemble to read."""
    kept = {
        "regions": np.array(forecast.regions, dtype=str),
        "days": forecast.days.to_numpy(dtype="datetime64[D]"),
        "predicted": forecast.predicted.astype(np.float32),
    }
    if not as_member:
        return kept
    kept["expected"] = rounded(forecast.expected, _BITS)
    for quantity in _ESTIMATES:
        if estimate := forecast.estimates.get(quantity):
            # Evenly spaced, so as to favour no chain.
            taken = np.arange(_ESTIMATE_DRAWS) * len(estimate.draws) // _ESTIMATE_DRAWS
            kept[quantity] = rounded(estimate.draws[taken], _BITS)
            kept[f"{quantity} days"] = estimate.days.to_numpy(dtype="datetime64[D]")
    return kept


def with_members(project: Project, key: FitKey, known: Known, remake: Callable[[FitKey], StoredFit]) -> Known:
    """`remake` fits a member again, if its draws are no longer kept."""
    by_model: dict[str, list[StoredFit]] = {}
    for fit in project.member_fits(key):
        if not fit.has("draws", "expected"):
            fit = remake(fit.key)
        by_model.setdefault(fit.key.model, []).append(fit)
    members = {name: _joined(fits, known) for name, fits in by_model.items()}

    earlier = [fit for week in project.earlier_keys(key) for fit in project.member_fits(week)]
    tables = [_weekly_quantiles(fit.folder, fit.record["finished_at"]) for fit in earlier]
    return with_record(replace(known, members=members), tables)


@lru_cache(maxsize=_WEEKS_REMEMBERED)
def _weekly_quantiles(folder: Path, finished_at: str) -> pa.Table:
    """A fit that is made again has the same folder, so the time tells the two apart."""
    return read_table(folder, _QUANTILES)


def with_record(known: Known, tables: Sequence[pd.DataFrame | pa.Table]) -> Known:
    """With the members' earlier `weekly_forecast_quantiles`, and their scores on the counts as published."""
    if not tables:
        return known
    quantiles = pa.concat_tables(map(TABLES[_QUANTILES].conform, tables))
    quantiles = quantiles.filter(pc.is_in(quantiles["region"], pa.array(list(known.regions.index))))
    if not len(quantiles := quantiles.combine_chunks()):
        return known
    scores = past_scores(quantiles, known.as_published, stated_spans(known))
    frame = quantiles.to_pandas(date_as_object=False, use_threads=False)
    return replace(known, past_scores=scores, past_quantiles=frame)


def _joined(fits: list[StoredFit], known: Known) -> Forecast:
    """One member's draws of the scope's regions, which it may have fitted in other scopes than these."""
    parts = [_of_regions(fit.arrays("draws") or {}, known.regions.index) for fit in fits]
    expected, predicted, regions = (
        np.concatenate([part[name] for part in parts], axis=-1) if parts[1:] else parts[0][name]
        for name in ("expected", "predicted", "regions")
    )
    estimates = {name: _estimate(parts, name) for name in _ESTIMATES if any(name in part for part in parts)}
    diagnostics = Diagnostics(converged=all(fit.converged for fit in fits))
    flags = [
        Flag(row["region"], row["flag"], row["detail"])
        for fit in fits
        for row in read_table(fit.folder, "forecast_flags").to_pylist()
        if row["model"] == fit.key.model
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
