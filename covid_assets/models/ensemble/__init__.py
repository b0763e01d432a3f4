"""`ensemble`: its members' quantiles averaged, with weights and a spread earned by the scores then known."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from covid_assets.models.ensemble.averaging import expected_paths, predicted_paths
from covid_assets.models.ensemble.record import merit, settled_scores, stretch
from covid_assets.models.ensemble.vetting import vet
from covid_assets.models.interface import DRAWS, Context, Diagnostics, Estimate, Forecast, Known, Model
from covid_assets.models.nowcast import weekly_nowcast
from covid_assets.section import Section

# Regions that are averaged at a time, which bounds the memory that sorting takes.
_BLOCK = 32
# The least and the most history that a learner is credited with.
_YEARS = (1 / 3, 2.5)


class EnsembleSettings(Section):
    sharpness: float = Field(8, ge=0, le=100, description="weights follow past score to minus this power")
    half_life_weeks: float = Field(8, gt=0, description="how fast old scores are forgotten")


class Ensemble(Model):
    description = "The trustworthy models' quantiles, averaged by their scores as known on the forecast date."
    section = "ensemble"
    settings_type = EnsembleSettings
    # The other signals are for the check of plausibility, to which they can explain a surge.
    uses = frozenset({"cases", "signals", "indicators", "delays"})
    version = 6
    batched = True
    warm_starts = False

    def __init__(self, name: str, prior_weights: Mapping[str, float], learners: Collection[str] = ()) -> None:
        """`prior_weights` names the members, and weighs them until they have scores.

        The weight of one of the `learners` is for each year of history that it has to learn from.
        """
        if not prior_weights or min(prior_weights.values()) <= 0:
            raise ValueError("an ensemble needs members, each with a positive weight")
        self.name = name
        self.members = tuple(prior_weights)
        self._prior = pd.Series(prior_weights, dtype=float)
        self._learners = list(learners)

    def fit(self, known: Known, settings: EnsembleSettings, context: Context) -> Forecast:
        years = np.clip(known.counts.notna().any(axis=1).sum() / 365, *_YEARS)
        prior = self._prior * np.where(self._prior.index.isin(self._learners), years, 1)
        earned, factor = prior[prior.index.isin(list(known.members))], 1.0
        if (scores := settled_scores(known, earned.index, settings.half_life_weeks)) is not None:
            earned = earned * merit(scores, settings.sharpness).reindex(earned.index, fill_value=1.0)
            if known.past_quantiles is not None:
                factor = stretch(scores, known.past_quantiles, earned)
        set_aside, flags = vet(known, earned)
        weights = set_aside.isna() * earned
        covered = weights.sum(axis=1) > 0
        weights = weights.div(weights.sum(axis=1), axis=0).fillna(0)

        usable = any(member.diagnostics.converged for member in known.members.values())
        rows = pd.DataFrame({"weight": weights.stack(), "set_aside": set_aside.stack()})
        return replace(
            _combined(known, weights[covered], factor, context)
            if covered.any()
            else Forecast.empty(known, {}),
            diagnostics=Diagnostics(converged=usable, problem=None if usable else "no member has converged"),
            left_out={region: _no_forecast(reasons) for region, reasons in set_aside[~covered].iterrows()},
            tables={"ensemble_weights": rows.rename_axis(["region", "member"]).reset_index()},
            flags=flags,
        )


def _no_forecast(reasons: pd.Series) -> str:
    why = "; ".join(f"{name}: {reason}" for name, reason in reasons.items())
    return f"no member can be trusted there ({why})" if why else "none of its members has been run"


def _combined(known: Known, weights: pd.DataFrame, factor: float, context: Context) -> Forecast:
    """From weights by region and member."""
    regions, days, rng = list(weights.index), known.forecast_days, np.random.default_rng(context.seed)
    expected, predicted = np.empty((2, DRAWS, len(days), len(regions)))
    for start in range(0, len(regions), _BLOCK):
        block = slice(start, start + _BLOCK)
        own = weights.iloc[block]
        own = own.loc[:, own.any()]
        # A region that a member lacks takes some other's draws, with a weight of zero.
        taken = [(known.members[name], _columns(known.members[name], own.index)) for name in own.columns]
        shares = own.to_numpy().T
        expected[..., block] = expected_paths([one.expected[..., at] for one, at in taken], shares, factor)
        draws = [one.predicted[..., at] for one, at in taken]
        predicted[..., block] = predicted_paths(
            known, regions[block], draws, shares, factor, expected[..., block], rng
        )
    estimates = {"expected_deaths": Estimate(days, expected, additive=True), **_transmission(known, weights)}
    nowcast = weekly_nowcast(known, regions, predicted, context)
    return Forecast(regions, days, expected, predicted, estimates, weekly_nowcast=nowcast)


def _columns(member: Forecast, regions: pd.Index) -> np.ndarray:
    return pd.Index(member.regions).get_indexer(regions)


def _transmission(known: Known, weights: pd.DataFrame) -> dict[str, Estimate]:
    """Each region's Rt and infections, from the first member in use there that estimates Rt."""
    offered = weights[[name for name in weights if "rt" in known.members[name].estimates]] > 0
    source = offered & (offered.cumsum(axis=1) == 1)
    estimates = {}
    for quantity in ("rt", "infections"):
        parts = [
            (known.members[name], own, source[name].to_numpy())
            for name in source.columns[source.any()]
            if (own := known.members[name].estimates.get(quantity))
        ]
        if parts:
            days = pd.DatetimeIndex(np.unique(np.concatenate([own.days for _, own, _ in parts])))
            size = min(len(own.draws) for _, own, _ in parts)
            draws = np.full((size, len(days), len(weights)), np.nan, dtype=np.float32)
            for member, own, where in parts:
                cells = np.ix_(np.arange(size), days.get_indexer(own.days), where)
                draws[cells] = own.draws[:size, :, _columns(member, weights.index[where])]
            estimates[quantity] = Estimate(days, draws, additive=quantity == "infections")
    return estimates


# The paper's five variants err together, so they share one vote.
ENSEMBLE = Ensemble(
    "ensemble",
    {
        "adaptive": 10,
        "empirical": 8,
        **dict.fromkeys(("base", "base-ron", "base-rnn", "base-ror", "base-rnr"), 1 / 5),
        "baseline": 0.5,
        "flat": 1,
    },
    learners=["empirical"],
)
