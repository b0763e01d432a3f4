"""Line lists: a row a confirmed case. Only the columns of dates, place and outcome are ever parsed."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from covid_assets.feeds import limits
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.dates import DATE_TYPE, TIME, as_dates, date_order, parse_date
from covid_assets.feeds.names import is_missing
from covid_assets.feeds.outcomes import outcomes, require_outcomes
from covid_assets.feeds.places import (
    PLACE_FIELDS,
    UNPLACED,
    place_field,
    place_rows,
    with_region,
    written_places,
)
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.series import COUNT_COLUMNS, as_unplaced, in_order
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import LAST_YEAR, Sieve, result
from covid_assets.feeds.table import Table, per_text, with_missing
from covid_assets.feeds.text import OVERLONG
from covid_assets.feeds.timing import enforce_span, placeholder, snapshot_date, stray

#: Longer from onset to death than this, one of the two dates is taken to be mistyped.
LONGEST_ILLNESS_DAYS = 180
EVENTS = {"cases": "case_date", "admissions": "admission_date", "deaths": "death_date"}
_DATES = ("as_of", *EVENTS.values(), "onset_date")
_SLICE_ROWS = 1_000_000
_MANY_TEXTS = 2_000
_LIKE_A_DATE = re.compile(r"\s*\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\s*")


@dataclass
class _Tally:
    """What has been gathered from the rows so far."""

    counts: list[pd.Series] = field(default_factory=list)
    #: Deaths by `as_of` and days since onset.
    illnesses: list[pd.Series] = field(default_factory=list)
    rejected: list[pd.DataFrame] = field(default_factory=list)
    unplaced: list[pd.Series] = field(default_factory=list)
    #: By signal, the events that the rows tell of, counted or not.
    happened: Counter[str] = field(default_factory=Counter)
    remarks: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class _Calendar:
    """How the whole file is dated."""

    order: str | None
    published: date | None
    revised: bool
    #: In an unrevised list, the last date that is not a stray.
    latest: pd.Timestamp


def read_line_list(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    """A row is accepted if it yields any event; the notes count what else it should have yielded."""
    if table.has("date") and not table.has("case_date"):
        table.fields["case_date"] = table.fields["date"]
    require_outcomes(table, settings)
    fields = table.among(*_DATES, "died", *PLACE_FIELDS)
    fields += [] if table.among("region", "municipality_code") else table.among("state", "province")
    cells = table.read(fields, most_rows=limits.LINE_LIST_ROWS, each_batch=_without_times)
    for name in table.among(*_DATES, "died"):
        cells[name] = with_missing(cells[name], settings.missing)
    calendar = _calendar(table, cells, settings)
    tally = _Tally()
    cells["died"], contradicted = outcomes(table, cells, settings)
    remark = "rows have a date of death but say that the person lived: not counted as deaths"
    tally.remarks[remark] = int(contradicted.sum())
    place = place_field(table, cells, settings, regions)
    for start in range(0, len(cells), _SLICE_ROWS):
        _count(table, cells.iloc[start : start + _SLICE_ROWS], place, settings, regions, calendar, tally)

    table.notes.extend(f"{count:,} {remark}." for remark, count in tally.remarks.items() if count)
    counts = _total(tally.counts).unstack("signal", fill_value=0)
    counts = counts.reindex(columns=[s for s, f in EVENTS.items() if f in cells], fill_value=0)
    counts = (
        counts.stack().astype(float).rename("value").reset_index().astype({"region": "str", "signal": "str"})
    )
    enforce_span(table, counts["date"])
    unplaced = _total(tally.unplaced).astype(float).rename("value").reset_index()
    sums = counts.groupby("signal")["value"].sum()
    return result(
        table,
        "line_list",
        len(cells),
        pd.concat(tally.rejected, ignore_index=True),
        counts=in_order([counts.assign(days=1, total=np.nan)[COUNT_COLUMNS]]),
        unplaced=as_unplaced(in_order([unplaced])) if len(unplaced) else None,
        count_rejected_share=max(
            (1 - sums.get(s, 0) / n for s, n in tally.happened.items() if n), default=None
        ),
        revised=calendar.revised,
        onset_to_death=_summaries(_total(tally.illnesses), calendar.revised) if tally.illnesses else None,
    )


def _without_times(batch: pa.Table) -> pa.Table:
    """With times of day, nearly every cell would be a text of its own to hold and to parse."""
    for name in set(_DATES) & set(batch.column_names):
        if pc.count_distinct(batch[name]).as_py() > _MANY_TEXTS:
            days = pc.replace_substring_regex(batch[name], TIME, "")
            days = pc.replace_substring_regex(days, r"^(\d{5})[.,]\d+$", r"\1")
            batch = batch.set_column(batch.column_names.index(name), name, days)
    return batch


def _calendar(table: Table, cells: pd.DataFrame, settings: FeedSettings) -> _Calendar:
    order = date_order(table, [cells[name] for name in _DATES if name in cells])
    published = None if "as_of" in cells else snapshot_date(table, settings)
    revised = "as_of" in cells or published is not None
    latest = pd.Timestamp(LAST_YEAR, 12, 31)
    if not revised:
        texts = [text for name in EVENTS.values() if name in cells for text in cells[name].cat.categories]
        days = pd.Series([parse_date(text, order) for text in texts], dtype=DATE_TYPE)
        usable = days.between(pd.Timestamp(settings.earliest_date), latest)
        latest = days[usable & ~stray(days, usable.to_numpy())].max()
    return _Calendar(order, published, revised, latest)


def _count(
    table: Table,
    cells: pd.DataFrame,
    place: str | None,
    settings: FeedSettings,
    regions: Regions | None,
    calendar: _Calendar,
    tally: _Tally,
) -> None:
    days = pd.DataFrame({name: as_dates(cells[name], calendar.order) for name in _DATES if name in cells})
    sieve = Sieve(cells)
    places = with_region(table, cells, place, settings, regions)
    region = place_rows(table, sieve, regions, places)
    # In a broken row the place may be anything, but then its dates are no dates.
    unplaced = sieve.because(*UNPLACED)
    elsewhere = written_places(places[unplaced])
    if "as_of" in cells:
        sieve.reject_dates("as_of", days["as_of"], settings.earliest_date, "as_of")
    else:
        days["as_of"] = pd.Series(calendar.published, cells.index, DATE_TYPE)

    # Each event has a sieve of its own, since a row may yield the one and not the other.
    happened = {"cases": np.ones(len(cells), bool), "deaths": cells["died"].to_numpy()}
    if "admission_date" in cells:
        happened["admissions"] = ~per_text(cells["admission_date"], is_missing, bool).to_numpy()
    sieves = {signal: sieve.copy() for signal, name in EVENTS.items() if name in cells}
    counted = {}
    for signal, own in sieves.items():
        name = EVENTS[signal]
        own.accept(unplaced)
        own.reject_dates(name, days[name], settings.earliest_date)
        own.reject(placeholder(table, name, days[name]), "placeholder date")
        own.reject(days[name] > days["as_of"], "date after its snapshot")
        own.reject(days[name] > calendar.latest, "date far from the others")
        dated = own.kept & happened[signal]
        own.restore(unplaced, sieve)
        counted[signal] = own.kept & happened[signal]
        tally.happened[signal] += int(happened[signal].sum())
        known = days["as_of"] if calendar.revised else days[name] + pd.Timedelta(days=settings.lag_days)
        events = pd.DataFrame({"as_of": known, "date": days[name], "region": region})[counted[signal]]
        sizes = events.groupby(list(events), observed=True).size()
        tally.counts.append(pd.concat({signal: sizes}, names=["signal"]))
        strays = pd.DataFrame({"as_of": known, "date": days[name]})[dated & unplaced].assign(region=elsewhere)
        strays = strays.dropna().astype({"region": "str"})
        tally.unplaced.append(pd.concat({signal: strays.value_counts()}, names=["signal"]))
        if signal == "deaths" and "onset_date" in cells:
            _count_illnesses(table, days[counted[signal]], events["as_of"], tally)

    useful = np.logical_or.reduce(list(counted.values()))
    if "cases" not in sieves:
        useful |= sieve.kept & ~np.logical_or.reduce([happened[signal] for signal in sieves])
    for signal in sieves:
        lost = useful & happened[signal] & ~counted[signal]
        tally.remarks[f"{signal} in accepted rows have no usable date and are not counted"] += int(lost.sum())
    verdicts = next(iter(sieves.values()))
    verdicts.accept(useful)
    tally.rejected.append(verdicts.rejected(days["as_of"], _safe_to_show(cells, days)))


def _count_illnesses(table: Table, deaths: pd.DataFrame, known: pd.Series, tally: _Tally) -> None:
    lengths = (deaths["death_date"] - deaths["onset_date"]).dt.days
    usable = lengths.between(0, LONGEST_ILLNESS_DAYS) & ~placeholder(
        table, "onset_date", deaths["onset_date"]
    )
    remark = f"deaths have no onset in the {LONGEST_ILLNESS_DAYS} days before: left out of onset to death"
    tally.remarks[remark] += int((~usable).sum())
    tally.illnesses.append(pd.DataFrame({"as_of": known, "days": lengths})[usable].value_counts())


def _safe_to_show(cells: pd.DataFrame, days: pd.DataFrame) -> pd.DataFrame:
    """In a broken row any column may hold anything, so a cell is quoted only if it is what it should be."""
    events = [name for name in EVENTS.values() if name in cells]
    shown = {
        name: per_text(
            cells[name], lambda t: t if is_missing(t) or _LIKE_A_DATE.fullmatch(t) else "…", "category"
        )
        for name in events
    }
    in_line = days[events].notna().any(axis=1) & ~cells[OVERLONG]
    for name in (*PLACE_FIELDS, "state", "province"):
        if name in cells:
            shown[name] = (
                cells[name].cat.set_categories(cells[name].cat.categories.union(["…"])).where(in_line, "…")
            )
    return pd.DataFrame(shown)


def _total(parts: list[pd.Series]) -> pd.Series:
    return pd.concat(parts).groupby(level=parts[0].index.names, observed=True).sum()


def _summaries(illnesses: pd.Series, revised: bool) -> pd.DataFrame | None:
    """A summary for each `as_of`: of that snapshot's deaths, or in an unrevised list of all known by then."""
    rows = illnesses.rename("count").reset_index()
    rows = rows.assign(total=rows["count"] * rows["days"], squares=rows["count"] * rows["days"] ** 2)
    sums = rows.groupby("as_of")[["count", "total", "squares"]].sum()
    sums = sums if revised else sums.cumsum()
    sums = sums[(sums["count"] > 1) & (sums["total"] > 0)]
    mean = sums["total"] / sums["count"]
    variance = (sums["squares"] - sums["total"] * mean).clip(lower=0) / (sums["count"] - 1)
    summaries = pd.DataFrame({"count": sums["count"], "mean_days": mean, "cv": np.sqrt(variance) / mean})
    return summaries.reset_index() if len(summaries) else None
