"""A home as one file, and back. Draws, delays, Dagster's history and the report are left out."""

import gzip
import os
import shutil
import tarfile
import uuid
import zlib
from contextlib import ExitStack
from pathlib import Path, PurePosixPath

from covid_assets.errors import UserError
from covid_assets.store.digests import file_sha256
from covid_assets.store.fits import FITS_LOCK
from covid_assets.store.history import link
from covid_assets.store.home import Home, flush

_ESSENTIAL = ("home.json", "study.json", "raw", "history")
#: These save hours of fitting, and let a restored home be queried at once.
_USEFUL = ("covid.duckdb", "fits")
#: Whoever changes any of those holds one of these, and takes them in this order.
_LOCKS = ("collect", "ingest", "publish", "lineage", FITS_LOCK)


def write_archive(home: Home, target: Path, *, fits: bool = True) -> int:
    """The home at one moment: writers wait only while links are made. Returns the number of files."""
    if not home.marker.exists():
        raise UserError(f"{home.root} is no home: run a study first, or give its --home")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    with home.scratch() as scratch:
        with ExitStack() as held:
            for lock in _LOCKS:
                held.enter_context(home.lock(lock))
            names = [name for top in (*_ESSENTIAL, *(_USEFUL if fits else ())) for name in _files(home, top)]
            for name in names:
                (scratch / name).parent.mkdir(parents=True, exist_ok=True)
                link(home.root / name, scratch / name)
        try:
            # Raw files may hold personal data.
            with (
                open(os.open(draft, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file,
                tarfile.open(fileobj=file, mode="w:gz", compresslevel=3) as archive,
            ):
                for name in names:
                    archive.add(scratch / name, name)
            flush([draft])
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    return len(names)


def _files(home: Home, top: str) -> list[str]:
    paths = [home.root / top, *sorted((home.root / top).rglob("*"))]
    return [str(path.relative_to(home.root)) for path in paths if path.is_file() and path.name != "draws.npz"]


def restore_archive(source: Path, root: Path) -> Home:
    """Make a new home at `root`, whole or not at all."""
    if root.exists() and (not root.is_dir() or any(root.iterdir())):
        raise UserError(
            f"{root} is not empty, and a restore replaces nothing: move it away, or give another --home"
        )
    # An empty folder may be a mount point, which cannot be renamed onto.
    draft = (root if root.exists() else root.parent) / f".restoring-{uuid.uuid4().hex}"
    draft.mkdir(parents=True)
    try:
        _unpack(source, draft)
        if not (draft / "home.json").is_file():
            raise UserError(f"{source} is no backup of a home: it has no home.json")
        for path in draft.glob("raw/??/*"):
            if file_sha256(path) != path.name:
                raise UserError(f"{source} is damaged: raw/{path.parent.name}/{path.name} has other content")
        Home.at(draft)
        flush(draft.rglob("*"))
        if draft.parent == root:
            for path in sorted(draft.iterdir(), key=lambda path: path.name == "home.json"):
                os.replace(path, root / path.name)
        else:
            os.replace(draft, root)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return Home.at(root)


def _unpack(source: Path, folder: Path) -> None:
    """Only plain files and hard links, and only to a home's own paths."""
    try:
        with gzip.open(source) as file, tarfile.open(fileobj=file, mode="r|") as archive:
            for member in archive:
                names = [PurePosixPath(name) for name in (member.name, member.linkname) if name]
                own = all(
                    n.parts[:1] and n.parts[0] in (*_ESSENTIAL, *_USEFUL) and ".." not in n.parts
                    for n in names
                )
                if not own or not (member.isfile() or member.islnk()):
                    raise UserError(f"{source} is no backup of a home: it holds {member.name!r}")
                (target := folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                if member.islnk():
                    link(folder / member.linkname, target)
                elif content := archive.extractfile(member):
                    with target.open("xb") as copy:
                        shutil.copyfileobj(content, copy)
            # The checksum comes after the last member.
            file.read()
    except (tarfile.TarError, EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise UserError(f"{source} is damaged, or is no backup of a home: {error}") from None
