"""`covid-assets run`: make what is missing or stale, then print the leaderboard."""

import argparse
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from covid_assets import allocation
from covid_assets.errors import UserError

if TYPE_CHECKING:
    from covid_assets.store.home import Home
    from covid_assets.study import Study

_FAILURES_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml", type=Path)
    add_selection(parser)


def add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--models", metavar="a,b", help="these models, instead of the study's")
    parser.add_argument(
        "--from", dest="first", metavar="DATE", type=_date, help="no forecast date before this"
    )
    parser.add_argument("--to", dest="last", metavar="DATE", type=_date, help="no forecast date after this")


def run(args: argparse.Namespace) -> int:
    allocation.tune()
    from covid_assets.pipeline.collect import local_files
    from covid_assets.pipeline.notify import notify_failure
    from covid_assets.progress import Progress
    from covid_assets.store.faults import explain
    from covid_assets.store.home import Home
    from covid_assets.study import load_study

    study, home, progress = load_study(args.study), Home.at(args.home), Progress()
    models, dates = _models(study, args.models), _dates(study, args.first, args.last)

    def notify(error: str) -> None:
        if problem := notify_failure(study, "covid-assets run", error):
            progress.warn(problem)

    try:
        local_files(study)
        from covid_assets.defs.runner import run_study

        summary = run_study(study, home, models, dates, progress)
    except Exception as error:
        notify(explain(error) or repr(error))
        raise
    print_leaderboard(home)
    print(f"Fits: {summary.made} made, {summary.current} already current. The outputs are in {home.database}")
    print(f"The report is {home.report}")
    if summary.unconverged:
        progress.warn(f"{summary.unconverged} fits did not converge: see the table fits")
    if summary.failures:
        notify(failures := "\n".join(summary.failures[:_FAILURES_SHOWN]))
        raise UserError(f"{len(summary.failures)} went wrong:\n{failures}")
    return 0


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date like 2020-06-29") from None


def named_models(text: str) -> list[str]:
    """Those of `--models`."""
    if not (names := [name.strip() for name in text.split(",") if name.strip()]):
        raise UserError("--models names no model")
    return list(dict.fromkeys(names))


def _models(study: "Study", chosen: str | None) -> list[str]:
    names = study.model_names if chosen is None else named_models(chosen)
    study.check_models(names)
    for name in names:
        study.settings(study.model(name))
    return names


def _dates(study: "Study", first: date | None, last: date | None) -> list[date]:
    every = study.forecast_dates()
    if not every:
        raise UserError(f"{study.path}: the first forecast date, {study.weeks.first}, has not come yet")
    dates = [day for day in every if (first or day) <= day <= (last or day)]
    if not dates:
        raise UserError(
            f"no forecast date lies between --from and --to: "
            f"they are the {every[0]:%A}s from {every[0]} to {every[-1]}"
        )
    return dates


def print_leaderboard(home: "Home") -> None:
    from covid_assets.scoring import LEADERBOARD_QUERY
    from covid_assets.signals import Subject
    from covid_assets.store.database import open_read_only

    with open_read_only(home.database) as connection:
        board = connection.sql(LEADERBOARD_QUERY).df()
        ((name, target, disease, simulated, scored),) = connection.sql(
            "SELECT name, target, disease, simulated, scored FROM study"
        ).fetchall()
    print(f"{name}: {Subject(target, disease)}{' (SIMULATED DATA)' if simulated else ''}")
    if board.empty:
        print("There is no leaderboard yet: the truth does not cover any forecast.")
    else:
        print("Scores of the forecasts as issued:" if scored == "issued" else "Scores of a backtest:")
        print(board.astype(object).fillna("-").to_string(index=False))
