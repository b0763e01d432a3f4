"""All the rows that one fit yields."""

from collections.abc import Iterable
from dataclasses import fields

import pandas as pd
import pyarrow as pa

from covid_assets.models.interface import Adjustment, Forecast, Known
from covid_assets.outputs.checks import InvalidForecast, check_forecast
from covid_assets.outputs.rows import Draws, as_frames, in_blocks, keyed, summary_rows
from covid_assets.schema import TABLES

#: What every fit has rows for, or an empty frame.
FORECAST_TABLES = (
    "forecasts",
    "forecast_quantiles",
    "weekly_forecast_quantiles",
    "weekly_forecasts",
    "weekly_nowcast_quantiles",
    "forecast_windows",
    "cumulative_scenarios",
    "nowcasts",
    "estimates",
    "adjustments",
    "forecast_regions",
    "forecast_flags",
)


def forecast_tables(model: str, known: Known, forecast: Forecast) -> dict[str, pd.DataFrame]:
    """By table name, the rows of `FORECAST_TABLES` and of the model's own tables."""
    check_forecast(model, known, forecast)
    return as_frames(forecast_rows(model, known, forecast, in_blocks(known, forecast)))


def forecast_rows(
    model: str, known: Known, forecast: Forecast, parts: Iterable[Draws]
) -> dict[str, pa.Table | pd.DataFrame]:
    """The same, of a forecast that was checked and put `in_blocks`, in the form that is quicker to store."""
    if unknown := [name for name in forecast.tables if name in FORECAST_TABLES or name not in TABLES]:
        raise InvalidForecast(f"model {model!r} returned rows for {unknown}, which are no tables of its own")
    converged = bool(forecast.diagnostics.converged)
    others = {
        "adjustments": pd.DataFrame(
            map(vars, (*known.adjustments, *forecast.adjustments)),
            columns=[field.name for field in fields(Adjustment)],
        ),
        "forecast_regions": _regions(known, forecast).assign(converged=converged),
        **forecast.tables,
    }
    blocks = [summary_rows(part, model, converged=converged, regions_left_out=0) for part in parts]
    return {
        **{name: pa.concat_tables(block[name] for block in blocks) for name in blocks[0]},
        **{name: keyed(rows, model, known.forecast_date) for name, rows in others.items()},
        "forecast_flags": _flags(model, known, forecast),
    }


def _flags(model: str, known: Known, forecast: Forecast) -> pd.DataFrame:
    day = pd.Timestamp(known.forecast_date)
    rows = [(flag.model or model, day, flag.region, flag.flag, flag.detail) for flag in forecast.flags]
    return pd.DataFrame(rows, columns=TABLES["forecast_flags"].column_names)


def _regions(known: Known, forecast: Forecast) -> pd.DataFrame:
    names = known.regions.index
    included = names.isin(forecast.regions)
    reasons = pd.Series([forecast.left_out.get(name, "the model gave no reason") for name in names])
    return pd.DataFrame({"region": names, "included": included, "reason": reasons.mask(included)})
