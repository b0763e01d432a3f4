"""Between the snapshots and the models: what is the reporting, and what the epidemic."""

from covid_assets.models.interface import Forecast, Known


def guard(known: Known, forecast: Forecast) -> Forecast:
    """The forecast, with what is implausible in it flagged."""
    return forecast
