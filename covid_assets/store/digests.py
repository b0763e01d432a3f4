"""Content hashes, which decide what is stale and keep users' text out of paths."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np


def digest(*parts: Any) -> str:
    """A hash of arrays and of anything that JSON can hold."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(f"{part.dtype}{part.shape}".encode())
            hashed.update(np.ascontiguousarray(part).tobytes())
        else:
            hashed.update(json.dumps(part, sort_keys=True, default=str).encode())
        hashed.update(b"\0")
    return hashed.hexdigest()[:24]


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_digest(*patterns: str) -> str:
    """A hash of some of this package's source, so that an upgrade works out again what it cached."""
    package = Path(__file__).parents[1]
    return digest([file_sha256(path) for pattern in patterns for path in sorted(package.glob(pattern))])
