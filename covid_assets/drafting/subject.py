"""What a user's files are about, where the user does not say."""

from collections import Counter
from collections.abc import Iterable

from covid_assets.errors import UserError
from covid_assets.feeds.names import HEADERS, squeeze
from covid_assets.feeds.signals import is_share, own_words
from covid_assets.feeds.table import Table
from covid_assets.signals import SIGNAL_NAME, disease_in

#: Without deaths, the gravest count there is.
_TARGETS = ("deaths", "admissions", "cases")


def target_texts(table: Table) -> list[str]:
    try:
        return list(table.read(["target"])["target"].cat.categories) if table.has("target", "value") else []
    except UserError:
        return []  # It is reported when the file is read.


def diseases_of(table: Table) -> set[str]:
    named = {disease_in(text) for text in target_texts(table)} - {None} or {disease_in(table.name)}
    # FluSight's file names no disease.
    if "targethospitaladmissions" in squeeze(table.name) and "weeklyrate" in map(squeeze, table.header):
        named.add("influenza")
    return set(filter(None, named))


def commonest_disease(tables: list[Table]) -> str | None:
    """The disease that most files name; else the one that their folder does."""
    votes = Counter(disease for table in tables for disease in diseases_of(table)).most_common(2)
    if len(votes) == 2 and votes[0][1] == votes[1][1]:
        first, second = sorted(disease for disease, _ in votes)
        raise UserError(
            f"the files are about both {first} and {second}. Choose one, as in --disease {first}."
        )
    return votes[0][0] if votes else disease_in(" ".join({table.path.parent.name for table in tables}))


def indicators_of(table: Table) -> list[str]:
    """Names for the targets that are shares: `ed_visits` for "wk inc covid prop ed visits"."""
    names = {"_".join(own_words(text)) for text in target_texts(table) if is_share(text)}
    return sorted(name for name in names if SIGNAL_NAME.fullmatch(name) and name not in HEADERS)


def likeliest_target(counts: Iterable[str]) -> str | None:
    """Of the counts that the feeds give. One that the user named comes before cases."""
    counts = sorted(counts)
    order = [*_TARGETS[:-1], *(name for name in counts if name not in _TARGETS), _TARGETS[-1]]
    return next((name for name in order if name in counts), None)
