"""Starting the ledger with the files that a home of format 1 last took in."""

from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from duckdb import DuckDBPyConnection

from covid_assets.addresses import file_name, is_url, shown
from covid_assets.pipeline.dating import LONGEST_LAG, day_of
from covid_assets.sources import Feed
from covid_assets.store.digests import digest
from covid_assets.store.home import Home
from covid_assets.store.ledger import Contents, FeedFile, Ledger, taken_path
from covid_assets.store.raw import Collection, Source, raw_path


def start_ledger(home: Home, folder: Path, collection: Collection, database: DuckDBPyConnection) -> None:
    """So the first change after the upgrade, be it to a file or to an address, loses nothing."""
    [(live, zone, data_as_of, max_age)] = database.execute(
        "SELECT live, timezone, data_as_of, max_age_days FROM study"
    ).fetchall()
    read = {sha256 for (sha256,) in database.execute("SELECT sha256 FROM feed_files").fetchall()}
    counted = database.execute("SELECT string_agg(DISTINCT file) FROM snapshots").fetchall()[0][0] or ""
    feeds: dict[int | None, dict[str, list[Source]]] = defaultdict(lambda: defaultdict(list))
    for source in collection.sources:
        if source.seen or (live and source.sha256 in read):
            feeds[source.feed][source.origin].append(source)

    ledger, names, taken = Ledger(home, folder), Counter[str](), []
    ledger.was_live = live
    for index, files in feeds.items():
        origin = next(iter(files))
        feed = shown(origin) if len(files) == 1 else str(Path(origin).with_name("*"))
        names[feed] += 1
        feed += f" ({names[feed]})" if names[feed] > 1 else ""
        for origin, sources in files.items():
            # An address's own hash is not known here, so it will be found by its feed's name.
            place = digest(origin, index) if is_url(origin) else digest(origin)
            name, sha256 = file_name(origin) if is_url(origin) else sources[0].name, sources[-1].sha256
            day = day_of(Feed(path="file"), name)
            taken.append(vars(FeedFile(feed, "", place, shown(origin), name, sha256, day)))
            if by_day := {source.seen: source.sha256 for source in sources if source.seen}:
                ledger.contents[place] = Contents(min(by_day), by_day, dated=True)
            elif not day:
                seen = _day_kept(home, sha256, zone)
                first = data_as_of if data_as_of < seen - timedelta(max_age) - LONGEST_LAG else seen
                ledger.contents[place] = Contents(str(seen), {str(first): sha256}, dated=origin in counted)
    ledger.save()
    home.write_json(taken_path(folder), taken)


def _day_kept(home: Home, sha256: str, zone: str) -> date:
    return datetime.fromtimestamp(raw_path(home, sha256).stat().st_mtime, ZoneInfo(zone)).date()
