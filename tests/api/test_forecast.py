import subprocess
import sys
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import covid_assets
from covid_assets.models.flat import Flat
from covid_assets.models.interface import Diagnostics
from covid_assets.simulation import simulate

POPULATION = {"North": 500_000, "NA": 200_000}


@pytest.fixture
def counts():
    days = pd.date_range(end="2020-06-29", periods=40)
    deaths = pd.DataFrame(
        {"North": np.resize([9, 12, 10, 8, 11, 13, 7], 40), "NA": np.resize([0, 7, 0, 3, 1, 1, 2], 40)}, days
    )
    return deaths.rename_axis(index="date", columns="region").stack().rename("deaths").reset_index()


def test_one_call_gives_the_tables_with_their_total(counts):
    result = covid_assets.forecast(counts, POPULATION, "flat")
    assert result.forecast_date == date(2020, 6, 29)
    week = result["forecast_windows"].query("window_days == 7").set_index("region")["mean"]
    assert week.to_dict() == pytest.approx({"North": 70, "NA": 14, "total": 84})
    assert result.draws.predicted.shape == (1000, 44, 2)


def test_an_index_and_other_headers_are_read(counts):
    renamed = counts.rename(columns={"deaths": "lost"}).set_index(["date", "region"])
    result = covid_assets.forecast(renamed, POPULATION, "flat", reading={"columns": {"deaths": "lost"}})
    pd.testing.assert_frame_equal(
        result["forecasts"], covid_assets.forecast(counts, POPULATION, "flat")["forecasts"]
    )


def test_snapshots_give_what_was_known_and_the_reporting_delays():
    outbreak, day = simulate(scale=5), date(2020, 7, 6)
    snapshots = {as_of: outbreak.snapshot("deaths", as_of.date()).stack() for as_of in outbreak.days[84::7]}
    counts = pd.concat(snapshots, names=["as_of"]).to_frame("deaths")
    known = covid_assets.forecast(counts, outbreak.regions, "flat", forecast_date=day).known
    np.testing.assert_array_equal(known.deaths, outbreak.snapshot("deaths", day))
    assert known.delays.query("lag_days == 0")["completeness"].mean() == pytest.approx(1 / 3, abs=0.06)


class Stuck(Flat):
    name = "stuck"

    def fit(self, known, settings, context):
        return replace(
            super().fit(known, settings, context), diagnostics=Diagnostics(converged=False, problem="why")
        )


def test_caveats_are_warnings(counts):
    counts.loc[len(counts)] = [pd.Timestamp("2020-06-01"), "Elsewhere", 3]
    with pytest.warns(covid_assets.ForecastWarning) as caught:
        result = covid_assets.forecast(counts, POPULATION, Stuck(), forecast_date="2020-07-20")
    assert [
        str(warning.message) for warning in caught if warning.category is covid_assets.ForecastWarning
    ] == [
        "1 of the rows could not be used; see result['rejected_rows']",
        "the latest deaths were published 21 days before the forecast date",
        "the fit did not converge: why",
    ]
    assert not result["forecasts"]["converged"].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "nope"}, "unknown model"),
        ({"model": "ensemble"}, "runs only in a study"),
        ({"counts": [1, 2]}, "counts must be a pandas DataFrame"),
        ({"counts": pd.DataFrame({"date": ["2020-06-01"], "region": "North", "x": 1})}, "deaths"),
        ({"horizon_days": 0}, "horizon_days"),
        ({"settings": {"typo": 1}}, "typo"),
        ({"forecast_date": "2020-01-01"}, "no deaths had been published by 2020-01-01"),
    ],
)
def test_bad_input(counts, arguments, message):
    with pytest.raises(covid_assets.UserError, match=message):
        covid_assets.forecast(**{"counts": counts, "population": POPULATION, "model": "flat", **arguments})


def test_importing_is_light_and_the_api_needs_no_dagster():
    script = (
        "import sys, covid_assets; assert 'pandas' not in sys.modules; "
        "covid_assets.forecast; assert 'dagster' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
