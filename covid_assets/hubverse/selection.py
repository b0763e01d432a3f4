"""Which forecasts go into hub files, and under what names."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from duckdb import DuckDBPyConnection

from covid_assets.csv_output import write_csv
from covid_assets.errors import UserError
from covid_assets.store.database import sql_file


def check_team(team: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9_]{1,32}", team):
        raise UserError(f"a hub's team name has at most 32 letters, digits and underscores, unlike {team!r}")


def abbreviation(model: str, *, simulated: bool) -> str:
    """A hub's model id has one hyphen, between the team and this."""
    return ("simulated_" if simulated else "") + model.replace("-", "_")


def frame(database: DuckDBPyConnection, query: str, parameters: dict[str, object]) -> pd.DataFrame:
    return database.execute(sql_file(query), parameters).df(date_as_object=True)


def model_output(
    database: DuckDBPyConnection,
    target: str,
    models: Sequence[str] | None,
    *,
    include_doubtful: bool,
    nowcasts: bool = False,
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Weekly quantiles, and by reason how many forecasts were withheld. A nowcast's horizon is 0 or less."""
    listed = database.execute("SELECT DISTINCT model FROM weekly_forecast_quantiles ORDER BY 1").fetchall()
    present = [name for (name,) in listed]
    if unknown := [name for name in models or () if name not in present]:
        raise UserError(f"{unknown[0]!r} has no weekly forecasts here; these have: {', '.join(present)}")
    parameters = {"target": target, "models": list(models or present), "nowcasts": nowcasts}
    rows = frame(database, "hub_model_output", parameters | {"include_doubtful": include_doubtful})
    withheld = rows.drop_duplicates(["model", "origin_date", "location"])["withheld"].value_counts().to_dict()
    rows = rows[rows["withheld"].isna()].drop(columns="withheld")
    if rows.empty:
        raise UserError(
            f"there is nothing to export: {', or '.join(withheld) or 'no whole week was forecast'}"
        )
    if rows["model"].str.replace("-", "_").nunique() < rows["model"].nunique():
        raise UserError("two models' names differ only in - and _, which a hub cannot tell apart")
    return rows, withheld


def provenance(database: DuckDBPyConnection, rows: pd.DataFrame) -> pd.DataFrame:
    """For each model and date of `rows`: whether it was issued in its own week, and what it saw."""
    made = rows[["model", "origin_date"]].drop_duplicates()
    return made.merge(frame(database, "hub_provenance", {}), on=["model", "origin_date"])


def write_table(rows: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".csv":
        write_csv(rows, path)
    else:
        rows.to_parquet(path, index=False)
