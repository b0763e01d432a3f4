"""Writing a simulated outbreak as an ordinary study."""

import json
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from covid_assets.simulation.outbreak import Outbreak

# The last forecast leaves this many days of truth, so that its 30 days are scored on complete counts.
_TRUTH_DAYS = 35
# Snapshots start this long before the first forecast, so that it knows of reporting delays.
_EARLIER_SNAPSHOT_WEEKS = 5
# From ISO 3166's range for private use.
_COUNTRY_CODE = "ZZ"
_MOBILITY_LAG_DAYS = 3

_STUDY = """\
# A simulated outbreak. No number here describes a real place.
name = "Simulated outbreak"
simulated = true
regions = "regions.csv"
{models}{extra}
[weeks]
first = {first}
{last}
[[feeds]]
path = "counts/*.csv"
"""
_MOBILITY_FEED = f"""
[[feeds]]
path = "mobility.csv"
area = "{_COUNTRY_CODE}"
lag_days = {_MOBILITY_LAG_DAYS}
snapshot = false
"""


def write_demo_study(folder: Path) -> Path:
    """The study that `covid-assets demo` runs, whose path is returned."""
    from covid_assets.simulation import demo

    return demo.write_finished(folder)


def forecast_dates(outbreak: Outbreak, weeks: int) -> list[date]:
    """The dates that `write_study` forecasts. They fall on the weekday of the outbreak's first day."""
    last_week = max((len(outbreak.days) - 1 - _TRUTH_DAYS) // 7, weeks)
    return [day.date() for day in outbreak.days[::7][last_week - weeks + 1 : last_week + 1]]


def write_study(
    outbreak: Outbreak,
    folder: Path,
    weeks: int = 5,
    models: Sequence[str] | None = None,
    extra_toml: str = "",
    *,
    mobility: bool = True,
) -> Path:
    """Write weekly snapshots, regions, mobility and `study.toml`, whose path is returned.

    `extra_toml` follows the study's top-level keys, so it may hold more of them, and then tables.
    """
    dates = forecast_dates(outbreak, weeks)
    earliest = max(dates[0] - timedelta(weeks=_EARLIER_SNAPSHOT_WEEKS), outbreak.days[0].date())
    for as_of in {*pd.date_range(earliest, outbreak.days[-1], freq="7D"), outbreak.days[-1]}:
        write_snapshot(outbreak, folder, as_of.date())
    write_regions(outbreak, folder)
    if mobility:
        write_mobility(outbreak, folder)
    study = folder / "study.toml"
    study.write_text(study_text(dates[0], dates[-1], models, extra_toml, mobility=mobility), encoding="utf-8")
    return study


def study_text(
    first: date,
    last: date | None,
    models: Sequence[str] | None,
    extra_toml: str = "",
    *,
    mobility: bool = True,
) -> str:
    text = _STUDY.format(
        models="" if models is None else f"models = {json.dumps(list(models))}\n",
        extra=extra_toml and f"{extra_toml}\n",
        first=first,
        last=f"last = {last}\n" if last else "",
    )
    return text + _MOBILITY_FEED * mobility


def write_regions(outbreak: Outbreak, folder: Path) -> None:
    grouped = outbreak.regions["group"].nunique() > 1
    outbreak.regions.filter(["population", *["group"] * grouped, "threshold"]).to_csv(folder / "regions.csv")


def write_mobility(outbreak: Outbreak, folder: Path, as_of: date | None = None) -> None:
    """Whole, or as it stood on a day."""
    rows = _google_mobility(outbreak)
    if as_of:
        rows = rows[rows["date"] <= pd.Timestamp(as_of - timedelta(days=_MOBILITY_LAG_DAYS))]
    rows.to_csv(folder / "mobility.csv", index=False)


def write_snapshot(outbreak: Outbreak, folder: Path, as_of: date) -> Path:
    """Add the counts as they stood on a day to the study in `folder`."""
    counts = pd.DataFrame({signal: outbreak.snapshot(signal, as_of).stack() for signal in outbreak.reported})
    rows = counts.astype(int).reset_index()
    rows.insert(0, "as_of", as_of)
    path = folder / "counts" / f"simulated_{as_of}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    rows.to_csv(path, index=False)
    return path


def _google_mobility(outbreak: Outbreak) -> pd.DataFrame:
    """In the layout of Google's reports: the whole area's rows, then each region's."""
    weights = outbreak.regions["population"] / outbreak.regions["population"].sum()
    whole = sum(rows * weights[name] for name, rows in outbreak.mobility.items())
    parts = []
    for name, rows in {"": whole, **outbreak.mobility}.items():
        place = {
            "country_region_code": _COUNTRY_CODE,
            "country_region": "Simulated",
            "sub_region_1": name,
            **dict.fromkeys(("sub_region_2", "metro_area", "iso_3166_2_code", "census_fips_code"), ""),
        }
        percent = (100 * rows).round().astype(int).add_suffix("_percent_change_from_baseline").reset_index()
        parts.append(percent.assign(**place)[[*place, *percent.columns]])
    return pd.concat(parts)
