"""What is known at the end of each week that may tell how the level will change."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from covid_assets.models.empirical.levels import Levels
from covid_assets.models.empirical.series import Series
from covid_assets.signals import COUNTS

YEAR = 52
#: The share of growth that usually lasts into the next week.
_PERSISTENCE = 0.65
#: How surely a signal of no known kind leads the target, before the data have their say.
_UNKNOWN_LEAD = 0.8


@dataclass(frozen=True)
class Feature:
    #: `trend`, `level`, `season` or `signal`: a learner takes some kinds only.
    kind: str
    #: [week, region], or [week, 1] if all regions share it.
    values: np.ndarray
    #: The normal prior on its effect on the log level.
    mean: float
    sd: float


def features_of(
    series: Series, target: Levels, others: Mapping[str, Levels], name: str, people: np.ndarray, ahead: int
) -> list[Feature]:
    """For the level so many weeks `ahead`."""
    found = [*_trend(series, target, ahead), *_level(target, people, ahead), *_season(target, ahead)]
    leads = {other: _lead(other, name) for other in others}
    for other, levels in others.items():
        lead = leads[other] / max(sum(leads.values()), 1)
        found += _signal(target, levels, lead, ahead)
        if leads[other] == 1:
            found += _drift(target, levels, lead, ahead)
    return found


def _lead(signal: str, target: str) -> float:
    """Cases come before admissions, and those before deaths."""
    if signal in COUNTS and target in COUNTS:
        return float(COUNTS.index(signal) < COUNTS.index(target))
    return _UNKNOWN_LEAD


def _lasting(ahead: int) -> float:
    """How many weeks' worth of today's growth is to come, if it fades as is usual."""
    return sum(_PERSISTENCE**week for week in range(ahead))


def _before(values: np.ndarray, weeks: int) -> np.ndarray:
    return values[np.maximum(np.arange(len(values)) - weeks, 0)]


def _growth(levels: Levels, back: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """That of all regions, and each region's beyond it."""
    change = (levels.log - _before(levels.log, 1)).clip(-1, 1)
    both = levels.seen & _before(levels.seen, 1)
    common = levels.common(change, both)
    return _before(common, back), _before(np.where(both, change - common, 0), back)


def _recent_mean(values: np.ndarray, seen: np.ndarray, half_life: float) -> np.ndarray:
    mean = pd.DataFrame(np.where(seen, values, np.nan)).ewm(halflife=half_life).mean().to_numpy()
    return np.where(np.isnan(mean), values, mean)


def _trend(series: Series, target: Levels, ahead: int) -> Iterator[Feature]:
    lasting = _lasting(ahead)
    sure = target.level / (target.level + 30)
    for back, share in enumerate((1, 0.6, 0)):
        common, own = _growth(target, back)
        yield Feature("trend", common, 0.25 * share * lasting, 0.1 * lasting)
        yield Feature("trend", own, 0.1 * share * lasting, 0.15 * lasting)
        yield Feature("trend", own * sure, 0.1 * share * lasting, 0.15 * lasting)
    rest = np.nan_to_num(np.log(series.total + 3) - np.log(target.level + 3)).clip(-1, 1)
    yield Feature("trend", rest, 0, 0.2)
    yield Feature("trend", np.ones((len(sure), 1)), 0, 0.012 * ahead)
    yield Feature("trend", 1 / (target.level + 1), 0, 0.1 * lasting)


def _level(target: Levels, people: np.ndarray, ahead: int) -> Iterator[Feature]:
    """Waves end: a level far above the usual tends to fall, the more so the longer it has lasted."""
    usual = np.log(_recent_mean(target.level, target.seen, YEAR) + 0.5)
    lately = np.log(_recent_mean(target.level, target.seen, 4) + 0.5)
    for height in (target.log - usual, (target.log - usual).clip(min=0), (lately - usual).clip(min=0)):
        common = target.common(height)
        yield Feature("level", common, -0.02 * ahead, 0.02 * ahead)
        yield Feature("level", height - common, -0.02 * ahead, 0.02 * ahead)
    rate = target.common(target.level / people)
    excess = np.log((target.level + 0.05) / (rate * people + 0.05))
    yield Feature("level", excess, 0, 0.02 * ahead)
    yield Feature("trend", excess * target.variance, -0.2, 0.3)


