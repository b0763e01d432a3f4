"""Writes a survey of files as a commented study."""

import glob
import json
import os
import re
import textwrap
from collections import Counter
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from covid_assets.drafting.survey import FoundFeed, Survey
from covid_assets.feeds import TableSettings
from covid_assets.signals import spoken

#: Enough for the first forecast's 30 days to be scored.
WEEKS = 6
#: The ensemble and its members, and the two plain forecasts that they must beat.
MODELS = ["adaptive", "empirical", "baseline", "flat", "ensemble"]
_WEEK = timedelta(days=7)
_HISTORY = timedelta(days=28)
_STILL_LIVE = timedelta(days=14)
_CASES_GIVEN_UP = timedelta(days=60)
_LAYOUTS = {
    "onset_to_death": "Summaries of the days from onset to death",
    "hub_forecasts": "Another team's forecasts, for the leaderboard",
    "mobility": "Google's mobility report",
}


def study_text(found: Survey, folder: Path, name: str, today: date) -> str:
    """The text of a study file that will stand in `folder`."""
    live = _is_live(_published(found.feeds, found.subject.target), today)
    lines = [
        "# Paths are relative to this file. After editing it, run `covid-assets check` on it.",
        f"name = {_toml(name)}",
        "",
        *_subject(found),
        "",
        "# `ensemble` is the one to plan with. The manual describes further models, which take longer.",
        f"models = {_toml(MODELS)}",
        "",
        *_regions(found, folder),
        "",
        *_weeks(found.feeds, found.subject.target, today),
    ]
    for feed in found.feeds:
        lines += ["", *_feed(feed, folder, live)]
    for path, why in found.left_out.items():
        lines += ["", *_comment(f"Not read: {_relative(path, folder)}. {why}")]
    return "\n".join(lines) + "\n"


def _subject(found: Survey) -> list[str]:
    others = sorted({signal for feed in found.feeds for signal in feed.counts} - {found.subject.target})
    return [
        *_comment(
            "The count to forecast." + (f" The files also give {' and '.join(others)}." if others else "")
        ),
        f"target = {_toml(found.subject.target)}",
        *([] if found.disease_is_known else ["# Assumed, since no file names the disease."]),
        f"disease = {_toml(found.subject.disease)}",
    ]


def _regions(found: Survey, folder: Path) -> list[str]:
    table = found.regions.table
    keys = found.regions_file.settings.model_dump(
        exclude_defaults=True, include=set(TableSettings.model_fields)
    )
    keys |= {key: _relative(path, folder) for key, path in found.age_tables.items()}
    path = _relative(found.regions_file.path, folder)
    return [
        f"# Regions: {len(table):,}, with {table['population'].sum():,} people.",
        *(line for note in found.regions.notes[:5] for line in _comment(note)),
        f"regions = {_toml({'path': path} | keys if keys else path)}",
    ]


def _published(feeds: list[FoundFeed], signal: str) -> list[date]:
    return sorted({day for feed in feeds for day in feed.published.get(signal, ())})


def _is_live(published: list[date], today: date) -> bool:
    return today - published[-1] <= _STILL_LIVE


def _weeks(feeds: list[FoundFeed], target: str, today: date) -> list[str]:
    published, cases = _published(feeds, target), _published(feeds, "cases")
    latest, live = min(published[-1], today), _is_live(published, today)
    if cases and not live and published[0] <= cases[-1] < latest < cases[-1] + _CASES_GIVEN_UP:
        latest = cases[-1]
    # Weekly releases are forecast on the day that they come out.
    recent = [day for day in published if day <= latest][-8:] or [latest]
    weekday, times = Counter(day.weekday() for day in recent).most_common(1)[0]
    last = max(day for day in recent if day.weekday() == weekday) if times > len(recent) / 2 else latest
    enough = max(published[0], min(min(feed.began.get(target, date.max) for feed in feeds), last) + _HISTORY)
    earlier_weeks = max((last - enough).days // 7, 0)
    first, earliest = last - min(earlier_weeks, WEEKS - 1) * _WEEK, last - earlier_weeks * _WEEK
    return [
        "[weeks]",
        f"# A forecast is made each {first:%A}, from what had been published by then.",
        *([f"# For the longest backtest, start on {earliest}."] if earliest < first else []),
        f"first = {first}",
        "# Without `last` the study is live: it goes on each week as new files arrive.",
        f"{'# ' if live else ''}last = {last}",
        "# The snapshot to score against; without it, the latest.",
        f"# truth = {published[-1]}",
    ]


def _feed(feed: FoundFeed, folder: Path, live: bool) -> list[str]:
    what = _LAYOUTS.get(feed.layout) or " and ".join(map(spoken, sorted(feed.published))).capitalize()
    about = f"{what}: {feed.rows_read:,} rows in {feed.files:,} file{'s' * (feed.files > 1)}"
    about += f", {feed.rows_rejected:,} of them rejected." if feed.rows_rejected else "."
    days = sorted(set().union(*feed.published.values()))
    if days and feed.revised:
        about += f" Snapshots: {len(days):,}, from {days[0]} to {days[-1]}."
    path = _relative(feed.pattern, folder)
    if feed.files > 1:
        path = Path(glob.escape(_relative(feed.pattern.parent, folder)), feed.pattern.name).as_posix()
    lines = ["[[feeds]]", *_comment(about), f"path = {_toml(path)}"]
    lines += [f"{key} = {_toml(value)}" for key, value in feed.settings.items() if key != "lag_days"]
    if days and not feed.revised:
        lines += [
            "# No snapshot dates: a row counts as known this many days after its date, and as never revised.",
            f"lag_days = {feed.settings.get('lag_days', 0)}",
        ]
    if feed.counts and feed.files == 1 and not feed.revised:
        lines += [
            "# true: each time the file is overwritten, it is a new snapshot of the day on which it is seen,",
            "# and past forecasts stay as they were. false: it is a correction, and they are made again.",
            "snapshot = true" if live else "# snapshot = true  # The default once the study is live.",
        ]
    return lines


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return path.as_posix()


def _comment(text: str) -> list[str]:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return [
        f"# {line}" for line in textwrap.wrap(printable, 100, break_on_hyphens=False, break_long_words=False)
    ]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)
