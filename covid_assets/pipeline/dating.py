"""From the files that the feeds have now, and those that they had, to the snapshots that a study reads."""

import json
import shlex
from dataclasses import replace
from datetime import date, timedelta
from fnmatch import fnmatchcase

from covid_assets.addresses import is_url, shown
from covid_assets.errors import UserError
from covid_assets.feeds import Regions, date_in_name, read_feed
from covid_assets.feeds.data import FeedData
from covid_assets.sources import Feed
from covid_assets.store.digests import digest
from covid_assets.store.home import Home
from covid_assets.store.ledger import Contents, FeedFile, Ledger
from covid_assets.store.raw import Source, Versions, raw_path
from covid_assets.study import Study

#: How far a snapshot's last day may lag it, besides checks.max_age_days, as in the check `fresh`.
LONGEST_LAG = timedelta(days=14)


def feed_ids(study: Study) -> list[str]:
    names = [feed.id or shown(feed.path) for feed in study.feeds]
    for feed in study.feeds:
        if feed.id and sum(other.id == feed.id for other in study.feeds) > 1:
            raise UserError(f"{study.path}: two feeds have the id {feed.id!r}")
    earlier = [names[:position].count(name) for position, name in enumerate(names)]
    return [f"{name} ({count + 1})" if count else name for name, count in zip(names, earlier, strict=True)]


def day_of(feed: Feed, name: str) -> str | None:
    """The day that a file is dated. A name that makes no sense is left for the reader to refuse."""
    try:
        day = feed.as_of or date_in_name(name, feed.date_order)
    except UserError:
        return name
    return day.isoformat() if day else None


def dated_name(name: str, day: str) -> str:
    return f"{day}_{name}"


