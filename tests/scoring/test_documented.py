"""The code that docs/python.md and docs/scoring.md show, and the queries in sql/examples/, run as written."""

import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest

from covid_assets.cli import main
from covid_assets.simulation import forecast_dates, simulate, write_study
from covid_assets.store.database import open_read_only
from tests.backtesting import ROOT, backtest

OUTBREAK = simulate(regions=2, days=150)
DATES = forecast_dates(OUTBREAK, 3)
EXAMPLES = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "sql" / "examples").glob("*.sql")}


def blocks(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL
    )


def study_with_plugin(folder, weeks):
    (folder / "my_models.py").write_text(blocks("python.md", "python")[1])
    return write_study(OUTBREAK, folder, weeks, extra_toml=blocks("python.md", "toml")[0])


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("documented")
    study = study_with_plugin(folder, len(DATES))
    with max((folder / "counts").iterdir()).open("a") as latest:
        latest.write(f"{OUTBREAK.days[-1]:%Y-%m-%d},2020-04-01,Atlantis,1,1\n")
    return backtest(study, folder / "home")


def query(home, text):
    return open_read_only(home.database).execute(text).df()


def test_the_dataframe_example(capsys):
    exec(blocks("python.md", "python")[0], {})
    assert capsys.readouterr().out.count("total") == 2


def test_a_plugin_runs_as_an_asset_with_its_settings(tmp_path):
    command = [
        sys.executable,
        "-m",
        "covid_assets",
        "run",
        study_with_plugin(tmp_path, 1),
        "--home",
        tmp_path / "home",
    ]
    subprocess.run(command, check=True, timeout=600)
    database = open_read_only(tmp_path / "home" / "covid.duckdb")
    assert database.sql("SELECT model FROM leaderboard WHERE targets30 = 2 ORDER BY 1").fetchall() == [
        ("average",),
        ("flat",),
        ("mix",),
    ]
    [(mean,)] = database.sql(
        "SELECT avg(mean) FROM forecasts WHERE model = 'average' AND region = 'Harbour'"
    ).fetchall()
    assert mean == pytest.approx(OUTBREAK.snapshot("deaths", DATES[-1])["Harbour"].tail(10).mean(), rel=0.02)


def test_an_ensemble_starts_from_its_prior_weights_then_follows_the_scores(home):
    weights = query(
        home, "SELECT DISTINCT forecast_date, weight FROM ensemble_weights WHERE member = 'flat' ORDER BY 1"
    )
    assert weights["weight"].iloc[0] == pytest.approx(1 / 3)
    # Deaths are rising, which the longer average follows worse.
    assert weights["weight"].iloc[-1] > 0.4


def test_the_commands_on_the_scoring_page(home, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for command in blocks("scoring.md", "sh"):
        assert main([*shlex.split(command, comments=True)[1:], "--home", str(home.root)]) == 0
    assert "average" in capsys.readouterr().out
    assert len(list(tmp_path.glob("hub/model-output/my_department-*/*.csv"))) == 9


@pytest.mark.parametrize("name", sorted(EXAMPLES))
def test_each_example_query_answers(home, name):
    assert len(query(home, EXAMPLES[name]))


def test_the_examples_give_the_right_numbers(home):
    answers = {name: query(home, text) for name, text in EXAMPLES.items()}
    last = pd.Timestamp(DATES[-1])
    known = OUTBREAK.snapshot("deaths", DATES[-1]).sum(axis=1)

    latest = (
        answers["latest_forecast"].set_index(["model", "region", "window_days"]).loc[("flat", "total", 7)]
    )
    assert (latest["forecast_date"], latest["expected_deaths"]) == (last, known.iloc[-8:-1].sum())
    final = OUTBREAK.deaths.sum(axis=1)
    late = answers["late_reports"].iloc[-1]
    assert (late["known_then"], late["known_now"]) == (known.iloc[-7:].sum(), final[:last].iloc[-7:].sum())
    weeks = answers["forecast_against_truth"]
    assert list(weeks["observed"]) == list(final.rolling(7).sum()[weeks["week_ending"]])
    best = query(
        home,
        "SELECT arg_min(model, wis) FROM leaderboard_by_region "
        "WHERE region <> 'total' GROUP BY region ORDER BY region",
    )
    assert list(answers["best_model_by_region"]["model"]) == list(best.iloc[:, 0])
    assert list(answers["data_problems"]["n"]) == [1]
    assert list(answers["fit_health"]["converged"]) == [3, 3, 3]
