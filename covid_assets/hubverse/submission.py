"""Submissions to a hub that exists, as its `tasks.json` asks."""

import os
from collections import Counter
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

from covid_assets.errors import UserError
from covid_assets.hubverse.export import Exported
from covid_assets.hubverse.selection import abbreviation, check_team, model_output, provenance, write_table
from covid_assets.hubverse.tasks import Task, read_tasks
from covid_assets.outputs import TOTAL
from covid_assets.signals import QUANTILE_LEVELS, Subject
from covid_assets.store.fits import FitKey, FitStore
from covid_assets.store.home import Home

_OUTPUT = ["output_type", "output_type_id", "value"]


def export_submissions(
    database: DuckDBPyConnection,
    home: Home,
    tasks: Path,
    folder: Path,
    *,
    team: str,
    models: Sequence[str] | None = None,
    target: str | None = None,
    file_format: str = "csv",
    include_unconverged: bool = False,
) -> Exported:
    """Write a file for each round under `folder/model-output`, of the model to plan with by default."""
    check_team(team)
    [(name, simulated, *subject)] = database.sql(
        "SELECT name, simulated, target, disease FROM study"
    ).fetchall()
    asked = read_tasks(tasks, Subject(*subject), target)
    models = models or [model for (model,) in database.sql("FROM planning_model").fetchall()]
    rows, left_out = model_output(database, "", models, include_doubtful=include_unconverged, nowcasts=True)
    withheld, made = Counter(left_out), provenance(database, rows)

    def withhold(forecasts: pd.DataFrame, reason: str) -> None:
        withheld[reason] += len(forecasts.drop_duplicates(["model", "origin_date", "location"]))

    files: dict[Path, pd.DataFrame] = {}
    written, notes = [], []
    for (model, day), week in rows.groupby(["model", "origin_date"]):
        own = made[made["model"] == model].set_index("origin_date")["in_real_time"]
        task = next((task for task in asked if task.round_of(day)), None)
        if task is None or (round_date := task.round_of(day)) is None:
            withhold(week, "the hub has no round in that week")
            continue
        if own.any() and not own.get(day, False):
            withhold(week, "it is a backtest, and others were issued in real time")
            continue
        locations = _locations(database, task)
        withhold(week[~week["location"].isin(locations)], "the hub has no such location")
        horizons = {task.week_ending(round_date, horizon): horizon for horizon in task.allowed["horizon"]}
        week = week[week["location"].isin(locations) & week["target_end_date"].isin(horizons)]
        if week.empty:
            continue
        parts = _quantiles(task, week)
        if "sample" in task.outputs:
            if (draws := _weekly_draws(database, FitStore(home, name), model, day, week)) is not None:
                parts.append(_samples(task, draws))
            elif task.outputs["sample"].get("is_required"):
                withhold(week, "the hub requires samples, and its draws are no longer kept")
                continue
            else:
                notes.append(f"{model} of {day} has no samples, since its draws are no longer kept.")
        table = _in_hub_terms(task, pd.concat(parts), round_date, locations, horizons)
        model_id = f"{team}-{abbreviation(model, simulated=simulated)}"
        files[Path("model-output", model_id, f"{round_date}-{model_id}.{file_format}")] = table
        written.append((model, day))
    withheld = +withheld
    if not files:
        raise UserError(
            f"there is nothing to submit: {', or '.join(withheld) or 'no week that the hub asks for'}"
        )
    _write(files, folder)
    made = made[pd.MultiIndex.from_frame(made[["model", "origin_date"]]).isin(written)]
    backtests = int((~made["in_real_time"]).sum())
    return Exported(
        list(dict.fromkeys(model for model, _ in written)), len(files), dict(withheld), backtests, notes
    )


def _locations(database: DuckDBPyConnection, task: Task) -> dict[str, str]:
    """The hub's name for each region. Unless the regions name it, the total is the one left over."""
    theirs = {str(code).lstrip("0"): code for code in task.allowed["location"]}
    regions = [region for (region,) in database.sql("SELECT region FROM regions").fetchall()]
    found = {region: theirs[key] for region in regions if (key := region.lstrip("0")) in theirs}
    left = [code for code in task.allowed["location"] if code not in found.values()]
    named = [code for (code,) in database.sql("SELECT code FROM region_total").fetchall() if code in left]
    # A code like the regions' own is a region that the study lacks.
    is_total = (
        len(left) == 1
        and len(found) == len(regions)
        and not (
            str(left[0]).isdigit()
            or (all(len(code) == len(left[0]) for code in found) and not regions[0].isdigit())
        )
    )
    return found | ({TOTAL: (named or left)[0]} if named or is_total else {})


def _rounded(values: Any, output: dict[str, Any]) -> Any:
    return np.round(values, 0 if output.get("value", {}).get("type") == "integer" else 4)


