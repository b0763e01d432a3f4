"""The command line. Each command is a module in `commands/`, which imports heavy things only when run."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import Any, NoReturn

from covid_assets.errors import UserError

#: Each command's summary. Its module is its name, with underscores.
COMMANDS = {
    "demo": "simulate an outbreak, write it as a study, and run it",
    "run": "make what is missing or stale in a study, weeks in order",
    "ui": "serve Dagster's UI, and run its schedules and sensors",
    "sql": "query the outputs",
    "report": "write the report, one HTML page that opens offline",
    "export": "write the weekly forecasts as a hubverse hub, or as submissions to one",
    "tripod": "relate unreported infections, unreported deaths and true mortality",
    "inspect": "print the rows that a feed file yields",
    "init": "look at your files and write a commented study",
    "check": "say what a study would read, reject and fit",
    "backup": "write the home as one archive, even while the service runs",
    "restore": "make a new home from a backup",
    "drop-snapshot": "stop using a snapshot that the home keeps, after saying what will change",
    "install-cmdstan": "download and build CmdStan, the optional second Stan engine",
}

_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message} (see {self.prog} --help)")


class _Command(_Parser):
    """Options may stand between the positional arguments, as in `sql STUDY --csv QUERY`."""

    _parsing = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        # Some Pythons' intermixed parsing calls this method in turn.
        if self._parsing:
            return super().parse_known_args(args, namespace)
        self._parsing = True
        try:
            return self.parse_known_intermixed_args(args, namespace)
        finally:
            self._parsing = False


def build_parser() -> argparse.ArgumentParser:
    home_help = "the folder for all state (default: $COVID_ASSETS_HOME, or .covid-assets)"
    parser = _Parser(
        prog="covid-assets",
        description="Weekly forecasts of deaths or admissions from constantly revised counts.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('covid-assets')}")
    parser.add_argument("--home", metavar="DIR", help=home_help)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True, parser_class=_Command)
    for name, summary in COMMANDS.items():
        module = import_module(f"covid_assets.commands.{name.replace('-', '_')}")
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        command.add_argument("--home", metavar="DIR", default=argparse.SUPPRESS, help=home_help)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # Fits get their cores from chains and workers; threads in BLAS would only fight them for it.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        args = build_parser().parse_args(argv)
        return args.run(args)
    except KeyboardInterrupt:
        print("covid-assets: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has what it wants. Python would complain again when flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        from covid_assets.store.faults import explain

        if (message := explain(error)) is None:
            raise
        print(f"covid-assets: error: {message}", file=sys.stderr)
        return 1