class Dating:
    """`files` are those of each feed now. It adds those that have left, and brings the ledger up to date."""

    def __init__(
        self, study: Study, home: Home, regions: Regions, ledger: Ledger, files: list[list[FeedFile]]
    ) -> None:
        self.study, self.home, self.regions, self.ledger = study, home, regions, ledger
        self.files, self.today, self.ids = (
            [list(own) for own in files],
            study.today().isoformat(),
            feed_ids(study),
        )
        ledger.was_live |= study.live
        self._taken_places = {file.place for file in ledger.taken}
        self._present = {file.place for own in files for file in own}
        for file in ledger.taken:
            # A backtest that no longer names a file which is still there has lost nothing.
            if file.place not in self._present and (
                ledger.was_live or not file.day or not study.locate(file.origin).exists()
            ):
                self._carry_on(file)
        self._date_contents()

    @property
    def kept(self) -> list[FeedFile]:
        """The files to go on reading should they leave. Of a backtest's, only local ones with a date."""
        return [
            file
            for index, own in enumerate(self.files)
            for file in own
            if self._keeps(index) or (file.day and not is_url(file.origin))
        ]

    @property
    def departed(self) -> list[FeedFile]:
        """The files that are still read although they have left."""
        gone = [file for own in self.files for file in own if file.place not in self._present]
        return [file for file in gone if not file.day or self.ledger.snapshots(file)]

    def sources(self) -> list[Source]:
        return [
            source
            for index, own in enumerate(self.files)
            for file in own
            for source in self._sources(index, file)
        ]

    def _keeps(self, index: int) -> bool:
        return self.ledger.was_live or bool(self.study.feeds[index].snapshot)

    def _carry_on(self, gone: FeedFile) -> None:
        """A file that has left is followed by another, or stays as the home has it."""
        index, snapshots = self._heir(gone), self.ledger.snapshots(gone)
        held = self.ledger.contents.get(gone.place)
        if index is None:
            if snapshots and (gone.day or (held and held.since < self.today)):
                raise self._would_be_lost(gone)
            return
        new = [file for file in self.files[index] if file.place not in self._taken_places]
        if successor := next((file for file in new if self._follows(index, gone, file)), None):
            if held:
                own = self.ledger.contents.get(successor.place, held)
                self.ledger.contents[successor.place] = replace(held, by_day=held.by_day | own.by_day)
        elif snapshots or (held and held.signals and not held.dated):
            pattern = digest(self.study.feeds[index].path)
            self.files[index].append(replace(gone, feed=self.ids[index], pattern=pattern))

    def _heir(self, gone: FeedFile) -> int | None:
        """The feed that goes on from a file's, by the surest sign that any of them shows."""
        former = [file for file in self.ledger.taken if file.feed == gone.feed]
        patterns = {file.pattern for file in self.ledger.taken}
        for sign in (
            lambda feed, _, __: feed.id == gone.feed,
            lambda feed, _, __: digest(feed.path) == gone.pattern,
            lambda feed, name, _: name == gone.feed and digest(feed.path) not in patterns,
            lambda feed, _, __: not is_url(feed.path) and fnmatchcase(gone.origin, feed.path),
            lambda _, __, files: (
                not {file.sha256 for file in files}.isdisjoint(file.sha256 for file in former)
            ),
            lambda _, __, files: not {file.place for file in files}.isdisjoint(file.place for file in former),
        ):
            for index, about in enumerate(zip(self.study.feeds, self.ids, self.files, strict=True)):
                if sign(*about):
                    return index
        return None

    def _follows(self, index: int, gone: FeedFile, new: FeedFile) -> bool:
        """Whether a new file is the old one moved, or says again what that one said."""
        if new.day != gone.day:
            return False
        alone = len(self.files[index]) == 1 == sum(file.feed == gone.feed for file in self.ledger.taken)
        if alone or (new.sha256 == gone.sha256 or new.name == gone.name):
            return True
        try:
            old, now = (self._read(index, file).counts for file in (gone, new))
        except UserError:
            return False
        keys = ["signal", "region", "date"]
        return old is not None and now is not None and not old[keys].merge(now[keys]).empty

    def _would_be_lost(self, gone: FeedFile) -> UserError:
        days = sorted({d for f in self.ledger.taken if f.feed == gone.feed for d in self.ledger.snapshots(f)})
        command = shlex.join(
            ["covid-assets", "drop-snapshot", str(self.study.path), "all", "--feed", gone.feed]
        )
        return UserError(
            f"{self.study.path}: no feed goes on from {gone.feed}, whose snapshots from {days[0]} to "
            f"{days[-1]} would be lost. If it has moved, give its feed "
            f"id = {json.dumps(gone.feed, ensure_ascii=False)}. "
            f"To let them go: {command}. For another study, use another --home"
        )

    def _read(self, index: int, file: FeedFile) -> FeedData:
        name = file.name if file.day else dated_name(file.name, self.today)
        path, feed = raw_path(self.home, file.sha256), self.study.feeds[index]
        try:
            return read_feed(path, feed, self.regions, name=name, subject=self.study.subject)
        except UserError as error:
            raise UserError(str(error).replace(name, file.origin)) from None

    def _date_contents(self) -> None:
        undated = [
            (index, file)
            for index, own in enumerate(self.files)
            for file in own
            if self._keeps(index) and not file.day and not self.study.feeds[index].sha256
        ]
        last_rows: dict[int, str] = {}
        for index, file in undated:
            if last := self._look_at(index, file):
                last_rows[index] = max(last, last_rows.get(index, last))
        for index, file in undated:
            held = self.ledger.contents[file.place]
            if file.place in self._present:
                held.dated = self._is_snapshot(index, file, undated)
            if file.sha256 == held.latest or (not held.dated and len(held.by_day) > 1):
                continue
            if held.dated and held.by_day:
                held.by_day[max(self.today, *held.by_day)] = file.sha256
            else:
                held.by_day = {self._first_day(last_rows.get(index)): file.sha256}

    def _look_at(self, index: int, file: FeedFile) -> str | None:
        """Read a local file's new content, so that only good ones are kept. Returns its last row's date."""
        feed = self.study.feeds[index]
        if (held := self.ledger.contents.get(file.place)) is None:
            held = self.ledger.contents[file.place] = Contents(self.today)
            if is_url(feed.path) or feed.snapshot:
                held.by_day = Versions(self.home, feed.path if is_url(feed.path) else file.origin).by_day
        settled = held.signals is not None and file.sha256 == held.latest
        if settled or is_url(feed.path) or feed.snapshot is False or file.place not in self._present:
            return None
        if (counts := self._read(index, file).counts) is None or counts.empty:
            held.signals = []
            return None
        held.signals, held.regions = (
            sorted(map(str, counts[name].unique())) for name in ("signal", "region")
        )
        held.has_as_of = bool((counts["as_of"] != self.today).any())
        return (
            None if held.has_as_of else (counts["date"].max().date() + timedelta(feed.lag_days)).isoformat()
        )

    def _first_day(self, last_row: str | None) -> str:
        """A file that ended long before it was first read must not pass for today's."""
        oldest = date.fromisoformat(self.today) - timedelta(self.study.checks.max_age_days) - LONGEST_LAG
        return last_row if last_row and last_row < oldest.isoformat() else self.today

    def _is_snapshot(self, index: int, file: FeedFile, undated: list[tuple[int, FeedFile]]) -> bool:
        feed, held = self.study.feeds[index], self.ledger.contents[file.place]
        if feed.snapshot is not None:
            return feed.snapshot
        has_history = held.dated and len(held.by_day) > 1
        if is_url(feed.path):
            return self.study.live or has_history
        # Files that are parts of one table, such as one for each year, are no snapshot by themselves.
        parts = [
            other.origin
            for _, other in undated
            if other.place != file.place
            and not held.has_as_of
            and all(held.shares(self.ledger.contents[other.place], what) for what in ("signals", "regions"))
        ]
        if parts and has_history:
            raise UserError(
                f"{file.origin} is kept as snapshots, but {parts[0]} counts the same regions: join them in "
                "one file, or set snapshot = false to use the latest content of each and none of the earlier"
            )
        among_dated = any(other.day for other in self.files[index])
        return has_history or (self.study.live and bool(held.signals) and not parts and not among_dated)

    def _sources(self, index: int, file: FeedFile) -> list[Source]:
        held, own = self.ledger.contents.get(file.place), self.ledger.snapshots(file)
        if file.day or not held or not held.dated or self.study.feeds[index].sha256:
            return [Source(index, file.origin, file.name, file.sha256)] if own or not file.day else []
        if not own:
            return []
        # A snapshot restates its feed, so when one file changes, the others say the same again.
        days = set(own)
        for other in self.files[index]:
            if (
                not other.day
                and not held.has_as_of
                and held.shares(self.ledger.contents[other.place], "signals")
            ):
                days |= set(self.ledger.snapshots(other))
        sha256 = own[min(own)]
        sources = [] if held.has_as_of else [Source(index, file.origin, file.name, sha256, min(days), True)]
        for day in sorted(day for day in days if day >= min(own)):
            sha256 = own.get(day, sha256)
            sources.append(Source(index, file.origin, dated_name(file.name, day), sha256, day))
        return sources
