"""What an existing hub asks for, read from its `tasks.json`."""

import json
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from covid_assets.errors import UserError
from covid_assets.signals import Subject, disease_in

_WORDS = {"deaths": ("death",), "admissions": ("hosp", "admission"), "cases": ("case",)}
_END_DATES = ("target_end_date", "target_date")
_SATURDAY = 5


@dataclass(frozen=True)
class Task:
    """A hub's task of forecasting a weekly count, in a set of rounds."""

    #: Every task's columns, in the hub's order.
    columns: list[str]
    #: By column, the values that it allows, and those that it requires.
    allowed: dict[str, list[Any]]
    required: dict[str, list[Any]]
    round_column: str
    #: The columns that name the target, with their values.
    keys: dict[str, str]
    #: By output type, the hub's own description of it.
    outputs: dict[str, dict[str, Any]]

    @property
    def end_column(self) -> str | None:
        return next((name for name in _END_DATES if self.allowed.get(name)), None)

    def round_of(self, forecast_date: date) -> date | None:
        """The round of a forecast's week: the next Saturday, or another weekday from the date itself on."""
        for ahead in range(8):
            day = forecast_date + timedelta(days=ahead)
            is_next = ahead > 0 if day.weekday() == _SATURDAY else ahead < 7
            if is_next and day.isoformat() in self.allowed[self.round_column]:
                return day
        return None

    def week_ending(self, round_date: date, horizon: int) -> date:
        """Where rounds are not Saturdays, the hub's first dates show which Saturday is horizon 0."""
        offset = 0
        if round_date.weekday() != _SATURDAY and self.end_column:
            first_round, first_end = (
                date.fromisoformat(min(self.allowed[name])) for name in (self.round_column, self.end_column)
            )
            offset = (first_end - first_round).days - 7 * min(self.allowed["horizon"])
        day = round_date + timedelta(days=7 * horizon + offset)
        if day.weekday() != _SATURDAY or abs(offset) >= 7:
            raise UserError(f"the hub's weeks after {round_date} do not end on Saturdays, as ours do")
        return day


def read_tasks(path: Path, subject: Subject, target: str | None = None) -> list[Task]:
    """The hub's tasks for the study's target and disease, or for the `target` named."""
    try:
        rounds = json.loads(path.read_bytes())["rounds"]
        offered = [
            (about, _task(each, task, about))
            for each in rounds
            for task in each["model_tasks"]
            for about in task["target_metadata"]
        ]
        names = sorted({about["target_id"] for about, _ in offered})
        chosen = [(about["target_id"], task) for about, task in offered if _suits(about, subject, target)]
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise UserError(f"{path} is not a hub's tasks.json ({type(error).__name__}: {error})") from None
    if len({name for name, _ in chosen}) != 1:
        raise UserError(
            f"{path} has {'several targets' if chosen else 'no target'} of weekly {subject}. Its targets are "
            f"{', '.join(map(repr, names))}; --target names the one that counts them"
        )
    for name, task in chosen:
        _check(path, name, task)
    return [task for _, task in chosen]


def _task(each: dict[str, Any], task: dict[str, Any], about: dict[str, Any]) -> Task:
    columns = list(dict.fromkeys(name for other in each["model_tasks"] for name in other["task_ids"]))
    required = {name: values.get("required") or [] for name, values in task["task_ids"].items()}
    allowed = {
        name: required[name] + (values.get("optional") or []) for name, values in task["task_ids"].items()
    }
    return Task(
        columns, allowed, required, each["round_id"], about.get("target_keys") or {}, task["output_type"]
    )


def _suits(about: dict[str, Any], subject: Subject, target: str | None) -> bool:
    if not about.get("is_step_ahead") or about.get("time_unit") != "week":
        return False
    if target:
        return about["target_id"] == target
    text = f"{about['target_id']} {about.get('target_name', '')}".lower()
    is_count = about.get("target_type") in ("continuous", "discrete") and not any(
        word in f"{text} {about.get('target_units', '')}".split()
        for word in ("cum", "cumulative", "rate", "prop")
    )
    disease = disease_in(text)
    return (
        is_count
        and any(word in text for word in _WORDS.get(subject.target, (subject.noun.lower(),)))
        and disease in (None, disease_in(subject.disease))
    )


def _check(path: Path, name: str, task: Task) -> None:
    needed = [task.round_column, "location", "horizon"]
    if lacking := [column for column in needed if not task.allowed.get(column)]:
        raise UserError(
            f"{path}: the target {name!r} has no values of {lacking[0]}, which a submission needs"
        )
    for column, values in task.allowed.items():
        if column not in (*needed, *task.keys, task.end_column) and len(values) > 1:
            raise UserError(
                f"{path}: the target {name!r} is split by {column}, and a study's forecasts are not"
            )
    for kind, output in task.outputs.items():
        if output.get("is_required") and kind not in ("quantile", "sample", "median"):
            raise UserError(
                f"{path}: the target {name!r} requires output of type {kind}, which is not written"
            )
