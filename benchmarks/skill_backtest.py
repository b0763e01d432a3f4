"""A backtest with the inputs, seeds and checks of `covid-assets run`, that keeps only what is scored."""

import pickle
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from covid_assets.models.interface import NOWCAST_DAYS, Context, Forecast, Known
from covid_assets.outputs import QUANTILE_LEVELS, check_forecast
from covid_assets.outputs.rows import floored, quantiles
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.members import with_record
from covid_assets.pipeline.project import Project
from covid_assets.reporting import guard
from covid_assets.sources import Feed
from covid_assets.store.digests import code_digest, digest
from covid_assets.store.fits import FitKey
from covid_assets.store.home import Home
from covid_assets.study import ALL_REGIONS, load_study

MODELS = ("adaptive", "empirical", "flat", "baseline", "ensemble")


@dataclass(frozen=True)
class Kept:
    """Of one fit."""

    #: Its rows of `weekly_forecast_quantiles`.
    weekly: pd.DataFrame
    #: Expected daily counts, by day and region.
    means: pd.DataFrame
    #: By week and region: the counts as they stood, and a column for each quantile level.
    nowcast: pd.DataFrame | None


class Backtest:
    def __init__(self, study_file: Path, folder: Path, *, indicators: bool = True) -> None:
        study, home = load_study(study_file), Home.at(folder / "home")
        if (study_file.parent / "peers").exists() and not any("peers" in feed.path for feed in study.feeds):
            study = study.model_copy(update={"feeds": [*study.feeds, Feed(path="peers/*")]})
        with home.lock("skill"):
            self.project = Project(study, home, ingest(study, home))
        self._withheld = frozenset() if indicators else frozenset({"indicators"})
        code = code_digest("models/**/*.py", "delays/*.py", "reporting/*.py", "pipeline/week*.py")
        self._folder = folder / digest(code, self.project.snapshots.digest_as_of(date.max), indicators)

    def finished(self) -> dict[date, dict[str, Kept]]:
        paths = {day: self._folder / f"{day}.pickle" for day in self.project.dates}
        return {day: pickle.loads(path.read_bytes()) for day, path in paths.items() if path.exists()}

    def run(self) -> None:
        self._folder.mkdir(exist_ok=True)
        weeks = self.finished()
        for day in self.project.dates:
            if day not in weeks:
                with threadpool_limits(1):
                    weeks[day] = self._week(day, weeks)
                draft = self._folder / f"{day}.draft"
                draft.write_bytes(pickle.dumps(weeks[day]))
                draft.replace(draft.with_suffix(".pickle"))

    def _week(self, day: date, weeks: dict[date, dict[str, Kept]]) -> dict[str, Kept]:
        project, study = self.project, self.project.study
        forecasts: dict[str, Forecast] = {}
        kept = {}
        for name in MODELS:
            model, key = project.model(name), FitKey(name, day, ALL_REGIONS)
            known = project.week(day).known(None, model.inputs - self._withheld)
            if model.members:
                earlier = [weeks[week.forecast_date] for week in project.earlier_keys(key)]
                rows = [week[member].weekly for week in earlier for member in forecasts]
                known = with_record(replace(known, members=dict(forecasts)), rows)
            context = Context(project.seed(key), shared_seed=project.seed(key._replace(scope="")))
            forecast = model.fit(known, study.settings(model), context)
            check_forecast(name, known, forecast)
            forecasts[name] = guard(known, forecast) if model.reporting else forecast
            kept[name] = keep(name, known, forecasts[name])
        return kept


def keep(model: str, known: Known, forecast: Forecast) -> Kept:
    days, regions = forecast.days[NOWCAST_DAYS:], list(forecast.regions)
    ends = np.flatnonzero(days.day_of_week == 5)
    totals = np.stack(
        [forecast.predicted[:, end - 6 : end + 1].sum(axis=1) for end in ends + NOWCAST_DAYS], 1
    )
    names = ["quantile_level", "week_ending", "region"]
    weekly = pd.MultiIndex.from_product([QUANTILE_LEVELS, days[ends], regions], names=names).to_frame(False)
    weekly = weekly.assign(
        model=model,
        forecast_date=pd.Timestamp(known.forecast_date),
        horizon_weeks=(weekly["week_ending"] - days[0]).dt.days // 7 + 1,
        value=quantiles(totals.clip(min=0), QUANTILE_LEVELS).ravel(),
        converged=forecast.diagnostics.converged,
        regions_left_out=0,
    )
    nowcast = None
    if forecast.weekly_nowcast is not None:
        stood = known.as_published[regions].resample("W-SAT").sum(min_count=7).reindex(known.nowcast_weeks)
        values = quantiles(floored(forecast.weekly_nowcast, stood.to_numpy()), QUANTILE_LEVELS)
        nowcast = stood.rename_axis(index="week_ending", columns="region").stack().to_frame("stood")
        nowcast[list(QUANTILE_LEVELS)] = values.reshape(len(QUANTILE_LEVELS), -1).T
    return Kept(
        weekly, pd.DataFrame(forecast.expected[:, NOWCAST_DAYS:].mean(axis=0), days, regions), nowcast
    )
