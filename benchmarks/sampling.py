"""What a renewal fit costs, warm and cold, beside the plain twin at the settings of Avelar et al. (2021).

    python benchmarks/sampling.py DATA/sc-2020/fidelity.toml

Fits `base-ron` to evenly spaced weeks, from the study's second to its last, on one thread. A warm fit starts
from a cold fit of the week before. Times are CPU times.

The paper's settings would take hours a week, so their cost is a product: 4,800 iterations, times the
gradients of an iteration, times the CPU time of the twin's gradient.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from covid_assets.models.interface import NOWCAST_DAYS, Context, Forecast, Known, WarmStart
from covid_assets.models.renewal import BASE_RON
from covid_assets.models.renewal.charts import plain_density
from covid_assets.models.renewal.inputs import Inputs, prepare
from covid_assets.models.renewal.modes import SCALES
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


def gradient_ms(density: Density, point: np.ndarray, seconds: float = 1) -> float:
    """The median of as many evaluations as fit in `seconds`."""
    density(point)
    times: list[float] = []
    while sum(times) < seconds:
        began = time.process_time()
        density(point)
        times.append(time.process_time() - began)
    return 1000 * float(np.median(times))


def paper_gradients(inputs: Inputs, mode: np.ndarray, iterations: int) -> float:
    """The gradients of an iteration at the paper's settings, from so many of warm-up.

    It is given what its warm-up could at best find: the mode, and the posterior's variances. The twin's
    parameters are a linear map of the fast program's own, so under the image of the twin's diagonal metric
    the fast program follows the twin's trajectories, in a fraction of the time.
    """
    plain, units = plain_density(inputs), np.eye(mode.size)
    to_twin = np.array([twin_point(inputs, unit) for unit in units])
    variances = ((Curvature.at(plain, mode, held=SCALES).nearest_normal().colour(units) @ to_twin) ** 2).sum(
        0
    )
    back = np.linalg.inv(to_twin)
    fit = plain.model.sample(
        chains=1,
        warmup=iterations - 1,
        samples=1,
        save_warmup=True,
        inits=mode,
        metric="dense_e",
        inv_metric=back.T * variances @ back,
        step_size=1e-3,
        max_depth=PAPER_DEPTH,
        refresh=0,
    )
    return float(fit["n_leapfrog__"].mean())


def timed_fit(known: Known, seed: int, previous: WarmStart | None = None) -> tuple[Forecast, float]:
    began = time.process_time()
    forecast = BASE_RON.fit(known, SETTINGS, Context(seed, engine="embedded", previous=previous))
    return forecast, time.process_time() - began


def compare(last_week: Known, known: Known, iterations: int, seed: int) -> dict[str, Any]:
    previous = timed_fit(last_week, 3 * seed)[0].warm_start
    cold, cold_seconds = timed_fit(known, 3 * seed + 1)
    warm, warm_seconds = timed_fit(known, 3 * seed + 2, previous)
    found, cold_found = warm.diagnostics, cold.diagnostics
    if warm.warm_start is None or not found.warm_started:
        raise SystemExit(f"{known.forecast_date} has no converged warm fit: {found}")

    inputs, mode = prepare(known, warm.regions, BASE_RON.variant, SETTINGS), warm.warm_start["point"]
    twin_ms = gradient_ms(twin_density(inputs), twin_point(inputs, mode))
    gradients = paper_gradients(inputs, mode, iterations)
    paper_seconds = PAPER_ITERATIONS * gradients * twin_ms / 1000

    one, other = (forecast.expected[:, NOWCAST_DAYS:] for forecast in (cold, warm))
    error = np.sqrt(one.var(axis=0) / cold_found.min_ess_bulk + other.var(axis=0) / found.min_ess_bulk)
    return {
        "paper: ms a gradient": twin_ms,
        "paper: gradients an iteration": gradients,
        "paper: seconds": paper_seconds,
        "cold: seconds": cold_seconds,
        "cold: gradients": cold_found.gradients,
        "cold: attempts": cold_found.attempts,
        "cold: converged": cold_found.converged,
        "warm: seconds": warm_seconds,
        "warm: gradients": found.gradients,
        "warm: attempts": found.attempts,
        "warm: R-hat": found.max_rhat,
        "warm: bulk ESS": found.min_ess_bulk,
        "warm: tail ESS": found.min_ess_tail,
        "paper / warm": paper_seconds / warm_seconds,
        "warm / cold": warm_seconds / cold_seconds,
        "largest gap of means, in Monte Carlo errors": (np.abs(one.mean(0) - other.mean(0)) / error).max(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", type=Path)
    parser.add_argument("--weeks", type=int, default=4)
    parser.add_argument("--iterations", type=int, default=50, help="at the paper's settings, to count")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    study = load_study(args.study)
    days, rows = study.forecast_dates(), {}
    with TemporaryDirectory() as folder, threadpool_limits(1):
        home = Home(Path(folder) / "home")
        snapshots = ingest(study, home)
        for week in np.linspace(1, len(days) - 1, args.weeks).round().astype(int):
            last_week, known = (
                Week(study, home, snapshots, day).known(uses=BASE_RON.inputs)
                for day in days[week - 1 : week + 1]
            )
            row = rows[days[week]] = compare(last_week, known, args.iterations, args.seed)
            print(days[week], *(f"{name} {value:.5g}" for name, value in row.items()), sep="; ", flush=True)
    table = pd.DataFrame(rows)
    print(table.to_string(float_format="{:.3f}".format))
    paper, cold = (stats.gmean(table.loc[name].astype(float)) for name in ("paper / warm", "warm / cold"))
    print(f"Geometric means: a warm fit costs 1/{paper:.0f} of the paper's settings and {cold:.2f} of cold.")


if __name__ == "__main__":
    main()
