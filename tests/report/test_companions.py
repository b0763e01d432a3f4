"""The charts of the skew-normal and the compartment models, from real fits to a simulated wave."""

import pytest

from covid_assets.simulation import simulate, write_study
from covid_assets.store.database import open_read_only
from tests.backtesting import backtest
from tests.report.reading import report_of

QUICK = """
[sampling]
chains = 2
draws = 50
time_limit_seconds = 60

[compartments]
policy_rate = 0.5
extra_infections = [0, 3, 7]
extra_deaths = [0, 1]
projected_extra_infections = [0, 7]
tripod_mortalities = [0.01, 0.02]
projection_days = 150
"""


def opened(reader, folder, model, outbreak):
    home = backtest(write_study(outbreak, folder, 1, [model], QUICK, mobility=False), folder / "home")
    reader.open(report_of(home))
    assert reader.unlabelled() == set()
    return lambda query: dict(open_read_only(home.database).sql(query).fetchall())


def test_weekday_effects_peaks_and_groups(reader, tmp_path):
    query = opened(reader, tmp_path, "skew-normal-dow", simulate(regions=2, days=110, groups=2))
    assert {"weekdays", "peaks", "group-daily", "group-cumulative"} <= reader.figures()
    assert not reader.page.is_visible("#underreporting")
    effects = query(
        """SELECT weekday, median FROM weekday_effects WHERE "group" = 'Group 2' ORDER BY weekday_number"""
    )
    assert list(reader.trace("weekdays", "Group 2").values()) == pytest.approx(
        list(effects.values()), rel=1e-3
    )
    assert set(reader.trace("peaks", "Peak")) == set(query("SELECT peak_date::VARCHAR, region FROM peaks"))
    latest = query("SELECT peak_date_upper_95::VARCHAR, region FROM peaks")
    assert set(latest) < set(reader.trace("peaks", "95% range"))
    reader.pick("group-daily", "Group", "Group 2")
    totals = query("""SELECT date::VARCHAR, cumulative_mean FROM group_forecasts WHERE "group" = 'Group 2'""")
    assert reader.trace("group-cumulative", "Expected") == pytest.approx(totals, abs=0.051)


def test_under_reporting_scenarios_and_the_tripod(reader, tmp_path):
    query = opened(reader, tmp_path, "sird", simulate(regions=1, days=85))
    scenarios = {"scenario-course", "scenario-fit", "scenario-deaths", "policy", "true-mortality", "tripod"}
    assert {*scenarios, "mortality-over-time"} <= reader.figures()
    assert not reader.page.is_visible("#patterns")
    mortality = query(
        "SELECT extra_infections, mortality FROM underreporting_scenarios"
        " WHERE extra_deaths = 1 AND converged"
    )
    assert reader.trace("true-mortality", "1") == pytest.approx(mortality, rel=1e-4)
    path = query("SELECT extra_deaths, extra_infections FROM tripod_paths WHERE mortality = 0.01 ORDER BY 1")
    assert list(reader.trace("tripod", "1%")) == pytest.approx(list(path.values()), rel=1e-3)
    reader.pick("scenario-course", "Course of", "Deaths so far")
    deaths = query(
        "SELECT date::VARCHAR, cumulative_deaths FROM underreporting_projections"
        " WHERE extra_infections = 7 AND extra_deaths = 0"
    )
    drawn = reader.trace("scenario-course", "7")
    assert len(drawn) > 80
    assert drawn == pytest.approx({day: deaths[day] for day in drawn}, rel=0.005, abs=1e-4)
