"""A study: one TOML file, validated, with its calendar and its models."""

import difflib
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, TypeVar, get_args
from zoneinfo import ZoneInfo

import pandas as pd
from pydantic import BaseModel, ValidationError

from covid_assets.addresses import shown
from covid_assets.errors import UserError
from covid_assets.feeds.names import HEADERS
from covid_assets.headers import may_count
from covid_assets.models import registry
from covid_assets.models.interface import Model
from covid_assets.section import Section
from covid_assets.signals import COUNTS
from covid_assets.sources import Feed
from covid_assets.study_file import StudyFile
from covid_assets.study_text import read_toml

WEEK = timedelta(days=7)
ALL_REGIONS = "all"
#: The most regions that a model which can be `batched` fits at once.
BATCH_REGIONS = 250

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
        if not self.clock:
            return datetime.now(ZoneInfo(self.timezone))
        try:
            told = datetime.fromisoformat(self.locate(self.clock).read_text(encoding="utf-8").strip())
        except (OSError, ValueError):
            raise UserError(
                f"{self.path}: the clock {self.clock} must hold a time like 2021-03-01T07:00"
            ) from None
        return told.replace(tzinfo=ZoneInfo(self.timezone))

    def today(self) -> date:
        return self.now().date()

    def forecast_dates(self) -> list[date]:
        """Every forecast date, up to today."""
        last = min(self.weeks.last or date.max, self.today())
        return [self.weeks.first + week * WEEK for week in range((last - self.weeks.first).days // 7 + 1)]

    def scopes(self, regions: pd.DataFrame, model: Model) -> dict[str, list[str]]:
        """The regions that a model fits together, by the scope's name."""
        if model.one_scope or self.pooling == "all":
            pooled = {ALL_REGIONS: regions}
        elif self.pooling == "none":
            return {name: [name] for name in regions.index}
        else:
            pooled = {str(group): rows for group, rows in regions.groupby("group")}
        scopes: dict[str, list[str]] = {}
        for name, rows in pooled.items():
            scopes |= _batches(name, rows) if model.batched else {name: list(rows.index)}
        return scopes

    def locate(self, path: str) -> Path:
        """A path of the study file, which is relative to that file."""
        return self.path.parent / Path(path).expanduser()

    @property
    def model_names(self) -> list[str]:
        """Without `models`, those of the defaults that suit the target and the feeds."""
        return list(dict.fromkeys(self.models or _suitable_defaults(self)))

    @property
    def plan_with(self) -> str:
        """The model whose forecast is the study's."""
        names = self.model_names
        return next((name for name in registry.TO_PLAN_WITH if name in names), names[0])

    def check_models(self, names: Iterable[str]) -> None:
        """Refuse a model that is unknown, or cannot forecast the target."""
        for name in names:
            self.check_model(self.model(name))

    def check_model(self, model: Model) -> None:
        if not _can_forecast(model, self):
            others = [name for name in registry.BUILT_IN if _can_forecast(self.model(name), self)]
            raise UserError(
                f"the model {model.name} forecasts only {' or '.join(sorted(model.targets or ()))}, "
                f"not {self.subject.noun}; those that can are {', '.join(others)}"
            )

    @property
    def plugin_sources(self) -> tuple[str, ...]:
        return tuple(str(self.locate(name)) if name.endswith(".py") else name for name in self.plugins)

    def model(self, name: str) -> Model:
        return registry.get_model(name, self.plugin_sources)

    def settings(self, model: Model) -> Section:
        """The model's table, with defaults for what the file leaves out."""
        table = self.sections.get(model.section or "", {})
        return _validated(model.settings_type, table, self.path, model.section)


def _suitable_defaults(study: Study) -> list[str]:
    models = [model for model in map(study.model, registry.DEFAULT_MODELS) if _can_forecast(model, study)]
    if any(
        feed.period not in (None, "day") or feed.calendar
        for feed in study.feeds
        if _may(study, feed, study.target)
    ):
        models = [model for model in models if not model.daily]
    elif any(model.daily for model in models) and not any(_may(study, feed, "cases") for feed in study.feeds):
        models = [model for model in models if not (model.daily and "cases" in model.uses)]
    return [model.name for model in models]


def _may(study: Study, feed: Feed, signal: str) -> bool:
    return may_count(feed, study.path.parent, signal)


def _can_forecast(model: Model, study: Study) -> bool:
    return model.targets is None or study.target in model.targets


def _batches(scope: str, regions: pd.DataFrame) -> dict[str, list[str]]:
    """A large scope dealt out by population, so that each batch is a sample of the whole."""
    count = -(-len(regions) // BATCH_REGIONS)
    if count == 1:
        return {scope: list(regions.index)}
    batch = (regions["population"].rank(method="first", ascending=False) - 1) % count
    return {f"{scope} {n + 1}/{count}": list(regions.index[batch == n]) for n in range(count)}


def load_study(path: str | Path) -> Study:
    """Read a study file. Whatever is wrong with it is raised as one `UserError`."""
    path = Path(path).expanduser().absolute()
    keys = {"name": path.stem, **read_toml(path)}
    sections = {key: keys.pop(key) for key in list(keys) if key not in StudyFile.model_fields}
    study = Study(path=path, sections=sections, **dict(_validated(StudyFile, keys, path)))
    try:
        _check_target(study)
        study.check_models(study.model_names)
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


def _check_target(study: Study) -> None:
    if study.target in study.indicators:
        raise UserError(f"target = {study.target!r} is an indicator, and only a count can be forecast")
    given = [name.removeprefix("cumulative_") for feed in study.feeds for name in feed.columns]
    named = [
        *COUNTS,
        *(name for name in given if name not in HEADERS),
        *(feed.signal for feed in study.feeds),
    ]
    if study.target not in named and (
        close := difflib.get_close_matches(study.target.lower(), COUNTS, 1, 0.8)
    ):
        raise UserError(f"target = {study.target!r} is not known; did you mean {close[0]}?")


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
    if problem["type"] == "list_type" and where == "feeds":
        return "feeds: a feed's heading has two brackets a side: write [[feeds]], not [feeds]"
    hidden = isinstance(problem["input"], dict | list) or {"headers", "webhook"} & set(parts)
    given = "" if hidden else f" = {shown(str(problem['input']))!r}"
    return f"{where}{given}: {message[0].lower()}{message[1:]}"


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
