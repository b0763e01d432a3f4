"""The folder that holds all state. Nothing in it depends on where it is, so it can be moved."""

import errno
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from covid_assets.errors import UserError

#: Raise it when older versions could no longer read a home safely.
FORMAT_VERSION = 2
HOME_VARIABLE = "COVID_ASSETS_HOME"
STUDY_VARIABLE = "COVID_ASSETS_STUDY"
DEFAULT_HOME = ".covid-assets"

_SCRATCH_GRACE_SECONDS = 10


@dataclass(frozen=True)
class Home:
    root: Path

    @classmethod
    def at(cls, path: str | Path | None = None) -> "Home":
        """The given folder, else `COVID_ASSETS_HOME`, else `.covid-assets`. Nothing is created yet.

        A home of an older format is upgraded.
        """
        home = cls(Path(path or os.environ.get(HOME_VARIABLE) or DEFAULT_HOME).expanduser().absolute())
        if home.root.exists() and not home.root.is_dir():
            raise UserError(f"the home {home.root} is a file, not a folder")
        if home._is_outdated():
            home._migrate()
        return home

    @property
    def marker(self) -> Path:
        return self.root / "home.json"

    @property
    def database(self) -> Path:
        return self.root / "covid.duckdb"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    @property
    def report_is_current(self) -> bool:
        return self.report.exists() and self.report.stat().st_mtime_ns >= self.published().stat().st_mtime_ns

    def published(self) -> Path:
        """`covid.duckdb`, which must exist."""
        if not self.database.is_file():
            raise UserError(f"there is no {self.database} yet: run a study first, or give its --home")
        return self.database

    def create(self) -> None:
        if not self.marker.exists():
            self.write_json(self.marker, {"format_version": FORMAT_VERSION})

    def _is_outdated(self) -> bool:
        if not self.marker.exists():
            return self.database.exists()
        try:
            version = int((marked := read_json(self.marker))["format_version"])
        except (ValueError, KeyError, TypeError):
            raise UserError(f"{self.marker} is damaged: it does not give the home's format_version") from None
        if version > FORMAT_VERSION:
            raise UserError(
                f"the home {self.root} has format version {version}, which is newer than this covid-assets "
                f"can read ({FORMAT_VERSION}): upgrade covid-assets, or use another --home"
            )
        return version < FORMAT_VERSION or "migrating" in marked

    def _migrate(self) -> None:
        # It stands on everything else, and few commands ever need it.
        from covid_assets.migration import migrate

        try:
            migrate(self)
        except OSError as error:
            # Whoever may only read the home can still query it as it is.
            if error.errno not in (errno.EACCES, errno.EROFS):
                raise

    def remember_study(self, path: Path) -> None:
        """Record the study last run here, so that it is found whether or not it is moved with the home."""
        paths = {"relative": os.path.relpath(path, self.root), "absolute": str(path)}
        self.write_json(self.root / "study.json", paths)

    def find_study(self, given: str | Path | None = None) -> Path:
        """The given study file, else `COVID_ASSETS_STUDY`, else the one last run here."""
        if given := given or os.environ.get(STUDY_VARIABLE):
            return Path(given)
        for path in (read_json(self.root / "study.json") or {}).values():
            if (self.root / path).is_file():
                return Path(os.path.normpath(self.root / path))
        raise UserError(f"no study is known in {self.root}: name the study file, or set {STUDY_VARIABLE}")

    def lock(self, name: str) -> BaseFileLock:
        """A lock between processes, which the system releases if its holder dies."""
        return FileLock(self.root / "locks" / f"{name}.lock")

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A temporary folder on the home's file system, so that what is built in it can be renamed."""
        folder = self.root / "tmp" / uuid.uuid4().hex
        folder.mkdir(parents=True)
        try:
            with FileLock(folder / ".lock"):
                yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def sweep(self) -> None:
        """Remove the temporary folders of processes that were killed."""
        for folder in (self.root / "tmp").glob("*"):
            with suppress(OSError):
                old = time.time() - folder.stat().st_mtime > _SCRATCH_GRACE_SECONDS
                if old and not is_held(FileLock(folder / ".lock")):
                    shutil.rmtree(folder)

    @contextmanager
    def replacing(self, target: Path) -> Iterator[Path]:
        """A path at which to build a file or a folder. It becomes `target` in one step, or not at all."""
        with self.scratch() as scratch:
            draft = scratch / target.name
            yield draft
            flush([*draft.rglob("*"), draft])
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.is_dir():
                os.replace(target, scratch / ".replaced")
            os.replace(draft, target)
            flush([target.parent])

    def discard(self, folder: Path) -> None:
        """Remove a folder in one step."""
        with self.scratch() as scratch, suppress(FileNotFoundError):
            os.replace(folder, scratch / folder.name)

    def write_json(self, target: Path, value: Any) -> None:
        with self.replacing(target) as draft:
            draft.write_text(json.dumps(value, default=str), encoding="utf-8")


def read_json(path: Path) -> Any:
    """The file's content, or None if there is no such file."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except FileNotFoundError:
        return None


def is_held(lock: BaseFileLock) -> bool:
    try:
        with lock.acquire(blocking=False):
            return False
    except Timeout:
        return True


def flush(paths: Iterable[Path]) -> None:
    """Wait until files or folders would outlast a power cut."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
