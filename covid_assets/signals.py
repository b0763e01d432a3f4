"""The names that every floor shares: signals, diseases, mobility indicators and quantile levels."""

import re
from dataclasses import dataclass

#: Counts that are known by name. A study adds any other with a feed's `columns`.
COUNTS = ("cases", "admissions", "deaths")
DEFAULT_TARGET, DEFAULT_DISEASE = "deaths", "COVID-19"
#: What a signal's name may look like. It is shown to people, and is never part of a query or a path.
SIGNAL_NAME = re.compile(r"[^\W\d_][\w -]{0,62}")

MOBILITY_INDICATORS = (
    "retail_and_recreation",
    "grocery_and_pharmacy",
    "parks",
    "transit_stations",
    "workplaces",
    "residential",
)

#: The forecast hubs' 23 levels.
QUANTILE_LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)

_DISEASES = {
    "COVID-19": r"covid|sars.?cov.?2",
    "influenza": r"influenza|(?<![a-z])flu(?![a-z])",
    "RSV": r"(?<![a-z])rsv(?![a-z])|respiratory.syncytial",
}


def disease_in(text: str) -> str | None:
    """`COVID-19`, `influenza` or `RSV`, if the text names exactly one of them, however it is spelt."""
    found = [name for name, pattern in _DISEASES.items() if re.search(pattern, text, re.IGNORECASE)]
    return found[0] if len(found) == 1 else None


def spoken(signal: str) -> str:
    """A signal's name as a plural noun in a sentence."""
    return signal.replace("_", " ")


@dataclass(frozen=True)
class Subject:
    """What a study forecasts."""

    target: str = DEFAULT_TARGET
    disease: str = DEFAULT_DISEASE

    @property
    def noun(self) -> str:
        return spoken(self.target)

    def __str__(self) -> str:
        return f"{self.disease} {self.noun}"
