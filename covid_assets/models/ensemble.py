"""`ensemble`: a mixture of converged members' whole paths, weighted by the scores known at the time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pydantic import Field

from covid_assets.models.interface import DRAWS, NOWCAST_DAYS, Context, Diagnostics, Forecast, Known, Model
from covid_assets.section import Section

# Weeks of scores at which the weights are half as sharp as they will become.
_EVIDENCE_WEEKS = 2
# A less complete week would reward the members that forecast too few deaths.
_COMPLETE_ENOUGH = 0.85
# A member is wild if its deaths differ by these factors from the weighted median, or from everything else.
_FAR_FROM_CENTRE, _FAR_FROM_ALL = 4, 10
# Added to the horizon's deaths before ratios are taken, so that 1 against 5 is no disagreement.
_FEW_DEATHS = 10
# Each draw's place in the mixture. It is the same in every region and scope, so that a draw of `total`
# comes from one member as far as the weights allow, and shuffled, so that it favours no chain.
_POSITIONS = (np.random.default_rng(0).permutation(DRAWS) + 0.5) / DRAWS


class EnsembleSettings(Section):
    sharpness: float = Field(8, ge=0, le=100, description="weights follow past score to minus this power")
    half_life_weeks: float = Field(8, gt=0, description="how fast old scores are forgotten")


class Ensemble(Model):
    description = "A mixture of the converged models, weighted by their scores as known on the forecast date."
    section = "ensemble"
    settings_type = EnsembleSettings
    uses = frozenset({"delays"})

    def __init__(self, name: str, prior_weights: Mapping[str, float]) -> None:
        """`prior_weights` names the members, and weighs them until they have scores."""
        if not prior_weights or min(prior_weights.values()) <= 0:
            raise ValueError("an ensemble needs members, each with a positive weight")
        self.name = name
        self.members = tuple(prior_weights)
        self._prior = pd.Series(prior_weights, dtype=float)

    def fit(self, known: Known, settings: EnsembleSettings, context: Context) -> Forecast:
        earned = self._prior * _merit(known, settings).reindex(self._prior.index, fill_value=1.0)
        regions, paths = [], []
        rows: list[tuple[str, str, float, str | None]] = []
        for region in known.regions.index:
            weights, set_aside = _region_weights(known, region, earned)
            rows += [(region, name, weight, None) for name, weight in weights.items()]
            rows += [(region, name, 0.0, reason) for name, reason in set_aside.items()]
            if len(weights):
                regions.append(region)
                paths.append(_mix(known, region, weights))
        days = known.forecast_days
        expected, predicted = np.stack(paths, axis=-1) if paths else np.empty((2, DRAWS, len(days), 0))
        usable = any(member.diagnostics.converged for member in known.members.values())
        return Forecast(
            regions,
            days,
            expected,
            predicted,
            diagnostics=Diagnostics(converged=usable, problem=None if usable else "no member has converged"),
            left_out=dict.fromkeys(known.regions.index.difference(regions), "no converged member covers it"),
            tables={
                "ensemble_weights": pd.DataFrame(rows, columns=["region", "member", "weight", "set_aside"])
            },
        )


def _merit(known: Known, settings: EnsembleSettings) -> pd.Series:
    """The factor on each member's prior weight: above 1 if it has beaten the others on the same targets."""
    if known.past_scores is None or known.past_scores.empty:
        return pd.Series(dtype=float)
    scores = known.past_scores[known.past_scores["converged"].astype(bool)]
    age_weeks = (pd.Timestamp(known.forecast_date) - pd.to_datetime(scores["week_ending"])).dt.days / 7
    scores = scores.assign(age=age_weeks)[age_weeks >= _days_to_settle(known) / 7]
    typical = scores.groupby(["forecast_date", "region", "week_ending"])["log_wis"].transform("median")
    recency = 0.5 ** (scores["age"] / settings.half_life_weeks)
    sums = pd.DataFrame({"own": recency * scores["log_wis"], "typical": recency * typical})
    sums = sums.groupby(scores["model"]).sum() + 1e-3
    weeks = scores.groupby("model")["week_ending"].nunique()
    log_ratio = np.log(sums["own"] / sums["typical"]).clip(-3, 3)
    return np.exp(-settings.sharpness * weeks / (weeks + _EVIDENCE_WEEKS) * log_ratio)