def _quantiles(task: Task, week: pd.DataFrame) -> list[pd.DataFrame]:
    parts = []
    if output := task.outputs.get("quantile"):
        ids = output["output_type_id"]
        levels = sorted({*(ids.get("required") or []), *(ids.get("optional") or [])} & {*QUANTILE_LEVELS})
        if lacking := sorted({*(ids.get("required") or [])} - {*levels}):
            raise UserError(f"the hub requires the quantile {lacking[0]}, which is not among our 23 levels")
        rows = week[week["output_type_id"].isin(levels)]
        parts.append(rows.assign(value=_rounded(rows["value"], output)))
    if output := task.outputs.get("median"):
        rows = week[week["output_type_id"] == 0.5]
        parts.append(
            rows.assign(output_type="median", output_type_id=np.nan, value=_rounded(rows["value"], output))
        )
    if not parts and "sample" not in task.outputs:
        raise UserError(f"the hub takes only {', '.join(task.outputs)}, and no quantiles or samples")
    return parts


def _weekly_draws(
    database: DuckDBPyConnection, store: FitStore, model: str, day: date, week: pd.DataFrame
) -> dict[tuple[str, date], np.ndarray] | None:
    """By location and week ahead, the draws behind the published forecast; None if they are not kept."""
    query = "SELECT scope, fingerprint FROM fits WHERE model = ? AND forecast_date = ? AND NOT failed"
    ends = sorted(end for end in set(week["target_end_date"]) if end > day)
    draws: dict[tuple[str, date], np.ndarray] = {}
    for scope, fingerprint in database.execute(query, [model, day]).fetchall():
        fit = store.find(FitKey(model, day, scope), fingerprint)
        if not fit or not (kept := fit.arrays("draws")):
            return None
        for end in ends:
            before = (np.array(end, "datetime64[D]") - kept["days"]).astype(int)
            totals = kept["predicted"][:, (before >= 0) & (before < 7)].sum(axis=1, dtype=float)
            draws |= {(str(region), end): own for region, own in zip(kept["regions"], totals.T, strict=True)}
            draws[TOTAL, end] = draws.get((TOTAL, end), 0) + totals.sum(axis=1)
    wanted = set(week["location"])
    return {key: values.clip(min=0) for key, values in draws.items() if key[0] in wanted}


def _samples(task: Task, draws: dict[tuple[str, date], np.ndarray]) -> pd.DataFrame:
    """Whole paths. Rows share an id where the hub takes them as one sample, and are then of one draw."""
    output = task.outputs["sample"]
    rules = output["output_type_id_params"]
    apart = rules.get("compound_taskid_set") or task.columns
    by_week = "horizon" in apart or task.end_column in apart
    units: dict[tuple[str | None, date | None], int] = {}
    parts = []
    for (location, end), values in sorted(draws.items()):
        count = min(rules["max_samples_per_task"], len(values))
        if count < rules["min_samples_per_task"]:
            raise UserError(
                f"the hub requires {rules['min_samples_per_task']} samples, and a fit has {count}"
            )
        unit = units.setdefault(
            (location if "location" in apart else None, end if by_week else None), len(units)
        )
        ids = unit * count + np.arange(1, count + 1)
        rows = {
            "output_type_id": ids if rules["type"] == "integer" else [f"s{number}" for number in ids],
            "value": _rounded(values[np.arange(count) * len(values) // count], output),
        }
        parts.append(pd.DataFrame(rows).assign(location=location, target_end_date=end, output_type="sample"))
    return pd.concat(parts) if parts else pd.DataFrame()


def _in_hub_terms(
    task: Task, rows: pd.DataFrame, round_date: date, locations: dict[str, str], horizons: dict[date, int]
) -> pd.DataFrame:
    rows = rows.reset_index(drop=True)
    columns: dict[str, Any] = {name: next(iter(task.allowed.get(name, [])), None) for name in task.columns}
    columns |= task.keys | {task.round_column: round_date}
    columns |= {"location": rows["location"].map(locations), "horizon": rows["target_end_date"].map(horizons)}
    if task.end_column:
        columns[task.end_column] = rows["target_end_date"]
    table = pd.DataFrame(columns, rows.index).join(rows[_OUTPUT])
    if task.end_column:
        table = table[table[task.end_column].astype(str).isin(task.allowed[task.end_column])]
    for name in ("location", "horizon"):
        if lacking := [value for value in task.required[name] if value not in set(table[name])]:
            raise UserError(
                f"the hub requires the {name} {lacking[0]}, which the forecast for {round_date} lacks"
            )
    if table["output_type_id"].dtype == object:
        table["output_type_id"] = table["output_type_id"].map(str, na_action="ignore")
    return table


def _write(files: dict[Path, pd.DataFrame], folder: Path) -> None:
    """Only these files are touched, so `folder` may be a clone of the hub."""
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".export-", dir=folder) as scratch:
        for path, table in files.items():
            write_table(table, scratch / path)
        for path in files:
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            os.replace(scratch / path, folder / path)
