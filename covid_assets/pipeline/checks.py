"""Checks on the feeds and on fits. Each finds the offending rows; one that finds none has passed."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from covid_assets.signals import QUANTILE_LEVELS
from covid_assets.store.database import sql_file
from covid_assets.store.fits import StoredFit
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
    record = fit.record
    diagnostics = pd.DataFrame([record])[["max_rhat", "min_ess_bulk", "divergences", "problem"]]
    seen = record["data_as_of"]
    age = (fit.key.forecast_date - date.fromisoformat(seen)).days if seen else None
    fresh = age is not None and age <= study.checks.max_age_days
    disordered = [
        disordered_quantiles(rows, day)
        for table, day in (("forecast_quantiles", "date"), ("weekly_forecast_quantiles", "week_ending"))
        if len(rows := fit.table(table))
    ]
    flags = fit.table("forecast_flags")
    return [
        Finding("converged", diagnostics[:0] if fit.converged else diagnostics),
        Finding("quantiles_are_ordered", pd.concat(disordered) if disordered else pd.DataFrame()),
        Finding("plausible", flags.loc[flags["model"] == fit.key.model, ["region", "flag", "detail"]]),
        Finding("data_are_fresh", pd.DataFrame([] if fresh else [{"data_as_of": seen, "age_days": age}])),
    ]


def disordered_quantiles(rows: pd.DataFrame, day: str) -> pd.DataFrame:
    levels, values = rows["quantile_level"].to_numpy(), rows["value"].to_numpy(dtype=float)
    # As they are stored, each set of levels in a row, good ones are quick to tell.
    if np.array_equal(levels, np.resize(QUANTILE_LEVELS, len(rows))) and not len(rows) % len(QUANTILE_LEVELS):
        sets = values.reshape(-1, len(QUANTILE_LEVELS))
        rows = rows[np.repeat(~(np.diff(sets) >= 0).all(axis=1) | np.isinf(sets).any(axis=1), sets.shape[1])]
    rows = rows.sort_values(["region", day, "quantile_level"])
    rows = rows.assign(value_below=rows.groupby(["region", day])["value"].shift())
    bad = (rows["value"] < rows["value_below"]) | ~(rows["value"].abs() < float("inf"))
    return rows.loc[bad, ["region", day, "quantile_level", "value", "value_below"]].rename(
        columns={day: "date"}
    )
