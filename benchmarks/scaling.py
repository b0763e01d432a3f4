"""How a fit's cost grows, on simulated outbreaks, and what `adaptive`'s approximation changes.

    python benchmarks/scaling.py [--models base-ron,adaptive] [--days 100] [--regions 3] [--gradient-only]
    python benchmarks/scaling.py --models adaptive --sizes 30,300,3000
    python benchmarks/scaling.py --against-nuts STUDY.toml [--regions 50] [--weeks 3]

By default the days, and then the regions, are multiplied by ten. Each size runs in a process of its own, on
one thread, in the batches that a study would make. Times are CPU times.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from sampling import gradient_ms
from threadpoolctl import threadpool_limits

from covid_assets.models import renewal
from covid_assets.models.adaptive import ADAPTIVE
from covid_assets.models.adaptive.settings import AdaptiveSettings
from covid_assets.models.interface import NOWCAST_DAYS, Context, Forecast
from covid_assets.models.registry import get_model
from covid_assets.outputs.rows import QUANTILE_LEVELS
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.week import Week
from covid_assets.simulation import simulate
from covid_assets.store.home import Home
from covid_assets.study import BATCH_REGIONS, load_study


def measure(name: str, days: int, regions: int, gradient_only: bool) -> dict[str, object]:
    threadpool_limits(1)
    model, row = get_model(name), {"model": name, "days": days, "regions": regions}
    batches = np.array_split(range(regions), -(-regions // BATCH_REGIONS) if model.batched else 1)
    seconds, fits = 0.0, []
    for seed, batch in enumerate(batches, start=1):
        settings: Any = model.settings_type()
        outbreak = simulate(len(batch), days, seed)
        known = outbreak.known(outbreak.deaths.index[-1].date())
        if isinstance(model, renewal.Renewal):
            names = [
                region for region in known.regions.index if region not in model.left_out(known, settings)
            ]
            problem = renewal.RenewalProblem(renewal.prepare(known, names, model.variant, settings), 30)
            start = problem.start(None, np.random.default_rng(1))
            row["ms per gradient"] = gradient_ms(start.density, start.centre, 1)
        if not gradient_only:
            began = time.process_time()
            fits.append(model.fit(known, settings, Context(engine="embedded")).diagnostics)
            seconds += time.process_time() - began
    if fits:
        row |= {
            "cold fit, s": seconds,
            "gradients": sum(found.gradients or 0 for found in fits),
            "converged": all(found.converged for found in fits),
        }
    return row | {"peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024}


def against_nuts(path: Path, regions: int, weeks: int) -> pd.DataFrame:
    """Both methods on evenly spaced weeks, and on regions spread evenly by population."""
    threadpool_limits(1)
    study, rows = load_study(path), []
    with TemporaryDirectory() as folder:
        home = Home.at(Path(folder))
        snapshots = ingest(study, home)
        names = spaced(list(snapshots.regions.sort_values("population").index), regions)
        last = study.weeks.truth or snapshots.published()[study.target]
        truth = Week(study, home, snapshots, last).known(names, frozenset()).counts
        for day in spaced(study.forecast_dates(), weeks):
            known = replace(Week(study, home, snapshots, day).known(names, ADAPTIVE.inputs), horizon_days=28)
            for method in ("laplace", "nuts"):
                began = time.process_time()
                settings = AdaptiveSettings.model_validate({"method": method})
                forecast = ADAPTIVE.fit(known, settings, Context(engine="embedded"))
                cost = {"CPU s": time.process_time() - began, "converged": forecast.diagnostics.converged}
                rows.append({"week": day, "method": method} | scored(forecast, truth) | cost)
                print(rows[-1], flush=True)
    means = pd.DataFrame(rows).drop(columns="week").groupby("method").mean()
    means.loc["ratio"] = means.loc["laplace"] / means.loc["nuts"]
    return means.reset_index()


def spaced(items: list[Any], count: int) -> list[Any]:
    return [items[int(place)] for place in np.unique((np.arange(count) + 0.5) * len(items) // count)]


def scored(forecast: Forecast, truth: pd.DataFrame) -> dict[str, float]:
    """Means over the regions and the four spans of seven days after the forecast date."""
    observed = truth.reindex(forecast.days[NOWCAST_DAYS:])[forecast.regions].to_numpy().reshape(4, 7, -1)
    draws = forecast.predicted[:, NOWCAST_DAYS:].reshape(-1, *observed.shape).sum(axis=2)
    levels = np.array(QUANTILE_LEVELS)[:, None, None]
    errors = observed.sum(axis=1) - np.quantile(draws, QUANTILE_LEVELS, axis=0)
    low, lower, upper, high = np.quantile(draws, [0.05, 0.25, 0.75, 0.95], axis=0)
    return {
        "WIS": float(2 * np.nanmean(np.maximum(levels * errors, (levels - 1) * errors))),
        "50% width": float((upper - lower).mean()),
        "90% width": float((high - low).mean()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--models", default="base-ron,adaptive")
    parser.add_argument("--days", type=int, default=100)
    parser.add_argument("--regions", type=int)
    parser.add_argument("--sizes", help="numbers of regions, with commas between")
    parser.add_argument("--gradient-only", action="store_true", help="search for the mode, but do not sample")
    parser.add_argument("--against-nuts", type=Path, metavar="STUDY")
    parser.add_argument("--weeks", type=int, default=3)
    args = parser.parse_args()
    if args.against_nuts:
        table = against_nuts(args.against_nuts, args.regions or 50, args.weeks)
    else:
        regions = args.regions or 3
        sizes = [(args.days, regions), (10 * args.days, regions), (args.days, 10 * regions)]
        if args.sizes:
            sizes = [(args.days, int(size)) for size in args.sizes.split(",")]
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            jobs = [
                pool.submit(measure, name, *size, args.gradient_only)
                for name in args.models.split(",")
                for size in sizes
            ]
            table = pd.DataFrame(job.result() for job in jobs)
    print(table.to_string(index=False, float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main()
