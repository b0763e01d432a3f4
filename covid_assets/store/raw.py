"""Raw files, kept unchanged and addressed by their SHA-256, and the list of those that a study uses."""

import shutil
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from covid_assets.errors import UserError
from covid_assets.store.digests import digest, file_sha256
from covid_assets.store.home import Home, read_json
from covid_assets.store.ledger import taken_path


@dataclass(frozen=True)
class Source:
    """One raw file, as a study uses it."""

    #: The position of its feed in the study; None for the table of regions.
    feed: int | None
    #: Its path in the study, or its address.
    origin: str
    #: The name under which it is read, which may date it.
    name: str
    sha256: str
    #: For a version of a file that changes, the day it was first seen. Later versions correct earlier ones.
    seen: str | None = None
    #: Whether it stands in, as an unrevised feed, for the time before its first version was seen.
    prehistory: bool = False

    @property
    def label(self) -> str:
        """What tables and messages call it."""
        if not self.seen:
            return self.origin
        return f"{self.origin} ({'before ' if self.prehistory else ''}{self.seen})"


@dataclass(frozen=True)
class Collection:
    """The raw files of a study at one moment."""

    #: The table of regions, then any age tables.
    regions: list[Source]
    sources: list[Source]
    #: A hash of the study's feeds and of their files' sizes and times, to notice changes without reading.
    listing: str
    #: The SHA-256 of each local file, by a hash of its path, size and times.
    checksums: dict[str, str]
    #: Downloads that failed, where an earlier version is used instead.
    problems: list[str]
    #: The study's folder in `history/`, and the `FeedFile`s that it goes on reading should they leave.
    history: str | None = None
    kept: list[dict[str, Any]] = field(default_factory=list)
    #: What a user may not expect, though it is no fault.
    notes: list[str] = field(default_factory=list)

    def save(self, home: Home) -> None:
        home.write_json(home.root / "raw" / "index.json", asdict(self))

    def taken_in(self, home: Home) -> None:
        """Note that these files were read without error."""
        if self.history:
            path = taken_path(home.root / "history" / self.history)
            if self.kept != (read_json(path) or []):
                home.write_json(path, self.kept)

    @classmethod
    def load(cls, home: Home) -> "Collection | None":
        if saved := read_json(home.root / "raw" / "index.json"):
            return cls(**saved | {key: [Source(**s) for s in saved[key]] for key in ("regions", "sources")})
        return None


def raw_path(home: Home, sha256: str) -> Path:
    return home.root / "raw" / sha256[:2] / sha256


def stamp(path: Path) -> str:
    """Changes whenever the file is written to or replaced."""
    status = path.stat()
    return digest(str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def keep(home: Home, path: Path) -> str:
    """Copy a file into the home, unless its content is there already, and return its SHA-256."""
    sha256 = file_sha256(path)
    if not raw_path(home, sha256).exists():
        with home.replacing(raw_path(home, sha256)) as draft:
            shutil.copyfile(path, draft)
            if file_sha256(draft) != sha256:
                raise UserError(f"{path} changed while it was being read: try again once it is fully written")
    return sha256


class Versions:
    """The contents that an address has had, by the day on which each was first seen."""

    def __init__(self, home: Home, location: str) -> None:
        self._home = home
        self._path = home.root / "raw" / "versions" / f"{digest(location)}.json"
        self.by_day: dict[str, str] = read_json(self._path) or {}

    @property
    def latest(self) -> str | None:
        return self.by_day[max(self.by_day)] if self.by_day else None

    def add(self, day: str, sha256: str) -> None:
        if sha256 != self.latest:
            self.by_day[max([day, *self.by_day])] = sha256
            self._home.write_json(self._path, self.by_day)

    def validators(self, request: str) -> dict[str, str] | None:
        """What the server called the latest content, if that came from this same request."""
        noted = read_json(self._path.with_suffix(".http"))
        return noted[2] if noted and noted[:2] == [request, self.latest] else None

    def note_validators(self, request: str, validators: dict[str, str]) -> None:
        if validators != (self.validators(request) or {}):
            self._home.write_json(self._path.with_suffix(".http"), [request, self.latest, validators])
