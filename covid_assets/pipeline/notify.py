"""Telling a webhook that something failed, or that a threshold is likely to be passed."""

import os
from typing import Any

import requests

from covid_assets.addresses import expanded, secure_url
from covid_assets.errors import UserError
from covid_assets.store.database import open_read_only, sql_file
from covid_assets.store.home import Home, read_json
from covid_assets.study import Study

#: A webhook's address is often a secret, which then belongs here rather than in the study file.
WEBHOOK_VARIABLE = "COVID_ASSETS_WEBHOOK"

_TIMEOUT_SECONDS = 10
_REGIONS_IN_TEXT = 10


def notify_failure(study: Study, what: str, error: str, run_id: str | None = None) -> str | None:
    """Post to the study's webhook, if it has one. Returns why that failed, without the address."""
    text = f"{study.name}: {what} failed: {error}"
    return _post(study, {"text": text, "study": study.name, "what": what, "error": error, "run_id": run_id})


def notify_thresholds(study: Study, home: Home) -> str | None:
    """Post the regions that the published forecast puts over their threshold, each once a forecast date.

    Returns why that failed, without the address; the next call then tries again.
    """
    if not _address(study) or not home.database.exists():
        return None
    with home.lock("notify"), open_read_only(home.database) as connection:
        chance = {"chance": getattr(study.operations, "threshold_chance", 0.5)}
        rows = (
            connection.sql(sql_file("history/thresholds_at_risk"), params=chance).to_arrow_table().to_pylist()
        )
        path = home.root / "history" / "notified.json"
        told = read_json(path) or {}
        keys = [f"{row['forecast_date']} {row['region']}" for row in rows]
        if not (
            new := [row for row, key in zip(rows, keys, strict=True) if key not in told.get(study.name, ())]
        ):
            return None
        if not (problem := _post(study, _threshold_message(study, new))):
            earlier = [key for key in told.get(study.name, ()) if key >= new[0]["forecast_date"]]
            home.write_json(path, told | {study.name: sorted({*earlier, *keys})})
        return problem


def _threshold_message(study: Study, rows: list[dict[str, Any]]) -> dict[str, Any]:
    name = f"{study.name} (simulated data)" if study.simulated else study.name
    lines = [
        f"{name}: weekly {study.subject.noun} may pass a threshold (forecast of {rows[0]['forecast_date']})."
    ]
    for row in rows[:_REGIONS_IN_TEXT]:
        chance = "over 99%" if row["probability"] > 0.99 else f"{row['probability']:.0%}"
        lines.append(
            f"{row['name']}: the chance of more than {row['threshold']:,.10g} is {chance} "
            f"in the week ending {row['week_ending']}."
            + (f" Caution: {row['caution']}" if row["caution"] else "")
        )
    if more := len(rows[_REGIONS_IN_TEXT:]):
        lines.append(f"And {more:,} more regions.")
    return {"text": "\n".join(lines), "study": study.name, "what": "threshold", "regions": rows}


def _address(study: Study) -> str | None:
    return os.environ.get(WEBHOOK_VARIABLE) or study.operations.webhook


def _post(study: Study, payload: dict[str, Any]) -> str | None:
    if not (address := _address(study)):
        return None
    try:
        url = secure_url(expanded(address))
    except (ValueError, UserError) as problem:
        return f"the webhook ({WEBHOOK_VARIABLE}, or operations.webhook): {problem}"
    try:
        response = requests.post(url, json=payload, timeout=_TIMEOUT_SECONDS, allow_redirects=False)
    except (requests.RequestException, ValueError) as problem:
        return f"the webhook could not be reached ({type(problem).__name__})"
    return None if response.status_code < 300 else f"the webhook answered {response.status_code}"
