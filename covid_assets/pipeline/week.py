"""What was known on a forecast date. This is the only way from the snapshots to a model."""

from dataclasses import asdict
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from covid_assets.delays.completeness import reporting_delays
from covid_assets.delays.kernels import Gamma
from covid_assets.delays.onset_to_death import OnsetToDeath, onset_to_death_as_of
from covid_assets.models.interface import DELAY_COLUMNS, MOBILITY_INDICATORS, Known
from covid_assets.schema import TABLES
from covid_assets.signals import Subject
from covid_assets.spans import lengths_of, shared_out
from covid_assets.store.database import sql_file
from covid_assets.store.digests import code_digest, digest
from covid_assets.store.home import Home, read_json
from covid_assets.store.snapshots import Snapshots
from covid_assets.study import Study

#: The fields of `Known` that a model may do without.
OPTIONAL = frozenset({"cases", "signals", "indicators", "delays", "onset_to_death", "mobility"})
_EXTRAS = frozenset({"onset_to_death", "mobility"})
_FITTED_COLUMNS = ["population", "group", "expected_deaths"]
WEEK_TABLES = ("reporting_delays", "onset_to_death")

# So that the last bits of a sum, which differ between machines, make no fit stale.
_DECIMALS = 9


class Week:
    """One forecast date. Its delays, and hashes of its inputs, are stored by `prepare`."""

    def __init__(self, study: Study, home: Home, snapshots: Snapshots, day: date) -> None:
        self.day, self._study, self._home, self._snapshots = day, study, home, snapshots
        self._indicators = study.indicators
        code = code_digest("delays/*.py", "reporting/*.py", "spans.py", "pipeline/week.py")
        self.version = digest(code, snapshots.digest_as_of(day), study.onset_to_death.model_dump())
        self.folder = home.root / "weeks" / day.isoformat() / self.version

    @property
    def is_prepared(self) -> bool:
        return self.folder.is_dir()

    def prepare(self) -> None:
        if self.is_prepared:
            return
        with self._home.lock(f"weeks/{self.day}"):
            if self.is_prepared:
                return
            delays = reporting_delays(self._snapshots.revisions(self.day)).round(_DECIMALS)
            onset = asdict(self.onset_to_death)
            tables = {
                "reporting_delays": delays,
                "onset_to_death": pd.DataFrame([onset.pop("gamma") | onset]),
            }
            with self._home.replacing(self.folder) as draft:
                draft.mkdir()
                for name, rows in tables.items():
                    conformed = TABLES[name].conform(rows.assign(forecast_date=self.day))
                    pq.write_table(conformed, draft / f"{name}.parquet")
                self._home.write_json(draft / "digests.json", self._digest_inputs(delays))

    def known(self, regions: list[str] | None = None, uses: frozenset[str] = OPTIONAL) -> Known:
        """What a model that `uses` these fields may see of some regions; by default, everything."""
        table = self._snapshots.regions
        regions = list(table.index) if regions is None else regions
        target, signals = self._study.target, self._signals(uses)
        values = {signal: self._values[signal][regions] for signal in signals if signal in self._values}
        values = {signal: frame for signal, frame in values.items() if frame.notna().any(axis=None)}
        starts = [frame.first_valid_index() for frame in values.values()]
        days = pd.date_range(min(starts, default=pd.Timestamp(self.day)), self.day, unit="us")
        values = {signal: frame.reindex(days) for signal, frame in values.items()}
        counts = {signal: frame for signal, frame in values.items() if signal not in self._indicators}

        optional: dict[str, Any] = {}
        if "delays" in uses:
            delays = self.delays[self.delays["region"].isin(regions) & self.delays["signal"].isin(signals)]
            optional["delays"] = delays.reset_index(drop=True)
        if "revisions" in uses:
            rows = self._snapshots.revisions(self.day)
            rows = rows[rows["region"].isin(regions) & rows["signal"].isin(signals)]
            optional["revisions"] = rows.reset_index(drop=True)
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
            spans={
                signal: spans[regions].reindex(days, fill_value=1)
                for signal, spans in self._spans.items()
                if signal in values
            },
            **optional,
        )

    def digest(self, regions: list[str], uses: frozenset[str]) -> str:
        """A hash of `known(regions, uses)`, without reading it."""
        signals = self._signals(uses)
        extras = {f"signal {name}": name for name in signals[1:]} | {name: name for name in uses & _EXTRAS}
        if "cases" in uses:
            extras["signal cases"] = "cases"
        fields = ["region", f"signal {signals[0]}", *sorted(extras, key=extras.__getitem__)]
        if "delays" in uses:
            fields += [f"delays of {name}" for name in dict.fromkeys([*signals, *uses & {"cases"}])]
        parts: list[Any] = [[self._digests[region].get(field) for field in fields] for region in regions]
        if self._study.subject != Subject():
            parts.append(asdict(self._study.subject))
        if "revisions" in uses:
            parts.append(self._snapshots.digest_as_of(self.day))
        return digest(parts)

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
        own = self._published[self._published.index.isin(regions, level="region")]
        return {str(signal): day.date() for signal, day in own.groupby("signal").max().items()}

    @cached_property
    def delays(self) -> pd.DataFrame:
        self.prepare()
        return pd.read_parquet(self.folder / "reporting_delays.parquet")[DELAY_COLUMNS].astype(
            {"lag_days": int}
        )

    @cached_property
    def onset_to_death(self) -> OnsetToDeath:
        summaries = self._snapshots.frame(
            "FROM onset_to_death_summaries WHERE as_of <= $day ORDER BY as_of, file", day=self.day
        )
        return onset_to_death_as_of(summaries, self.day, Gamma(**self._study.onset_to_death.model_dump()))

    @cached_property
    def _observed(self) -> pd.DataFrame:
        rows = self._snapshots.observed(self.day)
        return rows if "days" in rows else rows.assign(days=1)

    @cached_property
    def _published(self) -> pd.Series:
        return self._observed.groupby(["signal", "region"])["as_of"].max()

    @cached_property
    def _spans(self) -> dict[str, pd.DataFrame]:
        return {
            str(signal): lengths_of(self._by_day(rows, "days"))
            for signal, rows in self._observed.groupby("signal")
            if (rows["days"] > 1).any()
        }

    @cached_property
    def _values(self) -> dict[str, pd.DataFrame]:
        values = {str(name): self._by_day(rows, "value") for name, rows in self._observed.groupby("signal")}
        for signal in self._spans.keys() - self._indicators:
            values[signal] = shared_out(values[signal], self._spans[signal])
        return values

    def _by_day(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        first = (rows["date"] - pd.to_timedelta(rows["days"] - 1, unit="D")).min()
        days = pd.date_range(first, rows["date"].max(), unit="us")
        table = rows.pivot(index="date", columns="region", values=column)
        return table.reindex(index=days, columns=self._snapshots.regions.index).rename_axis(columns=None)

    @cached_property
    def _mobility(self) -> dict[str, pd.DataFrame]:
        rows = self._snapshots.frame(sql_file("mobility_as_of"), day=self.day).set_index("date")
        return {
            str(region): own[list(MOBILITY_INDICATORS)].asfreq("D").rename_axis(None).round(_DECIMALS)
            for region, own in rows.groupby("region")
        }

    @cached_property
    def _digests(self) -> dict[str, dict[str, str]]:
        self.prepare()
        return read_json(self.folder / "digests.json")

    def _digest_inputs(self, delays: pd.DataFrame) -> dict[str, dict[str, str]]:
        """By region and field. Only these hashes are needed to tell which fits are stale."""
        onset = digest(asdict(self.onset_to_death.gamma))
        digests = {
            region: {"region": digest(region, list(row)), "onset_to_death": onset}
            for region, *row in self._snapshots.regions[_FITTED_COLUMNS].itertuples()
        }
        for (signal, region), as_of in self._published.items():
            parts = [as_of.date(), _daily_digest(self._values[signal][region].dropna())]
            if signal in self._spans and (spans := self._spans[signal][region]).max() > 1:
                parts.append(_daily_digest(spans[spans > 1]))
            digests[region][f"signal {signal}"] = digest(*parts)
        for (signal, region), rows in delays.groupby(["signal", "region"]):
            figures = rows[["lag_days", "completeness", "spread"]].to_numpy(dtype=float)
            digests[region][f"delays of {signal}"] = digest(figures)
        for region, frame in self._mobility.items():
            digests[region]["mobility"] = _daily_digest(frame)
        return digests


def _daily_digest(daily: pd.Series | pd.DataFrame) -> str:
    days = daily.index.to_numpy(dtype="datetime64[D]").astype(np.int64)
    return digest(days, daily.fillna(np.inf).to_numpy(dtype=float) + 0.0)
