"""Making one fit, and storing its forecast or its failure."""

import os
import sys
import time
from dataclasses import asdict, replace
from datetime import UTC, date, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from covid_assets.models.interface import Context, Diagnostics, Forecast, WarmStart
from covid_assets.outputs import check_forecast, subtotal
from covid_assets.outputs.rows import in_blocks
from covid_assets.outputs.scope import forecast_rows
from covid_assets.outputs.total import total_rows
from covid_assets.pipeline.members import kept_draws, with_members
from covid_assets.pipeline.project import Project
from covid_assets.reporting import guard
from covid_assets.schema import TABLES
from covid_assets.store.arrays import rounded
from covid_assets.store.digests import code_digest, digest
from covid_assets.store.faults import disk_is_full, explain
from covid_assets.store.fits import Arrays, FitKey, StoredFit, write_tables
from covid_assets.study import WEEK


def ensure_fit(
    project: Project, key: FitKey, *, threads: int = 1, force: bool = False
) -> tuple[StoredFit, bool]:
    """The current fit, and whether it had to be made. An error is recorded in `fits`, then raised."""
    with project.home.lock(f"fits/{digest(key)}"):
        stored = project.look_up(key)
        if stored and not stored.failed and not force:
            return stored, False
        try:
            fit = _make(project, key, threads, force)
        except Exception as error:
            if not disk_is_full(error):
                record_failure(project, key, explain(error) or f"{type(error).__name__}: {error}")
            raise
        finally:
            project.forget(key)
    ensure_total(project, key.model, key.forecast_date)
    return fit, True


def record_failure(project: Project, key: FitKey, problem: str) -> None:
    """Note that a fit failed, unless a good one of the same inputs is there."""
    stored = project.look_up(key)
    if not stored or stored.failed:
        figures = {"converged": False, "failed": True, "problem": problem}
        project.store.save(key, _record(project, key) | figures, {}, {})


def ensure_total(project: Project, model: str, day: date) -> Path | None:
    """The folder with the rows of `total`; None until every scope has been fitted or has failed."""
    fits = []
    for key in project.keys([model], [day]):
        if (fit := project.find(key)) is None:
            return None
        if not fit.failed:
            fits.append(fit)
    if not fits:
        return None
    if own := fits[0].own_total:
        return own
    made = [(fit.folder.name, fit.record["finished_at"]) for fit in fits]
    version = digest(code_digest("outputs/*.py"), project.regions_digest, made)
    folder = project.home.root / "totals" / model / day.isoformat() / version
    if folder.exists():
        return folder
    with project.home.lock(f"totals/{model}/{day}"):
        if not folder.exists():
            regions = project.snapshots.regions.index
            tables = total_rows(model, day, [_subtotal(fit) for fit in fits], regions)
            with project.home.replacing(folder) as draft:
                write_tables(draft, tables)
    return folder


def _make(project: Project, key: FitKey, threads: int, forced: bool) -> StoredFit:
    study, model = project.study, project.model(key.model)
    known = project.week(key.forecast_date).known(project.regions(key), model.inputs)
    if model.members:
        known = with_members(
            project, key, known, lambda member: ensure_fit(project, member, threads=threads, force=True)[0]
        )
    last_week = key._replace(forecast_date=key.forecast_date - WEEK)
    warm_start = _warm_start(project, last_week) if model.warm_starts else None
    siblings = {name: _warm_start(project, key._replace(model=name)) for name in model.siblings}
    context = Context(
        project.seed(key),
        threads,
        study.engine,
        study.sampling,
        warm_start,
        shared_seed=project.seed(key._replace(scope="")),
        siblings={name: start for name, start in siblings.items() if start is not None},
    )

    started, cpu_started = time.perf_counter(), _cpu_seconds()
    if known.deaths.notna().any(axis=None):
        with _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas"):
            forecast = model.fit(known, study.settings(model), context)
    else:
        reason = f"no count of {study.subject.noun} had been published"
        forecast = Forecast.empty(known, dict.fromkeys(known.regions.index, reason))
        forecast = replace(forecast, diagnostics=Diagnostics(converged=False, problem=reason))
    seconds, cpu_seconds = time.perf_counter() - started, _cpu_seconds() - cpu_started

    check_forecast(key.model, known, forecast)
    if model.reporting:
        forecast = guard(known, forecast)
    blocks = list(in_blocks(known, forecast))
    tables = forecast_rows(key.model, known, forecast, blocks)
    diagnostics = asdict(forecast.diagnostics)
    warm = diagnostics.pop("warm_started") and warm_start is not None
    figures = {
        "warm_started_from": last_week.forecast_date if warm else None,
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "failed": False,
        "regions_fitted": len(forecast.regions),
        "regions_left_out": len(known.regions) - len(forecast.regions),
        "data_as_of": known.published.get(study.target),
    }
    # Only a user's own model can have an ensemble as a member. If that finds too little, it forces a fit.
    as_member = not model.members or bool(study.plugins) or forced
    arrays: dict[str, Arrays] = {"draws": kept_draws(forecast, as_member=as_member)}
    sums, total = subtotal(known, forecast, blocks), None
    if len(project.scopes(key.model)) == 1:
        total = total_rows(key.model, key.forecast_date, [sums], known.regions.index)
    else:
        arrays["subtotal"] = _shortened(sums)
    if forecast.warm_start is not None and forecast.diagnostics.converged:
        arrays["warm_start"] = forecast.warm_start
    record = _record(project, key) | diagnostics | figures
    return project.store.save(key, record, tables, arrays, project.provenance(key), total)


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them is slow, and only an import can add one."""
    return ThreadpoolController()


def _shortened(sums: Arrays) -> Arrays:
    """Without the digits that would take most of a home's disk, and say nothing."""
    paths = {name: rounded(values) for name, values in sums.items() if name.startswith("draws:")}
    return {**sums, **paths, "expected": sums["expected"].astype("float32")}


def _subtotal(fit: StoredFit) -> Arrays:
    sums = fit.arrays("subtotal") or {}
    return {**sums, "expected": sums["expected"].astype(float)}


def _warm_start(project: Project, key: FitKey) -> WarmStart | None:
    """That of a current fit which converged."""
    exists = key.forecast_date >= project.study.weeks.first and project.store.has_week(key)
    fit = project.done(key) if exists and key.scope in project.scopes(key.model) else None
    return fit.arrays("warm_start") if fit and fit.converged else None


def _record(project: Project, key: FitKey) -> dict[str, Any]:
    stamps = {
        "seed": project.seed(key),
        "fingerprint": project.fingerprint(key),
        "finished_at": datetime.now(UTC).replace(tzinfo=None).isoformat(timespec="microseconds"),
    }
    return dict.fromkeys(TABLES["fits"].column_names) | key._asdict() | stamps


def _cpu_seconds() -> float:
    """This process's, and that of the children that it has waited for, such as CmdStan."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
