"""Forecasts as small SVG pictures, which need no script: for the table of regions, and for Dagster's UI."""

import base64
from collections.abc import Mapping, Sequence
from html import escape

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


def sketch(days: pd.DataFrame, width: int, height: int) -> tuple[str, float]:
    """SVG shapes, and the count at their top, from a row a day of `reported, mean, lower_90, upper_90`."""
    return _shapes(days[["reported", "mean", "lower_90", "upper_90"]].to_numpy(dtype=float), width, height)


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
    x = (np.arange(len(values)) + 0.5) * step
    top = float(np.ceil(np.nanmax([*reported, *mean, *upper, 1])))

    def y(values: np.ndarray) -> np.ndarray:
        return height * (1 - values.clip(min=0) / top)

    def points(values: np.ndarray) -> list[str]:
        return [f"{a:.1f},{b:.1f}" for a, b in zip(x, y(values), strict=True) if not np.isnan(b)]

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
    bounds = {
        name: quantiles["value"].to_numpy()[quantiles["quantile_level"].to_numpy() == level]
        for name, level in (("lower_90", 0.05), ("upper_90", 0.95))
    }
    ahead = forecasts[["region", "date", "mean"]].assign(**bounds)
    days = pd.concat([nowcasts[["region", "date", "reported"]], ahead])
    caption = f"{capital(noun)} a day: as reported (grey), then expected, with the 90% range (blue)."
    return _picture(days, "day", caption, names or {}, forecasts["converged"].all(), simulated)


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
    weeks = pd.concat([past, ahead]).rename(columns={"week_ending": "date"})
    caption = f"{capital(noun)} a week: with late reports (grey), then expected, with the 90% range (blue)."
    return _picture(weeks, "week", caption, names or {}, quantiles["converged"].all(), simulated)


def _picture(
    rows: pd.DataFrame, unit: str, caption: str, names: Mapping[str, str], converged: bool, simulated: bool
) -> str:
    days = rows.groupby("region")
    shown = days["mean"].sum().nlargest(_MOST_PANELS).index
    panels = [
        _panel(place, names.get(region, region), days.get_group(region), unit)
        for place, region in enumerate(shown)
    ]
    width = _PANEL_WIDTH * min(len(shown), _PANELS_ACROSS)
    height = _PANEL_HEIGHT * -(-len(shown) // _PANELS_ACROSS)
    picture = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" fill="{_INK}" '
        f'font-family="sans-serif" font-size="11"><rect width="100%" height="100%" fill="white"/>'
        f"{''.join(panels)}</svg>"
    )
    if len(shown) < days.ngroups:
        caption += f" The {len(shown)} of {days.ngroups} regions with the most."
    if not converged:
        caption = f"**The fit did not converge.** {caption}"
    if simulated:
        caption = f"**Simulated data.** {caption}"
    source = f"data:image/svg+xml;base64,{base64.b64encode(picture.encode()).decode()}"
    return f"![The forecast]({source})\n\n{caption}"


def _panel(place: int, region: str, days: pd.DataFrame, unit: str) -> str:
    width, height = _PANEL_WIDTH - 2 * _MARGIN, _PANEL_HEIGHT - 58
    shapes, top = sketch(days, width, height)
    row, column = divmod(place, _PANELS_ACROSS)
    name = "".join(filter(str.isprintable, region))
    name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    return (
        f'<g transform="translate({column * _PANEL_WIDTH + _MARGIN},{row * _PANEL_HEIGHT + 38})">{shapes}'
        f'<text y="-20" font-size="13" font-weight="bold">{escape(name)}</text>'
        f'<path d="M0,0H{width}" stroke="{_GREY}" stroke-dasharray="1 3"/>'
        f'<text y="-3">{top:,.0f} a {unit}</text>'
        f'<text y="{height + 13}">{days["date"].iloc[0]}</text>'
        f'<text x="{width}" y="{height + 13}" text-anchor="end">{days["date"].iloc[-1]}</text></g>'
    )