def _season(target: Levels, ahead: int) -> Iterator[Feature]:
    """What happened at this time of the other years. Earlier weeks may look at later years, all known now."""
    weeks = len(target.level)
    if weeks < YEAR + ahead:
        return
    # Until a second year shows the same, last year's waves may have been no season.
    trust = min(weeks / YEAR - 1, 1)
    growth = np.where(target.seen.mean(axis=1) > 0.5, _growth(target)[0][:, 0], np.nan)
    path = np.where(np.isnan(growth), np.nan, np.nancumsum(growth))
    for width, effect in ((1, 0.18), (7, 0.3)):
        smooth = _centred_mean(path, width)
        change = _other_years(np.append(smooth[ahead:], np.full(ahead, np.nan)) - smooth)
        yield Feature("season", np.nan_to_num(change), trust * effect, 0.12)
    # A season that came early has less of its rise still to come.
    usual = np.log((target.level * target.seen).sum(axis=0) / target.seen.sum(axis=0) + 0.5)
    height = np.where(np.isnan(growth), np.nan, target.common(target.log - usual)[:, 0])
    gap = _other_years(_centred_mean(height, 5)) - height[:, None]
    yield Feature("season", np.nan_to_num(gap).clip(-1.5, 1.5), trust * 0.04 * ahead, 0.015 * ahead)


def _centred_mean(values: np.ndarray, width: int) -> np.ndarray:
    total, count = (
        np.convolve(part, np.ones(width), "same") for part in (np.nan_to_num(values), ~np.isnan(values))
    )
    return total / np.where(count > width // 2, count, np.nan)


def _other_years(values: np.ndarray) -> np.ndarray:
    """[week, 1]. The nearer years count for more."""
    years = np.array([-3, -2, -1, 1, 2, 3])
    weeks = np.arange(len(values))[:, None] + np.rint(years * 365.25 / 7).astype(int)
    shifted = np.append(values, np.nan)[weeks.clip(-1, len(values))]
    weight = ~np.isnan(shifted) * 0.6 ** np.abs(years)
    mean = np.nansum(weight * shifted, axis=1) / np.where(weight.any(axis=1), weight.sum(axis=1), np.nan)
    return mean[:, None]


def _signal(target: Levels, other: Levels, lead: float, ahead: int) -> Iterator[Feature]:
    """Its growth beyond the target's, and how far their ratio has moved from what it lately was."""
    lasting, both = _lasting(ahead), target.seen & other.seen
    present = both.any(axis=1, keepdims=True)
    for back, share in enumerate((1, 0.5)):
        (common, own), (its_common, its_own) = _growth(target, back), _growth(other, back)
        mean = lead * share * lasting * 0.3
        yield Feature("signal", present * (its_common - common), mean, 0.15 * lasting)
        yield Feature("signal", both * (its_own - own), mean / 2, 0.15 * lasting)
        yield Feature("signal", present * its_common, 0, 0.1 * lasting)
        yield Feature("signal", both * its_own, mean / 2, 0.1 * lasting)
    ratio = other.log - target.log
    for half_life, effect in ((2, 0.4), (8, 0.28)):
        gap = both * (ratio - _recent_mean(ratio, both, half_life)).clip(-1, 1)
        common = target.common(gap, both)
        yield Feature("signal", common, lead * effect, 0.3)
        yield Feature("signal", both * (gap - common), lead * effect, 0.3)
    # Where the target's counts are few, the signal also tells where their level really is.
    yield Feature(
        "signal", gap * 20 / (target.level + 20) * target.level / (target.level + 1), lead * 0.55, 0.15
    )
    yield Feature("signal", present * _growth(other, 2)[0], lead * 0.1 * lasting, 0.08 * lasting)


def _drift(target: Levels, other: Levels, lead: float, ahead: int) -> Iterator[Feature]:
    """Of the ratio to a count that is ahead. One that drifts, as under vaccination, will not come back."""
    lasting, both = _lasting(ahead), target.seen & other.seen
    ratio = _before(other.log, 2) - target.log
    drift = both * (_recent_mean(ratio, both, 2) - _recent_mean(ratio, both, 6)).clip(-1, 1)
    common = target.common(drift, both)
    yield Feature("signal", common, -lead * 0.2 * lasting, 0.15 * lasting)
    yield Feature("signal", both * (drift - common), -lead * 0.2 * lasting, 0.15 * lasting)
