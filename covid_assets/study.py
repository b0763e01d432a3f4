"""A study: one TOML file, validated, with its calendar and its models."""

import difflib
import tomllib
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, TypeVar, get_args
from zoneinfo import ZoneInfo

import pandas as pd
from pydantic import BaseModel, ValidationError

from covid_assets.errors import UserError
from covid_assets.models import registry
from covid_assets.models.interface import Model
from covid_assets.section import Section
from covid_assets.study_file import StudyFile

WEEK = timedelta(days=7)
ALL_REGIONS = "all"

_S = TypeVar("_S", bound=BaseModel)


class Study(StudyFile):
    """The file's keys, and what follows from them."""

    path: Path
    #: The tables that models own, as written. `settings` gives them validated.
    sections: dict[str, Any]

    @property
    def live(self) -> bool:
        return self.weeks.last is None

    def now(self) -> datetime:
        return datetime.now(ZoneInfo(self.timezone))

    def today(self) -> date:
        return self.now().date()

    def forecast_dates(self) -> list[date]:
        """Every forecast date, up to today."""
        last = min(self.weeks.last or date.max, self.today())
        return [self.weeks.first + week * WEEK for week in range((last - self.weeks.first).days // 7 + 1)]

    def scopes(self, regions: pd.DataFrame, model: Model) -> dict[str, list[str]]:
        """The regions that a model fits together, by the scope's name."""
        if model.one_scope or self.pooling == "all":
            return {ALL_REGIONS: list(regions.index)}
        if self.pooling == "none":
            return {name: [name] for name in regions.index}
        return {str(group): list(rows.index) for group, rows in regions.groupby("group")}

    def locate(self, path: str) -> Path:
        """A path of the study file, which is relative to that file."""
        return self.path.parent / Path(path).expanduser()

    @property
    def model_names(self) -> list[str]:
        return list(dict.fromkeys(self.models or registry.DEFAULT_MODELS))

    @property
    def plugin_sources(self) -> tuple[str, ...]:
        return tuple(str(self.locate(name)) if name.endswith(".py") else name for name in self.plugins)

    def model(self, name: str) -> Model:
        return registry.get_model(name, self.plugin_sources)

    def settings(self, model: Model) -> Section:
        """The model's table, with defaults for what the file leaves out."""
        table = self.sections.get(model.section or "", {})
        return _validated(model.settings_type, table, self.path, model.section)


def load_study(path: str | Path) -> Study:
    """Read a study file. Whatever is wrong with it is raised as one `UserError`."""
    path = Path(path).expanduser().absolute()
    keys = {"name": path.stem, **_read_toml(path)}
    sections = {key: keys.pop(key) for key in list(keys) if key not in StudyFile.model_fields}
    study = Study(path=path, sections=sections, **dict(_validated(StudyFile, keys, path)))
    try:
        models = [study.model(name) for name in study.model_names]
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    if sections.keys() - {model.section for model in models}:
        available = map(study.model, registry.available_models(study.plugin_sources))
        models += [model for model in available if model.section]
    owned = {model.section for model in models if model.section}
    for key in sections.keys() - owned:
        raise UserError(f"{path}: {key}: {_unknown(key, [*StudyFile.model_fields, *sorted(owned)])}")
    for model in models:
        if model.section in sections or model.name in study.model_names:
            study.settings(model)
    return study


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise UserError(f"cannot read the study file {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UserError(f"{path} is not a study file: it must be TOML, saved as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}") from None


def _validated(kind: type[_S], keys: Any, path: Path, section: str | None = None) -> _S:
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        problems = [_describe(kind, problem, section) for problem in error.errors()]
        raise UserError(f"{path}: {'; '.join(problems)}") from None


def _describe(kind: type[BaseModel], problem: Mapping[str, Any], section: str | None) -> str:
    parts = [section, *problem["loc"]] if section else problem["loc"]
    where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
    if problem["type"] == "missing":
        return f"{where} is missing"
    if problem["type"] == "extra_forbidden":
        return f"{where}: {_unknown(problem['loc'][-1], _keys_at(kind, problem['loc'][:-1]))}"
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "model_type":
        message = "it must be a table"
    shown = "" if isinstance(problem["input"], dict | list) else f" = {str(problem['input'])!r}"
    return f"{where}{shown}: {message[0].lower()}{message[1:]}"


def _keys_at(kind: type[BaseModel], location: Iterable[str | int]) -> list[str]:
    for part in location:
        if isinstance(part, str) and part in kind.model_fields:
            annotation = kind.model_fields[part].annotation
            for option in (annotation, *get_args(annotation)):
                if isinstance(option, type) and issubclass(option, BaseModel):
                    kind = option
    return list(kind.model_fields)


def _unknown(key: str, known: list[str]) -> str:
    if close := difflib.get_close_matches(key, known, n=1):
        return f"unknown key; did you mean {close[0]}?"
    return f"unknown key; the keys are {', '.join(known)}"
