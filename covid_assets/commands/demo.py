"""`covid-assets demo`: a simulated outbreak, written as an ordinary study in the home, and run."""

import argparse

from covid_assets.commands import run as run_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run_command.add_selection(parser)


def run(args: argparse.Namespace) -> int:
    from covid_assets.simulation import write_demo_study
    from covid_assets.store.home import Home

    home = Home.at(args.home)
    args.study = home.root / "demo" / "study.toml"
    home.create()
    with home.lock("demo"):
        if not args.study.exists():
            with home.replacing(args.study.parent) as draft:
                draft.mkdir()
                write_demo_study(draft)
    print(f"A simulated outbreak is in {args.study}", flush=True)
    status = run_command.run(args)
    print("Next: covid-assets ui, covid-assets report, or covid-assets sql 'FROM current_forecasts'")
    return status
