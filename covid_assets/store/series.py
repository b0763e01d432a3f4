"""Turning the snapshots of a signal into the changes between them.

A series is the snapshots of one signal that speak for the same regions. Each snapshot is a step, keyed by
its counts and by the counts before it. Steps that an earlier ingest has made are copied, so a new day
reads one file, and a correction two: the corrected one and the next.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

from covid_assets.errors import UserError
from covid_assets.spans import report_ends
from covid_assets.store.database import insert
from covid_assets.store.digests import digest
from covid_assets.store.grid import (
    ABSENT,
    Gap,
    Grid,
    covering,
    dates_of,
    day_numbers,
    holes,
    restate,
    stopped_early,
    zero_filled,
)
from covid_assets.store.readings import UNREVISED, Reading
from covid_assets.store.versions import Shape, compare, differenced, made_whole, tell_versions, with_totals

#: A snapshot's date, and the files that hold it.
_Step = tuple[str, list[Reading]]


@dataclass
class Series:
    signal: str
    #: Positions in the table of regions.
    columns: list[int]
    readings: list[Reading]


def find_series(readings: list[Reading], width: int) -> list[Series]:
    """Feeds that share a region form one series. A lone series also speaks for the regions it never lists."""
    found = []
    for signal in sorted({signal for reading in readings for signal in reading.claims}):
        feeds: dict[int | None, int] = defaultdict(int)
        claiming = [reading for reading in readings if signal in reading.claims]
        for reading in claiming:
            feeds[reading.source.feed] |= reading.claims[signal].regions
        groups: list[int] = []
        for regions in feeds.values():
            touching = sum(group for group in groups if group & regions)
            groups = [group for group in groups if not group & regions] + [regions | touching]
        for group in sorted(groups):
            columns = [column for column in range(width) if len(groups) == 1 or group >> column & 1]
            found.append(Series(signal, columns, [r for r in claiming if r.claims[signal].regions & group]))
    return found


class SeriesWriter:
    """Writes one series into the connection's database, copying what it can from the attached `earlier`."""

    def __init__(
        self, connection: DuckDBPyConnection, series: Series, number: int, regions: pd.Index
    ) -> None:
        self._connection, self._series, self._number = connection, series, number
        self._names = regions[series.columns]
        self._signal = series.signal
        self._rows: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._is_count = not any(self._signal in reading.settings.indicators for reading in series.readings)
        self._absent = self._setting("absent") or (None if self._is_count else "missing")
        #: How the snapshots were read, once they have been written.
        self.versions = "whole"
        self._totals: Grid | None = None

    def write(self, earlier: dict[str, Any]) -> dict[str, Any]:
        """Given the steps of the earlier ingest by key, return those of this one."""
        claimants = self._claimants()
        steps: dict[str, Any] = {}
        self.versions = self._setting("versions") or self._tell_versions(claimants, earlier, steps)
        copied: list[str] = []
        state: Grid | None = None
        last: dict[str, Any] = {"state": self._stamp()}
        for position, (as_of, readings) in enumerate(claimants):
            # What stands in for the time before the first snapshot must not reach past it.
            until = claimants[1][0] if as_of == UNREVISED and claimants[1:] else None
            key = digest(last["state"], as_of, self._claimed(as_of, readings), until)
            if key in earlier:
                state, self._totals, last = None, None, earlier[key]
                copied += last["dates"]
            else:
                if as_of == UNREVISED:
                    state, dates = self._unrevised(readings, until)
                else:
                    state = state or (self._earlier_state(last) if last.get("dates") else None)
                    state, dates = self._snapshot(state, claimants[: position + 1]), [as_of]
                stamp = self._stamp(*(grid.digest() if grid else None for grid in (state, self._totals)))
                last = {"state": stamp, "dates": dates, "span": state and [state.span.start, state.span.stop]}
            steps[key] = last
        self._rows["series_regions"].append(
            pd.DataFrame({"region": self._names, "series": self._number, "versions": self.versions})
        )
        for table, frames in self._rows.items():
            insert(self._connection, table, pd.concat(frames).assign(signal=self._signal))
        if copied:
            self._copy(copied)
        return steps

    def _setting(self, key: str) -> str | None:
        return next(filter(None, (getattr(reading.settings, key) for reading in self._series.readings)), None)

    def _stamp(self, *state: str | None) -> str:
        return digest(self._signal, self._number, list(self._names), self.versions, self._absent, *state)

    def _claimed(self, as_of: str, readings: list[Reading]) -> list[tuple[str, str]]:
        return [(r.source.label, r.claims[self._signal].snapshots[as_of]) for r in readings]

    def _tell_versions(self, claimants: list[_Step], earlier: dict[str, Any], steps: dict[str, Any]) -> str:
        """From each pair of snapshots in which the later did not simply grow. `steps` remembers them."""

        def shape(as_of: str, readings: list[Reading]) -> Shape:
            first, last, rows = zip(*{r.claims[self._signal].shapes[as_of] for r in readings}, strict=True)
            return Shape(min(first), max(last), sum(rows))

        pairs: list[dict[str, int]] = []
        for before, after in pairwise(step for step in claimants if step[0] != UNREVISED):
            if shape(*after).grew_from(shape(*before)):
                pairs.append({})
                continue
            key = digest("pair", self._series.columns, self._claimed(*before), self._claimed(*after))
            steps[key] = earlier.get(key) or compare(self._merged(*before), self._merged(*after))
            pairs.append(steps[key])
            if steps[key]["loses"]:
                example = after
        if versions := tell_versions(pairs, counts=self._is_count):
            return versions
        raise UserError(
            f"{example[1][0].source.label}: the snapshot of {self._signal} of {example[0]} lacks counts that "
            'the one before had, as others do. Set versions = "partial" if a row replaces the last count '
            'of its day, "increments" if it adds to it, or "whole" if each snapshot restates everything.'
        )

    def _claimants(self) -> list[_Step]:
        """The files behind each step, in order. Of a file's versions, the last to claim a date has it."""
        by_date: dict[str, dict[Any, Reading]] = defaultdict(dict)
        for reading in self._series.readings:
            source = reading.source
            for as_of in reading.claims[self._signal].snapshots:
                by_date[as_of][(source.feed, source.origin)] = reading
        plain = [r for r in by_date.get(UNREVISED, {}).values() if not r.source.prehistory]
        if plain and len(by_date) > 1:
            dated = next(iter(by_date[min(by_date)].values()))
            raise UserError(
                f"{dated.source.label} is a dated snapshot of {self._signal}, but "
                f"{plain[0].source.label} gives the same regions with no date: "
                "put the date in its name, or set as_of in its feed"
            )
        order = sorted(by_date, key=lambda as_of: (as_of != UNREVISED, as_of))
        return [(as_of, list(by_date[as_of].values())) for as_of in order]

    def _snapshot(self, state: Grid | None, so_far: list[_Step]) -> Grid:
        as_of, readings = so_far[-1]
        day, snapshot = pd.Timestamp(as_of), self._merged(as_of, readings)
        if self.versions == "whole":
            self._add_holes(day, snapshot)
        elif snapshot.totals is None:
            snapshot = made_whole(state, snapshot, self.versions, self._absent)
        else:
            # Counts do not tell the totals that they came from, so those are gathered from the start.
            for step in so_far[-1:] if self._totals else so_far:
                if step[0] != UNREVISED:
                    self._totals = with_totals(self._totals, self._merged(*step))
            snapshot = differenced(self._totals or snapshot)
        state, changed, gaps = restate(state, snapshot, np.nan if self._absent == "missing" else 0.0)
        days, columns = np.nonzero(changed)
        self._add_changes(day, state, days, columns)
        first, last = dates_of(np.array([state.first, snapshot.span[-1]]))
        row = {"as_of": day, "revised": True, "first_date": first, "last_date": last}
        self._add_snapshots(pd.DataFrame([row | {"cells_changed": len(days)}]), readings)
        for gap in gaps:
            self._add_gap(day, gap)
        return state

    def _merged(self, as_of: str, readings: list[Reading]) -> Grid:
        """One snapshot from the files that claim its date: they must be equal, or about different regions."""
        distinct = list({r.claims[self._signal].snapshots[as_of]: r for r in readings}.values())
        grids: list[Grid] = [reading.counts(self._signal, as_of) for reading in distinct]
        span = covering(grids)
        merged = np.full((len(span), grids[0].values.shape[1]), ABSENT)
        lengths, totals = np.ones(merged.shape, np.int16), merged.copy()
        owners = np.full(merged.shape[1], -1)
        for position, grid in enumerate(grids):
            own = grid.listed.any(axis=0)
            if (rival := owners[own].max()) >= 0:
                raise UserError(
                    f"{distinct[rival].source.label} and {distinct[position].source.label} both claim to "
                    f"be the snapshot of {self._signal} of {as_of}, and they differ: remove or rename one"
                )
            owners[own] = position
            merged[:, own] = grid.over(span)[:, own]
            lengths[:, own | (owners < 0)] = grid.lengths_over(span)[:, own | (owners < 0)]
            if grid.totals is not None:
                totals[:, own] = Grid(grid.first, grid.totals).over(span)[:, own]
            merged[grid.span.stop - span.start :, own] = np.nan
        columns, running = self._series.columns, all(grid.totals is not None for grid in grids)
        return Grid(
            span.start, merged[:, columns], lengths[:, columns], totals[:, columns] if running else None
        )

    def _unrevised(self, readings: list[Reading], until: str | None) -> tuple[Grid | None, list[str]]:
        """Store every cell once, dated by the day it became known."""
        files = [reading.counts(self._signal, UNREVISED).assign(file=n) for n, reading in enumerate(readings)]
        rows = pd.concat(files).sort_values("as_of", kind="stable")
        if until and (rows := rows[rows["as_of"] < np.datetime64(until, "D").astype(int)]).empty:
            return None, []
        rows["column"] = pd.Index(self._series.columns).get_indexer(rows["column"])
        ends = rows.groupby("file")["day"].transform("max").groupby(rows["column"].to_numpy()).max()
        rows = rows.drop_duplicates(["day", "column", "value"])
        self._refuse_clashes(rows, readings)
        span, width = range((rows["day"] - rows["days"]).min() + 1, rows["day"].max() + 1), len(self._names)
        days, columns = rows["day"].to_numpy(), rows["column"].to_numpy()
        grid = Grid.of(
            days, columns, rows["value"].to_numpy(), span, width, rows["days"].to_numpy()
        ).in_weeks()
        values, lengths = grid.values, grid.lengths_over(span)
        known = Grid.of(days, columns, rows["as_of"].to_numpy(), span, width).values
        # An absent row is a zero from the moment that the feed reaches its day.
        reached = np.minimum.accumulate(known.min(axis=1)[::-1])[::-1]
        last = ends.reindex(range(width), fill_value=span[-1]).to_numpy(copy=True)
        for gap in [] if self._absent else stopped_early(grid, last):
            last[gap.column] = gap.kept[-1]
            self._add_gap(dates_of(reached[-1:])[0], gap)
        inside = np.array(span)[:, None] <= last
        known = np.where(known == ABSENT, reached[:, None], known)
        # The days inside a report are known when it is.
        known = np.take_along_axis(known, report_ends(lengths), axis=0)
        self._add_holes(dates_of(reached[-1:])[0], grid)
        values[values == ABSENT] = np.nan if self._absent == "missing" else 0
        values[lengths == 0] = 0
        values[~inside], lengths[~inside] = 0, 1
        state = Grid(span.start, values, lengths)
        days, columns = np.nonzero(inside)
        as_of = dates_of(known[days, columns])
        self._add_changes(as_of, state, days, columns)
        steps = pd.Series(dates_of(span.start + days)).groupby(as_of).agg(["max", "size"])
        table = {"as_of": steps.index, "last_date": steps["max"].cummax(), "cells_changed": steps["size"]}
        first = dates_of(np.array(span[:1]))[0]
        self._add_snapshots(pd.DataFrame(table).assign(revised=False, first_date=first), readings)
        return state, [f"{day:%Y-%m-%d}" for day in steps.index]

    def _refuse_clashes(self, rows: pd.DataFrame, readings: list[Reading]) -> None:
        clashes = rows[rows.duplicated(["day", "column"], keep=False)].sort_values(["day", "column"])
        if len(clashes):
            one, other = (readings[file].source.label for file in clashes["file"].iloc[:2])
            region, day = self._names[clashes["column"].iloc[0]], dates_of(clashes["day"].to_numpy())[0]
            raise UserError(
                f"{one} and {other} give different {self._signal} for {region} on {day}: "
                "if they are snapshots, put each one's date in its name"
            )

    def _add_changes(self, as_of: Any, state: Grid, days: np.ndarray, columns: np.ndarray) -> None:
        rows = {
            "as_of": as_of,
            "date": dates_of(state.first + days),
            "region": self._names[columns],
            "value": state.values[days, columns],
            "days": state.lengths_over(state.span)[days, columns],
        }
        self._rows["observation_changes"].append(pd.DataFrame(rows))

    def _add_holes(self, as_of: Any, grid: Grid) -> None:
        if not self._absent and (found := holes(grid)):
            rows = {
                "region": self._names[[column for column, _ in found]],
                "first_date": dates_of(np.array([days[0] for _, days in found])),
                "last_date": dates_of(np.array([days[-1] for _, days in found])),
            }
            self._rows["absent_days"].append(pd.DataFrame(rows).assign(as_of=as_of))

    def _add_gap(self, as_of: Any, gap: Gap) -> None:
        kept = (
            dates_of(np.array([gap.kept[0], gap.kept[-1]]))
            if gap.kept
            else np.full(2, "NaT", "datetime64[D]")
        )
        row = {"as_of": as_of, "region": self._names[gap.column], "kept_from": kept[:1], "kept_to": kept[1:]}
        self._rows["snapshot_gaps"].append(pd.DataFrame(row).assign(count_lost=gap.lost))

    def _add_snapshots(self, rows: pd.DataFrame, readings: list[Reading]) -> None:
        files = ", ".join(reading.source.label for reading in readings)
        self._rows["snapshots"].append(rows.assign(series=self._number, file=files))

    def _earlier_state(self, step: dict[str, Any]) -> Grid:
        """The counts after a step that was copied."""
        cells = self._connection.execute(
            """SELECT date, region, arg_max_null(value, as_of) AS value, arg_max(days, as_of) AS days
               FROM earlier.observation_changes
               WHERE signal = $signal AND as_of <= $day::DATE AND list_contains($regions, region)
               GROUP BY ALL""",
            {"signal": self._signal, "day": step["dates"][-1], "regions": list(self._names)},
        ).df()
        columns, values = self._names.get_indexer(cells["region"]), cells["value"].to_numpy(dtype=float)
        days, span = day_numbers(cells["date"]), range(*step["span"])
        grid = Grid.of(days, columns, values, span, len(self._names))
        lengths = grid.lengths_over(span)
        lengths[days - span.start, columns] = cells["days"]
        return Grid(span.start, zero_filled(grid.values), lengths)

    def _copy(self, dates: list[str]) -> None:
        own_regions = (
            "region IN (SELECT region FROM series_regions WHERE signal = $signal AND series = $series)"
        )
        owned = {
            "snapshots": "series = $series",
            "observation_changes": own_regions,
            "snapshot_gaps": own_regions,
            "absent_days": own_regions,
        }
        for table, condition in owned.items():
            self._connection.execute(
                f"""INSERT INTO {table} SELECT * FROM earlier.{table}
                    WHERE signal = $signal AND {condition} AND as_of IN (SELECT unnest($dates)::DATE)""",
                {"signal": self._signal, "series": self._number, "dates": dates},
            )