def _days_to_settle(known: Known) -> int:
    """How long before the forecast date a week must have ended for its count to be nearly final."""
    since_published = (known.forecast_date - known.published.get("deaths", known.forecast_date)).days
    by_lag = known.delays[known.delays["signal"] == "deaths"].groupby("lag_days")["completeness"].mean()
    daily = by_lag.astype(float).reindex(range(len(by_lag) + 7), fill_value=1.0).to_numpy()
    weekly = np.convolve(daily, np.full(7, 1 / 7), mode="valid")
    return since_published + int(np.argmax(weekly >= _COMPLETE_ENOUGH))


def _region_weights(known: Known, region: str, earned: pd.Series) -> tuple[pd.Series, dict[str, str]]:
    """The weights of the members that can be used in a region, and why the others cannot."""
    set_aside, levels = {}, {}
    for name in earned.index.intersection(list(known.members)):
        member = known.members[name]
        if not member.diagnostics.converged:
            set_aside[name] = "its fit did not converge"
        elif region not in member.regions:
            set_aside[name] = "it left the region out"
        else:
            # The mean, unlike the median, gives away a few explosive draws.
            levels[name] = _paths(member, region)[..., NOWCAST_DAYS:].sum(axis=2).mean(axis=1).max()
    recent = known.deaths[region].dropna().iloc[-14:].clip(lower=0)
    wild = _wild(
        pd.Series(levels, dtype=float), earned, known.horizon_days * recent.sum() / max(len(recent), 1)
    )
    weights = earned[[name for name in levels if name not in wild]]
    return weights / weights.sum(), set_aside | dict.fromkeys(wild, "its forecast is far from the others")


def _wild(deaths: pd.Series, weights: pd.Series, deaths_at_recent_pace: float) -> list[str]:
    """The members to set aside, from each one's deaths over the horizon. Never all of them."""
    levels = np.log(deaths + _FEW_DEATHS).sort_values()
    recent = np.log(deaths_at_recent_pace + _FEW_DEATHS)
    # This comes first, because a member with most of the weight is its own weighted median.
    alone = [
        name
        for name, level in levels.items()
        if np.abs(np.append(levels.drop(name), recent) - level).min() > np.log(_FAR_FROM_ALL)
    ]
    if len(alone) == len(levels):
        return list(levels.index.difference((levels - recent).abs().nsmallest(1).index))
    rest = levels.drop(alone)
    shares = weights[rest.index].cumsum() / weights[rest.index].sum()
    centre = rest[shares >= 0.5].iloc[0]
    return [*alone, *rest.index[(rest - centre).abs() > np.log(_FAR_FROM_CENTRE)]]


def _paths(member: Forecast, region: str) -> np.ndarray:
    """Expected and predicted deaths, [2, draw, day]."""
    column = list(member.regions).index(region)
    return np.stack([member.expected[..., column], member.predicted[..., column]], dtype=float)


def _mix(known: Known, region: str, weights: pd.Series) -> np.ndarray:
    """Draw i is draw i of one member, so that paths, and sums over days and regions, stay coherent."""
    chosen = np.searchsorted(weights.cumsum().to_numpy(), _POSITIONS)
    paths = np.stack([_paths(known.members[name], region) for name in weights.index], axis=1)
    return paths[:, chosen, np.arange(DRAWS)]


# The paper's five variants err together, so they share one vote.
ENSEMBLE = Ensemble(
    "ensemble",
    {
        "adaptive": 6,
        **dict.fromkeys(("base", "base-ron", "base-rnn", "base-ror", "base-rnr"), 1 / 5),
        "baseline": 1,
        "flat": 1,
    },
)
