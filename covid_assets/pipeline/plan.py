"""Which fits to make, in what order, and on how many cores."""

import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

from covid_assets.pipeline.project import Project
from covid_assets.store.fits import FitKey
from covid_assets.study import Study


def to_make(project: Project, models: Sequence[str], dates: Sequence[date], *, retry: bool) -> list[FitKey]:
    """The fits that are missing or stale, or failed if `retry`, and the ensembles that those may change."""
    keys: list[FitKey] = []
    lanes = set()
    for key in project.keys(models, dates):
        follows = any(lane(member) in lanes for member in project.member_keys(key))
        if follows or not (project.done(key) if retry else project.find(key)):
            keys.append(key)
            lanes.add(lane(key))
    return keys


def lane(key: FitKey) -> tuple[str, str]:
    """The fits of one lane start in order of week: one at a time, if each starts from the last."""
    return key.model, key.scope


def ready(project: Project, unfinished: Sequence[FitKey]) -> list[FitKey]:
    """Of fits in order of week, those that wait for none of the others."""
    first = _first_of_lanes(unfinished)
    return [key for key in first.values() if not _waits(project, key, first)]


def groups(
    project: Project,
    unfinished: Sequence[FitKey],
    starting: Sequence[FitKey],
    joins: Callable[[FitKey], bool],
) -> list[list[FitKey]]:
    """Fits that are ready, with those that `joins` accepts gathered by week and scope.

    A group also takes in the fits of its week and scope that wait for nothing else, such as the ensemble's.
    """
    found: dict[object, list[FitKey]] = {}
    for key in starting:
        found.setdefault(key[1:] if joins(key) else key, []).append(key)
    for place, group in found.items():
        while following := [
            key
            for key in ready(project, [key for key in unfinished if key not in group])
            if key[1:] == place and joins(key)
        ]:
            group += following
    return list(found.values())


def to_start(
    project: Project, unfinished: Sequence[FitKey], running: Mapping[FitKey, int]
) -> dict[FitKey, int]:
    """The fits that can start, with their threads, as far as the cores that are not in use allow.

    A sampler uses its further threads only while its chains run, not while it seeks a mode or stores its
    results. So fits that do not sample go beside it, unless `operations.cores` sets a limit.
    """
    study, first = project.study, _first_of_lanes(unfinished)
    sampling = {own for own, key in first.items() if project.model(key.model).samples}
    limit, busy = cores(study), dict(running)
    for key in unfinished:
        if len(busy) >= limit:
            break
        model, free = project.model(key.model), limit - sum(busy.values())
        has_room = free > 0 or not (model.samples or study.operations.cores)
        in_turn = key == first[lane(key)] or not model.warm_starts
        if has_room and in_turn and key not in busy and not _waits(project, key, first):
            busy[key] = min(free, threads_per_fit(study, sampling)) if model.samples else 1
    return {key: threads for key, threads in busy.items() if key not in running}


def _first_of_lanes(unfinished: Sequence[FitKey]) -> dict[tuple[str, str], FitKey]:
    first: dict[tuple[str, str], FitKey] = {}
    for key in unfinished:
        first.setdefault(lane(key), key)
    return first


def _awaited(project: Project, key: FitKey) -> list[FitKey]:
    """Its members, and the siblings that it starts from, so that no draw depends on timing."""
    siblings = [key._replace(model=name) for name in project.model(key.model).siblings]
    return [*project.member_keys(key), *siblings]


def _waits(project: Project, key: FitKey, first: Mapping[tuple[str, str], FitKey]) -> bool:
    return any(
        lane(other) in first and first[lane(other)].forecast_date <= key.forecast_date
        for other in _awaited(project, key)
    )


def cores(study: Study) -> int:
    """The cores that this process may use, within a container's quota, unless the study says otherwise."""
    if study.operations.cores:
        return study.operations.cores
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        count = min(count, math.ceil(int(quota) / int(period)))
    return count


def threads_per_fit(study: Study, sampling_lanes: Collection[tuple[str, str]]) -> int:
    """Cores go to separate fits first, which loses nothing, and what is left to each fit's chains."""
    return max(1, min(study.sampling.chains, cores(study) // max(len(sampling_lanes), 1)))
