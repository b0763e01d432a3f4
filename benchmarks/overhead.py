"""What `covid-assets run` costs outside its fits, and its home's disk, beside the released commit.

python benchmarks/overhead.py                      # a simulated backtest of 26 regions and 54 weeks
python benchmarks/overhead.py STUDY.toml --models flat,baseline,adaptive
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from covid_assets.simulation import simulate, write_study
from covid_assets.store.database import open_read_only

RELEASED = "1cd157b"
CHECKOUT = Path(__file__).resolve().parents[1]


def cpu_seconds() -> float:
    """Of the processes that have ended. `run` waits for its workers, so theirs is in it."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_blocks * 512 for path in folder.rglob("*")) / 1e6


def measure(code: Path, study: Path, home: Path, selection: list[str]) -> dict[str, float]:
    """One whole command in a new home: starting, reading, fitting, scoring and the report."""
    environment = os.environ | {"PYTHONPATH": str(code)}
    subprocess.run([sys.executable, "-m", "compileall", "-q", code / "covid_assets"], check=True)
    command = [sys.executable, "-m", "covid_assets", "run", study, "--home", home, *selection]
    cpu, started = cpu_seconds(), time.perf_counter()
    done = subprocess.run(command, env=environment, cwd=home.parent, capture_output=True, text=True)
    cpu, wall = cpu_seconds() - cpu, time.perf_counter() - started
    if done.returncode:
        sys.exit(done.stderr)
    with open_read_only(home / "covid.duckdb") as connection:
        ((fits, in_fits),) = connection.sql("SELECT count(*), sum(cpu_seconds) FROM fits").fetchall()
    return {
        "fits": fits,
        "wall seconds": wall,
        "CPU seconds in fits": in_fits,
        "CPU seconds outside fits": cpu - in_fits,
        "the same, a fit": (cpu - in_fits) / fits,
        "home, MB": megabytes(home),
        **{f"  {name}": megabytes(home / name) for name in ("fits", "dagster")},
        "  covid.duckdb": (home / "covid.duckdb").stat().st_size / 1e6,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", nargs="?", type=Path)
    parser.add_argument("--models", default="flat,baseline,ensemble")
    parser.add_argument("--regions", type=int, default=26, help="of the simulated study")
    parser.add_argument("--weeks", type=int, default=54, help="of the simulated study")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (released := folder / "released").mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASED], cwd=CHECKOUT)
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        if args.study:
            study = args.study.resolve()
        else:
            outbreak = simulate(args.regions, days=7 * args.weeks + 99)
            study = write_study(outbreak, folder / "study", args.weeks, args.models.split(","))
        table = pd.DataFrame(
            {
                label: measure(code, study, folder / f"home-{label}", ["--models", args.models])
                for label, code in (("released", released), ("now", CHECKOUT))
            }
        )
    print(table.assign(ratio=table["now"] / table["released"]).round(2).to_string())


if __name__ == "__main__":
    main()
