"""Finding and downloading a study's files, and keeping them in the home."""

import glob
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from covid_assets.addresses import expanded, file_name, is_url, scrubbed, shown
from covid_assets.errors import UserError
from covid_assets.feeds import Regions, read_feed, read_regions, with_expected_deaths
from covid_assets.pipeline.dating import Dating, dated_name, day_of, feed_ids
from covid_assets.store.digests import digest, file_sha256
from covid_assets.store.download import download
from covid_assets.store.home import Home
from covid_assets.store.ledger import FeedFile, Ledger
from covid_assets.store.lineage import history_folder
from covid_assets.store.raw import Collection, Source, Versions, keep, raw_path, stamp
from covid_assets.study import Study

# What editors, browsers and copying tools call a file that they have not finished.
_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart", "~")
_LONGEST_SETTLING_SECONDS = 3600


def matching_files(study: Study, pattern: str, *, required: bool = True) -> list[Path]:
    """The local files that a path or a glob of the study names."""
    if is_url(pattern):
        return []
    if study.locate(pattern).is_file():
        return [study.locate(pattern)]
    found = glob.glob(str(Path(pattern).expanduser()), root_dir=study.path.parent, recursive=True)
    paths = [study.locate(name) for name in sorted(found)]
    paths = [p for p in paths if p.is_file() and not p.name.endswith(_UNFINISHED) and p.name[:2] != "~$"]
    if required and not paths:
        hint = f"; it is a folder, so write {pattern.rstrip('/')}/*" if study.locate(pattern).is_dir() else ""
        raise UserError(f"{study.path}: no file matches {pattern!r}{hint}")
    return paths


def local_files(study: Study) -> list[Path]:
    """A live feed may have none, since the home keeps those that have left."""
    tables = [path for pattern in study.regions.paths for path in matching_files(study, pattern)]
    return tables + [
        p for feed in study.feeds for p in matching_files(study, feed.path, required=not study.live)
    ]


def feeds_digest(study: Study) -> str:
    """A hash of the study's keys that bear on what is read."""
    return digest(study.live, study.regions.model_dump(), [feed.model_dump() for feed in study.feeds])


def listing(study: Study) -> str:
    """A hash that changes when a local file or a feed's settings do."""
    return digest(feeds_digest(study), [stamp(path) for path in local_files(study)])


def seconds_at_rest(study: Study) -> float:
    """How long ago a local file was last written to, or moved into place."""
    return time.time() - max((path.stat().st_ctime for path in local_files(study)), default=0)


def wait_until_settled(study: Study) -> None:
    deadline = time.monotonic() + _LONGEST_SETTLING_SECONDS
    while (left := study.schedule.settle_seconds - max(seconds_at_rest(study), 0)) > 0:
        if time.monotonic() > deadline:
            raise UserError(f"the files of {study.path} are still being written after an hour")
        time.sleep(left)


def collect(study: Study, home: Home) -> Collection:
    """Take in every file that the study names, downloading those that are addresses."""
    before = listing(study)
    home.create()
    with home.lock("collect"):
        collector = _Collector(study, home)
        regions = collector.regions()
        table = read_source_regions(study, home, regions)
        folder = history_folder(home, study.name, study.path, study.subject, table.table.index)
        files = [collector.feed(index, name, table) for index, name in enumerate(feed_ids(study))]
        dating = Dating(study, home, table, ledger := Ledger(home, folder), files)
        for feed, found, with_kept in zip(study.feeds, files, dating.files, strict=True):
            if not with_kept:
                matching_files(study, feed.path)
            if not found and not glob.has_magic(feed.path):
                collector.problems.append(f"there is no file {feed.path}; still using what it last held")
        ledger.save()
        kept: dict[str, Any] = {"history": folder.name, "kept": [vars(file) for file in dating.kept]}
        if gone := dating.departed:
            kept["notes"] = [
                f"Files that have left their folder are still in use ({len(gone):,}, such as "
                f"{gone[-1].origin}). covid-assets drop-snapshot lets one go."
            ]
        collection = Collection(
            regions, dating.sources(), before, collector.checksums, collector.problems, **kept
        )
        collection.save(home)
    return collection


def study_regions(study: Study, home: Home) -> Regions:
    """The study's regions. A table that is an address is downloaded only if it never has been."""
    if not any(map(is_url, study.regions.paths)):
        paths = [matching_files(study, path)[0] for path in study.regions.paths]
        return _read_regions(study, paths, paths[0].name)
    home.create()
    return read_source_regions(study, home, _Collector(study, home).regions(refresh=False))


