"""What a study's feeds have held: the files that it took in, and each content of those that change."""

from dataclasses import dataclass, field
from pathlib import Path

from covid_assets.store.home import Home, read_json


@dataclass(frozen=True)
class FeedFile:
    """A file or an address of a feed, with its latest content."""

    #: Its feed's `id`, or else its feed's path as shown.
    feed: str
    #: Hashes of its feed's path and of its own, which may hold secrets.
    pattern: str
    place: str
    #: As in `Source`.
    origin: str
    name: str
    sha256: str
    #: The day that its name or its feed's `as_of` gives it.
    day: str | None


@dataclass
class Contents:
    """What a file with no date has held."""

    #: The day on which the study first read it.
    since: str
    #: Each SHA-256, by the day on which it was first seen.
    by_day: dict[str, str] = field(default_factory=dict)
    #: Whether they are snapshots, rather than corrections.
    dated: bool = False
    #: What its latest content counts, and whether a column of it says when that was published.
    signals: list[str] | None = None
    regions: list[str] = field(default_factory=list)
    has_as_of: bool = False

    @property
    def latest(self) -> str | None:
        return self.by_day[max(self.by_day)] if self.by_day else None

    def shares(self, other: "Contents", what: str) -> bool:
        """Whether two files have any of their `signals`, or of their `regions`, in common."""
        return not set(getattr(self, what) or ()).isdisjoint(getattr(other, what) or ())


class Ledger:
    """Change it only under the lock `collect`."""

    def __init__(self, home: Home, folder: Path) -> None:
        self._home, self._path = home, folder / "feeds.json"
        saved = read_json(self._path) or {}
        self.was_live: bool = saved.get("was_live", False)
        #: By place.
        self.contents = {place: Contents(**keys) for place, keys in saved.get("contents", {}).items()}
        #: The day and SHA-256 of each snapshot that was dropped on purpose.
        self.dropped: set[tuple[str, str]] = {(day, sha256) for day, sha256 in saved.get("dropped", [])}
        #: The files of the last ingest that succeeded. One that it refused can be removed without a trace.
        self.taken = [FeedFile(**keys) for keys in read_json(taken_path(folder)) or []]

    def snapshots(self, file: FeedFile) -> dict[str, str]:
        """By day, the contents of a file that count as snapshots."""
        if file.day:
            held = {file.day: file.sha256}
        else:
            contents = self.contents.get(file.place)
            held = contents.by_day if contents and contents.dated else {}
        return {day: sha256 for day, sha256 in sorted(held.items()) if (day, sha256) not in self.dropped}

    def save(self) -> None:
        contents = {place: vars(held) for place, held in self.contents.items()}
        keys = {"was_live": self.was_live, "contents": contents, "dropped": sorted(map(list, self.dropped))}
        if keys != read_json(self._path):
            self._home.write_json(self._path, keys)


def taken_path(folder: Path) -> Path:
    return folder / "files.json"
