"""`covid-assets ui`: Dagster's web server and daemon, on the history that `run` writes."""

import argparse
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from covid_assets.errors import UserError

if TYPE_CHECKING:
    from covid_assets.store.home import Home

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_WATCH_SECONDS = 3
# With every core sampling, starting a run can take longer than the minute that Dagster allows.
_PATIENCE = {"DAGSTER_GRPC_TIMEOUT_SECONDS": "300"}
_RELOAD = "mutation { reloadWorkspace { __typename } }"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", metavar="STUDY.toml", nargs="?", help="by default, the one last run in the home"
    )
    parser.add_argument("--port", type=int, default=3000, help="default: %(default)s")
    parser.add_argument("--host", default=_LOOPBACK[0], help="default: %(default)s. The UI has no login")


def run(args: argparse.Namespace) -> int:
    from covid_assets.defs.instance import configure, fail_unstarted_runs
    from covid_assets.store.home import HOME_VARIABLE, STUDY_VARIABLE, Home, is_held
    from covid_assets.study import load_study

    home = Home.at(args.home)
    study = load_study(home.find_study(args.study))
    _check_address(args.host, args.port)
    dagster_home = configure(study, home)
    if is_held(home.lock("ui")):
        raise UserError(f"covid-assets ui is already running in {home.root}")
    with home.lock("ui"):
        home.remember_study(study.path)
        fail_unstarted_runs(home)
        if args.host not in _LOOPBACK:
            print(
                f"warning: the UI has no login; whoever reaches {args.host} can control it", file=sys.stderr
            )
        url = f"http://{f'[{args.host}]' if ':' in args.host else args.host}:{args.port}"
        print(f"{study.name}: starting at {url} (Ctrl-C stops it)", flush=True)
        variables = {"DAGSTER_HOME": dagster_home, HOME_VARIABLE: home.root, STUDY_VARIABLE: study.path}
        command = [sys.executable, "-W", "ignore:Function `dev_command`", "-m", "dagster", "dev"]
        command += ["--module-name", "covid_assets.defs.definitions", "--log-level", "warning"]
        command += ["--host", args.host, "--port", str(args.port)]
        environment = _PATIENCE | dict(os.environ) | {name: str(path) for name, path in variables.items()}
        # A shell starts a background job with SIGINT ignored. Dagster would then ignore SIGTERM too.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with subprocess.Popen(command, env=environment, cwd=dagster_home) as server:
            return _supervise(server, study.path, home, url)


def _check_address(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, OverflowError) as error:
        raise UserError(f"cannot listen on {host}, port {port} ({error}): try another --port") from None


def _supervise(server: "subprocess.Popen[bytes]", study_path: Path, home: "Home", url: str) -> int:
    """Wait for the server, and have it load the definitions again when the study's shape changes."""
    import requests

    stopped = False

    def stop(*_: object) -> None:
        nonlocal stopped
        if not stopped:
            stopped = True
            server.send_signal(signal.SIGTERM)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, stop)
    loaded = _shape(study_path, home)
    while True:
        with suppress(subprocess.TimeoutExpired):
            return 0 if server.wait(_WATCH_SECONDS) == 0 or stopped else 1
        if (shape := _shape(study_path, home)) not in (loaded, None):
            with suppress(requests.RequestException), requests.Session() as session:
                session.trust_env = False
                session.post(f"{url}/graphql", json={"query": _RELOAD}, timeout=120).raise_for_status()
                loaded = shape


def _shape(study_path: Path, home: "Home") -> object:
    """What the definitions are built from; None while the study file is wrong."""
    from covid_assets.pipeline.collect import matching_files
    from covid_assets.pipeline.project import models_in
    from covid_assets.store.raw import stamp
    from covid_assets.study import load_study

    try:
        study = load_study(study_path)
        return (
            study,
            models_in(study, home),
            [stamp(path) for path in matching_files(study, study.regions.path)],
        )
    except (UserError, OSError):
        return None
