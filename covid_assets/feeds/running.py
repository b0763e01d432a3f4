"""Running totals: telling them from new counts, and taking their differences."""

import json
from dataclasses import dataclass

import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.table import Table


@dataclass(frozen=True)
class Shape:
    """New counts fall about as often as they rise; running totals fall only when corrected."""

    rises: int
    falls: int
    #: Whether it has the shape of running totals; None if there is too little to tell by.
    running: bool | None

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Shape":
        """From one snapshot's known values, in order."""
        steps = rows.groupby("region", observed=True)["value"].diff()
        rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
        if falls >= 3 and falls > rises / 2:
            return cls(rises, falls, False)
        longest = (steps > 0).groupby(rows["region"], observed=True).sum().max()
        running = longest >= 6 and falls <= rises / 20 and rows["value"].max() >= 10
        return cls(rises, falls, True if running else None)


def stated_running(signal: str, header_says: bool | None, settings: FeedSettings) -> bool | None:
    if isinstance(settings.cumulative, list):
        return signal in settings.cumulative
    return header_says if settings.cumulative is None else settings.cumulative


def settle_running(
    table: Table, settings: FeedSettings, said: dict[str, bool | None], shapes: dict[str, Shape]
) -> dict[str, bool]:
    """Which signals are running totals. `said` is what the headers say, and the settings overrule it."""
    looks = {signal: shape.running for signal, shape in shapes.items()}
    if isinstance(settings.cumulative, list) and (absent := set(settings.cumulative) - set(said)):
        raise UserError(f"{table.name} has no {min(absent)}, which `cumulative` names.")
    if settings.cumulative is True and True in looks.values():
        for signal in (signal for signal in looks if looks[signal] is False and not said[signal]):
            table.notes.append(f"{signal} rise and fall, so they were not taken for running totals.")
        return {signal: looks[signal] is not False or bool(said[signal]) for signal in said}
    if settings.cumulative is not None:
        return {signal: bool(stated_running(signal, None, settings)) for signal in said}

    likely = {signal: bool(said[signal] if looks[signal] is None else looks[signal]) for signal in said}
    for signal, shape in shapes.items():
        unsaid = said[signal] is None
        if looks[signal] is False if unsaid else looks[signal] in (None, said[signal]):
            continue
        running, new = _setting(likely | {signal: True}), _setting(likely | {signal: False})
        moves = f"rise {shape.rises} times and fall {shape.falls} times"
        if said[signal]:
            raise UserError(
                f"{table.name}: the running totals of {signal} {moves}, as new counts do. "
                f"Set {new} if that is what they are, or else {running}."
            )
        like = "as running totals do" if looks[signal] else "which does not tell what they are"
        raise UserError(
            f"{table.name}: {signal} {moves}, {like}. "
            f"Set {running} if they are running totals, or {new} if they are new counts."
        )
    return likely


def _setting(running: dict[str, bool]) -> str:
    listed = [signal for signal in running if running[signal]]
    value = listed if 0 < len(listed) < len(running) else bool(listed)
    return f"cumulative = {json.dumps(value, ensure_ascii=False)}"


def differences(
    rows: pd.DataFrame, signal: str, settings: FeedSettings, notes: list[str], *, weekly: bool
) -> pd.DataFrame:
    """A count is its total less the last one known. After blank totals it covers all the days since."""
    if settings.blank == "zero":
        rows = rows.assign(value=rows["value"].groupby(rows["series"]).ffill().fillna(0))
    series, known = rows["series"], rows["value"].notna()
    dated = rows["date"].where(known).groupby(series)
    last = dated.ffill().groupby(series).shift()
    after_blanks = ~known.groupby(series).shift(fill_value=True)
    # Before its first total a series stood at zero.
    eve = rows["date"].groupby(series).transform("first") - pd.Timedelta(days=7 if weekly else 1)
    since = (rows["date"] - last.fillna(eve)).dt.days
    spans = known & (after_blanks | weekly | (settings.absent == "missing"))
    rows = rows.assign(days=since.where(spans, 1).astype("int64"), total=rows["value"])
    rows = rows[known | dated.bfill().isna()]

    series, totals = rows["series"], rows["value"]
    counts = totals.groupby(series).diff()
    position = totals.notna().groupby(series).cumsum()
    opening = totals.notna() & (position == 1)
    early_pace = counts.where(position <= 15).groupby(series).transform("max").fillna(0)
    carried_in = opening & (totals > 50) & (totals > 10 * early_pace)
    counts = counts.mask(opening & ~carried_in, totals)
    if carried_in.any():
        notes.append(
            f"{carried_in.sum():,} series of {signal} open with a total far above a day's count: "
            "that first day is missing."
        )
    if falls := int((counts < 0).sum()):
        notes.append(f"The running total of {signal} falls on {falls:,} days: kept as negative counts.")
    return rows.assign(value=counts)


def blanks_from_totals(rows: pd.DataFrame, signal: str, notes: list[str]) -> pd.DataFrame:
    """Fill blank counts from the running total `beside` them: with zero where it stands still, and with
    its step where the two columns agree elsewhere."""
    steps = rows["beside"].groupby(rows["series"]).diff().mask(rows["beside"] == 0, 0)
    both = steps.notna() & rows["value"].notna()
    agree = both.any() and (steps == rows["value"])[both].mean() >= 0.9
    shown = rows["value"].isna() & ((steps == 0) | (agree & steps.notna()))
    if shown.any():
        notes.append(
            f"{shown.sum():,} blank cells of {signal} were filled from the running total beside them."
        )
    return rows.assign(value=rows["value"].mask(shown, steps))
