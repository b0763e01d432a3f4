"""From `covid.duckdb` to a hub's folders."""

import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from duckdb import DuckDBPyConnection

from covid_assets.csv_output import as_text
from covid_assets.errors import UserError
from covid_assets.hubverse.config import hub_config, target_id
from covid_assets.hubverse.selection import (
    abbreviation,
    check_team,
    frame,
    model_output,
    provenance,
    write_table,
)
from covid_assets.outputs import TOTAL
from covid_assets.signals import Subject

# Lists what an export wrote, so that the next one removes those files and no others.
_MANIFEST = ".covid-assets-export.json"


@dataclass(frozen=True)
class Exported:
    models: list[str]
    files: int
    #: By reason, how many forecasts (of a model, date and location) were not written.
    withheld: dict[str, int]
    #: How many of the files hold forecasts that were not issued in their own week.
    backtests: int = 0
    notes: list[str] = field(default_factory=list)


def export_hub(
    database: DuckDBPyConnection,
    folder: Path,
    *,
    team: str,
    models: Sequence[str] | None = None,
    file_format: str = "csv",
    include_unconverged: bool = False,
    saturday_origin: bool = False,
) -> Exported:
    """Write the hub into `folder`, which must be new, empty or an earlier export."""
    check_team(team)
    earlier = _earlier_files(folder)
    subject = Subject(*database.sql("SELECT target, disease FROM study").fetchall()[0])
    rows, withheld = model_output(database, target_id(subject), models, include_doubtful=include_unconverged)
    made = provenance(database, rows)
    if saturday_origin:
        for table in (rows, made):
            table["origin_date"] = table["origin_date"].map(
                lambda day: day - timedelta(days=(day.weekday() + 2) % 7)
            )
    folder.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".export-", dir=folder.parent) as scratch:
        hub = Path(scratch)
        _write_hub(database, rows, hub, subject, team, file_format, saturday_origin)
        write_table(made, hub / "auxiliary-data" / "provenance.csv")
        for path in (hub / "hub-config" / "admin.json", *hub.glob("model-metadata/*")):
            _keep_edits(path, folder / path.relative_to(hub))
        _move_in(hub, folder, earlier)
    files = len(rows[["model", "origin_date"]].drop_duplicates())
    return Exported(list(rows["model"].unique()), files, withheld, int((~made["in_real_time"]).sum()))


def _keep_edits(draft: Path, existing: Path) -> None:
    """What a user has filled in stays, unless the schema refuses it. A file that is not JSON stays whole."""
    if not existing.is_file():
        return
    try:
        theirs = {
            key: value for key, value in json.loads(existing.read_bytes()).items() if value not in ({}, "UTC")
        }
    except (ValueError, AttributeError):
        shutil.copyfile(existing, draft)
        return
    ours = json.loads(draft.read_bytes())
    if "file_format" in ours and isinstance(theirs.get("file_format"), list):
        theirs["file_format"] += [name for name in ours["file_format"] if name not in theirs["file_format"]]
    _write_json(draft, ours | theirs)


def _write_hub(
    database: DuckDBPyConnection,
    rows: pd.DataFrame,
    hub: Path,
    subject: Subject,
    team: str,
    file_format: str,
    saturday_origin: bool,
) -> None:
    name, simulated, timezone = database.execute("SELECT name, simulated, timezone FROM study").fetchall()[0]
    data = f"{name} (simulated data)" if simulated else name
    for model, forecasts in rows.groupby("model"):
        short = abbreviation(str(model), simulated=simulated)
        model_id = f"{team}-{short}"
        metadata = {"team_abbr": team, "model_abbr": short, "model_id": model_id, "data_inputs": data}
        _write_json(hub / "model-metadata" / f"{model_id}.yml", metadata)  # JSON is YAML
        for day, week in forecasts.drop(columns="model").groupby("origin_date"):
            write_table(week, hub / "model-output" / model_id / f"{day}-{model_id}.{file_format}")

    truth = frame(database, "hub_target_data", {"target": target_id(subject)})
    write_table(truth, hub / "target-data" / f"time-series.{file_format}")
    oracle = truth[truth["target_end_date"].isin(rows["target_end_date"])]
    oracle = oracle.rename(columns={"observation": "oracle_value"})
    write_table(oracle, hub / "target-data" / f"oracle-output.{file_format}")

    regions = [region for (region,) in database.execute("SELECT region FROM regions").fetchall()]
    locations = [as_text(region) if file_format == "csv" else region for region in (*regions, TOTAL)]
    config = hub_config(
        rows,
        locations,
        name=data,
        team=team,
        timezone=timezone,
        file_format=file_format,
        subject=subject,
        saturday_origin=saturday_origin,
    )
    for file, content in config.items():
        _write_json(hub / "hub-config" / file, content)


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
