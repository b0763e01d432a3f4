"""The `total` region: each scope adds up its regions, then the scopes are added, always draw by draw."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from covid_assets.models.interface import DRAWS, NOWCAST_DAYS, Estimate, Forecast, Known
from covid_assets.outputs.rows import Draws, as_frames, in_blocks, keyed, summary_rows

TOTAL = "total"

Subtotal = Mapping[str, np.ndarray]

_COUNTS = ("expected", "predicted", "reported", "earlier", "weekly_nowcast", "weekly_reported")
# Rt does not add up, but it is the ratio of two things that do.
_RT_NUMERATOR, _RT_DENOMINATOR = "rt:infections", "rt:infectiousness"


def subtotal(known: Known, forecast: Forecast, parts: Iterable[Draws] = ()) -> dict[str, np.ndarray]:
    """What `total_tables` needs of one scope's forecast, as arrays that can be stored without pickling."""
    sums = [
        {name: getattr(draws, name).sum(axis=-1, keepdims=True, dtype=float) for name in _COUNTS}
        for draws in parts or in_blocks(known, forecast)
    ]
    arrays = {
        "regions": np.array(forecast.regions, dtype=str),
        "converged": np.array(forecast.diagnostics.converged),
        **{name: np.sum([block[name] for block in sums], axis=0) for name in _COUNTS},
    }
    for quantity, estimate in _additive(forecast).items():
        summed = np.nansum(estimate.draws, axis=2, dtype=float)
        summed[np.isnan(estimate.draws).all(axis=2)] = np.nan
        arrays[f"days:{quantity}"] = estimate.days.to_numpy(dtype="datetime64[D]")
        arrays[f"draws:{quantity}"] = summed[np.arange(DRAWS) * len(summed) // DRAWS].astype(np.float32)
    return arrays


def total_tables(
    model: str, forecast_date: date, subtotals: Sequence[Subtotal], regions: Iterable[str]
) -> dict[str, pd.DataFrame]:
    """By table name, the rows of `total`. Any of the study's `regions` in no subtotal is left out."""
    return as_frames(total_rows(model, forecast_date, subtotals, regions))


def total_rows(
    model: str, forecast_date: date, subtotals: Sequence[Subtotal], regions: Iterable[str]
) -> dict[str, pa.Table | pd.DataFrame]:
    """The same, in whichever form is the quicker to store."""
    parts = [part for part in subtotals if len(part["regions"])]
    coverage = pd.DataFrame({"region": list(regions)})
    coverage["included"] = coverage["region"].isin([str(name) for part in parts for name in part["regions"]])
    tables = {"total_regions": keyed(coverage, model, forecast_date)}
    if parts:
        counts = {name: np.sum([part[name] for part in parts], axis=0) for name in _COUNTS}
        tables |= summary_rows(
            Draws(forecast_date, [TOTAL], estimates=_added_estimates(parts), **counts),
            model,
            converged=all(part["converged"] for part in parts),
            regions_left_out=int((~coverage["included"]).sum()),
        )
    return tables


def _additive(forecast: Forecast) -> dict[str, Estimate]:
    estimates = {name: estimate for name, estimate in forecast.estimates.items() if estimate.additive}
    if rt := forecast.estimates.get("rt"):
        infections = forecast.estimates.get("infections")
        if infections and infections.draws.shape == rt.draws.shape and infections.days.equals(rt.days):
            weights = infections.draws
        else:
            weights = forecast.expected[:, NOWCAST_DAYS - 1].mean(axis=0)
        weights = np.where(np.isnan(rt.draws), np.nan, np.maximum(weights, 1e-9))
        estimates[_RT_NUMERATOR] = Estimate(rt.days, weights)
        estimates[_RT_DENOMINATOR] = Estimate(rt.days, weights / np.maximum(rt.draws, 1e-9))
    return estimates


def _added_estimates(parts: Sequence[Subtotal]) -> dict[str, Estimate]:
    """The quantities that every scope has. A scope adds nothing on the days before it starts."""
    added = {}
    for quantity in (key.removeprefix("days:") for key in parts[0] if key.startswith("days:")):
        if not all(f"days:{quantity}" in part for part in parts):
            continue
        series = [(part[f"days:{quantity}"], part[f"draws:{quantity}"]) for part in parts]
        days = np.unique(np.concatenate([own_days for own_days, _ in series]))
        summed, started = np.zeros((DRAWS, len(days))), np.zeros(len(days), dtype=bool)
        for own_days, draws in series:
            positions = np.searchsorted(days, own_days)
            summed[:, positions] += np.nan_to_num(draws)
            started[positions] |= ~np.isnan(draws[0])
        keep = started & (days <= min(own_days[-1] for own_days, _ in series))
        added[quantity] = Estimate(pd.DatetimeIndex(days[keep]), summed[:, keep, None])
    if numerator := added.pop(_RT_NUMERATOR, None):
        added["rt"] = Estimate(numerator.days, numerator.draws / added.pop(_RT_DENOMINATOR).draws)
    return added
