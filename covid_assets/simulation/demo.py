"""The demo's outbreak, as a finished study, or as a live one whose files arrive week by week."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import pandas as pd

from covid_assets.simulation.files import study_text, write_mobility, write_regions, write_snapshot
from covid_assets.simulation.outbreak import Outbreak, simulate

DEMO_MODELS = ("base-ron", "adaptive", "empirical", "baseline", "flat", "ensemble")
#: The paper's model alone can take half a minute a week, which is too long to watch.
LIVE_MODELS = tuple(name for name in DEMO_MODELS if name != "base-ron")
#: The file from which the live study reads the time.
CLOCK = "now.txt"

_START = date(2020, 3, 2)
# In weeks from the start. Forecasts begin as the second wave of deaths climbs; the truth outlasts them.
_FIRST_SNAPSHOT, _FIRST_FORECAST, _LAST_FORECAST, _END = 14, 16, 19, 24
_LIVE = f"""\
clock = "{CLOCK}"

[schedule]
poll_seconds = 1
settle_seconds = 0
"""


def demo_outbreak(start: date = _START) -> Outbreak:
    """Four regions in two groups, which are the scopes. The second wave passes two regions' thresholds."""
    outbreak = simulate(regions=4, days=7 * _END + 1, start=start)
    weekly = 7 * outbreak.expected_deaths.iloc[7 * _FIRST_FORECAST :, :2]
    regions = outbreak.regions.assign(
        group=["Coast", "Inland", "Inland", "Coast"], threshold=(0.8 * weekly.max()).round(-1).astype("Int64")
    )
    return replace(outbreak, regions=regions)


def write_finished(folder: Path) -> Path:
    """Four forecasts as the second wave of deaths turns: daily snapshots up to the last, then the truth."""
    outbreak = demo_outbreak()
    for day in [*outbreak.days[7 * _FIRST_SNAPSHOT : 7 * _LAST_FORECAST + 1], outbreak.days[-1]]:
        write_snapshot(outbreak, folder, day.date())
    write_regions(outbreak, folder)
    write_mobility(outbreak, folder)
    first, last = (_START + timedelta(weeks=week) for week in (_FIRST_FORECAST, _LAST_FORECAST))
    (study := folder / "study.toml").write_text(study_text(first, last, DEMO_MODELS), encoding="utf-8")
    return study


class Playback:
    """The same outbreak, moved by whole weeks so that it ends in the present one."""

    def __init__(self, folder: Path, models: Sequence[str] = LIVE_MODELS) -> None:
        self._folder, self._models = folder, models
        weeks_ago = (datetime.now(UTC).date() - _START).days // 7 - _END
        self._start = _START + timedelta(weeks=weeks_ago)
        self._outbreak, self._week = demo_outbreak(self._start), _FIRST_FORECAST

    def __str__(self) -> str:
        return f"Week {self._week - _FIRST_FORECAST + 1} of {_END - _FIRST_FORECAST + 1}, {self.today}"

    @property
    def today(self) -> date:
        return self._start + timedelta(weeks=self._week)

    @property
    def is_over(self) -> bool:
        return self._week == _END

    def begin(self) -> Path:
        """Write the study as it stands on its first forecast date."""
        self._publish(days=7 * (_FIRST_FORECAST - _FIRST_SNAPSHOT) + 1)
        write_regions(self._outbreak, self._folder)
        study = self._folder / "study.toml"
        study.write_text(study_text(self.today, None, self._models, _LIVE), encoding="utf-8")
        return study

    def advance(self) -> None:
        self._week += 1
        self._publish(days=7)

    def _publish(self, days: int) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        draft = self._folder / f"{CLOCK}.part"
        draft.write_text(datetime.combine(self.today, time(8)).isoformat(), encoding="utf-8")
        draft.replace(self._folder / CLOCK)
        for day in pd.date_range(end=self.today, periods=days):
            write_snapshot(self._outbreak, self._folder, day.date())
        write_mobility(self._outbreak, self._folder, self.today)
