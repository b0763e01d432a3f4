"""Between the snapshots and the models: what is the reporting, and what the epidemic.

`mend` and `without_restatements` come before a fit, and `guard` after it.
"""

from covid_assets.models.interface import Forecast, Known
from covid_assets.reporting.layer import Mended, Published, mend, mend_indicator
from covid_assets.reporting.plausibility import IMPLAUSIBLE, judged
from covid_assets.reporting.recurring import with_recurring_backlogs
from covid_assets.reporting.restatements import without_restatements
from covid_assets.reporting.tails import LATE_REPORTS_UNKNOWN
from covid_assets.reporting.timing import as_reported

#: Raise it when a change to `guard` changes results: stored fits then become stale.
VERSION = 5

__all__ = [
    "IMPLAUSIBLE",
    "LATE_REPORTS_UNKNOWN",
    "VERSION",
    "Mended",
    "Published",
    "guard",
    "mend",
    "mend_indicator",
    "without_restatements",
]


def guard(known: Known, forecast: Forecast) -> Forecast:
    """The forecast with what is implausible flagged or withheld, and `predicted` as it will be reported."""
    if not len(forecast.regions):
        return forecast
    forecast = judged(known, forecast)
    # An ensemble's members have been through the rest already.
    if known.members or not len(forecast.regions):
        return forecast
    return as_reported(known, with_recurring_backlogs(known, forecast))
