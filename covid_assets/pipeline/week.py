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
from covid_assets.store.database import sql_file
from covid_assets.store.digests import code_digest, digest
from covid_assets.store.home import Home, read_json
from covid_assets.store.snapshots import Snapshots
from covid_assets.study import Study

#: The fields of `Known` that a model may do without.
OPTIONAL = frozenset({"cases", "delays", "onset_to_death", "mobility"})
WEEK_TABLES = ("reporting_delays", "onset_to_death")

# So that the last bits of a sum, which differ between machines, make no fit stale.
_DECIMALS = 9


class Week:
    """One forecast date. Its delays, and hashes of its inputs, are stored by `prepare`."""

    def __init__(self, study: Study, home: Home, snapshots: Snapshots, day: date) -> None:
        self.day, self._study, self._home, self._snapshots = day, study, home, snapshots
        code = code_digest("delays/*.py", "pipeline/week.py")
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
        signals = ["deaths", "cases"] if "cases" in uses else ["deaths"]
        counts = {signal: self._counts[signal][regions] for signal in signals if signal in self._counts}
        counts = {signal: frame for signal, frame in counts.items() if frame.notna().any(axis=None)}
        starts = [frame.first_valid_index() for frame in counts.values()]
        days = pd.date_range(min(starts, default=pd.Timestamp(self.day)), self.day, unit="us")
        counts = {signal: frame.reindex(days) for signal, frame in counts.items()}
        optional: dict[str, Any] = {}
        if "delays" in uses:
            delays = self.delays[self.delays["region"].isin(regions) & self.delays["signal"].isin(signals)]
            optional["delays"] = delays.reset_index(drop=True)
        if "onset_to_death" in uses:
            optional["onset_to_death"] = self.onset_to_death.gamma
        if "mobility" in uses:
            optional["mobility"] = {
                name: self._mobility[name].copy() for name in regions if name in self._mobility
            }
        return Known(
            self.day,
            table.loc[regions],
            counts.get("deaths", pd.DataFrame(np.nan, days, regions)),
            counts.get("cases"),
            self._study.horizon_days,
            {signal: day for signal, day in self.published(regions).items() if signal in counts},
            **optional,
        )

    def digest(self, regions: list[str], uses: frozenset[str]) -> str:
        """A hash of `known(regions, uses)`, without reading it."""
        fields = ["region", "deaths", *sorted(uses & (OPTIONAL - {"delays"}))]
        if "delays" in uses:
            fields += [f"delays of {signal}" for signal in ("deaths", "cases") if signal in fields]
        return digest([[self._digests[region].get(field) for field in fields] for region in regions])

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
        return self._snapshots.observed(self.day)

    @cached_property
    def _published(self) -> pd.Series:
        return self._observed.groupby(["signal", "region"])["as_of"].max()

    @cached_property
    def _counts(self) -> dict[str, pd.DataFrame]:
        return {
            str(signal): rows.pivot(index="date", columns="region", values="value")
            .reindex(columns=self._snapshots.regions.index)
            .rename_axis(index=None, columns=None)
            for signal, rows in self._observed.groupby("signal")
        }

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
            for region, *row in self._snapshots.regions.itertuples()
        }
        for (signal, region), as_of in self._published.items():
            digests[region][signal] = digest(
                as_of.date(), _daily_digest(self._counts[signal][region].dropna())
            )
        for (signal, region), rows in delays.groupby(["signal", "region"]):
            figures = rows[["lag_days", "completeness", "spread"]].to_numpy(dtype=float)
            digests[region][f"delays of {signal}"] = digest(figures)
        for region, frame in self._mobility.items():
            digests[region]["mobility"] = _daily_digest(frame)
        return digests


def _daily_digest(daily: pd.Series | pd.DataFrame) -> str:
    days = daily.index.to_numpy(dtype="datetime64[D]").astype(np.int64)
    return digest(days, daily.fillna(np.inf).to_numpy(dtype=float) + 0.0)
