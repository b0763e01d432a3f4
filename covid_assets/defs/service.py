"""The processes of `covid-assets ui`: Dagster's code server, web server and daemon. If one ends, all do."""

import ctypes
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import requests

from covid_assets.defs.addresses import REPORT_PATH
from covid_assets.defs.graph import contents
from covid_assets.defs.instance import configure, fail_unstarted_runs
from covid_assets.errors import UserError
from covid_assets.pipeline.collect import matching_files
from covid_assets.store.home import HOME_VARIABLE, STUDY_VARIABLE, Home, is_held
from covid_assets.store.raw import stamp
from covid_assets.store.snapshots import Snapshots
from covid_assets.study import Study, load_study

UI_LOCK = "ui"

# Also the code location's name, by which Dagster remembers which sensors a user has switched.
_MODULE = "covid_assets.defs.definitions"
_WATCH_SECONDS, _STOP_SECONDS = 1, 10
# With every core sampling, Dagster's own limits on starting a run, and on silence, are too short.
_PATIENCE = {"DAGSTER_GRPC_TIMEOUT_SECONDS": "300", "DAGSTER_GRPC_PROXY_HEARTBEAT_TTL_SECONDS": "120"}
_RELOAD = "mutation { reloadWorkspace { __typename } }"
_PR_SET_PDEATHSIG = 1


def check_address(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, OverflowError) as error:
        raise UserError(f"cannot listen on {host}, port {port} ({error}): try another --port") from None


def serve(
    study: Study, home: Home, host: str, port: int, meanwhile: Callable[[str], None] | None = None
) -> None:
    """Until a signal stops it. Once the UI answers, `meanwhile` is called each second with its address."""
    check_address(host, port)
    dagster_home = configure(study, home)
    if is_held(home.lock(UI_LOCK)):
        raise UserError(f"covid-assets ui is already running in {home.root}")
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    variables = {"DAGSTER_HOME": dagster_home, HOME_VARIABLE: home.root, STUDY_VARIABLE: study.path}
    environment = _PATIENCE | dict(os.environ) | {name: str(path) for name, path in variables.items()}
    with home.lock(UI_LOCK), tempfile.TemporaryDirectory() as folder, _Processes(environment) as processes:
        home.remember_study(study.path)
        fail_unstarted_runs(home)
        print(f"{study.name}: starting at {url} (Ctrl-C stops it)", flush=True)
        shape = _Shape(study.path, home)
        code, workspace = Path(folder, "code"), Path(folder, "workspace.yaml")
        location = {"grpc_server": {"socket": str(code), "location_name": _MODULE}}
        workspace.write_text(json.dumps({"load_from": [location]}), encoding="utf-8")
        quiet = ["--log-level", "warning"]

        processes.start("code server", ["dagster", "code-server", "start", "-m", _MODULE, "-s", code, *quiet])
        if not processes.wait_until(code.exists):
            return
        processes.start("web server", ["covid_assets.defs.dagster_webserver", workspace, host, port])
        processes.start(
            "daemon", ["dagster._daemon", "run", "--workspace", workspace, "--log-level", "error"]
        )
        if processes.wait_until(lambda: _answers("GET", f"{url}/server_info")):
            print(f"The graph is at {url}, and the report at {url}{REPORT_PATH}", flush=True)
        while processes.wait(_WATCH_SECONDS):
            if shape.has_changed() and not _answers("POST", f"{url}/graphql", {"query": _RELOAD}):
                shape.forget()
            if meanwhile:
                meanwhile(url)


def _answers(method: str, url: str, body: dict[str, str] | None = None) -> bool:
    with suppress(requests.RequestException), requests.Session() as session:
        session.trust_env = False
        return session.request(method, url, json=body, timeout=120).ok
    return False


class _Processes:
    """Each leads a process group, so that Ctrl-C reaches this process alone, which stops them in order."""

    def __init__(self, environment: dict[str, str]) -> None:
        self._environment, self._stopped = environment, threading.Event()
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> "_Processes":
        numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        self._handlers = {number: signal.signal(number, lambda *_: self._stopped.set()) for number in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        processes = list(self._running.values())
        # The code server goes last, since the others would report its loss.
        _stop(processes[1:])
        _stop(processes[:1])
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def start(self, name: str, arguments: Sequence[object]) -> None:
        self._running[name] = subprocess.Popen(
            [sys.executable, "-m", *map(str, arguments)],
            env=self._environment,
            cwd=self._environment["DAGSTER_HOME"],
            stdin=subprocess.DEVNULL,
            process_group=0,
            preexec_fn=_end_with_parent(),
        )

    def wait(self, seconds: float) -> bool:
        """Whether to go on. Raises if a process has ended by itself."""
        time.sleep(seconds)
        if self._stopped.is_set():
            return False
        for name, process in self._running.items():
            if process.poll() is not None:
                raise UserError(f"Dagster's {name} ended (exit code {process.returncode}), so ui stops too")
        return True

    def wait_until(self, condition: Callable[[], bool]) -> bool:
        while self.wait(0.2):
            if condition():
                return True
        return False


def _stop(processes: Sequence["subprocess.Popen[bytes]"]) -> None:
    """With what they started. A fit that is cut short leaves nothing, and is made again at the next start."""
    for process in processes:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
    deadline = time.monotonic() + _STOP_SECONDS
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(deadline - time.monotonic(), 0))
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _end_with_parent() -> Callable[[], object] | None:
    """On Linux, a child is told to stop even if this process is killed outright."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))


class _Shape:
    """What the definitions are built from. When it changes, they are to be loaded again."""

    def __init__(self, study_path: Path, home: Home) -> None:
        self._study_path, self._home = study_path, home
        self._files: object = None
        self._loaded: object = None
        self.has_changed()

    def has_changed(self) -> bool:
        """Since the last call. It has not while the study file is wrong."""
        home = self._home
        try:
            study = load_study(self._study_path)
            regions = [stamp(path) for path in matching_files(study, study.regions.path)]
            stores = [stamp(path) for path in (Snapshots.path(home), home.database) if path.exists()]
            if self._files == (study, regions, stores):
                return False
            before, self._loaded = self._loaded, (study, regions, contents(study, home))
            self._files = study, regions, stores
        except (UserError, OSError):
            return False
        return before != self._loaded

    def forget(self) -> None:
        self._files = self._loaded = None
