"""Weekly, regional, probabilistic forecasts of deaths or admissions from constantly revised counts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from covid_assets.errors import UserError

if TYPE_CHECKING:
    from covid_assets.api import ForecastWarning, Result, forecast

__all__ = ["ForecastWarning", "Result", "UserError", "forecast"]


def __getattr__(name: str) -> Any:
    # The API needs pandas and DuckDB, which the command line must not wait for.
    if name in __all__:
        return getattr(import_module("covid_assets.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
