"""Dropping snapshots on purpose: the one way in which a feed loses any of its history."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from covid_assets.errors import UserError
from covid_assets.pipeline.collect import study_regions
from covid_assets.store.history import History
from covid_assets.store.home import Home
from covid_assets.store.ledger import Ledger
from covid_assets.store.lineage import history_folder
from covid_assets.store.raw import Collection
from covid_assets.study import Study

_SHOWN = 10


class Drop:
    """Of one day's snapshot, or with no `day` of all that a feed has."""

    def __init__(self, study: Study, home: Home, day: date | None, feed: str | None) -> None:
        if not home.marker.exists():
            raise UserError(f"{home.root} is no home: run the study first, or give its --home")
        self._study, self._home = study, home
        regions = study_regions(study, home).table.index
        self._folder = history_folder(home, study.name, study.path, study.subject, regions)
        ledger = Ledger(home, self._folder)
        held = [(file, *snapshot) for file in ledger.taken for snapshot in ledger.snapshots(file).items()]
        feeds = sorted({file.feed for file, _, _ in held})
        if not feeds:
            raise UserError(
                f"the home keeps no snapshots for {study.path}: has it been run, with dated files?"
            )
        if feed and feed not in feeds:
            raise UserError(f"no feed with snapshots is called {feed!r}; they are {', '.join(feeds)}")
        held = [entry for entry in held if feed in (None, entry[0].feed)]
        self._dropped = [entry for entry in held if day is None or entry[1] == day.isoformat()]
        feeds = sorted({file.feed for file, _, _ in self._dropped})
        if not feeds:
            days = sorted({seen for _, seen, _ in held})
            raise UserError(
                f"no file is dated {day}, or was first seen then; the latest are of {_some(days[::-1])}"
            )
        if feeds[1:]:
            raise UserError(f"several feeds have a snapshot of {day}: give --feed, one of {', '.join(feeds)}")
        self._feed, self._days = feeds[0], sorted({seen for _, seen, _ in self._dropped})
        self._left = sorted({seen for file, seen, _ in held if file.feed == self._feed} - set(self._days))

    def consequences(self) -> Iterator[str]:
        files = _some([f"{file.origin} ({day})" for file, day, _ in self._dropped])
        yield f"From the feed {self._feed} this drops {files}."
        first, before = self._days[0], [day for day in self._left if day < self._days[0]]
        following = min((day for day in self._left if day > first), default=None)
        weeks = [str(day) for day in self._study.forecast_dates() if str(day) >= first]
        if saw := [week for week in weeks if not following or week < following]:
            instead = f"the snapshot of {before[-1]}" if before else "no earlier snapshot"
            yield f"Weeks that saw it, and will be refitted with {instead}: {_some(saw)}."
        if len(weeks) > len(saw):
            yield f"{len(weeks) - len(saw)} later weeks will be refitted if their reporting delays move."
        versions = History(self._home, self._folder).versions.values()
        if issued := {v.forecast_date for v in versions if v.in_real_time and v.forecast_date >= first}:
            yield (
                f"{len(issued)} of these weeks were issued. Those that are over stay as issued, "
                "and their refits go to forecast_history; this week's forecast is replaced."
            )
        if not following:
            yield "It is the feed's latest, so the counts that forecasts are scored against may change."
        yield "Its content stays in raw/. A file that is still in place is passed over until it changes."

    def apply(self) -> None:
        with self._home.lock("collect"):
            ledger = Ledger(self._home, self._folder)
            ledger.dropped |= {(day, sha256) for _, day, sha256 in self._dropped}
            # So that the sensors take the feeds in again.
            if collection := Collection.load(self._home):
                replace(collection, listing="").save(self._home)
            ledger.save()


def _some(names: list[str]) -> str:
    return ", ".join(names[:_SHOWN]) + (f" and {len(names) - _SHOWN:,} more" if names[_SHOWN:] else "")
