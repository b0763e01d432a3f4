"""Which fits to make, in what order, and on how many cores."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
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
    """The fits of one lane are made one at a time, weeks in order."""
    return key.model, key.scope


def ready(project: Project, unfinished: Sequence[FitKey]) -> list[FitKey]:
    """Of fits in order of week, those that wait for none of the others."""
    first: dict[tuple[str, str], FitKey] = {}
    for key in unfinished:
        first.setdefault(lane(key), key)

    def awaited(member: FitKey) -> bool:
        return lane(member) in first and first[lane(member)].forecast_date <= member.forecast_date

    return [key for key in first.values() if not any(map(awaited, project.member_keys(key)))]


def to_start(
    project: Project, unfinished: Sequence[FitKey], running: Mapping[FitKey, int]
) -> dict[FitKey, int]:
    """The fits that are ready, with their threads, as far as the cores that are not in use allow."""
    sampling = {lane(key) for key in unfinished if project.model(key.model).samples}
    free, chosen = cores(project.study) - sum(running.values()), {}
    for key in ready(project, unfinished):
        if free > 0 and key not in running:
            chosen[key] = min(free, threads_per_fit(project.study, sampling)) if lane(key) in sampling else 1
            free -= chosen[key]
    return chosen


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
