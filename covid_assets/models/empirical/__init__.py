"""`empirical`: what followed weeks like this one, learned from every region's history."""

import numpy as np

from covid_assets.models.empirical.features import features_of
from covid_assets.models.empirical.learners import predict
from covid_assets.models.empirical.levels import levels_of
from covid_assets.models.empirical.paths import by_day, estimates, weekly_paths, with_reporting
from covid_assets.models.empirical.series import other_series, target_series
from covid_assets.models.interface import Context, Forecast, Known, Model
from covid_assets.models.nowcast import weekly_nowcast
from covid_assets.section import Section
from covid_assets.signals import spoken

#: It needs counts in this many weeks, and in one of the last few.
_LEAST_WEEKS, _RECENT_WEEKS = 8, 5
#: Each of this many weeks ahead has regressions of its own.
_LEARNED_WEEKS = 6


class Empirical(Model):
    name = "empirical"
    description = "Pooled regressions on trends, seasons and leading signals, learned from all regions' past."
    uses = frozenset({"cases", "signals", "indicators", "delays", "onset_to_death"})
    version = 4
    batched = True
    warm_starts = False

    def left_out(self, known: Known, settings: Section) -> dict[str, str]:
        regions, noun = list(known.regions.index), spoken(known.target)
        short = f"it has fewer than {_LEAST_WEEKS} weeks of {noun} to learn from"
        if (series := target_series(known, regions)) is None:
            return dict.fromkeys(regions, short)
        seen = ~np.isnan(series.total)
        silent = seen[::-1].argmax(axis=0) + (known.forecast_date - series.last_day.date()).days / 7
        stale = f"it has no usable count of {noun} in the last {_RECENT_WEEKS} weeks"
        return {
            region: short if weeks < _LEAST_WEEKS else stale
            for region, weeks, since in zip(regions, seen.sum(axis=0), silent, strict=True)
            if weeks < _LEAST_WEEKS or since >= _RECENT_WEEKS
        }

    def fit(self, known: Known, settings: Section, context: Context) -> Forecast:
        left_out = self.left_out(known, settings)
        regions = [region for region in known.regions.index if region not in left_out]
        if not regions or (series := target_series(known, regions)) is None:
            return Forecast.empty(known, left_out)
        target = levels_of(series)
        others = {name: levels_of(other) for name, other in other_series(known, regions, series).items()}
        people = known.regions["population"][regions].to_numpy(float)

        days = known.forecast_days
        weeks = ((days[-1] - series.last_day).days + 9) // 7
        predictions = [
            predict(series, target, features_of(series, target, others, known.target, people, ahead), ahead)
            for ahead in range(1, min(weeks, _LEARNED_WEEKS) + 1)
        ]
        paths = weekly_paths(target, predictions, weeks, people, context)
        smooth = by_day(paths, series.last_day, days)
        expected, predicted = with_reporting(known, regions, smooth, target.noise, context)
        return Forecast(
            regions,
            days,
            expected,
            predicted,
            estimates(known, paths, series.last_day),
            left_out=left_out,
            weekly_nowcast=weekly_nowcast(known, regions, predicted, context),
        )


EMPIRICAL = Empirical()
