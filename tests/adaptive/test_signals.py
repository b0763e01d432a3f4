"""Targets other than deaths, reports of any length, and signals that lead the target or do not."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from covid_assets.models.adaptive.inputs import prepare
from covid_assets.spans import shared_out
from tests.adaptive.cases import SETTINGS, fit, frame, known_from, next_week

DAYS, REGIONS = 350, 4


def wave(days_early=0):
    """[day, region]: waves of uneven length, which peak a few days apart."""
    day = np.arange(DAYS)[:, None] + days_early + 4 * np.arange(REGIONS)
    return 40 * np.exp(0.8 * np.sin(day / 19) + 0.4 * np.sin(day / 8.3))


def counted(mean, seed=1):
    return np.random.default_rng(seed).poisson(mean)


def admissions(**more):
    return known_from(counted(wave()), population=5e6, target="admissions", **more)


def in_reports(known, lengths):
    """The target as reports. Each region has its own lengths, the last report's first."""
    spans, totals = known.counts * 0, known.counts * np.nan
    for region, own in zip(known.regions.index, lengths, strict=True):
        ends = DAYS - np.cumsum([0, *np.resize(own, DAYS)])
        for end, start in zip(ends[ends > 0], np.maximum(ends[1:], 0), strict=False):
            day = known.counts.index[end - 1]
            spans.loc[day, region], totals.loc[day, region] = (
                end - start,
                known.counts[region][start:end].sum(),
            )
    spans = spans.astype(int)
    return replace(known, deaths=shared_out(totals, spans), spans={known.target: spans}), totals


def leaders(known):
    inputs = prepare(known, list(known.regions.index), SETTINGS)
    lags = np.arange(len(inputs.days))[::-1]
    return {s.name: inputs.delay_days - (s.delays[s.delay_of, -1] @ lags).mean() for s in inputs.signals[1:]}


def test_only_the_totals_of_reports_are_evidence():
    daily = admissions()
    known, totals = in_reports(daily, [[7], [14], [3, 4], [5, 9, 1, 12]])
    forecast = fit(known)
    np.testing.assert_allclose(next_week(forecast).mean(axis=0), next_week(fit(daily)).mean(axis=0), rtol=0.3)
    lumped = fit(replace(known, deaths=totals.fillna(0)))
    np.testing.assert_allclose(lumped.expected, forecast.expected, rtol=1e-4)
    assert "infections" not in forecast.estimates


@pytest.mark.parametrize("lead", [4, 12, 24])
def test_the_lead_of_an_invented_signal_is_learned(lead):
    known = admissions(signals={"calls": frame(counted(5 * wave(lead), 2))})
    assert leaders(known) == {"calls": pytest.approx(lead, abs=2.5)}


@pytest.mark.parametrize(
    "level", [lambda x: x * 1e-6, np.log, lambda x: np.log(x / 40)], ids=["share", "log", "score"]
)
def test_a_weekly_indicator_that_leads_sharpens_the_forecast(level):
    values = frame(level(wave(14))).rolling(7).mean()
    spans = frame(np.tile((np.arange(DAYS) % 7 == 6)[:, None] * 7, REGIONS)).astype(int)
    known = admissions(indicators={"sewage": values.where(spans > 0)}, spans={"sewage": spans})
    truth = wave(21)[-14:].sum(axis=0)
    alone, led = (
        np.abs(np.log(fit(own).expected[:, 21:35].sum(axis=1).mean(axis=0) / truth)).mean()
        for own in (admissions(), known)
    )
    assert leaders(known) == {"sewage": pytest.approx(14, abs=3)}
    assert led < 0.8 * alone


def test_signals_that_lag_or_say_nothing_change_nothing():
    rng = np.random.default_rng(3)
    others = {
        "deaths": wave(-14) / 5,
        "discharges": wave(-10),
        "parcels": np.full((DAYS, REGIONS), 300),
        "walk": 300 * np.exp(rng.normal(0, 0.05, (DAYS, REGIONS)).cumsum(axis=0)),
        "nothing": np.zeros((DAYS, REGIONS)),
    }
    known = admissions(signals={name: frame(counted(mean)) for name, mean in others.items()})
    np.testing.assert_array_equal(fit(known).expected, fit(admissions()).expected)


def test_the_same_growth_means_a_lower_rt_where_generations_are_shorter():
    rising = known_from(
        {"a": np.round(20 * np.exp(0.03 * np.arange(140)))}, population=1e8, target="admissions"
    )
    day = pd.Timestamp(rising.forecast_date) - pd.Timedelta(days=30)
    for disease, days in {"influenza": 3.3, "COVID-19": 6.3, "RSV": 7.4}.items():
        rt = fit(replace(rising, disease=disease)).estimates["rt"]
        assert np.median(rt.draws[:, rt.days.get_loc(day)]) == pytest.approx(np.exp(0.03 * days), abs=0.03)


def test_a_region_is_left_out_in_the_targets_words():
    counts = {"a": np.full(140, 9), "b": np.where(np.arange(140) < 90, 9, np.nan)}
    assert "count of icu admissions" in fit(known_from(counts, target="icu_admissions")).left_out["b"]


@pytest.mark.parametrize(("falling_days", "goes_on"), [(200, True), (21, False)])
def test_only_a_lasting_fall_in_deaths_per_case_is_carried_forward(falling_days, goes_on, monkeypatch):
    ratio = np.exp(-0.01 * np.clip(np.arange(DAYS) - DAYS + falling_days, 0, None))[:, None]
    known = known_from(counted(10 * wave() * ratio), counted(500 * wave(15), 2), population=1e8)
    carried = fit(known).expected[:, -7:].mean()
    monkeypatch.setattr(sys.modules["covid_assets.models.adaptive.paths"], "_LASTING_SHARE", 0)
    plain = fit(known).expected[:, -7:].mean()
    assert carried / plain == (pytest.approx(0.83, abs=0.07) if goes_on else pytest.approx(1, abs=0.04))
