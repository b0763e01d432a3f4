"""`covid-assets ui`: Dagster's web server and daemon, on the history that `run` writes."""

import argparse
import sys

_LOOPBACK = ("127.0.0.1", "localhost", "::1")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", metavar="STUDY.toml", nargs="?", help="by default, the one last run in the home"
    )
    parser.add_argument("--port", type=int, default=3000, help="default: %(default)s")
    parser.add_argument("--host", default=_LOOPBACK[0], help="default: %(default)s. The UI has no login")


def run(args: argparse.Namespace) -> int:
    from covid_assets.store.home import Home
    from covid_assets.study import load_study

    home = Home.at(args.home)
    study = load_study(home.find_study(args.study))
    if args.host not in _LOOPBACK:
        print(f"warning: the UI has no login; whoever reaches {args.host} can control it", file=sys.stderr)
    from covid_assets.defs.service import serve

    serve(study, home, args.host, args.port)
    return 0
