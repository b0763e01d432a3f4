"""Finding users' own models: in the files and modules that a study names, and in installed packages."""

import hashlib
import re
import sys
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType

from covid_assets.errors import UserError
from covid_assets.models.interface import Model

ENTRY_POINT_GROUP = "covid_assets.models"

# A name becomes an asset key and a folder.
_NAME = re.compile(r"[a-z][a-z0-9_-]{0,62}")


@dataclass(frozen=True)
class Plugin:
    """A user's model, and a digest of the file that defines it."""

    model: Model
    digest: str


def load_plugin(source: str | Path) -> list[Plugin]:
    """Every `Model` instance at the top level of a `.py` file or of an importable module."""
    source = str(source)
    try:
        module = (
            _run_file(source, Path(source).read_bytes()) if source.endswith(".py") else import_module(source)
        )
    except Exception as error:
        raise UserError(f"cannot load the plugin {source}: {type(error).__name__}: {error}") from error
    models = {id(value): value for value in vars(module).values() if isinstance(value, Model)}
    if not models:
        raise UserError(f"the plugin {source} holds no model: it needs a line such as `MINE = MyModel()`")
    return [_plugin(model, module, source) for model in models.values()]


def installed() -> dict[str, EntryPoint]:
    """Installed packages' models by name, not yet imported."""
    return dict(_installed(tuple(sys.path)))


@cache
def _installed(path: tuple[str, ...]) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def load_installed(point: EntryPoint) -> Plugin:
    try:
        model = point.load()
    except Exception as error:
        raise UserError(f"cannot load the model {point.value}: {type(error).__name__}: {error}") from error
    if not isinstance(model, Model) or getattr(model, "name", None) != point.name:
        raise UserError(f"the entry point {point.value} must be a Model instance named {point.name!r}")
    return _plugin(model, sys.modules[point.module], point.value)


@cache
def _run_file(path: str, code: bytes) -> ModuleType:
    """Runs these very bytes: a `.pyc` would miss an edit made within a second of the last."""
    module = ModuleType(f"covid_assets_plugin_{hashlib.sha256(path.encode() + code).hexdigest()[:16]}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    exec(compile(code, path, "exec"), vars(module))
    return module


def _plugin(model: Model, module: ModuleType, source: str) -> Plugin:
    name = getattr(model, "name", None)
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise UserError(
            f"{type(model).__name__} in {source} needs a `name` of lower-case letters, digits, - and _, "
            f"starting with a letter, not {name!r}"
        )
    path = Path(getattr(module, "__file__", None) or "")
    return Plugin(model, hashlib.sha256(path.read_bytes() if path.is_file() else b"").hexdigest())
