"""Every version of every forecast that a study has published. Nothing is ever removed from it.

A version's rows are hard links to its fit's files, so they take no room until that fit is replaced.
"""

import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from covid_assets.store.home import Home, flush, read_json

#: The table that every version keeps. One that was issued keeps them all.
QUANTILES = "weekly_forecast_quantiles"


@dataclass
class Version:
    """One scope's fit, or the total over some, as published. Dates and times are ISO text."""

    id: str
    model: str
    forecast_date: str
    #: None for the total.
    scope: str | None
    made_at: str
    published_at: str
    #: Whether a live study published it during its own week.
    in_real_time: bool
    saw_revised_counts: bool
    data_as_of: str | None
    #: Its row of `fits`, if it is a fit that may outlast its own folder.
    record: dict[str, Any] | None = None
    #: As `Project.provenance` gives it, as far as it is known.
    provenance: dict[str, Any] = field(default_factory=dict)
    #: Whether it came with a home of format 1, and so stands in until its week is fitted again.
    inherited: bool = False
    #: Whether the forecast tables hold it.
    is_current: bool = False
    replaced_at: str | None = None
    replaced_because: str | None = None

    @classmethod
    def total(cls, name: str, parts: list["Version"], published_at: str, *, in_real_time: bool) -> "Version":
        last = max(parts, key=lambda part: part.made_at)
        files = {
            sha256: dated for part in parts for sha256, dated in part.provenance.get("files", {}).items()
        }
        return cls(
            name,
            *last.week,
            scope=None,
            made_at=last.made_at,
            published_at=published_at,
            in_real_time=in_real_time,
            saw_revised_counts=any(part.saw_revised_counts for part in parts),
            data_as_of=min(filter(None, (part.data_as_of for part in parts)), default=None),
            provenance={"files": files, **{key: last.provenance.get(key) for key in ("settings", "code")}},
            inherited=last.inherited,
        )

    @property
    def week(self) -> tuple[str, str]:
        return self.model, self.forecast_date


class History:
    def __init__(self, home: Home, folder: Path) -> None:
        self._home, self._root = home, folder
        self._unflushed: set[Path] = set()
        self._saved = read_json(folder / "forecasts.json") or []
        #: By id, in the order in which they were published.
        self.versions = {saved["id"]: Version(**saved) for saved in self._saved}

    def folder(self, version: Version) -> Path:
        return self._root / "forecasts" / version.forecast_date / version.id

    def add(self, version: Version, source: Path) -> None:
        """Keep the tables in the folder `source`. The version counts only once the history is saved."""
        folder, whole = self.folder(version), version.in_real_time or version.inherited
        folder.mkdir(parents=True, exist_ok=True)
        for path in source.glob("*.parquet" if whole else f"{QUANTILES}.parquet"):
            # A file that the saved history does not list may have been cut short.
            if version.id not in self.versions or path.stem != QUANTILES:
                (folder / path.name).unlink(missing_ok=True)
                link(path, folder / path.name)
                self._unflushed |= {folder / path.name, folder, folder.parent, folder.parent.parent}
        self.versions[version.id] = version

    def save(self) -> None:
        flush(self._unflushed)
        if (entries := [vars(version) for version in self.versions.values()]) != self._saved:
            self._home.write_json(self._root / "forecasts.json", entries)


def link(source: Path, target: Path) -> None:
    """Files in a home are replaced, never changed, so a hard link is as good as a copy."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
