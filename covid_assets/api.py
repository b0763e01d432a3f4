"""Fitting one model to a DataFrame, with no study file, no home and no Dagster."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from pydantic import ValidationError

from covid_assets.errors import UserError
from covid_assets.models.interface import Context, Diagnostics, Forecast, Known, Model
from covid_assets.models.registry import get_model
from covid_assets.outputs import check_forecast, forecast_tables, subtotal, total_tables
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.week import Week
from covid_assets.reporting import guard
from covid_assets.schema import TABLES
from covid_assets.signals import DEFAULT_DISEASE, DEFAULT_TARGET, spoken
from covid_assets.store.home import Home
from covid_assets.study import Study


class ForecastWarning(UserWarning):
    """Something to know before trusting a forecast: rejected rows, regions left out, a fit that is bad."""


@dataclass(frozen=True)
class Result:
    """One fit. `result["forecast_windows"]` is that table of `covid.duckdb`, with the region `total`."""

    model: str
    forecast_date: date
    diagnostics: Diagnostics
    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    #: What the model was given.
    known: Known = field(repr=False)
    #: What it returned: arrays of [draw, day, region].
    draws: Forecast = field(repr=False)

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self.tables:
            raise KeyError(f"{table}; the tables are {', '.join(self.tables)}")
        return self.tables[table]


def forecast(
    counts: pd.DataFrame,
    population: Mapping[str, float] | pd.Series | pd.DataFrame,
    model: str | Model = "adaptive",
    *,
    forecast_date: date | str | None = None,
    horizon_days: int = 30,
    mobility: pd.DataFrame | None = None,
    reading: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    sampling: Mapping[str, Any] | None = None,
    engine: str = "auto",
    seed: int = 1,
    previous: Result | None = None,
    target: str = DEFAULT_TARGET,
    disease: str = DEFAULT_DISEASE,
) -> Result:
    """Forecast a count in all regions together, from what `counts` says was known on `forecast_date`.

    Args:
        counts: In any layout that a feed may have, such as `date, region, deaths, cases`. With `as_of`,
            reporting delays are estimated too.
        population: By region; or a table of regions, as in a study.
        model: A model's name, or your own `Model`.
        forecast_date: By default, the last day on which the target was published.
        mobility: In the layout of Google's reports, for one area.
        reading: Keys of a study's `[[feeds]]` table, for `counts`.
        settings: Keys of the model's table in a study.
        sampling: Keys of a study's `[sampling]` table.
        previous: An earlier result of the same model, to start the sampler from.
        target: The count to forecast, as in a study.

    Raises:
        UserError: The input cannot be used; the message says why.
    """
    model = get_model(model) if isinstance(model, str) else model
    if model.members:
        raise UserError(
            f"{model.name} combines other models by their past scores, so it runs only in a study"
        )
    if not isinstance(population, pd.DataFrame):
        population = pd.Series(population, name="population").rename_axis("region").to_frame()

    with TemporaryDirectory(prefix="covid-assets-") as scratch:
        folder = Path(scratch)
        feeds = [{**(reading or {}), "snapshot": False, "path": _saved(counts, folder / "counts")}]
        feeds += (
            [] if mobility is None else [{"snapshot": False, "path": _saved(mobility, folder / "mobility")}]
        )
        keys = {
            "name": "DataFrame",
            "path": folder / "study",
            "regions": _saved(population, folder / "population"),
            "feeds": feeds,
            "weeks": {"first": forecast_date or date.today()},
            "sections": {},
            "horizon_days": horizon_days,
            "sampling": sampling or {},
            "engine": engine,
            "seed": seed,
            "target": target,
            "disease": disease,
        }
        try:
            study = Study.model_validate(keys)
            study.check_model(model)
            model_settings = model.settings_type.model_validate(settings or {})
            known, rejected = _read(study, model, study.weeks.first if forecast_date else None)
        except ValidationError as error:
            problems = (f"{'.'.join(map(str, p['loc']))}: {p['msg']}" for p in error.errors())
            raise UserError("; ".join(problems)) from None
        except UserError as error:
            raise UserError(str(error).removeprefix(f"{folder / 'study'}: ")) from None

    context = Context(
        study.seed,
        min(os.cpu_count() or 1, study.sampling.chains),
        study.engine,
        study.sampling,
        shared_seed=study.seed,
    )
    if previous and previous.model == model.name and previous.diagnostics.converged:
        context = replace(context, previous=previous.draws.warm_start)
    draws = model.fit(known, model_settings, context)
    if model.reporting:
        check_forecast(model.name, known, draws)
        draws = guard(known, draws)
    tables = _tables(model.name, known, draws) | {"rejected_rows": rejected}
    for caveat in _caveats(known, draws, len(rejected), study.checks.max_age_days):
        warnings.warn(caveat, ForecastWarning, stacklevel=2)
    return Result(model.name, known.forecast_date, draws.diagnostics, tables, known, draws)


def _saved(frame: pd.DataFrame, stem: Path) -> str:
    """A frame goes through the same reader as a file, so the two cannot come to differ."""
    if not isinstance(frame, pd.DataFrame):
        raise UserError(f"{stem.name} must be a pandas DataFrame, not {type(frame).__name__}")
    frame.to_csv(stem, index=any(name is not None for name in frame.index.names))
    return stem.name


def _read(study: Study, model: Model, day: date | None) -> tuple[Known, pd.DataFrame]:
    """What the model may know, and the rows that were rejected."""
    home = Home(study.path.parent / "home")
    snapshots = ingest(study, home)
    published = snapshots.frame("SELECT as_of FROM snapshots WHERE signal = $target", target=study.target)[
        "as_of"
    ]
    first, last = published.min().date(), published.max().date()
    if day and day < first:
        raise UserError(f"no {study.subject.noun} had been published by {day}: the first were on {first}")
    known = Week(study, home, snapshots, day or last).known(uses=model.inputs)
    return known, snapshots.frame("SELECT * EXCLUDE (file_id) FROM rejected_rows")


def _tables(model: str, known: Known, draws: Forecast) -> dict[str, pd.DataFrame]:
    regional = forecast_tables(model, known, draws)
    total = total_tables(model, known.forecast_date, [subtotal(known, draws)], known.regions.index)
    return {
        name: TABLES[name]
        .conform(pd.concat([part[name] for part in (regional, total) if name in part]))
        .to_pandas(date_as_object=False)
        for name in regional | total
    }


def _caveats(known: Known, draws: Forecast, rejected: int, max_age_days: int) -> list[str]:
    caveats = [f"{region} was left out: {reason}" for region, reason in draws.left_out.items()]
    caveats += [f"{flag.region}: {flag.detail}" for flag in draws.flags]
    caveats += [f"{found.region}: {found.detail}" for found in known.adjustments if found.serious]
    if rejected:
        caveats.append(f"{rejected} of the rows could not be used; see result['rejected_rows']")
    if (
        age := (known.forecast_date - known.published.get(known.target, known.forecast_date)).days
    ) > max_age_days:
        caveats.append(
            f"the latest {spoken(known.target)} were published {age} days before the forecast date"
        )
    if not draws.diagnostics.converged:
        caveats.append(f"the fit did not converge: {draws.diagnostics.problem}")
    return caveats
