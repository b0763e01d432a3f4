"""Long-lived processes that make fits, one at a time each. They import no Dagster, and so start quickly."""

import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from covid_assets import allocation
from covid_assets.pipeline.fit import ensure_fit
from covid_assets.pipeline.project import Project
from covid_assets.store.faults import disk_is_full, explain
from covid_assets.store.fits import FitKey, StoredFit
from covid_assets.store.home import Home
from covid_assets.study import load_study


@dataclass(frozen=True)
class Outcome:
    key: FitKey
    error: str | None = None
    died: bool = False
    disk_full: bool = False
    traceback: str = ""
    fit: StoredFit | None = None
    #: Whether the fit had to be made, rather than found.
    made: bool = False


class Workers:
    """A worker that dies takes only its own fit with it. Each loads `models` before its first."""

    def __init__(self, study_path: Path, home: Home, models: Sequence[str]) -> None:
        self._arguments = (study_path, home, list(models))
        self._processes: dict[Connection, Any] = {}
        #: The fit and the threads of each worker that has one.
        self.busy: dict[Connection, tuple[FitKey, int]] = {}

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        for connection in self._processes:
            connection.close()
        for connection in list(self._processes):
            self._stop(connection)

    def start(self, count: int) -> None:
        """Have this many ready, so that they load while the caller does something else."""
        for _ in range(count - len(self._processes)):
            self._start()

    def submit(self, key: FitKey, threads: int) -> None:
        idle = (
            pipe for pipe, process in self._processes.items() if pipe not in self.busy and process.is_alive()
        )
        connection = next(idle, None) or self._start()
        connection.send((key, threads))
        self.busy[connection] = key, threads

    def has_outcome(self) -> bool:
        return bool(self.busy and wait(list(self.busy), timeout=0))

    def next_outcome(self) -> Outcome:
        connection: Any = wait(list(self.busy))[0]
        key, _ = self.busy.pop(connection)
        try:
            return connection.recv()
        except (EOFError, OSError):
            return Outcome(key, f"its process died (exit code {self._stop(connection)})", died=True)

    def _start(self) -> Connection:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        self._processes[ours] = context.Process(target=_serve, args=(theirs, *self._arguments))
        self._processes[ours].start()
        theirs.close()
        return ours

    def _stop(self, connection: Connection) -> int:
        process = self._processes.pop(connection)
        connection.close()
        process.join(0 if connection in self.busy else 5)
        process.kill()
        process.join()
        return process.exitcode


def _serve(connection: Connection, study_path: Path, home: Home, models: list[str]) -> None:
    allocation.tune()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()

    @cache
    def loaded() -> Project:
        project = Project(load_study(study_path), home)
        for name in models:
            project.model(name)
        return project

    # What goes wrong here goes wrong again for the first fit, which reports it.
    with suppress(Exception):
        loaded()
    with suppress(EOFError, OSError):
        while True:
            connection.send(_attempt(loaded, *connection.recv()))


def _attempt(loaded: Callable[[], Project], key: FitKey, threads: int) -> Outcome:
    try:
        fit, made = ensure_fit(loaded().afresh(), key, threads=threads)
    except Exception as error:
        message = explain(error) or f"{type(error).__name__}: {error}"
        return Outcome(key, message, disk_full=disk_is_full(error), traceback=traceback.format_exc())
    return Outcome(key, fit=fit, made=made)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
