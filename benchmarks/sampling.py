"""What a renewal fit costs, beside the plain twin at the settings of Avelar et al. (2021).

    python benchmarks/sampling.py ../shared/data/sc-2020/fidelity.toml

Fits `base-ron` to the study's last week, cold and warm, on one thread. Times are CPU times.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from covid_assets.models.interface import NOWCAST_DAYS, Context, Forecast, Known
from covid_assets.models.renewal import BASE_RON
from covid_assets.models.renewal.charts import plain_density
from covid_assets.models.renewal.inputs import prepare
from covid_assets.models.renewal.problem import RenewalProblem
from covid_assets.models.renewal.settings import RenewalSettings
from covid_assets.models.renewal.twin import twin_density, twin_point
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.week import Week
from covid_assets.sampling.curvature import Curvature
from covid_assets.sampling.density import Density
from covid_assets.store.home import Home
from covid_assets.study import load_study

PAPER_ITERATIONS, PAPER_DEPTH = 4 * (600 + 600), 8
SETTINGS = RenewalSettings()


def gradient_ms(density: Density, point: np.ndarray, seconds: float = 2) -> float:
    """The median of as many evaluations as fit in `seconds`."""
    density(point)
    times: list[float] = []
    while sum(times) < seconds:
        began = time.process_time()
        density(point)
        times.append(time.process_time() - began)
    return 1000 * float(np.median(times))


def timed_fit(known: Known, context: Context) -> tuple[Forecast, dict[str, float]]:
    began = time.process_time()
    forecast = BASE_RON.fit(known, SETTINGS, context)
    seconds, found = time.process_time() - began, forecast.diagnostics
    return forecast, {
        "gradients per draw": found.gradients / found.draws,
        "CPU seconds": seconds,
        "R-hat": found.max_rhat,
        "ESS": found.min_ess_bulk,
        "ESS per second": found.min_ess_bulk / seconds,
        "converged": found.converged,
    }


def compare(last_week: Known, known: Known, iterations: int) -> None:
    context = Context(engine="embedded")
    previous = BASE_RON.fit(last_week, SETTINGS, context).warm_start
    cold, cold_row = timed_fit(known, context)
    warm, warm_row = timed_fit(known, replace(context, seed=2, previous=previous))
    assert warm.diagnostics.warm_started, "last week's fit did not converge, so there is no warm start"

    inputs = prepare(known, cold.regions, BASE_RON.variant, SETTINGS)
    start = RenewalProblem(inputs, known.horizon_days).start(previous, np.random.default_rng(1))
    mode, twin = start.saved["point"], twin_density(inputs)
    ours, theirs = gradient_ms(start.density, start.centre), gradient_ms(twin, twin_point(inputs, mode))

    # The twin is given what its warm-up could at best find: the mode, and the posterior's variances.
    normal = Curvature.at(plain_density(inputs), mode, held=2).nearest_normal()
    spread = normal.colour(np.random.default_rng(1).standard_normal((2000, mode.size)))
    began = time.process_time()
    fit = twin.model.sample(
        chains=1,
        warmup=iterations - 1,
        samples=1,
        save_warmup=True,
        inits=twin_point(inputs, mode),
        inv_metric=np.var([twin_point(inputs, draw) for draw in spread], axis=0),
        step_size=1e-3,
        max_depth=PAPER_DEPTH,
        refresh=0,
    )
    baseline = (time.process_time() - began) * PAPER_ITERATIONS / iterations
    rows = {
        "baseline": {
            "ms per gradient": theirs,
            "gradients per draw": 2 * fit["n_leapfrog__"].mean(),
            "CPU seconds": baseline,
        },
        "cold": {"ms per gradient": ours} | cold_row,
        "warm": {"ms per gradient": ours} | warm_row,
    }
    print(pd.DataFrame(rows).T.to_string(na_rep="", float_format="{:.3f}".format))
    print(f"The baseline is {iterations} iterations scaled up to {PAPER_ITERATIONS}; they give no R-hat.")
    print("Gradients per draw include warm-up.")
    saving = baseline / warm_row["CPU seconds"]
    print(f"Warm costs 1/{saving:.0f} of the baseline; a gradient 1/{theirs / ours:.1f}.")

    one, other = (forecast.expected[:, NOWCAST_DAYS:] for forecast in (cold, warm))
    error = np.sqrt(one.var(axis=0) / cold_row["ESS"] + other.var(axis=0) / warm_row["ESS"])
    gap = np.abs(one.mean(axis=0) - other.mean(axis=0)) / error
    print(
        f"Of {gap.size} forecasts, warm and cold means are at most {gap.max():.1f} Monte Carlo errors apart."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", type=Path)
    parser.add_argument("--iterations", type=int, default=50, help="of the baseline, to time")
    args = parser.parse_args()
    study = load_study(args.study)
    with TemporaryDirectory() as folder, threadpool_limits(1):
        home = Home(Path(folder) / "home")
        snapshots = ingest(study, home)
        compare(
            *(Week(study, home, snapshots, day).known() for day in study.forecast_dates()[-2:]),
            args.iterations,
        )


if __name__ == "__main__":
    main()
