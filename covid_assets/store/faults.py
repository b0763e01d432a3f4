"""Telling the errors that a user can mend, such as a full disk, from bugs."""

import errno
import os

from covid_assets.errors import UserError

_NO_SPACE = (
    *(os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)),
    # SQLite's words for the same.
    "database or disk is full",
    "disk I/O error",
)
_FULL = "the disk is full, or cannot be written to. Nothing was lost: make room, then run again"


def disk_is_full(error: BaseException | None) -> bool:
    """Whether this error, or one that led to it, is a full disk. Libraries differ in how they say so."""
    while error is not None:
        if any(text in str(error) for text in _NO_SPACE):
            return True
        error = error.__cause__ or error.__context__
    return False


def explain(error: BaseException) -> str | None:
    """A message for the user; None for a bug, which deserves its traceback."""
    if disk_is_full(error):
        return _FULL
    if isinstance(error, UserError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return None
