"""`covid-assets demo`: a simulated outbreak, written as an ordinary study in the home, and run."""

import argparse
import os
import shlex
import sys
import time
from typing import TYPE_CHECKING

from covid_assets.commands import run as run_command
from covid_assets.errors import UserError

if TYPE_CHECKING:
    from covid_assets.simulation.demo import Playback
    from covid_assets.store.home import Home

_HOST = "127.0.0.1"
# Time to find one's way in the UI before the first week arrives, and to see each week's end.
_OPENING_SECONDS, _PAUSE_SECONDS = 8, 2
_COLUMNS = {
    "wis": "weighted interval score: about how many deaths a week's forecast was off. Lower is better.",
    "skill": "the same over baseline's, which expects no change. Below 1 beats it.",
    "cover90": "how often the 90% interval held the truth. It should be near 0.9.",
    "rmse7": "the error of the daily mean over the next 7 days, as in the papers; rmse30, over 30.",
}
_PUBLISHED = """
SELECT current_week = $day AND NOT EXISTS (FROM fit_status WHERE status NOT IN ('done', 'failed'))
FROM study"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run_command.add_selection(parser)
    parser.add_argument("--live", action="store_true", help="open the UI, and play the outbreak week by week")
    parser.add_argument(
        "--port", type=int, default=3000, help="of the UI, with --live (default: %(default)s)"
    )
    parser.add_argument("--no-browser", action="store_true", help="with --live, only print the UI's address")


def run(args: argparse.Namespace) -> int:
    from covid_assets.simulation import write_demo_study
    from covid_assets.store.home import Home

    home = Home.at(args.home)
    if args.live:
        return _play(args, Home.at(home.root / "demo-live"))
    args.study = home.root / "demo" / "study.toml"
    home.create()
    with home.lock("demo"):
        if not args.study.exists():
            with home.replacing(args.study.parent) as draft:
                draft.mkdir()
                write_demo_study(draft)
    print(f"A simulated outbreak is in {args.study}", flush=True)
    status = run_command.run(args)
    _explain(home)
    where = f" --home {shlex.quote(str(args.home))}" if args.home else ""
    steps = {
        "sql 'FROM outlook'": "the forecast to plan with",
        "ui": "the graph, its partitions and the report",
        "demo --live": "watch it run by itself, week by week",
    }
    print(
        "\nNext:",
        *(f"  covid-assets {step + where:{20 + len(where)}}# {what}" for step, what in steps.items()),
        sep="\n",
    )
    return status


def _explain(home: "Home") -> None:
    from covid_assets.store.database import open_read_only

    with open_read_only(home.database) as connection:
        ((planned, best, ratio, weeks),) = connection.sql(
            "SELECT any_value(plan_with), arg_min(model, relative_wis), min(relative_wis), "
            "arg_min(weeks_scored, relative_wis) FROM study, leaderboard"
        ).fetchall()
    print("\nThe leaderboard sets each forecast, made from what was known on its date, against what came.")
    print(*(f"  {name:8} {meaning}" for name, meaning in _COLUMNS.items()), sep="\n")
    if best and weeks >= 4:
        print(
            f"Here {best} leads, at {ratio:.2f} of baseline's score. But these are {weeks} weeks of an\n"
            "outbreak simulated much as the paper's models assume, which says little of real ones.\n"
            f"The model to plan with is {planned}."
        )


def _play(args: argparse.Namespace, home: "Home") -> int:
    """In a new home of its own. The first week is run at once, so that the UI has something to show."""
    from covid_assets.defs.service import UI_LOCK, check_address, serve
    from covid_assets.simulation.demo import LIVE_MODELS, Playback
    from covid_assets.store.home import is_held
    from covid_assets.study import load_study

    if args.first or args.last:
        raise UserError("--live plays every week, so it takes no --from or --to")
    check_address(_HOST, args.port)
    models = LIVE_MODELS if args.models is None else run_command.named_models(args.models)
    if is_held(home.lock(UI_LOCK)):
        raise UserError(f"the live demo is already running in {home.root}")
    playback = Playback(home.root / "demo", models)
    _clear(home)
    args.study, args.home = playback.begin(), home.root
    print(f"A simulated outbreak is in {args.study}. Fitting its first week:", flush=True)
    run_command.run(args)
    serve(load_study(args.study), home, _HOST, args.port, _Player(playback, home, not args.no_browser))
    return 0


def _clear(home: "Home") -> None:
    import shutil

    from covid_assets.simulation.demo import CLOCK

    kept = {path.name for path in home.root.glob("*")} - {"locks"}
    if kept and not (home.root / "demo" / CLOCK).exists():
        raise UserError(f"{home.root} holds something other than the live demo: give another --home")
    shutil.rmtree(home.root, ignore_errors=True)


class _Player:
    """It only drops files, once the week before has been published. The sensors do the rest."""

    def __init__(self, playback: "Playback", home: "Home", browse: bool) -> None:
        self._playback, self._home, self._browse = playback, home, browse
        self._opened = False
        self._next_at: float | None = None
        self._dropped_at: float | None = None

    def __call__(self, url: str) -> None:
        playback, now = self._playback, time.monotonic()
        if not self._opened:
            self._opened, self._next_at = True, now + _OPENING_SECONDS
            print("Watch snapshots, then fits, then scores.", flush=True)
            if self._browse:
                _open_browser(url)
        elif self._next_at and now >= self._next_at:
            playback.advance()
            self._next_at, self._dropped_at = None, now
            print(f"{playback}: seven daily snapshots have arrived.", flush=True)
        elif self._dropped_at and self._is_published():
            print(f"{playback}: fitted, scored and published in {now - self._dropped_at:.0f} s.", flush=True)
            self._next_at, self._dropped_at = None if playback.is_over else now + _PAUSE_SECONDS, None
            if playback.is_over:
                run_command.print_leaderboard(self._home)
                _explain(self._home)
                print(f"The outbreak has been played out. The UI stays at {url} until Ctrl-C.", flush=True)

    def _is_published(self) -> bool:
        from covid_assets.store.database import open_read_only

        with open_read_only(self._home.database, threads=1) as connection:
            ((done,),) = connection.execute(_PUBLISHED, {"day": self._playback.today}).fetchall()
        return bool(done) and self._home.report_is_current


def _open_browser(url: str) -> None:
    """Without a screen, Python would start a text browser in this terminal."""
    import threading
    import webbrowser

    if sys.platform == "darwin" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
