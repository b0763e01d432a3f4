import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from covid_assets.simulation import forecast_dates, simulate, write_demo_study, write_study
from covid_assets.simulation.outbreak import WEEKDAY_EFFECTS


def test_every_region_has_two_waves():
    for _, deaths in simulate(days=169).expected_deaths.items():
        assert list(signal.find_peaks(deaths)[0]) == pytest.approx([42, 128], abs=7)


@pytest.mark.parametrize("effects", [True, False])
def test_deaths_follow_their_expectation_and_the_weekday_effects(effects):
    outbreak = simulate(regions=40, weekday_effects=effects)
    by_weekday = [
        frame.sum(axis=1).groupby(frame.index.day_of_week).sum()
        for frame in (outbreak.deaths, outbreak.expected_deaths)
    ]
    np.testing.assert_allclose(
        by_weekday[0] / by_weekday[1], WEEKDAY_EFFECTS["deaths"] if effects else 1, atol=0.05
    )


def test_reports_come_late_and_all_come():
    outbreak = simulate(scale=10)
    known = outbreak.known(date(2020, 7, 6))
    completeness = (known.deaths.sum(axis=1) / outbreak.deaths.sum(axis=1)).dropna()
    assert list(completeness.iloc[[-30, -2, -1]]) == pytest.approx([1, 5 / 9, 1 / 3], abs=0.06)
    assert {frame.index[-1].date() for frame in (known.cases, *known.mobility.values())} == {
        known.forecast_date
    }


def test_the_seed_fixes_the_outbreak():
    assert simulate(seed=2).deaths.equals(simulate(seed=2).deaths)
    assert not simulate(seed=2).deaths.equals(simulate(seed=3).deaths)


def test_the_files_hold_the_snapshots(tmp_path):
    outbreak = simulate(regions=2, days=90)
    study = tomllib.loads(
        write_study(outbreak, tmp_path, weeks=2, models=["flat"], extra_toml="seed = 5").read_text()
    )
    first, last = forecast_dates(outbreak, 2)
    assert (study["weeks"], study["models"], study["seed"]) == ({"first": first, "last": last}, ["flat"], 5)
    rows = pd.read_csv(tmp_path / "counts" / f"simulated_{first}.csv")
    np.testing.assert_array_equal(
        rows.pivot(index="date", columns="region", values="deaths"), outbreak.snapshot("deaths", first)
    )


def test_the_demo_says_that_it_is_simulated(tmp_path):
    assert tomllib.loads(write_demo_study(tmp_path / "new").read_text())["simulated"] is True
