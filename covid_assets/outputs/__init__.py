"""From a model's draws to rows of the output tables."""

from covid_assets.outputs.checks import InvalidForecast, check_forecast
from covid_assets.outputs.rows import QUANTILE_LEVELS
from covid_assets.outputs.scope import FORECAST_TABLES, forecast_tables
from covid_assets.outputs.total import TOTAL, subtotal, total_tables

__all__ = [
    "FORECAST_TABLES",
    "QUANTILE_LEVELS",
    "TOTAL",
    "InvalidForecast",
    "check_forecast",
    "forecast_tables",
    "subtotal",
    "total_tables",
]
