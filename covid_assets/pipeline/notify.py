"""Telling a webhook that something failed."""

import os

import requests

from covid_assets.study import Study
from covid_assets.study_file import secure_url

#: A webhook's address is often a secret, which then belongs here rather than in the study file.
WEBHOOK_VARIABLE = "COVID_ASSETS_WEBHOOK"

_TIMEOUT_SECONDS = 10


def notify_failure(study: Study, what: str, error: str, run_id: str | None = None) -> str | None:
    """Post to the study's webhook, if it has one. Returns why that failed, without the address."""
    if not (url := os.environ.get(WEBHOOK_VARIABLE) or study.operations.webhook):
        return None
    payload = {
        "text": f"{study.name}: {what} failed: {error}",
        "study": study.name,
        "what": what,
        "error": error,
        "run_id": run_id,
    }
    try:
        response = requests.post(
            secure_url(url), json=payload, timeout=_TIMEOUT_SECONDS, allow_redirects=False
        )
    except requests.RequestException as problem:
        return f"the webhook could not be reached ({type(problem).__name__})"
    except ValueError as problem:
        return f"{WEBHOOK_VARIABLE}: {problem}"
    return None if response.status_code < 300 else f"the webhook answered {response.status_code}"
