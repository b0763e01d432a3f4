"""Showing a run's progress on standard error: a bar on a terminal, and a line for each fit in a log."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from statistics import fmean

from rich import progress
from rich.console import Console

from covid_assets.store.fits import FitKey


class Progress:
    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._bar = progress.Progress(
            progress.TextColumn("Fitting"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=self._console,
            disable=not self._console.is_terminal,
            refresh_per_second=2,
        )
        self._task = self._bar.add_task("estimating the time left")
        self._left: Counter[str] = Counter()
        self._started: dict[FitKey, float] = {}
        self._seconds: dict[str, list[float]] = defaultdict(list)
        self._total, self._since = 0, 0.0

    def note(self, text: str) -> None:
        self._console.print(text)

    def warn(self, text: str) -> None:
        self._console.print(f"warning: {text}", style="yellow")

    @contextmanager
    def doing(self, what: str) -> Iterator[None]:
        with self._console.status(what):
            yield

    @contextmanager
    def fitting(self, keys: Sequence[FitKey]) -> Iterator[None]:
        self._left, self._total, self._since = Counter(key.model for key in keys), len(keys), time.monotonic()
        self._bar.reset(self._task, total=len(keys))
        shown = bool(keys) and self._console.is_terminal
        if shown:
            self._bar.start()
        try:
            yield
        finally:
            if shown:
                self._bar.stop()

    def started(self, key: FitKey) -> None:
        self._started[key] = time.monotonic()

    def finished(self, key: FitKey, error: str | None) -> None:
        seconds = time.monotonic() - self._started.pop(key)
        self._seconds[key.model].append(seconds)
        self._left[key.model] -= 1
        left = f"{timedelta(seconds=round(self._seconds_left()))} left"
        self._bar.update(self._task, advance=1, description=left)
        if error or not self._console.is_terminal:
            count = f"[{self._total - self._left.total()}/{self._total}]"
            self.note(f"{count} {key}: {'FAILED after ' if error else ''}{seconds:.1f} s; {left}")

    def _seconds_left(self) -> float:
        """Models differ a hundredfold in cost, so each is costed by its own latest fits."""
        spent = [seconds for own in self._seconds.values() for seconds in own]
        work = sum(count * fmean(self._seconds[model][-5:] or spent) for model, count in self._left.items())
        now = time.monotonic()
        at_once = (sum(spent) + sum(now - start for start in self._started.values())) / (now - self._since)
        return work / max(at_once, 1)