def read_source_regions(study: Study, home: Home, sources: list[Source]) -> Regions:
    return _read_regions(study, [raw_path(home, source.sha256) for source in sources], sources[0].name)


def _read_regions(study: Study, paths: list[Path], name: str) -> Regions:
    regions = read_regions(paths[0], name=name, settings=study.regions)
    return with_expected_deaths(regions, *paths[1:]) if paths[1:] else regions


class _Collector:
    def __init__(self, study: Study, home: Home) -> None:
        self.study, self.home = study, home
        self.today = study.today().isoformat()
        self.checksums: dict[str, str] = {}
        self.problems: list[str] = []
        last = Collection.load(home)
        self._earlier = last.checksums if last else {}

    def regions(self, *, refresh: bool = True) -> list[Source]:
        file = self.study.regions
        checksums = [file.sha256, None, None]
        return [
            self._table(path, sha256, refresh) for path, sha256 in zip(file.paths, checksums, strict=False)
        ]

    def _table(self, location: str, expected: str | None, refresh: bool) -> Source:
        if not is_url(location):
            path = matching_files(self.study, location)[0]
            return Source(None, location, path.name, self._keep(path, expected))
        name = file_name(location)

        def read(path: Path) -> None:
            if location == self.study.regions.path:
                _read_regions(self.study, [path], name)

        headers = self.study.regions.headers if location == self.study.regions.path else {}
        sha256 = None if refresh or expected else Versions(self.home, location).latest
        return Source(None, shown(location), name, sha256 or self._fetch(location, headers, expected, read))

    def feed(self, index: int, feed_id: str, regions: Regions) -> list[FeedFile]:
        """The files that a feed has now."""
        feed, folder = self.study.feeds[index], self.study.path.parent
        pattern = digest(feed.path)
        if not is_url(feed.path):
            files = []
            for path in matching_files(self.study, feed.path, required=False):
                origin = str(path.relative_to(folder) if path.is_relative_to(folder) else path)
                sha256, day = self._keep(path, feed.sha256), day_of(feed, path.name)
                files.append(FeedFile(feed_id, pattern, digest(origin), origin, path.name, sha256, day))
            return files
        name = file_name(feed.path)
        day = day_of(feed, name)
        changes = self.study.live and not feed.sha256 if feed.snapshot is None else feed.snapshot

        def read(path: Path) -> None:
            read_as = dated_name(name, self.today) if changes and not day else name
            read_feed(path, feed, regions, name=read_as, subject=self.study.subject)

        sha256 = self._fetch(feed.path, feed.headers, feed.sha256, read)
        return [FeedFile(feed_id, pattern, pattern, shown(feed.path), name, sha256, day)]

    def _keep(self, path: Path, expected: str | None) -> str:
        key = stamp(path)
        sha256 = self._earlier.get(key)
        if not sha256 or not raw_path(self.home, sha256).exists():
            sha256 = keep(self.home, path)
        _verify(str(path), sha256, expected)
        self.checksums[key] = sha256
        return sha256

    def _fetch(
        self, url: str, headers: Mapping[str, str], expected: str | None, read: Callable[[Path], object]
    ) -> str:
        """The latest good content of an address. New content counts only if `read` accepts it."""
        if expected and raw_path(self.home, expected).exists():
            return expected
        versions = Versions(self.home, url)
        try:
            request = digest(expanded(url), {name: expanded(value) for name, value in headers.items()})
            unless = None if expected else versions.validators(request)
            with self.home.scratch() as scratch:
                draft = scratch / "download"
                validators = download(url, draft, self.study.downloads, headers=headers, unless=unless)
                if validators is not None:
                    _verify(shown(url), sha256 := file_sha256(draft), expected)
                    if sha256 != versions.latest:
                        read(draft)
                    versions.add(self.today, keep(self.home, draft))
                    versions.note_validators(request, validators)
            return str(versions.latest)
        except UserError as error:
            problem = scrubbed(str(error), url, headers)
        if expected or not versions.latest:
            raise UserError(problem)
        self.problems.append(f"{problem}; still using the download of {max(versions.by_day)}")
        return versions.latest


def _verify(label: str, found: str, expected: str | None) -> None:
    if expected and found != expected:
        raise UserError(f"{label} has the SHA-256 {found}, but the study expects {expected}")
