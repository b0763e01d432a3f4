"""Who in a line list died. A code is never guessed: 1 means death in one register, recovery in the next."""

import json
import re

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.names import fold, is_missing, plain_code, squeeze
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import blank
from covid_assets.feeds.table import Table, per_text
from covid_assets.feeds.text import OVERLONG

_DIED = frozenset({"died", "dead", "death", "deceased", "obito", "fatal", "fallecido", "deces", "verstorben"})
_LIVED = frozenset({"alive", "recovered", "cura", "discharged", "resolved", "survived", "recuperado"})
_YES = frozenset({"sim", "si", "s", "yes", "y", "true", "1"})
_NO = frozenset({"nao", "no", "n", "false", "0"})
_UNKNOWN = frozenset({"unknown", "missing", "desconhecido", "desconocido"})
_ABOUT_DEATH = re.compile(
    r"die[ds]|dea(?:d|th)|dece[sa]|obito|fal+ec|muert|mort|defun|def$|verstorb|fatal|dod$"
)
_ABOUT_OUTCOME = re.compile(r"outcome|evolu|desfecho|status|disposition")
_MOST_CODES, _LONGEST_CODE = 12, 30


def require_outcomes(table: Table, settings: FeedSettings) -> None:
    """A date that is not said to be of death may date any outcome, if the list has a column of them."""
    if table.has("died"):
        table.require("death_date")
    elif settings.died:
        table.require("died")
    elif table.has("death_date") and not _ABOUT_DEATH.search(squeeze(dates := _header(table, "death_date"))):
        free = [text for at, text in enumerate(table.header) if at not in table.fields.values()]
        outcomes = [text for text in free if _ABOUT_OUTCOME.search(squeeze(text))]
        if outcomes and not {squeeze(text) for text in outcomes} & set(map(squeeze, settings.where)):
            raise UserError(
                f"{table.name}: {dates!r} may date any outcome in {outcomes[0]!r}, recovery included. Add "
                f"died = {json.dumps(outcomes[0])} to `columns`, so that only deaths are counted."
            )


def _header(table: Table, field: str) -> str:
    return table.header[table.fields[field]]


def outcomes(table: Table, cells: pd.DataFrame, settings: FeedSettings) -> tuple[np.ndarray, np.ndarray]:
    """The rows of people who died, and those with a date of death that say otherwise."""
    nobody = np.zeros(len(cells), bool)
    dated = ~blank(cells["death_date"]).to_numpy() if "death_date" in cells else nobody
    if "died" not in cells:
        return dated, nobody

    def having(codes: set[str] | frozenset[str]) -> np.ndarray:
        return per_text(cells["died"], lambda text: plain_code(text) in codes, bool).to_numpy()

    if settings.died:
        return having({plain_code(str(code)) for code in settings.died}), nobody
    unknown = per_text(cells["died"], lambda t: is_missing(t) or fold(t) in _UNKNOWN, bool).to_numpy()
    # Yes and no answer the header's question. If that is not about death, only the dead may have a date.
    says_no = having(_NO)
    answers = _ABOUT_DEATH.search(squeeze(_header(table, "died"))) or (
        (says_no | unknown).any() and not dated[says_no].any() and not having({"2"}).any()
    )
    died, lived = (
        (having(_DIED | _YES), having(_LIVED) | says_no) if answers else (having(_DIED), having(_LIVED))
    )
    # Beside a date of death, any one code can only mean death. A few strays are broken rows.
    coded = dated & ~lived & ~unknown & ~cells[OVERLONG].to_numpy()
    codes = cells["died"][coded].value_counts().loc[lambda times: times > 0]
    of_death = _ABOUT_DEATH.search(squeeze(_header(table, "death_date")))
    if (coded & ~died).sum() > 0.01 * coded.sum() and not (of_death and codes.max() >= 0.99 * coded.sum()):
        raise _question(table, codes)
    dates_any_outcome = lived.any() and dated[lived].mean() > 0.5
    if dates_any_outcome:
        return died, nobody
    return died | (dated & ~lived), dated & lived


def _question(table: Table, found: pd.Series) -> UserError:
    quotable = len(found) <= _MOST_CODES and max(map(len, found.index)) <= _LONGEST_CODE
    codes = ", ".join(f"{code!r} ({times:,} rows)" for code, times in found.items()) if quotable else "codes"
    return UserError(
        f"{table.name}: the column {_header(table, 'died')!r} holds {codes}, and nothing says which mean "
        'death. Look them up in the publisher\'s guide, and set died = ["the code"].'
    )
