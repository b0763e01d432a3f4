"""What was known on a forecast date. This is the only way from the snapshots to a model."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from covid_assets import reporting
from covid_assets.delays import plain
from covid_assets.delays.completeness import HISTORY_DAYS, reporting_delays
from covid_assets.delays.kernels import Gamma
from covid_assets.delays.onset_to_death import OnsetToDeath, onset_to_death_as_of
from covid_assets.models.interface import DELAY_COLUMNS, MOBILITY_INDICATORS, Adjustment, Known
from covid_assets.pipeline.week_counts import Counts
from covid_assets.pipeline.week_reporting import mend_counts
from covid_assets.schema import TABLES
from covid_assets.signals import Subject
from covid_assets.store.database import sql_file
from covid_assets.store.digests import code_digest, digest
from covid_assets.store.home import Home, read_json
from covid_assets.store.snapshots import Snapshots
from covid_assets.study import Study

#: The fields of `Known` that a model may do without.
OPTIONAL = frozenset({"cases", "signals", "indicators", "delays", "onset_to_death", "mobility"})
_EXTRAS = frozenset({"onset_to_death", "mobility"})
_FITTED_COLUMNS = ["population", "group", "expected_deaths"]
_CODED = {"region": "category", "signal": "category"}
WEEK_TABLES = ("reporting_delays", "onset_to_death")

# So that the last bits of a sum, which differ between machines, make no fit stale.
_DECIMALS = 9


class Week:
    """One forecast date. `prepare` stores its counts, their mending, its delays and hashes of them, once."""

    def __init__(self, study: Study, home: Home, snapshots: Snapshots, day: date) -> None:
        self.day, self._study, self._home, self._snapshots = day, study, home, snapshots
        self._indicators = frozenset(study.indicators)
        code = code_digest("delays/*.py", "reporting/*.py", "spans.py", "pipeline/week*.py")
        settings = [study.onset_to_death.model_dump(), study.target, sorted(self._indicators)]
        queries = [sql_file(name) for name in ("revising_snapshots", "revisions", "plain_revisions")]
        self.version = digest(code, queries, snapshots.digest_as_of(day), settings)
        self.folder = home.root / "weeks" / day.isoformat() / self.version

    @property
    def is_prepared(self) -> bool:
        return self.folder.is_dir()

    def prepare(self) -> None:
        if self.is_prepared:
            return
        with self._home.lock(f"weeks/{self.day}"):
            if not self.is_prepared:
                with self._home.replacing(self.folder) as draft:
                    draft.mkdir()
                    self._write(draft)

    def known(self, regions: list[str] | None = None, uses: frozenset[str] = OPTIONAL) -> Known:
        """What a model that `uses` these fields may see of some regions; by default, all that was published.

        With "reporting" among them, the counts, revisions and delays have been through the reporting layer.
        """
        table, target, mending = self._snapshots.regions, self._study.target, "reporting" in uses
        regions = list(table.index) if regions is None else regions
        source, signals = self._mended if mending else self._counts, self._signals(uses)
        stated = {name: self._counts.values[name][regions] for name in signals if name in source.values}
        starts = {name: frame.first_valid_index() for name, frame in stated.items()}
        starts = {name: start for name, start in starts.items() if start is not None}
        days = pd.date_range(min(starts.values(), default=pd.Timestamp(self.day)), self.day, unit="us")
        values = {name: source.values[name][regions].reindex(days) for name in starts}
        spans = {name: source.spans[name][regions].reindex(days, fill_value=1) for name in starts}
        counts = {name: frame for name, frame in values.items() if name not in self._indicators}

        def own(rows: pd.DataFrame) -> pd.DataFrame:
            return rows[rows["region"].isin(regions) & rows["signal"].isin(signals)].reset_index(drop=True)

        optional: dict[str, Any] = {}
        if mending:
            found = (finding for region in regions for finding in self._adjustments.get(region, ()))
            optional["adjustments"] = tuple(finding for finding in found if finding.signal in values)
            if target in counts and self._is_changed(regions):
                optional["unadjusted"] = stated[target].reindex(days)
                optional["unadjusted_spans"] = self._counts.spans[target][regions].reindex(days, fill_value=1)
        if "delays" in uses:
            optional["delays"] = own(self.delays if mending else self._plain_delays)
        if "revisions" in uses:
            optional["revisions"] = own(self._revisions if mending else self._snapshots.revisions(self.day))
        if "onset_to_death" in uses:
            optional["onset_to_death"] = self.onset_to_death.gamma
        if "mobility" in uses:
            optional["mobility"] = {
                name: self._mobility[name].copy() for name in regions if name in self._mobility
            }
        return Known(
            self.day,
            table.loc[regions],
            counts.get(target, pd.DataFrame(np.nan, days, regions)),
            counts.get("cases"),
            self._study.horizon_days,
            {signal: day for signal, day in self.published(regions).items() if signal in values},
            target=target,
            disease=self._study.disease,
            signals=counts,
            indicators={signal: frame for signal, frame in values.items() if signal not in counts},
            spans={signal: frame for signal, frame in spans.items() if (frame != 1).any(axis=None)},
            **optional,
        )

    def digest(self, regions: list[str], uses: frozenset[str]) -> str:
        """A hash of `known(regions, uses)`, without reading it."""
        signals, mending = self._signals(uses), "reporting" in uses
        extras = {f"signal {name}": name for name in signals[1:]} | {name: name for name in uses & _EXTRAS}
        if "cases" in uses:
            extras["signal cases"] = "cases"
        fields = ["region", f"signal {signals[0]}", *sorted(extras, key=extras.__getitem__)]
        if "delays" in uses:
            delays = "mended delays" if mending else "delays"
            fields += [f"{delays} of {name}" for name in dict.fromkeys([*signals, *uses & {"cases"}])]
        if mending:
            kinds = ["mended", "findings in", *(["revisions of"] if "revisions" in uses else [])]
            fields += [f"{kind} {name}" for kind in kinds for name in signals]
        digests = self._digests | (self._plain_digests if "delays" in uses and not mending else {})
        hashes = [digests.get(field, {}) for field in fields]
        parts: list[Any] = [[field.get(region) for field in hashes] for region in regions]
        if self._study.subject != Subject():
            parts.append(asdict(self._study.subject))
        if mending:
            parts.append(reporting.VERSION)
        elif "revisions" in uses:
            parts.append(self._snapshots.digest_as_of(self.day))
        return digest(parts)

    def _is_changed(self, regions: list[str]) -> bool:
        """Whether the reporting layer has changed the target in any of the regions."""
        one, other, target = self._counts, self._mended, self._study.target
        pairs = (one.values, other.values), (one.spans, other.spans)
        return one is not other and not all(
            old[target][regions].equals(new[target][regions]) for old, new in pairs
        )

    def _signals(self, uses: frozenset[str]) -> list[str]:
        """The target, then the other signals that had been published and are asked for."""
        asked = [
            name
            for name in self._names
            if name in uses or ("indicators" if name in self._indicators else "signals") in uses
        ]
        return list(dict.fromkeys([self._study.target, *asked]))

    @cached_property
    def _names(self) -> list[str]:
        return sorted(self._snapshots.published(self.day))

    def published(self, regions: list[str]) -> dict[str, date]:
        """By signal, the date of the latest snapshot that speaks for any of the regions."""
        latest = {signal: as_of[regions].max() for signal, as_of in self._counts.as_of.items()}
        return {signal: day.date() for signal, day in latest.items() if not pd.isna(day)}

    @cached_property
    def delays(self) -> pd.DataFrame:
        """From the revisions that the reporting layer takes for delay."""
        return _read_delays(self._stored("reporting_delays.parquet"))

    @cached_property
    def onset_to_death(self) -> OnsetToDeath:
        summaries = self._snapshots.frame(
            "FROM onset_to_death_summaries WHERE as_of <= $day ORDER BY as_of, file", day=self.day
        )
        return onset_to_death_as_of(summaries, self.day, Gamma(**self._study.onset_to_death.model_dump()))

    def _stored(self, name: str) -> Path:
        self.prepare()
        return self.folder / name

    @cached_property
    def _plain_folder(self) -> Path:
        """The papers' delays, which take every revision at face value. They are made on first need."""
        folder = self._stored("plain")
        if not folder.is_dir():
            with self._home.lock(f"weeks/{self.day}"):
                if not folder.is_dir():
                    with self._home.replacing(folder) as draft:
                        draft.mkdir()
                        self._write_plain(draft)
        return folder

    @cached_property
    def _plain_delays(self) -> pd.DataFrame:
        return _read_delays(self._plain_folder / "reporting_delays.parquet")

    @cached_property
    def _plain_digests(self) -> dict[str, dict[str, str]]:
        return read_json(self._plain_folder / "digests.json")

    @cached_property
    def _revisions(self) -> pd.DataFrame:
        rows = pq.ParquetFile(self._stored("revisions.parquet")).read(use_threads=False).to_pandas()
        return rows.astype(dict.fromkeys(_CODED, "str"))

    @cached_property
    def _counts(self) -> Counts:
        regions = self._snapshots.regions.index
        if self.is_prepared:
            return Counts.load(self.folder / "published.npz", regions, self.day)
        return Counts.of(self._snapshots.observed(self.day), regions, self.day, self._indicators)

    @cached_property
    def _mended(self) -> Counts:
        if not (path := self._stored("mended.npz")).exists():
            return self._counts
        return Counts.load(path, self._snapshots.regions.index, self.day)

    @cached_property
    def _adjustments(self) -> dict[str, list[Adjustment]]:
        found = defaultdict(list)
        for fields in read_json(self._stored("adjustments.json")):
            found[fields["region"]].append(
                Adjustment(**fields | {"date": date.fromisoformat(fields["date"])})
            )
        return found

    @cached_property
    def _mobility(self) -> dict[str, pd.DataFrame]:
        return {
            region: pd.DataFrame(values, pd.date_range(days[0], days[-1], unit="us"), MOBILITY_INDICATORS)
            for region, days, values in self._daily_mobility()
        }

    def _daily_mobility(self) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Each region, every day from its first to its last, and their values [day, indicator]."""
        rows = self._snapshots.frame(sql_file("mobility_as_of"), day=self.day)
        dates = rows["date"].to_numpy(dtype="datetime64[D]")
        stated = rows[list(MOBILITY_INDICATORS)].to_numpy(dtype=float).round(_DECIMALS)
        for region, own in rows.groupby("region").indices.items():
            days = np.arange(dates[own[0]], dates[own[-1]] + 1)
            values = np.full((len(days), len(MOBILITY_INDICATORS)), np.nan)
            values[np.searchsorted(days, dates[own])] = stated[own]
            yield str(region), days, values

    @cached_property
    def _digests(self) -> dict[str, dict[str, str]]:
        """By field and region. Only these hashes are needed to tell which fits are stale."""
        return read_json(self._stored("digests.json"))

    def _write(self, folder: Path) -> None:
        target, counts = self._study.target, self._counts
        # Codes are far quicker to group by than names.
        stated = self._snapshots.revisions(self.day).reset_index(drop=True).astype(_CODED)
        revisions, restated = reporting.without_restatements(stated, self.day, target, self._indicators)
        delays = reporting_delays(revisions).round(_DECIMALS)
        mended, findings = mend_counts(self._study, self._snapshots, self.day, counts, revisions, delays)
        findings += restated

        onset = asdict(self.onset_to_death)
        self._write_table(folder, "reporting_delays", delays)
        self._write_table(folder, "onset_to_death", pd.DataFrame([onset.pop("gamma") | onset]))
        # Snapshots repeat each other's values, which a dictionary of them would hide from the compression.
        coded = [name for name in revisions if name != "value"]
        revisions.to_parquet(
            folder / "revisions.parquet", compression="zstd", index=False, use_dictionary=coded
        )
        counts.save(folder / "published.npz")
        if mended is not counts:
            mended.save(folder / "mended.npz")
        found = [vars(finding) | {"date": finding.date.isoformat()} for finding in findings]
        self._home.write_json(folder / "adjustments.json", found)

        digests = self._fixed_digests() | _row_digests("mended delays of", delays, DELAY_COLUMNS[2:])
        digests |= _row_digests("revisions of", revisions, ["as_of", "date", "value", "days"])
        for signal in counts.values:
            digests[f"signal {signal}"] = own = counts.digests(signal)
            if mended is not counts:
                changed = mended.digests(signal).items()
                digests[f"mended {signal}"] = {
                    name: hashed for name, hashed in changed if hashed != own[name]
                }
        for finding in found:
            own = digests.setdefault(f"findings in {finding['signal']}", {})
            own[finding["region"]] = digest(own.get(finding["region"]), finding)
        self._home.write_json(folder / "digests.json", digests)

    def _write_plain(self, folder: Path) -> None:
        query, history = sql_file("plain_revisions"), timedelta(days=HISTORY_DAYS)
        frames = [
            self._snapshots.frame(
                query, signal=signal, since=day - history, until=day, max_lag=plain.MAX_LAG_DAYS
            )
            for signal, day in sorted(self._snapshots.published(self.day).items())
            if signal not in self._indicators
        ]
        revisions = pd.concat(frames) if frames else self._revisions[:0]
        delays = plain.plain_delays(revisions).round(_DECIMALS)
        self._write_table(folder, "reporting_delays", delays)
        self._home.write_json(folder / "digests.json", _row_digests("delays of", delays, DELAY_COLUMNS[2:]))

    def _write_table(self, folder: Path, name: str, rows: pd.DataFrame) -> None:
        conformed = TABLES[name].conform(rows.assign(forecast_date=self.day))
        pq.write_table(conformed, folder / f"{name}.parquet", compression="zstd")

    def _fixed_digests(self) -> dict[str, dict[str, str]]:
        """Of what the reporting layer does not touch."""
        table = self._snapshots.regions
        return {
            "region": {name: digest(name, list(row)) for name, *row in table[_FITTED_COLUMNS].itertuples()},
            "onset_to_death": dict.fromkeys(table.index, digest(asdict(self.onset_to_death.gamma))),
            "mobility": {
                region: digest(days.astype(np.int64), np.nan_to_num(values, nan=np.inf) + 0.0)
                for region, days, values in self._daily_mobility()
            },
        }


def _read_delays(path: Path) -> pd.DataFrame:
    rows = pq.ParquetFile(path, pre_buffer=False).read(DELAY_COLUMNS, use_threads=False)
    return rows.to_pandas(use_threads=False).astype({"lag_days": int})


def _row_digests(kind: str, rows: pd.DataFrame, columns: list[str]) -> dict[str, dict[str, str]]:
    """By `kind` of each signal, and by region, a hash of some numbers or dates."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    if len(rows):
        numbers = np.column_stack([rows[name].to_numpy().astype(float) for name in columns])
        groups: dict[Any, Any] = rows.groupby(["signal", "region"]).indices
        for (signal, region), positions in groups.items():
            found[f"{kind} {signal}"][region] = digest(np.nan_to_num(numbers[positions], nan=np.inf))
    return found
