"""What a table counts, where its columns do not say: told from a hub's target or the file's name."""

import re
from pathlib import PurePath

from covid_assets.errors import UserError
from covid_assets.feeds.names import fold
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.table import Table

_WORDS = {
    "deaths": re.compile(r"death|obito"),
    "cases": re.compile(r"(?<![a-z])(?:cases?|casos|confirmed)(?![a-z])"),
}
_NOT_COUNTS = re.compile(r"(?<![a-z])(?:rates?|prop|per|hosp[a-z]*)(?![a-z])")


def signal_in(text: str) -> str | None:
    found = [signal for signal, words in _WORDS.items() if words.search(fold(text))]
    return found[0] if len(found) == 1 and not _NOT_COUNTS.search(fold(text)) else None


def file_signal(table: Table, settings: FeedSettings) -> str:
    signal = settings.signal or signal_in(PurePath(table.name).name)
    if signal is None:
        raise UserError(f'{table.name} does not say what it counts. Set signal = "deaths" or "cases".')
    return signal
