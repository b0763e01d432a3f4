"""What a study's feeds can hold, as far as their headers show, before any row is read."""

import glob
from functools import lru_cache
from pathlib import Path

from covid_assets.errors import UserError
from covid_assets.feeds.counts import read_counts
from covid_assets.feeds.hub_forecasts import read_hub_forecasts
from covid_assets.feeds.layouts import reader_for
from covid_assets.feeds.mobility import read_mobility
from covid_assets.feeds.onset import read_onset_to_death
from covid_assets.feeds.table import Table
from covid_assets.sources import Feed, is_url


def may_count(feed: Feed, folder: Path, signal: str) -> bool:
    """False only if the feed's files are here, and their headers rule the signal out."""
    if is_url(feed.path):
        return True
    paths = [
        folder / name
        for name in glob.glob(str(Path(feed.path).expanduser()), root_dir=folder, recursive=True)
    ]
    settings = feed.model_dump_json(exclude_unset=True)
    try:
        return not paths or any(_may_count(path, path.stat().st_mtime_ns, settings, signal) for path in paths)
    except (UserError, OSError):
        return True


@lru_cache(maxsize=10_000)
def _may_count(path: Path, changed: int, settings: str, signal: str) -> bool:
    table = Table(path, Feed.model_validate_json(settings))
    reader = reader_for(table)
    if reader is read_counts:
        return bool(table.among(signal, f"cumulative_{signal}"))
    return reader not in (read_hub_forecasts, read_mobility, read_onset_to_death)
