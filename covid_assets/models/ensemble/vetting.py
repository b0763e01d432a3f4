"""Which members can be trusted in which regions."""

import numpy as np
import pandas as pd

from covid_assets.models.interface import NOWCAST_DAYS, Flag, Forecast, Known
from covid_assets.reporting import IMPLAUSIBLE
from covid_assets.signals import spoken

# A member is wild if its count differs by these factors from the weighted median, or from everything else.
_FAR_FROM_CENTRE, _FAR_FROM_ALL = 4, 10
# Added to the horizon's count before ratios are taken, so that 1 against 5 is no disagreement.
_FEW = 10
# The ensemble is itself flagged where members with more than this share of the weight were implausible.
_MOST = 0.75

WILD = "its forecast is far from the others"


def vet(known: Known, weights: pd.Series) -> tuple[pd.DataFrame, list[Flag]]:
    """By region and member, why it is set aside, or None; and the flags that this raises."""
    regions = known.regions.index
    reasons = pd.DataFrame({name: _unusable(known.members[name], regions) for name in weights.index}, regions)
    totals = pd.DataFrame({name: _total(known.members[name]) for name in weights.index}, regions, dtype=float)
    recent = known.counts.apply(lambda own: own.dropna().iloc[-14:].clip(lower=0).mean()).fillna(0)
    recent = known.horizon_days * recent[regions]

    wild = _wild(totals.where(reasons.isna()).to_numpy(), weights.to_numpy(), recent.to_numpy())
    flags = [
        Flag(
            regions[row],
            "far from the other models",
            f"It expects {totals.iat[row, column]:,.0f} {spoken(known.target)} in {known.horizon_days} days, "
            f"far from the other models; the recent pace would give {recent.iat[row]:,.0f}.",
            weights.index[column],
        )
        for row, column in np.argwhere(wild)
    ]
    reasons = reasons.mask(wild, WILD)
    doubted = reasons.notna() & totals.notna()
    for region in regions[
        (doubted @ weights > _MOST * (totals.notna() @ weights)) & reasons.isna().any(axis=1)
    ]:
        names = ", ".join(weights.index[doubted.loc[region]])
        detail = f"The models with most of the weight were set aside ({names}), so it rests on the others."
        flags.append(Flag(region, "its best members were set aside", detail))
    return reasons, flags


def _unusable(member: Forecast, regions: pd.Index) -> pd.Series:
    reasons = pd.Series([None] * len(regions), regions, dtype=object)
    for flag in member.flags:
        if flag.flag in IMPLAUSIBLE and flag.region in regions:
            reasons[flag.region] = f"its forecast is {flag.flag}"
    reasons[~regions.isin(member.regions)] = "it left the region out"
    if not member.diagnostics.converged:
        reasons[:] = "its fit did not converge"
    return reasons


def _total(member: Forecast) -> pd.Series:
    """Its count over the horizon. The mean, unlike the median, gives away a few explosive draws."""
    means = [
        draws[:, NOWCAST_DAYS:].sum(axis=1, dtype=float).mean(axis=0)
        for draws in (member.expected, member.predicted)
    ]
    # Reports that are due later, or overdue, move what is predicted but not what is expected.
    return pd.Series(np.maximum(means[0], means[1] / 2), list(member.regions), dtype=float)


def _wild(totals: np.ndarray, weights: np.ndarray, recent: np.ndarray) -> np.ndarray:
    """[region, member], from totals that are NaN where a member is already set aside.

    Members that agree on a surge are not wild, however far it is from the recent pace, if they have most of
    the weight.
    """
    levels, usable = np.log(totals + _FEW), ~np.isnan(totals)
    beside = np.column_stack([levels, np.log(recent + _FEW)])
    near = (np.abs(levels[:, :, None] - beside[:, None]) <= np.log(_FAR_FROM_ALL)).sum(axis=2)
    # This comes first, because a member with most of the weight is its own weighted median.
    alone = usable & (near == 1) & (usable.sum(axis=1, keepdims=True) > 1)
    rest = np.where(alone, np.nan, levels)
    below = (rest[:, None] <= rest[:, :, None]) @ weights
    centre = np.where(below >= (~np.isnan(rest) @ weights)[:, None] / 2, rest, np.inf)
    centre = np.fmin.reduce(centre, axis=1, keepdims=True, initial=np.inf)
    return alone | (np.abs(rest - centre) > np.log(_FAR_FROM_CENTRE))
