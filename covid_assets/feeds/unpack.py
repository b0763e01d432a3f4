"""From a file on disk to its content: compression and archives are told by their bytes, not by the name."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

from covid_assets.errors import UserError
from covid_assets.feeds import limits

Form = Literal["text", "workbook", "parquet"]

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\x00": lzma.open, b"BZh9": bz2.open}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)
#: Enough for a workbook in a zip archive that was then compressed.
_MOST_LAYERS = 3


@dataclass(frozen=True)
class Content:
    form: Form
    stream: IO[bytes]
    #: The file on disk that `stream` is unpacked from.
    packed: IO[bytes]

    def pieces(self, size: int, name: str) -> Iterator[bytes]:
        """The limit follows how much of the file has been read, so a bomb is refused at its start."""
        total = 0
        while piece := self.stream.read(size):
            total += len(piece)
            limits.enforce(name, total, limits.unpacked_limit(self.packed.tell()), "unpacked bytes")
            yield piece


@contextmanager
def unpacked(path: Path, name: str, member: str | None) -> Iterator[Content]:
    """The content and its form. Damage found while the caller reads becomes a `UserError` too."""
    try:
        limits.enforce(name, path.stat().st_size, limits.FILE_BYTES, "bytes in a file")
        with ExitStack() as stack:
            packed = stack.enter_context(path.open("rb"))
            yield Content(*_peel(packed, stack, name, member, path.stat().st_size), packed)
    except _DAMAGE as error:
        raise UserError(f"{name} is damaged or cut short ({error}).") from None
    except OSError as error:
        raise UserError(f"{name} cannot be read: {error.strerror or error}.") from None


def _peel(
    stream: IO[bytes], stack: ExitStack, name: str, member: str | None, size: int
) -> tuple[Form, IO[bytes]]:
    most = limits.unpacked_limit(size)
    for _ in range(_MOST_LAYERS):
        start = stream.read(8)
        stream.seek(0)
        for mark, kind in _UNREAD.items():
            if start.startswith(mark):
                raise UserError(f"{name} is {kind}. Save it as CSV, xlsx or Parquet.")
        if start.startswith(b"PAR1"):
            return "parquet", stream
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            archive = stack.enter_context(_archive(stream))
            if "xl/workbook.xml" in archive.namelist():
                declared = sum(entry.file_size for entry in archive.infolist())
                limits.enforce(name, declared, min(most, limits.WORKBOOK_UNPACKED_BYTES), "unpacked bytes")
                return "workbook", stream
            entry = _entry(archive, name, member)
            limits.enforce(name, entry.file_size, most, "unpacked bytes")
            try:
                stream = stack.enter_context(archive.open(entry))
            except ValueError as error:
                raise zipfile.BadZipFile(error) from None
            except RuntimeError:
                raise UserError(
                    f"{name} is encrypted or packed by an unusual method. Unpack it first."
                ) from None
        elif opener := next((o for mark, o in _COMPRESSED.items() if start.startswith(mark)), None):
            stream = stack.enter_context(opener(stream))
        else:
            return "text", stream
    raise UserError(f"{name} is an archive within archives. Unpack it first.")


def _archive(stream: IO[bytes]) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(stream)
    except (ValueError, NotImplementedError) as error:  # Of a name or a version that makes no sense.
        raise zipfile.BadZipFile(error) from None


def _entry(archive: zipfile.ZipFile, name: str, member: str | None) -> zipfile.ZipInfo:
    files = [
        entry
        for entry in archive.infolist()
        if entry.filename[-1:] not in ("", "/") and not PurePosixPath(entry.filename).name.startswith(".")
    ]
    named = [entry for entry in files if member in (entry.filename, PurePosixPath(entry.filename).name)]
    tables = [
        entry for entry in files if entry.filename.lower().endswith((".csv", ".tsv", ".xlsx", ".parquet"))
    ]
    for choice in (named, files, [] if member else tables):
        if len(choice) == 1:
            return choice[0]
    listed = ", ".join(repr(entry.filename) for entry in files[:10])
    raise UserError(f"{name} holds {len(files)} files ({listed}). Set `sheet` to the one to read.")
