"""Forecasts as small SVG pictures, which need no script: for the table of regions, and for Dagster's UI."""

import base64
import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from covid_assets.report.queries import Row
from covid_assets.report.wording import capital
from covid_assets.signals import DEFAULT_TARGET

_BLUE, _GREY, _INK = "#0b62a4", "#9aa6b1", "#17232e"
_PANEL_WIDTH, _PANEL_HEIGHT, _PANELS_ACROSS, _MOST_PANELS = 240, 128, 3, 12
_MARGIN = 10
_LONGEST_NAME = 26
_LEVELS = {0.5: "mean", 0.05: "lower_90", 0.95: "upper_90"}
_COLUMNS = ["reported", *_LEVELS.values()]


class _Rows(NamedTuple):
    regions: np.ndarray
    dates: np.ndarray
    #: [row, one of `_COLUMNS`]
    values: np.ndarray


def sketch(days: pd.DataFrame, width: int, height: int) -> tuple[str, float]:
    """SVG shapes, and the count at their top, from a row a day of `reported, mean, lower_90, upper_90`."""
    return _shapes(days[_COLUMNS].to_numpy(dtype=float), width, height)


def weekly_sketch(weeks: Sequence[Row], width: int, height: int) -> str:
    """SVG shapes from a region's rows of sql/report/weeks.sql. A week that has no row is a gap."""
    first = weeks[0]["week_ending"]
    values = np.full(((weeks[-1]["week_ending"] - first).days // 7 + 1, 4), np.nan)
    for week in weeks:
        place = (week["week_ending"] - first).days // 7
        if week["ahead"]:
            values[place, 1:] = week["median"], week["lower_90"], week["upper_90"]
        elif week["reported"] is not None:
            values[place, 0] = week["reported"]
    return _shapes(values, width, height)[0]


def _shapes(values: np.ndarray, width: int, height: int) -> tuple[str, float]:
    reported, mean, lower, upper = values.T
    step = width / len(values)
    x = [f"{(place + 0.5) * step:.{int(step < 5)}f}" for place in range(len(values))]
    top = float(np.ceil(np.fmax.reduce([reported, mean, upper], axis=None, initial=1)))

    def y(values: np.ndarray) -> np.ndarray:
        return height * (1 - values.clip(min=0) / top)

    def points(values: np.ndarray) -> list[str]:
        heights = y(values).round(1).tolist()
        return [f"{a},{b:g}" for a, b in zip(x, heights, strict=True) if not math.isnan(b)]

    bars = "".join(f"M{point}V{height}" for point in points(reported))
    shapes = (
        f'<path d="M0,{height}H{width}" stroke="{_GREY}" stroke-width="0.5"/>'
        f'<path d="{bars}" stroke="{_GREY}" stroke-width="{0.75 * step:.1f}"/>'
        f'<polygon points="{" ".join(points(upper) + points(lower)[::-1])}" fill="{_BLUE}" opacity="0.2"/>'
        f'<polyline points="{" ".join(points(mean))}" fill="none" stroke="{_BLUE}" stroke-width="1.5"/>'
    )
    return shapes, top


def glance(
    nowcasts: pd.DataFrame,
    forecasts: pd.DataFrame,
    quantiles: pd.DataFrame,
    *,
    simulated: bool,
    noun: str = DEFAULT_TARGET,
    names: Mapping[str, str] | None = None,
) -> str:
    """Markdown with a picture of one fit, from its rows of those tables: the regions with the most."""
    levels, counts = (quantiles[name].to_numpy() for name in ("quantile_level", "value"))
    values, first = np.full((len(nowcasts) + len(forecasts), len(_COLUMNS)), np.nan), len(nowcasts)
    values[:first, 0] = nowcasts["reported"]
    values[first:, 1:] = np.column_stack([forecasts["mean"], counts[levels == 0.05], counts[levels == 0.95]])
    regions, days = (np.concatenate([nowcasts[name], forecasts[name]]) for name in ("region", "date"))
    caption = f"{capital(noun)} a day: as reported (grey), then expected, with the 90% range (blue)."
    converged = forecasts["converged"].all()
    return _picture(_Rows(regions, days, values), "day", caption, names or {}, converged, simulated)


def weekly_glance(
    nowcasts: pd.DataFrame,
    quantiles: pd.DataFrame,
    *,
    simulated: bool,
    noun: str = DEFAULT_TARGET,
    names: Mapping[str, str] | None = None,
) -> str:
    """The same for a weekly target, from `weekly_nowcast_quantiles` and `weekly_forecast_quantiles`."""

    def levels(rows: pd.DataFrame, columns: Mapping[float, str]) -> pd.DataFrame:
        wide = rows.pivot(index=["region", "week_ending"], columns="quantile_level", values="value")
        return wide.reindex(columns=list(columns)).rename(columns=columns).reset_index()

    past, ahead = levels(nowcasts, {0.5: "reported"}), levels(quantiles, _LEVELS)
    both = pd.concat([past, ahead])
    weeks = _Rows(both["region"].to_numpy(), both["week_ending"].to_numpy(), both[_COLUMNS].to_numpy(float))
    caption = f"{capital(noun)} a week: with late reports (grey), then expected, with the 90% range (blue)."
    return _picture(weeks, "week", caption, names or {}, quantiles["converged"].all(), simulated)


def _picture(
    rows: _Rows, unit: str, caption: str, names: Mapping[str, str], converged: bool, simulated: bool
) -> str:
    codes, regions = pd.factorize(rows.regions, sort=True)
    shown = np.argsort(-np.bincount(codes, np.nan_to_num(rows.values[:, 1])), kind="stable")[:_MOST_PANELS]
    panels = [
        _panel(place, names.get(region, region), _Rows(*(column[codes == code] for column in rows)), unit)
        for place, (code, region) in enumerate(zip(shown, regions[shown], strict=True))
    ]
    width = _PANEL_WIDTH * min(len(shown), _PANELS_ACROSS)
    height = _PANEL_HEIGHT * -(-len(shown) // _PANELS_ACROSS)
    picture = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" fill="{_INK}" '
        f'font-family="sans-serif" font-size="11"><rect width="100%" height="100%" fill="white"/>'
        f"{''.join(panels)}</svg>"
    )
    if len(shown) < len(regions):
        caption += f" The {len(shown)} of {len(regions)} regions with the most."
    if not converged:
        caption = f"**The fit did not converge.** {caption}"
    if simulated:
        caption = f"**Simulated data.** {caption}"
    source = f"data:image/svg+xml;base64,{base64.b64encode(picture.encode()).decode()}"
    return f"![The forecast]({source})\n\n{caption}"


def _panel(place: int, region: str, days: _Rows, unit: str) -> str:
    width, height = _PANEL_WIDTH - 2 * _MARGIN, _PANEL_HEIGHT - 58
    shapes, top = _shapes(days.values, width, height)
    row, column = divmod(place, _PANELS_ACROSS)
    name = "".join(filter(str.isprintable, region))
    name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    return (
        f'<g transform="translate({column * _PANEL_WIDTH + _MARGIN},{row * _PANEL_HEIGHT + 38})">{shapes}'
        f'<text y="-20" font-size="13" font-weight="bold">{escape(name)}</text>'
        f'<path d="M0,0H{width}" stroke="{_GREY}" stroke-dasharray="1 3"/>'
        f'<text y="-3">{top:,.0f} a {unit}</text>'
        f'<text y="{height + 13}">{days.dates[0]}</text>'
        f'<text x="{width}" y="{height + 13}" text-anchor="end">{days.dates[-1]}</text></g>'
    )
