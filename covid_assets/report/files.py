"""Writing the report, whole or not at all."""

import os
import uuid
from pathlib import Path

from covid_assets.errors import UserError
from covid_assets.report.render import Report, render_report
from covid_assets.report.tables import in_bounded_memory
from covid_assets.store.database import open_read_only
from covid_assets.store.home import Home

#: The queries of a smaller database are so short that sharing them out among threads only slows them.
_SMALL_BYTES = 100_000_000


def refresh_report(home: Home, model: str | None = None) -> Report:
    """Replace the home's own report. One writer at a time, so that an older page never lands last."""
    database = home.published()
    with home.lock("report"):
        read_at = database.stat().st_mtime_ns
        report = _render(database, model)
        with home.replacing(home.report) as draft:
            draft.write_text(report.html, encoding="utf-8")
            # Dated as its database, so that one published meanwhile shows as newer.
            os.utime(draft, ns=(read_at, read_at))
    return report


def save_report(home: Home, target: Path, model: str | None = None) -> Report:
    """Write a report elsewhere. The home is only read."""
    if target.suffix.lower() not in (".html", ".htm") or target.is_dir():
        raise UserError(f"the report needs a file whose name ends in .html, which {target} is not")
    report = _render(home.published(), model)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_text(report.html, encoding="utf-8")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return report


def _render(path: Path, model: str | None) -> Report:
    threads = 1 if path.stat().st_size < _SMALL_BYTES else None
    with open_read_only(path, threads) as database, in_bounded_memory(database):
        return render_report(database, model=model)
