"""A column of values, and a column or a file name that says what they count: hubverse target data, the hubs'
earlier truth files, and any other table of that shape."""

import json
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.long import Column, read_long
from covid_assets.feeds.names import fold, squeeze, tidy
from covid_assets.feeds.places import ALL_PLACE_FIELDS
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve
from covid_assets.feeds.signals import (
    file_signal,
    indicator_in,
    is_plain,
    of_our_disease,
    says_running,
    signal_in,
)
from covid_assets.feeds.table import CUMULATIVE, Table, per_text
from covid_assets.feeds.timing import TIME_FIELDS, Timing, time_rows

#: The CDC publishes a week that ends on Saturday on the Wednesday after.
HUB_LAG_DAYS = 4
_WEEKLY = re.compile(r"(?<![a-z])(?:wk|week|weekly)(?![a-z])")
_INCIDENT = re.compile(r"(?<![a-z])(?:wk|day) inc(?![a-z])")
_SATURDAY = 5
_MOST_TARGETS = 100


@dataclass(frozen=True, order=True)
class _Target:
    """Of two targets for one signal the lesser is read: daily before weekly, new counts before totals."""

    weekly: bool
    cumulative: bool
    #: Whether it says more than what it counts, as "probable deaths" does.
    qualified: bool
    text: str


