"""Hubverse target data, and the hubs' earlier truth files: a column of values, and what they count."""

import re
from dataclasses import dataclass

import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.counts import add_up, in_order, settle_repeats, sift_counts
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.names import fold
from covid_assets.feeds.places import match_regions, place_rows
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.series import new_counts
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve, result
from covid_assets.feeds.signals import file_signal, signal_in
from covid_assets.feeds.table import Table, per_text
from covid_assets.feeds.timing import time_rows

_WEEKLY = re.compile(r"(?<![a-z])(?:wk|week|weekly)(?![a-z])")
_CUMULATIVE = re.compile(r"(?<![a-z])cum")


@dataclass(frozen=True, order=True)
class _Target:
    """Of two targets for one signal the lesser is read: daily before weekly, new counts before totals."""

    weekly: bool
    cumulative: bool
    text: str


def read_hub_targets(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    everything = table.read([*table.among("as_of", "target", "location_name"), "date", "region", "value"])
    targets = _targets(table, everything, settings)
    signals = pd.Series(next(iter(targets)), everything.index)
    if "target" in everything:
        by_text = {target.text: signal for signal, target in targets.items()}
        signals = per_text(everything["target"], lambda text: by_text.get(fold(text)))
    cells, signals = everything[signals.notna()], signals.dropna()
    if regions is not None and "location_name" in cells:
        by_code, by_name = (match_regions(cells[f], regions).count() for f in ("region", "location_name"))
        cells = cells.assign(region=cells["location_name" if by_name > by_code else "region"])

    sieve = Sieve(cells)
    timing = time_rows(table, sieve, settings)
    region = place_rows(table, sieve, regions)
    keys = pd.DataFrame({"as_of": timing.as_of, "date": timing.date, "region": region, "signal": signals})
    values, placed = sift_counts(table, sieve, ["value"], keys)
    placed &= ~settle_repeats(table, sieve, settings, keys, values)
    counts = []
    for signal, target in targets.items():
        own = placed & (signals == signal).to_numpy()
        period = settings.period or ("week_ending" if target.weekly else None)
        counts.append(
            new_counts(
                table,
                add_up(keys[own], values.loc[own, "value"]),
                signal,
                settings.model_copy(update={"period": period}),
                cumulative=target.cumulative,
                revised=timing.revised,
            )
        )
    if passed_over := len(everything) - len(cells):
        table.notes.append(f"{passed_over:,} rows of other targets were passed over.")
    return result(
        table,
        "hub_targets",
        len(cells),
        sieve.rejected(timing.as_of),
        counts=in_order(counts),
        revised=timing.revised,
        rows_passed_over=passed_over,
    )


def _targets(table: Table, cells: pd.DataFrame, settings: FeedSettings) -> dict[str, _Target]:
    """By signal, the target to read it from."""
    if "target" not in cells:
        return {file_signal(table, settings): _describe(fold(table.name))}
    texts = sorted({fold(text) for text in cells["target"].cat.categories} - {""})
    found: dict[str, list[_Target]] = {}
    for text in texts:
        signal = signal_in(text, table) or (settings.signal if len(texts) == 1 else None)
        if signal and settings.signal in (None, signal):
            found.setdefault(signal, []).append(_describe(text))
    if not found:
        raise UserError(
            f"{table.name} has no target of {settings.signal or ' or '.join(table.signals)}, only "
            f"{', '.join(map(repr, texts[:10]))}. For a file with one target, `signal` says what it counts."
        )
    return {signal: min(choices) for signal, choices in found.items()}


def _describe(text: str) -> _Target:
    return _Target(bool(_WEEKLY.search(text)), bool(_CUMULATIVE.search(text)), text)
