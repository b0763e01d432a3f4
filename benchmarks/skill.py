"""Backtest the default models on the real studies, and print the tables of docs/benchmarks/skill.md.

    python benchmarks/skill.py DATA [--work FOLDER] [--cores 2] [--studies NAME...]

DATA holds the studies' folders. Each finished week is kept in the work folder, so the command goes on where
it stopped, and starts again when the models' code has changed. `--print-only` scores the weeks that are done.
"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd
from skill_backtest import MODELS, Backtest
from skill_scores import figures, nowcast_figures

from covid_assets.errors import UserError

#: The study file, and the peer that relative WIS is measured against where that is not our own `baseline`.
STUDIES = {
    "us-covid": ("us-covid/study.toml", "CovidHub-baseline"),
    "us-flu/2023": ("us-flu/2023.toml", "FluSight-baseline"),
    "us-flu/2024": ("us-flu/2024.toml", "FluSight-baseline"),
    "us-waves": ("us-waves/study.toml", None),
    "europe-2021": ("europe-2021/study.toml", "EuroCOVIDhub-baseline"),
    "germany": ("germany/study.toml", None),
    "sc-2020": ("sc-2020/study.toml", None),
    "belgium": ("belgium/study.toml", None),
    "belgium/admissions": ("belgium/admissions.toml", None),
    "us-2022": ("us-2022/study.toml", None),
}
#: Each is run a second time without its indicators, after all the studies.
WITHOUT = " without ed_visits"
NAMES = [*STUDIES, *(name + WITHOUT for name in list(STUDIES)[:3])]


def backtest(name: str, data: Path, work: Path) -> Backtest:
    study = name.removesuffix(WITHOUT)
    return Backtest(data / STUDIES[study][0], work / study.replace("/", "-"), indicators=study == name)


def run(name: str, data: Path, work: Path) -> None:
    started = time.process_time()
    backtest(name, data, work).run()
    print(f"{name}: {time.process_time() - started:.0f} CPU seconds", file=sys.stderr, flush=True)


def markdown(rows: dict[str, dict[str, str]], title: str) -> str:
    table = pd.DataFrame.from_dict(rows, orient="index").fillna("").rename_axis(title).reset_index()
    lines = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def tables(names: list[str], data: Path, work: Path) -> str:
    skill, errors, nowcasts = {}, {}, {}
    for name in names:
        test = backtest(name, data, work)
        if not (weeks := test.finished()):
            continue
        label = name if len(weeks) == len(test.project.dates) else f"{name} (first {len(weeks)} weeks only)"
        reference = STUDIES[name.removesuffix(WITHOUT)][1] or "baseline"
        found = figures(test, weeks, reference)
        own, hub = found.loc["ensemble"], found.filter(like="-ensemble", axis=0)["relative_wis"]
        skill[label] = {
            "`ensemble`": f"**{own.relative_wis:.3f}**",
            "50%, 90% coverage": f"{own.coverage_50:.0%}, {own.coverage_90:.0%}",
            **{f"`{model}`": f"{found.relative_wis[model]:.3f}" for model in MODELS[:3]},
            "hub's ensemble": "".join(f"{value:.3f}" for value in hub),
        }
        if not name.endswith(WITHOUT):
            errors[label] = {
                "WIS": f"{own.wis:.2f}",
                "RMSE7 / RMSE30": "" if pd.isna(own.rmse7) else f"{own.rmse7:.2f} / {own.rmse30:.2f}",
                "week 4's means over outcomes": f"{own.lean:.2f}",
                "targets forecast": f"{own.targets / found.targets[list(MODELS)].max():.1%}",
            }
            if (now := nowcast_figures(test, weeks)) is not None:
                nowcasts[label] = {
                    "last week: WIS": f"{now.wis:.2f}",
                    "as it stood": f"{now.stood:.2f}",
                    "50%, 90% coverage": f"{now.coverage_50:.0%}, {now.coverage_90:.0%}",
                    "four weeks: WIS": f"{now.all_wis:.2f}",
                    "as they stood": f"{now.all_stood:.2f}",
                }
    titled = ((skill, "relative WIS"), (errors, "`ensemble`"), (nowcasts, "nowcasts"))
    return "\n\n".join(markdown(rows, title) for rows, title in titled if rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--work", type=Path, default=Path("build/skill"))
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--studies", nargs="+", choices=NAMES, default=NAMES, metavar="NAME")
    parser.add_argument("--print-only", action="store_true")
    args = parser.parse_args()
    try:
        if not args.print_only:
            with ProcessPoolExecutor(args.cores, get_context("spawn")) as pool:
                for job in [pool.submit(run, name, args.data, args.work) for name in args.studies]:
                    job.result()
        print(tables(args.studies, args.data, args.work))
    except UserError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
