"""The compartment models against the tables of Bastos et al. (2020)."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from covid_assets.models.compartments import SIRASD, SIRD
from covid_assets.models.compartments.equations import Epidemic, Policy, simulate
from covid_assets.models.compartments.settings import CompartmentSettings
from covid_assets.models.interface import Context
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.week import Week
from covid_assets.store.home import Home
from covid_assets.study import load_study
from tests.companion.bastos import GAMMA, POLICY, POPULATION, TABLE_6, TABLE_7
from tests.studies import SHARED

RESPONSE = Policy(24, POLICY["policy_rate"], POLICY["policy_effect"])


def assert_peak(people, percent, day):
    assert 100 * people.max() / POPULATION == pytest.approx(percent, rel=1e-3)
    assert abs(people.argmax() - (day - date(2020, 2, 26)).days) <= 1


@pytest.mark.parametrize(
    ("extra", "percent", "day", "deaths"),
    [(0, 3.9405, date(2020, 9, 4), 9_226_000), (30, 4.8573, date(2020, 7, 4), 341_003)],
)
def test_sird_from_the_papers_parameters_gives_table_2(extra, percent, day, deaths):
    beta, rho = TABLE_6[extra, 0]
    course = simulate(Epidemic(POPULATION, 1 + extra, 0, RESPONSE, beta, GAMMA, rho), 360)
    assert_peak(course.infected, percent, day)
    assert course.deaths[360] == pytest.approx(deaths, rel=1e-3)


def test_sirasd_from_the_papers_parameters_gives_table_3():
    beta_a, gamma_a, rho = TABLE_7[30, 0]
    epidemic = Epidemic(POPULATION, 31, 0, RESPONSE, TABLE_6[0, 0][0], GAMMA, rho, 1 / 31, beta_a, gamma_a)
    course = simulate(epidemic, 360)
    assert_peak(course.symptomatic, 0.1155, date(2020, 7, 3))
    assert_peak(course.asymptomatic, 3.3167, date(2020, 7, 3))
    assert course.deaths[360] == pytest.approx(262_242, rel=1e-3)


@pytest.fixture(scope="module")
def scenarios(tmp_path_factory):
    """Fits `brazil-2020`, with some of its settings changed."""
    path = SHARED / "brazil-2020" / "study.toml"
    if not path.exists():
        pytest.skip("the shared data are not beside this checkout")
    study, home = load_study(path), Home.at(tmp_path_factory.mktemp("brazil"))
    known = Week(study, home, ingest(study, home), study.weeks.first).known()

    def fit(model, **changes):
        settings = CompartmentSettings(**study.sections["compartments"], **changes)
        rows = model.fit(known, settings, Context()).tables["underreporting_scenarios"]
        assert rows["converged"].all()
        return rows.set_index(["extra_infections", "extra_deaths"])

    return fit


def test_sird_fitted_to_brazil_gives_table_6(scenarios):
    rows = scenarios(SIRD, extra_infections=range(0, 31, 5), **POLICY)
    assert len(rows) == len(TABLE_6) == 28
    assert rows.loc[list(TABLE_6), ["beta", "mortality"]].to_numpy() == pytest.approx(
        np.array([*TABLE_6.values()]), rel=0.02
    )
    assert (rows["final_date"] == pd.Timestamp("2021-02-20")).all()


def test_sirasd_fitted_to_brazil_comes_near_table_7(scenarios):
    rows = scenarios(SIRASD, extra_infections=[5, 30], extra_deaths=[0, 1], **POLICY)
    fitted = rows[["beta_asymptomatic", "gamma_asymptomatic", "symptomatic_mortality"]].to_numpy()
    assert fitted == pytest.approx(np.array([TABLE_7[key] for key in rows.index]), rel=0.03)


def test_the_policy_response_fitted_to_brazil_is_slower_than_the_papers(scenarios):
    [row] = scenarios(SIRD, extra_infections=[0], extra_deaths=[0]).itertuples()
    assert (row.policy_rate, row.policy_effect) == pytest.approx((0.088, 0.50), abs=0.001)
