"""How a fit's cost grows with ten times the days and ten times the regions, on simulated outbreaks.

    python benchmarks/scaling.py [--models base-ron,adaptive] [--days 100] [--regions 3] [--gradient-only]

Each size runs in a process of its own, on one thread. Times are CPU times.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from sampling import gradient_ms
from threadpoolctl import threadpool_limits

from covid_assets.models import adaptive, renewal
from covid_assets.models.interface import Context
from covid_assets.models.registry import get_model
from covid_assets.simulation import simulate


def measure(name: str, days: int, regions: int, gradient_only: bool) -> dict[str, object]:
    threadpool_limits(1)
    outbreak, model = simulate(regions=regions, days=days), get_model(name)
    known, settings = outbreak.known(outbreak.deaths.index[-1].date()), model.settings_type()
    names = [region for region in known.regions.index if region not in model.left_out(known, settings)]
    if isinstance(model, renewal.Renewal):
        problem = renewal.RenewalProblem(renewal.prepare(known, names, model.variant, settings), 30)
    else:
        problem = adaptive.AdaptiveProblem(adaptive.prepare(known, names, settings), 1)
    start = problem.start(None, np.random.default_rng(1))
    row = {
        "model": name,
        "days": days,
        "regions": len(names),
        "ms per gradient": gradient_ms(start.density, start.centre, 1),
    }
    if not gradient_only:
        began = time.process_time()
        found = model.fit(known, settings, Context(engine="embedded")).diagnostics
        row |= {
            "cold fit, s": time.process_time() - began,
            "gradients": found.gradients,
            "converged": found.converged,
        }
    return row | {"peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--models", default="base-ron,adaptive")
    parser.add_argument("--days", type=int, default=100)
    parser.add_argument("--regions", type=int, default=3)
    parser.add_argument("--gradient-only", action="store_true", help="search for the mode, but do not sample")
    args = parser.parse_args()
    sizes = [(args.days, args.regions), (10 * args.days, args.regions), (args.days, 10 * args.regions)]
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        jobs = [
            pool.submit(measure, name, *size, args.gradient_only)
            for name in args.models.split(",")
            for size in sizes
        ]
        print(pd.DataFrame(job.result() for job in jobs).to_string(index=False, float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
