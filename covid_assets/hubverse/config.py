"""The files of `hub-config/`, to version 6 of the hubverse's schemas."""

from typing import Any

import pandas as pd

from covid_assets.outputs import QUANTILE_LEVELS
from covid_assets.signals import Subject

TARGET = "wk inc death"

_SCHEMA = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0/{}-schema.json"
# The schema takes only the time zones of places. This one keeps UTC all year.
_UTC_PLACE = "Atlantic/Reykjavik"
_METADATA_FIELDS = ("team_abbr", "model_abbr", "model_id", "data_inputs")


def target_id(subject: Subject) -> str:
    """What the hubs call the target."""
    known = {"deaths": TARGET, "cases": "wk inc case", "admissions": "wk inc hosp"}
    return known.get(subject.target, f"wk inc {subject.noun}")


def hub_config(
    rows: pd.DataFrame,
    locations: list[str],
    *,
    name: str,
    team: str,
    timezone: str,
    file_format: str,
    subject: Subject | None = None,
    saturday_origin: bool = False,
) -> dict[str, dict[str, Any]]:
    """Each file's content by name, for a hub whose model output is `rows`."""
    files: dict[str, dict[str, Any]] = {
        "admin": {
            "name": name,
            "maintainer": team,
            # The schema requires these two, which whoever publishes the hub must fill in.
            "contact": {},
            "repository": {"host": "github", "owner": team, "name": "hub"},
            "file_format": [file_format],
            "timezone": _UTC_PLACE if timezone.removeprefix("Etc/") in ("UTC", "GMT") else timezone,
        },
        "tasks": {
            "rounds": [_round(rows, locations, subject or Subject(), saturday_origin)],
            "derived_task_ids": ["target_end_date"],
        },
        "target-data": {
            "observable_unit": ["target_end_date", "location", "target"],
            "date_col": "target_end_date",
            "versioned": False,
        },
    }
    config: dict[str, dict[str, Any]] = {
        f"{key}.json": {"schema_version": _SCHEMA.format(key), **body} for key, body in files.items()
    }
    config["model-metadata-schema.json"] = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "type": "object",
        "properties": {field: {"type": "string"} for field in _METADATA_FIELDS},
        "required": list(_METADATA_FIELDS),
    }
    return config


def _round(
    rows: pd.DataFrame, locations: list[str], subject: Subject, saturday_origin: bool
) -> dict[str, Any]:
    name, noun = target_id(subject), subject.noun
    noun = noun[0].upper() + noun[1:]
    choices = {
        "origin_date": sorted(map(str, rows["origin_date"].unique())),
        "target": [name],
        "horizon": sorted(map(int, rows["horizon"].unique())),
        "location": locations,
        "target_end_date": sorted(map(str, rows["target_end_date"].unique())),
    }
    quantile = {
        "output_type_id": {"required": list(QUANTILE_LEVELS)},
        "is_required": True,
        "value": {"type": "double", "minimum": 0},
    }
    target = {
        "target_id": name,
        "target_name": f"Weekly incident {subject.noun}",
        "target_units": "count",
        "target_keys": {"target": name},
        "description": f"{noun}, Sunday to Saturday. Horizon 1 ends the first Saturday after origin_date.",
        "target_type": "continuous",
        "is_step_ahead": True,
        "time_unit": "week",
    }
    task = {
        "task_ids": {name: {"required": None, "optional": values} for name, values in choices.items()},
        "output_type": {"quantile": quantile},
        "target_metadata": [target],
    }
    return {
        "round_id_from_variable": True,
        "round_id": "origin_date",
        "model_tasks": [task],
        "submissions_due": {"relative_to": "origin_date", "start": -6, "end": 7 if saturday_origin else 1},
    }
