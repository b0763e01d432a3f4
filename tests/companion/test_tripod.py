"""`covid-assets tripod`, on a simulated study that has gone through the pipeline."""

import io

import pandas as pd
import pytest

from covid_assets.cli import main
from covid_assets.models.compartments.tripod import Tripod
from covid_assets.store.database import open_read_only
from tests.backtesting import backtest
from tests.companion.epidemics import ALPHA, POLICY_START, POPULATION, PSI, compartments, reported

#: Between the grid's lines.
TRUTH = {"extra_infections": 9, "extra_deaths": 0.3, "mortality": 0.01}
KNOWN = reported(compartments(rho=0.01, first=200), day=110, extra_infections=9, extra_deaths=0.3)
STUDY = f"""
simulated = true
regions = "regions.csv"
models = ["sird"]
weeks = {{ first = 2023-03-22, last = 2023-03-22 }}
feeds = [{{ path = "counts.csv" }}]

[compartments]
policy_start = {POLICY_START}
policy_rate = {ALPHA}
policy_effect = {PSI}
extra_infections = [0, 4, 8, 10, 14, 1000]
extra_deaths = [0, 0.25, 0.5]
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tripod")
    totals = {
        f"cumulative_{name}": getattr(KNOWN, name)["Simulia"].cumsum().round() for name in ("cases", "deaths")
    }
    pd.DataFrame(totals).astype(int).assign(region="Simulia").to_csv(
        folder / "counts.csv", index_label="date"
    )
    (folder / "regions.csv").write_text(f"region,population\nSimulia,{POPULATION:.0f}\n")
    (folder / "study.toml").write_text(STUDY)
    return backtest(folder / "study.toml", folder / "home")


@pytest.fixture
def tripod(home, capsys):
    def run(*options, **legs):
        flags = [f"--{leg.replace('_', '-')}={value}" for leg, value in legs.items()]
        code = main(["tripod", "--home", str(home.root), *options, *flags])
        return code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("unknown", TRUTH)
def test_two_legs_give_the_simulated_third(tripod, unknown):
    code, out, err = tripod("--csv", **{leg: value for leg, value in TRUTH.items() if leg != unknown})
    assert code == 0
    assert pd.read_csv(io.StringIO(out)).to_dict("records") == [pytest.approx(TRUTH, rel=0.01)]
    assert "SIMULATED" in err and "3 of 18 scenarios did not converge" in err


@pytest.mark.parametrize("given", TRUTH)
def test_one_leg_gives_a_path_through_the_truth(tripod, given):
    path = pd.read_csv(io.StringIO(tripod("--csv", **{given: TRUTH[given]})[1]))
    assert len(path) >= 3 and path[given].tolist() == pytest.approx([TRUTH[given]] * len(path))
    x, y = (leg for leg in TRUTH if leg != given)
    line = path.set_index(x)[y].reindex(sorted({*path[x], TRUTH[x]})).interpolate("index")
    assert line[TRUTH[x]] == pytest.approx(TRUTH[y], rel=0.02)


def test_mortality_may_be_a_percentage(tripod):
    infections, *given = tripod(mortality="1%", extra_deaths=0.3)[1].split()[3:]
    assert given == ["0.300", "1.000%"] and float(infections) == pytest.approx(9, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--mortality 0.1% --extra-deaths 0", "no solution for extra_deaths = 0 and mortality = 0.001"),
        ("--extra-infections 500 --extra-deaths 0", "extra_infections runs from 0 to 14"),
        ("--mortality 50%", "no solution"),
        ("", "give one or two"),
        ("--mortality 1% --extra-deaths 0 --extra-infections 3", "give one or two"),
        ("--mortality 1", "not a rate between 0 and 1"),
        ("--extra-deaths nan", "not a number of zero or more"),
        ("--mortality 1% --region Atlantis", "there are Simulia"),
        ("--mortality 1% --model sirasd", "there are sird"),
        ("--mortality 1% --date 2023-03-01", "there are 2023-03-22"),
    ],
)
def test_what_has_no_answer_gets_a_message_and_no_number(tripod, options, message):
    code, out, err = tripod(*options.split())
    assert (code, out) == (1, "") and message in err


def test_the_published_paths_agree_with_the_command(home):
    with open_read_only(home.database) as database:
        scenarios = database.table("underreporting_scenarios").df()
        paths = database.table("tripod_paths").df()
    assert len(paths) > 10
    for row in paths.itertuples():
        found = Tripod(scenarios).solve(extra_infections=row.extra_infections, extra_deaths=row.extra_deaths)
        assert found["mortality"].item() == pytest.approx(row.mortality, rel=1e-3)


def test_the_forecast_is_scored_on_reported_deaths(home):
    with open_read_only(home.database) as database:
        week = database.sql("FROM forecasts WHERE region = 'Simulia' AND horizon <= 7").df().set_index("date")
        [(error,)] = database.sql("SELECT mae7 FROM scores WHERE region = 'Simulia'").fetchall()
    assert error == pytest.approx(abs(week["mean"] - KNOWN.deaths["Simulia"]).mean(), abs=1)
