"""What a table counts, where its headers do not say: told from a target's text or the file's name."""

import re
from collections.abc import Iterable
from pathlib import PurePath

from covid_assets.errors import UserError
from covid_assets.feeds.names import fold
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.table import Table
from covid_assets.signals import COUNTS, Subject, disease_in

_WORDS = {
    "deaths": re.compile(r"death|obito"),
    "cases": re.compile(r"\b(?:cases?|casos)\b"),
    "admissions": re.compile(r"\b(?:hosp|admissions?|admitted|internac)"),
}
_NOT_COUNTS = re.compile(r"\b(?:rates?|prop|per|pct|percent[a-z]*|ratio|share|avg|average|smoothed)\b")
_NOT_ADMISSIONS = re.compile(r"\b(?:icu|beds?|occup[a-z]*|census|current[a-z]*|patients|in hospital)\b")
#: Words that do not set one count apart from another of the same signal.
_PLAIN = re.compile(
    r"\b(?:wk|week|weekly|day|daily|inc|incident|new|cum|cumulative|number|of|count|prop|pct|percent|\d+"
    r"|covid|sars|cov|flu|influenza|rsv)\b"
)


def _words(text: str) -> str:
    """In lower case with single spaces, however they were joined."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])", " ", text)
    return " ".join(re.split(r"[\W_]+", fold(apart))).strip()


def _named(text: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if f" {_words(name)} " in f" {_words(text)} "]


def signal_in(text: str, table: Table | None = None) -> str | None:
    """The one count that the text names. A study's own name for a count outweighs our words."""
    words = _words(text)
    signals = table.signals if table else COUNTS
    found = _named(text, set(signals) - set(_WORDS))
    if not found:
        found = [signal for signal, pattern in _WORDS.items() if pattern.search(words)]
        found = found or (["cases"] if "confirmed" in words.split() else [])
        if found == ["admissions"] and (_NOT_ADMISSIONS.search(words) or "admissions" not in signals):
            return None
    return found[0] if len(found) == 1 and not _NOT_COUNTS.search(words) else None


def indicator_in(text: str, table: Table) -> str | None:
    return max(_named(text, table.indicators), key=len, default=None)


def own_words(text: str) -> list[str]:
    """What is left of a target's text without its period, unit and disease."""
    return _PLAIN.sub("", _words(text)).split()


def is_plain(text: str) -> bool:
    return all(any(pattern.search(word) for pattern in _WORDS.values()) for word in own_words(text))


def of_our_disease(texts: list[str], table: Table) -> list[str]:
    """Without those that name another. A study that never said its disease takes the only one there is."""
    if table.subject is None:
        return texts
    ours = [text for text in texts if disease_in(text) in (None, disease_in(table.subject.disease))]
    return ours or (texts if table.subject == Subject() else [])


def file_signal(table: Table, settings: FeedSettings) -> str:
    name = PurePath(table.name).name
    signal = settings.signal or signal_in(name, table)
    if signal is None:
        target = (table.subject or Subject()).target
        raise UserError(
            f'{table.name} does not say what it counts. If it is {target}, set signal = "{target}".'
        )
    if not settings.signal and not of_our_disease([name], table):
        raise UserError(
            f"{table.name} is about {disease_in(name)} by its name, but the study is about {table.subject}. "
            f'If the file is the right one, set signal = "{signal}".'
        )
    return signal


def says_running(text: str) -> bool | None:
    """Whether a name says that counts are running totals, or new counts. None if it says neither."""
    if re.search(r"\b(?:a?cum|running)", _words(text)):
        return True
    return False if re.search(r"\b(?:new|inc|incident)\b", _words(text)) else None


def is_share(text: str) -> bool:
    return bool(re.search(r"\b(?:prop|pct|percent)\b", _words(text)))
