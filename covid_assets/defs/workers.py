"""Long-lived processes that materialise fits into the home's Dagster instance, one at a time each."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

import dagster as dg

from covid_assets.defs.build import build_definitions
from covid_assets.defs.instance import failure_reason, open_instance
from covid_assets.defs.partitions import fit_job_name, model_asset_key, partition_of
from covid_assets.defs.site import COMMAND_TAG
from covid_assets.errors import UserError
from covid_assets.store.faults import disk_is_full, explain
from covid_assets.store.fits import FitKey
from covid_assets.store.home import Home
from covid_assets.study import load_study

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class Outcome:
    key: FitKey
    error: str | None = None
    died: bool = False
    disk_full: bool = False


def execute(
    job: dg.JobDefinition,
    instance: dg.DagsterInstance,
    partition: str | None = None,
    tags: Mapping[str, str] | None = None,
    ops: Mapping[str, Any] | None = None,
) -> None:
    """Run a job in this process. If it fails, its traceback is in the history, and its message is raised."""
    tags = {COMMAND_TAG: "run", "dagster/max_retries": "0", **(tags or {})}
    # An error raised through Dagster leaves generators behind, which can deadlock when they are collected.
    result = job.execute_in_process(
        _QUIET | {"ops": ops or {}}, instance, partition_key=partition, tags=tags, raise_on_error=False
    )
    if not result.success:
        reason = failure_reason(result.all_events)
        interrupted = reason.startswith(("KeyboardInterrupt", "DagsterExecutionInterruptedError"))
        raise KeyboardInterrupt if interrupted else UserError(reason)


class Workers:
    """A worker that dies takes only its own fit with it."""

    def __init__(self, study_path: Path, home: Home, models: Sequence[str]) -> None:
        self._arguments = (study_path, home, list(models))
        self._processes: dict[Connection, Any] = {}
        #: The fit and the threads of each worker that has one.
        self.busy: dict[Connection, tuple[FitKey, int]] = {}

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        for connection in list(self._processes):
            self._stop(connection)

    def submit(self, key: FitKey, threads: int) -> None:
        idle = (
            pipe for pipe, process in self._processes.items() if pipe not in self.busy and process.is_alive()
        )
        connection = next(idle, None) or self._start()
        connection.send((key, threads))
        self.busy[connection] = key, threads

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
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()

    @cache
    def loaded() -> tuple[dg.Definitions, dg.DagsterInstance]:
        return build_definitions(load_study(study_path), home, models), open_instance(home)

    while True:
        try:
            key, threads = connection.recv()
        except EOFError:
            return
        try:
            definitions, instance = loaded()
            ops = {model_asset_key(key.model).to_python_identifier(): {"config": {"threads": threads}}}
            execute(
                definitions.resolve_job_def(fit_job_name(key.model)), instance, partition_of(key), ops=ops
            )
            connection.send(Outcome(key))
        except Exception as error:
            message = explain(error) or f"{type(error).__name__}: {error}"
            connection.send(Outcome(key, message, disk_full=disk_is_full(error)))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
