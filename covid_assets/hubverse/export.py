"""From `covid.duckdb` to a hub's folders."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from duckdb import DuckDBPyConnection

from covid_assets.csv_output import as_text, write_csv
from covid_assets.errors import UserError
from covid_assets.hubverse.config import TARGET, hub_config
from covid_assets.outputs import TOTAL
from covid_assets.store.database import sql_file

# Lists what an export wrote, so that the next one removes those files and no others.
_MANIFEST = ".covid-assets-export.json"


@dataclass(frozen=True)
class Exported:
    models: list[str]
    files: int
    #: By reason, how many forecasts (of a model, date and location) were not written.
    withheld: dict[str, int]


def export_hub(
    database: DuckDBPyConnection,
    folder: Path,
    *,
    team: str,
    models: Sequence[str] | None = None,
    file_format: str = "csv",
    include_unconverged: bool = False,
) -> Exported:
    """Write the hub into `folder`, which must be new, empty or an earlier export."""
    if not re.fullmatch(r"[A-Za-z0-9_]{1,32}", team):
        raise UserError(f"a hub's team name has at most 32 letters, digits and underscores, unlike {team!r}")
    earlier = _earlier_files(folder)
    rows, withheld = _model_output(database, models, include_unconverged)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".export-", dir=folder.parent) as scratch:
        _write_hub(database, rows, Path(scratch), team, file_format)
        _move_in(Path(scratch), folder, earlier)
    files = len(rows[["model", "origin_date"]].drop_duplicates())
    return Exported(list(rows["model"].unique()), files, withheld)


def _model_output(
    database: DuckDBPyConnection, models: Sequence[str] | None, include_unconverged: bool
) -> tuple[pd.DataFrame, dict[str, int]]:
    parameters = {"target": TARGET, "include_unconverged": include_unconverged}
    rows = _frame(database, "hub_model_output", parameters)
    present = list(rows["model"].unique())
    if unknown := [name for name in models or () if name not in present]:
        raise UserError(f"{unknown[0]!r} has no weekly forecasts here; these have: {', '.join(present)}")
    rows = rows[rows["model"].isin(models or present)]
    withheld = rows.drop_duplicates(["model", "origin_date", "location"])["withheld"].value_counts().to_dict()
    rows = rows[rows["withheld"].isna()].drop(columns="withheld")
    if rows.empty:
        raise UserError(
            f"there is nothing to export: {', or '.join(withheld) or 'no whole week was forecast'}"
        )
    if rows["model"].str.replace("-", "_").nunique() < rows["model"].nunique():
        raise UserError("two models' names differ only in - and _, which a hub cannot tell apart")
    return rows, withheld


def _frame(database: DuckDBPyConnection, query: str, parameters: dict[str, object]) -> pd.DataFrame:
    return database.execute(sql_file(query), parameters).df(date_as_object=True)


def _write_hub(
    database: DuckDBPyConnection, rows: pd.DataFrame, hub: Path, team: str, file_format: str
) -> None:
    name, simulated, timezone = database.execute("SELECT name, simulated, timezone FROM study").fetchall()[0]
    data = f"{name} (simulated data)" if simulated else name
    for model, forecasts in rows.groupby("model"):
        # A hub's model id has one hyphen, between the team and the model.
        abbreviation = ("simulated_" if simulated else "") + str(model).replace("-", "_")
        model_id = f"{team}-{abbreviation}"
        metadata = {"team_abbr": team, "model_abbr": abbreviation, "model_id": model_id, "data_inputs": data}
        _write_json(hub / "model-metadata" / f"{model_id}.yml", metadata)  # JSON is YAML
        for day, week in forecasts.drop(columns="model").groupby("origin_date"):
            _write_table(week, hub / "model-output" / model_id / f"{day}-{model_id}.{file_format}")

    truth = _frame(database, "hub_target_data", {"target": TARGET})
    _write_table(truth, hub / "target-data" / f"time-series.{file_format}")
    oracle = truth[truth["target_end_date"].isin(rows["target_end_date"])]
    oracle = oracle.rename(columns={"observation": "oracle_value"})
    _write_table(oracle, hub / "target-data" / f"oracle-output.{file_format}")

    regions = [region for (region,) in database.execute("SELECT region FROM regions").fetchall()]
    locations = [as_text(region) if file_format == "csv" else region for region in (*regions, TOTAL)]
    config = hub_config(rows, locations, name=data, team=team, timezone=timezone, file_format=file_format)
    for file, content in config.items():
        _write_json(hub / "hub-config" / file, content)


def _write_table(rows: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".csv":
        write_csv(rows, path)
    else:
        rows.to_parquet(path, index=False)


def _write_json(path: Path, content: object) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def _files_in(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def _earlier_files(folder: Path) -> set[str]:
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return set()
    try:
        return set(json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))) & _files_in(folder)
    except (OSError, ValueError, TypeError):
        raise UserError(
            f"{folder} is neither an empty folder nor an earlier export: choose another"
        ) from None


def _move_in(draft: Path, folder: Path, earlier: set[str]) -> None:
    """The manifest goes first, with old files and new, so that the next export mends an interrupted one."""
    files = _files_in(draft)
    _write_json(draft / _MANIFEST, sorted(files | earlier))
    for name in (_MANIFEST, *files):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).replace(folder / name)
    for name in earlier - files:
        (folder / name).unlink()
        if not any((folder / name).parent.iterdir()):
            (folder / name).parent.rmdir()
    _write_json(draft / _MANIFEST, sorted(files))
    (draft / _MANIFEST).replace(folder / _MANIFEST)
