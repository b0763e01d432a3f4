"""Making one fit, and storing its forecast or its failure."""

import os
import time
from dataclasses import asdict, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from covid_assets.models.interface import Context, Diagnostics, Forecast, Known
from covid_assets.outputs import forecast_tables, subtotal, total_tables
from covid_assets.pipeline.project import Project
from covid_assets.schema import TABLES
from covid_assets.scoring import past_scores
from covid_assets.store.digests import code_digest, digest
from covid_assets.store.faults import disk_is_full, explain
from covid_assets.store.fits import Arrays, FitKey, StoredFit, write_tables
from covid_assets.study import WEEK

_NO_DATA = "no count of deaths had been published"


def ensure_fit(
    project: Project, key: FitKey, *, threads: int = 1, force: bool = False
) -> tuple[StoredFit, bool]:
    """The current fit, and whether it had to be made. An error is recorded in `fits`, then raised."""
    with project.home.lock(f"fits/{digest(key)}"):
        stored = project.store.find(key, project.fingerprint(key))
        if stored and not stored.failed and not force:
            return stored, False
        try:
            fit = _make(project, key, threads)
        except Exception as error:
            if not disk_is_full(error):
                record_failure(project, key, explain(error) or f"{type(error).__name__}: {error}")
            raise
        finally:
            project.find.cache_clear()
    ensure_total(project, key.model, key.forecast_date)
    return fit, True


def record_failure(project: Project, key: FitKey, problem: str) -> None:
    """Note that a fit failed, unless a good one of the same inputs is there."""
    stored = project.store.find(key, project.fingerprint(key))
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
    regions = list(project.snapshots.regions.index)
    version = digest(code_digest("outputs/*.py"), regions, [fit.record for fit in fits])
    folder = project.home.root / "totals" / model / day.isoformat() / version
    with project.home.lock(f"totals/{model}"):
        if not folder.exists():
            tables = total_tables(model, day, [fit.arrays("subtotal") or {} for fit in fits], regions)
            with project.home.replacing(folder) as draft:
                write_tables(draft, tables)
    return folder


def _make(project: Project, key: FitKey, threads: int) -> StoredFit:
    study, model = project.study, project.model(key.model)
    known = project.week(key.forecast_date).known(project.regions(key), model.uses)
    if model.members:
        known = _with_members(project, key, known, threads)
    last_week = key._replace(forecast_date=key.forecast_date - WEEK)
    previous = project.done(last_week) if last_week.forecast_date >= study.weeks.first else None
    warm_start = previous.arrays("warm_start") if previous and previous.converged else None
    context = Context(project.seed(key), threads, study.engine, study.sampling, warm_start)

    started, cpu_started = time.perf_counter(), _cpu_seconds()
    if known.deaths.notna().any(axis=None):
        with threadpool_limits(1, user_api="blas"):
            forecast = model.fit(known, study.settings(model), context)
    else:
        forecast = Forecast.empty(known, dict.fromkeys(known.regions.index, _NO_DATA))
        forecast = replace(forecast, diagnostics=Diagnostics(converged=False, problem=_NO_DATA))
    seconds, cpu_seconds = time.perf_counter() - started, _cpu_seconds() - cpu_started

    tables = forecast_tables(key.model, known, forecast)
    diagnostics = asdict(forecast.diagnostics)
    warm = diagnostics.pop("warm_started") and warm_start is not None
    figures = {
        "warm_started_from": last_week.forecast_date if warm else None,
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "failed": False,
        "regions_fitted": len(forecast.regions),
        "regions_left_out": len(known.regions) - len(forecast.regions),
        "data_as_of": known.published.get("deaths"),
    }
    arrays: dict[str, Arrays] = {
        "subtotal": subtotal(known, forecast),
        "draws": {
            "regions": np.array(forecast.regions, dtype=str),
            "days": forecast.days.to_numpy(dtype="datetime64[D]"),
            "expected": forecast.expected.astype(np.float32),
            "predicted": forecast.predicted.astype(np.float32),
        },
    }
    if forecast.warm_start is not None and forecast.diagnostics.converged:
        arrays["warm_start"] = forecast.warm_start
    return project.store.save(key, _record(project, key) | diagnostics | figures, tables, arrays)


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


def _with_members(project: Project, key: FitKey, known: Known, threads: int) -> Known:
    by_model: dict[str, list[StoredFit]] = {}
    for fit in project.member_fits(key):
        if not (fit.folder / "draws.npz").exists():
            fit, _ = ensure_fit(project, fit.key, threads=threads, force=True)
        by_model.setdefault(fit.key.model, []).append(fit)
    members = {name: _joined(fits, known) for name, fits in by_model.items()}
    earlier = [fit for week in project.earlier_keys(key) for fit in project.member_fits(week)]
    quantiles = [rows for fit in earlier if len(rows := fit.table("weekly_forecast_quantiles"))]
    scores = past_scores(pd.concat(quantiles, ignore_index=True), known.deaths) if quantiles else None
    return replace(known, members=members, past_scores=scores)


def _joined(fits: list[StoredFit], known: Known) -> Forecast:
    """One member's draws of the scope's regions, which it may have fitted in other scopes than these."""
    draws = [fit.arrays("draws") or {} for fit in fits]
    regions = pd.Index(np.concatenate([part["regions"] for part in draws]).tolist())
    own = regions.isin(known.regions.index)
    expected, predicted = (
        np.concatenate([part[name] for part in draws], axis=-1)[..., own]
        for name in ("expected", "predicted")
    )
    diagnostics = Diagnostics(converged=all(fit.converged for fit in fits))
    return Forecast(list(regions[own]), known.forecast_days, expected, predicted, diagnostics=diagnostics)
