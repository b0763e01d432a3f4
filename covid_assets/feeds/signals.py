"""What a table counts, where its columns do not say: told from a hub's target or the file's name."""

import re
from pathlib import PurePath

from covid_assets.errors import UserError
from covid_assets.feeds.names import fold
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.table import Table
from covid_assets.signals import Subject, disease_in, spoken

_WORDS = {
    "deaths": re.compile(r"death|obito"),
    "cases": re.compile(r"(?<![a-z])(?:cases?|casos|confirmed)(?![a-z])"),
    "admissions": re.compile(r"(?<![a-z])(?:hosp|admissions?|admitted|internac)"),
}
_NOT_COUNTS = re.compile(r"(?<![a-z])(?:rates?|prop|per|pct|percent[a-z]*)(?![a-z])")


def signal_in(text: str, table: Table) -> str | None:
    """The one count that the text names. A study's own name for a count outweighs our words."""
    text = fold(text)
    own = [s for s in table.signals if s not in _WORDS and f" {fold(spoken(s))} " in f" {_words(text)} "]
    found = own or [signal for signal, words in _WORDS.items() if words.search(text)]
    if "admissions" in found and len(found) > 1 and "admission" in text:
        found = ["admissions"]  # As in "confirmed admissions".
    return found[0] if len(found) == 1 and not _NOT_COUNTS.search(text) else None


def _words(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text)


def of_another_disease(text: str, table: Table) -> bool:
    named = disease_in(text)
    return bool(named and table.subject) and named != disease_in(table.subject.disease)


def file_signal(table: Table, settings: FeedSettings) -> str:
    signal = settings.signal or signal_in(PurePath(table.name).name, table)
    if signal is None:
        target = (table.subject or Subject()).target
        raise UserError(f'{table.name} does not say what it counts. Set signal = "{target}", or what it is.')
    return signal