def read_hub_targets(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    table.require("date")
    table.fields.setdefault("value", table.fields.get("count", 0))
    if not table.has("target"):
        _find_target_column(table, settings)
    cells = table.read([*table.among(*TIME_FIELDS, "target", *ALL_PLACE_FIELDS), "value"])
    sieve = Sieve(cells)
    columns = []
    for signal, target in _targets(table, cells, settings).items():
        rows = (
            (per_text(cells["target"], fold, "category") == target.text).to_numpy()
            if "target" in cells
            else None
        )
        columns.append(
            Column(
                signal,
                "value",
                target.cumulative,
                certain=bool(_INCIDENT.search(target.text)),
                period="week_ending" if target.weekly else None,
                indicator=signal in table.indicators,
                rows=rows,
            )
        )
    if "target" in cells:
        wanted = np.logical_or.reduce([np.asarray(column.rows) for column in columns])
        sieve.pass_over(~wanted, "of other targets", first=True)
    timing = time_rows(table, sieve, settings)
    if is_hub_file(table) and _on_saturdays(timing.date[sieve.kept]):
        timing = _as_published(table, sieve, replace(timing, period=timing.period or "week_ending"), settings)
    return read_long(table, sieve, timing, columns, settings, regions, "hub_targets")


def is_hub_file(table: Table) -> bool:
    """Whether it has the hubs' own headers, and so their weeks, which end on Saturday."""
    headers = set(map(squeeze, table.header))
    return "location" in headers and bool(headers & {"value", "observation"})


def _on_saturdays(dates: pd.Series) -> bool:
    return dates.nunique() > 1 and bool((dates.dt.day_of_week == _SATURDAY).all())


def _as_published(table: Table, sieve: Sieve, timing: Timing, settings: FeedSettings) -> Timing:
    """Some hubs give a snapshot's last day of data as its `as_of`, days before anyone could have seen it."""
    if not table.has("as_of") or timing.period != "week_ending":
        return timing
    early = timing.as_of == timing.date.where(sieve.kept).groupby(timing.as_of).transform("max")
    if not early.any():
        return timing
    lag = settings.lag_days or HUB_LAG_DAYS
    moved = timing.as_of + pd.Timedelta(days=lag)
    sieve.pass_over(early & moved.isin(timing.as_of[~early].unique()), "that a later snapshot restates")
    table.notes.append(
        f"{timing.as_of[early].nunique():,} snapshots are dated on their last day of data, so they were "
        f"taken as published {lag} days later; see `lag_days`."
    )
    return replace(timing, as_of=timing.as_of.mask(early, moved))


def _find_target_column(table: Table, settings: FeedSettings) -> None:
    """Whatever its header, it is the column whose few texts name the most signals."""
    known = {table.fields[field] for field in table.among(*TIME_FIELDS, *ALL_PLACE_FIELDS, "value")}
    others = {f"column {at}": at for at in range(len(table.header)) if at not in known}
    cells = table.read(others) if others else pd.DataFrame()
    named = {
        at: {_signal_of(fold(text), table, settings) for text in cells[name].cat.categories} - {None}
        for name, at in others.items()
        if len(cells[name].cat.categories) <= _MOST_TARGETS
    }
    best = max(named, key=lambda at: len(named[at]), default=None)
    if best is not None and named[best] and settings.signal in (None, *named[best]):
        table.fields["target"] = best


def _signal_of(text: str, table: Table, settings: FeedSettings) -> str | None:
    mapped = [name for name, theirs in settings.columns.items() if fold(theirs) == text]
    if ours := [name for name in mapped if name in (*table.count_fields, *table.indicators)]:
        return ours[0].removeprefix(CUMULATIVE)
    signal = indicator_in(text, table) or signal_in(text, table)
    return None if {signal, f"{CUMULATIVE}{signal}"} & set(table.unmatched) else signal


def _targets(table: Table, cells: pd.DataFrame, settings: FeedSettings) -> dict[str, _Target]:
    """By signal, the target to read it from."""
    if "target" not in cells:
        if table.unmatched:
            raise table.lacks_mapped(table.unmatched[0])
        lone = table.indicators[0] if len(table.indicators) == 1 and not settings.signal else None
        return {lone or file_signal(table, settings): _describe(fold(table.name), settings)}
    written = {fold(text): tidy(text) for text in cells["target"].cat.categories if text.strip()}
    lone = settings.signal or next(iter(table.indicators), None) if len(written) == 1 else None
    found: dict[str, list[_Target]] = {}
    for text in of_our_disease(sorted(written), table):
        signal = _signal_of(text, table, settings) or lone
        if signal and (settings.signal in (None, signal) or signal in table.indicators):
            found.setdefault(signal, []).append(_describe(text, settings))
    wanted = [*table.indicators, *(name.removeprefix(CUMULATIVE) for name in table.unmatched)]
    if lacking := [name for name in wanted if name not in found] or (
        [] if found else [settings.signal or ""]
    ):
        what = lacking[0] or table.subject or " or ".join(table.signals)
        ours = lacking[0] or (table.subject.target if table.subject else "deaths")
        listed = ", ".join(map(repr, list(written.values())[:10]))
        raise UserError(
            f"{table.name} has no target of {what}, only {listed}. "
            f'If one of them is that, name it with columns = {{ {ours} = "the target" }}.'
        )
    targets = {}
    for signal, choices in found.items():
        best, *rivals = sorted(choices)
        rivals = [rival for rival in rivals if replace(rival, text=best.text) == best]
        if not rivals:
            targets[signal] = best
            continue
        problem = (
            f"has {' and '.join(repr(written[choice.text]) for choice in (best, *rivals[:4]))}, which all "
            f"count {signal}. Choose one, as in columns = {{ {signal} = {json.dumps(written[best.text])} }}."
        )
        if len(found) == 1 or not table.subject or signal == table.subject.target:
            raise UserError(f"{table.name} {problem}")
        table.notes.append(f"No {signal} were read: the file {problem}")
    if not targets:
        raise UserError(f"{table.name}: {table.notes[-1]}")
    return targets


def _describe(text: str, settings: FeedSettings) -> _Target:
    mapped = [name for name, theirs in settings.columns.items() if fold(theirs) == text]
    cumulative = bool(says_running(text)) or any(name.startswith(CUMULATIVE) for name in mapped)
    return _Target(bool(_WEEKLY.search(text)), cumulative, not is_plain(text), text)
