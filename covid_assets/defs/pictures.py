"""Line charts for Dagster's UI. Each is an SVG inside its Markdown, so it needs no server and no script."""

import base64
import math
from html import escape

import dagster as dg
import numpy as np
import pandas as pd

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#17232e", "#9aa6b1")
MOST_LINES = len(_COLOURS)
_LEFT, _TOP, _WIDTH, _HEIGHT, _LEGEND, _BOTTOM = 56, 16, 470, 220, 190, 44
_MOST_LABELS, _LONGEST_NAME = 6, 24


def line_chart(lines: pd.DataFrame, across: str, caption: str, *, simulated: bool) -> dg.MetadataValue:
    """A line for each column, over evenly spaced rows. `across` names the rows; `caption` is Markdown."""
    lines = lines.iloc[:, :MOST_LINES].astype(float)
    x = _LEFT + _WIDTH * (np.arange(len(lines)) + 0.5) / len(lines)
    levels = _levels(float(np.nanmax([*lines.to_numpy().ravel(), 0])))

    def y(value: float) -> float:
        return _TOP + _HEIGHT * (1 - value / levels[-1])

    shapes = [
        f'<path d="M{_LEFT},{y(level):.1f}h{_WIDTH}" stroke="#dde3e8"/>'
        f'<text x="{_LEFT - 6}" y="{y(level) + 4:.1f}" text-anchor="end">{level:,g}</text>'
        for level in levels
    ]
    every = math.ceil(len(lines) / _MOST_LABELS)
    shapes += [
        f'<text x="{at:.1f}" y="{_TOP + _HEIGHT + 16}" text-anchor="middle">{_text(label)}</text>'
        for at, label in zip(x[::every], lines.index[::every], strict=True)
    ]
    shapes.append(
        f'<text x="{x.mean():.0f}" y="{_TOP + _HEIGHT + 36}" text-anchor="middle">{_text(across)}</text>'
    )
    for place, (name, values) in enumerate(lines.items()):
        points = [f"{a:.1f},{y(b):.1f}" for a, b in zip(x, values, strict=True) if not np.isnan(b)]
        dots = "".join(f"M{point}h0" for point in points)
        shapes.append(
            f'<g stroke="{_COLOURS[place]}" stroke-linecap="round">'
            f'<polyline points="{" ".join(points)}" fill="none" stroke-width="2"/>'
            f'<path d="{dots}M{_LEFT + _WIDTH + 16},{_TOP + 6 + 20 * place}h12" stroke-width="5"/>'
            f'<text x="{_LEFT + _WIDTH + 36}" y="{_TOP + 10 + 20 * place}" stroke="none">'
            f"{_text(name)}</text></g>"
        )
    picture = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_LEFT + _WIDTH + _LEGEND}" '
        f'height="{_TOP + _HEIGHT + _BOTTOM}" fill="#17232e" font-family="sans-serif" font-size="12">'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(shapes)}</svg>'
    )
    source = f"data:image/svg+xml;base64,{base64.b64encode(picture.encode()).decode()}"
    return dg.MetadataValue.md(f"![A chart]({source})\n\n{'**Simulated data.** ' * simulated}{caption}")


def _levels(highest: float) -> np.ndarray:
    """Round values from zero to at least `highest`."""
    highest = highest or 1
    power = 10 ** math.floor(math.log10(highest / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if 6 * power * factor >= highest)
    return step * np.arange(math.ceil(highest / step - 1e-9) + 1)


def _text(value: object) -> str:
    text = "".join(filter(str.isprintable, str(value)))
    return escape(text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…")
