"""Forecasts as small SVG pictures, which need no script: for the table of regions, and for Dagster's UI."""

import base64
from html import escape

import numpy as np
import pandas as pd

_BLUE, _GREY, _INK = "#0b62a4", "#9aa6b1", "#17232e"
_PANEL_WIDTH, _PANEL_HEIGHT, _PANELS_ACROSS, _MOST_PANELS = 240, 128, 3, 12
_MARGIN = 10
_LONGEST_NAME = 26


def sketch(days: pd.DataFrame, width: int, height: int) -> tuple[str, float]:
    """SVG shapes, and the deaths at their top, from a row a day of `reported, mean, lower_90, upper_90`."""
    reported, mean, lower, upper = (
        days[name].to_numpy(dtype=float) for name in ("reported", "mean", "lower_90", "upper_90")
    )
    step = width / len(days)
    x = (np.arange(len(days)) + 0.5) * step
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
    nowcasts: pd.DataFrame, forecasts: pd.DataFrame, quantiles: pd.DataFrame, *, simulated: bool
) -> str:
    """Markdown with a picture of one fit, from its rows of those tables: the regions with the most deaths."""
    bounds = {
        name: quantiles["value"].to_numpy()[quantiles["quantile_level"].to_numpy() == level]
        for name, level in (("lower_90", 0.05), ("upper_90", 0.95))
    }
    ahead = forecasts[["region", "date", "mean"]].assign(**bounds)
    days = pd.concat([nowcasts[["region", "date", "reported"]], ahead]).groupby("region")
    shown = days["mean"].sum().nlargest(_MOST_PANELS).index
    panels = [_panel(place, region, days.get_group(region)) for place, region in enumerate(shown)]
    width = _PANEL_WIDTH * min(len(shown), _PANELS_ACROSS)
    height = _PANEL_HEIGHT * -(-len(shown) // _PANELS_ACROSS)
    picture = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" fill="{_INK}" '
        f'font-family="sans-serif" font-size="11"><rect width="100%" height="100%" fill="white"/>'
        f"{''.join(panels)}</svg>"
    )
    caption = "Deaths a day: as reported (grey), then expected, with the 90% predictive interval (blue)."
    if len(shown) < days.ngroups:
        caption += f" The {len(shown)} of {days.ngroups} regions with the most deaths."
    if not forecasts["converged"].all():
        caption = f"**The fit did not converge.** {caption}"
    if simulated:
        caption = f"**Simulated data.** {caption}"
    source = f"data:image/svg+xml;base64,{base64.b64encode(picture.encode()).decode()}"
    return f"![The forecast]({source})\n\n{caption}"


def _panel(place: int, region: str, days: pd.DataFrame) -> str:
    width, height = _PANEL_WIDTH - 2 * _MARGIN, _PANEL_HEIGHT - 58
    shapes, top = sketch(days, width, height)
    row, column = divmod(place, _PANELS_ACROSS)
    name = "".join(filter(str.isprintable, region))
    name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    return (
        f'<g transform="translate({column * _PANEL_WIDTH + _MARGIN},{row * _PANEL_HEIGHT + 38})">{shapes}'
        f'<text y="-20" font-size="13" font-weight="bold">{escape(name)}</text>'
        f'<path d="M0,0H{width}" stroke="{_GREY}" stroke-dasharray="1 3"/>'
        f'<text y="-3">{top:,.0f} a day</text>'
        f'<text y="{height + 13}">{days["date"].iloc[0]}</text>'
        f'<text x="{width}" y="{height + 13}" text-anchor="end">{days["date"].iloc[-1]}</text></g>'
    )
