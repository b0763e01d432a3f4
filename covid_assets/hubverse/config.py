"""The files of `hub-config/`, to version 6 of the hubverse's schemas."""

from typing import Any

import pandas as pd

from covid_assets.outputs import QUANTILE_LEVELS

TARGET = "wk inc death"

_SCHEMA = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0/{}-schema.json"
_METADATA_FIELDS = ("team_abbr", "model_abbr", "model_id", "data_inputs")


def hub_config(
    rows: pd.DataFrame, locations: list[str], *, name: str, team: str, timezone: str, file_format: str
) -> dict[str, dict[str, Any]]:
    """Each file's content by name, for a hub whose model output is `rows`."""
    files: dict[str, dict[str, Any]] = {
        "admin": {
            "name": name,
            "maintainer": team,
            # The schema requires these two, and only whoever publishes the hub can fill them in.
            "contact": {},
            "repository": {},
            "file_format": [file_format],
            "timezone": timezone,
        },
        "tasks": {"rounds": [_round(rows, locations)], "derived_task_ids": ["target_end_date"]},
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


def _round(rows: pd.DataFrame, locations: list[str]) -> dict[str, Any]:
    choices = {
        "origin_date": sorted(map(str, rows["origin_date"].unique())),
        "target": [TARGET],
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
        "target_id": TARGET,
        "target_name": "Weekly incident deaths",
        "target_units": "count",
        "target_keys": {"target": TARGET},
        "description": "Deaths, Sunday to Saturday. Horizon 1 ends the first Saturday after origin_date.",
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
        "submissions_due": {"relative_to": "origin_date", "start": -6, "end": 1},
    }
