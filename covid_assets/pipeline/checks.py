"""Checks on the feeds and on fits. Each finds the offending rows; one that finds none has passed."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa

from covid_assets.signals import QUANTILE_LEVELS
from covid_assets.store.database import sql_file
from covid_assets.store.fits import StoredFit, read_table
from covid_assets.store.snapshots import Snapshots
from covid_assets.study import Study

#: Each is a query in sql/checks/.
DATA_CHECKS = {
    "fresh": "Each signal's latest snapshot is at most checks.max_age_days old.",
    "few_rows_rejected": "No file has over checks.max_rejected_share of its rows or counts rejected.",
    "totals_do_not_shrink": "No region's total falls by more than checks.max_shrink_share.",
    "no_backlogs": "No day has more than checks.backlog_factor times the usual count.",
    "snapshots_are_whole": "No snapshot lacks a region or is cut short, unless its feed sets `versions`.",
    "every_region_reports": "Every region that is large enough to expect 10 has had a count above zero.",
    "no_days_absent": 'No days lack rows amid a steady flow, unless absent says "missing" or "zero".',
    "no_region_renamed": "No region's rows stop just as an unknown name starts.",
    "counts_fit_population": "No region has counted more than its population could give.",
}
FIT_CHECKS = {
    "converged": "The fit passed its diagnostics.",
    "quantiles_are_ordered": "The stored quantiles are finite, and never fall as the level rises.",
    "plausible": "No region's forecast was flagged as implausible.",
    "data_are_fresh": "The counts that it saw were at most checks.max_age_days old.",
}

# In a live study old faults pass out of sight, so that a new one stands out.
_RECENT = timedelta(days=28)
_EXAMPLES = 20


@dataclass(frozen=True)
class Finding:
    name: str
    offending: pd.DataFrame

    @property
    def passed(self) -> bool:
        return self.offending.empty

    @property
    def examples(self) -> pd.DataFrame:
        """The first offending rows, as text."""
        return self.offending.head(_EXAMPLES).astype(str).fillna("")


def check_data(study: Study, snapshots: Snapshots) -> list[Finding]:
    latest = max(snapshots.published().values())
    parameters = study.checks.model_dump() | {
        "today": min(study.weeks.last or date.max, study.today()),
        "target": study.target,
        "since": latest - _RECENT if study.live else date.min,
    }
    findings = []
    for name in DATA_CHECKS:
        query = sql_file(f"checks/{name}")
        used = {key: value for key, value in parameters.items() if f"${key}" in query}
        findings.append(Finding(name, snapshots.frame(query, **used)))
    return findings


def check_fit(study: Study, fit: StoredFit) -> list[Finding]:
    record, seen = fit.record, fit.record["data_as_of"]
    age = (fit.key.forecast_date - date.fromisoformat(seen)).days if seen else None
    fresh = age is not None and age <= study.checks.max_age_days
    diagnostics = {name: record[name] for name in ("max_rhat", "min_ess_bulk", "divergences", "problem")}
    disordered = [
        disordered_quantiles(fit.table(table), day)
        for table, day in (("forecast_quantiles", "date"), ("weekly_forecast_quantiles", "week_ending"))
        if not _are_in_order(read_table(fit.folder, table, ["quantile_level", "value"]))
    ]
    flags = read_table(fit.folder, "forecast_flags", ["model", "region", "flag", "detail"]).to_pylist()
    found = {
        "converged": [] if fit.converged else [diagnostics],
        "quantiles_are_ordered": pd.concat(disordered) if disordered else [],
        "plausible": [flag for flag in flags if flag.pop("model") == fit.key.model],
        "data_are_fresh": [] if fresh else [{"data_as_of": seen, "age_days": age}],
    }
    return [Finding(name, pd.DataFrame(rows)) for name, rows in found.items()]


def _are_in_order(rows: pa.Table) -> bool:
    """As they are stored, each set of levels in a row, good quantiles are quick to tell."""
    if len(rows) % len(QUANTILE_LEVELS):
        return False
    levels, values = (column.to_numpy().reshape(-1, len(QUANTILE_LEVELS)) for column in rows.columns)
    return bool(
        (levels == QUANTILE_LEVELS).all() and np.isfinite(values).all() and (np.diff(values) >= 0).all()
    )


def disordered_quantiles(rows: pd.DataFrame, day: str) -> pd.DataFrame:
    rows = rows.sort_values(["region", day, "quantile_level"])
    rows = rows.assign(value_below=rows.groupby(["region", day])["value"].shift())
    bad = (rows["value"] < rows["value_below"]) | ~(rows["value"].abs() < float("inf"))
    return rows.loc[bad, ["region", day, "quantile_level", "value", "value_below"]].rename(
        columns={day: "date"}
    )
