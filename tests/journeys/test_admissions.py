"""A new user's way from weekly files to a forecast of admissions, through the real command."""

import re
import subprocess
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from covid_assets.cli import main
from covid_assets.store.database import open_read_only
from tests.backtesting import ROOT
from tests.hubverse.rules import assert_valid
from tests.studies import COMMAND, SHARED, Workbench

CDC = SHARED / "cdc-hub"
needs_cdc = pytest.mark.skipif(not CDC.exists(), reason="the CDC hubs' files are not here")
THURSDAY = date(2025, 1, 9)

PLUGIN = """
import numpy as np
from covid_assets.models.interface import DRAWS, Forecast, Model

class Echo(Model):
    name = "echo"
    uses = frozenset({"owl_calls", "moon_dust"})

    def fit(self, known, settings, context):
        calls = known.signals["owl_calls"].dropna().tail(7).sum()
        level = (calls + known.indicators["moon_dust"].ffill().iloc[-1]).to_numpy()
        draws = np.broadcast_to(level, (DRAWS, len(known.forecast_days), len(level)))
        return Forecast(list(known.regions.index), known.forecast_days, draws, draws)

ECHO = Echo()
"""


@pytest.fixture
def weeks(tmp_path):
    bench, rng = Workbench(tmp_path, first=THURSDAY), np.random.default_rng(0)
    regions = [("N", 10**6, "Northmarch", 140), ("S", 10**6, "Southmarch", "")]
    bench.write("regions.csv", [("region", "population", "name", "threshold"), *regions])
    saturdays = [THURSDAY + timedelta(days=2 + 7 * week) for week in range(-20, 6)]
    rows = [(day, region, rng.poisson(140), 70, 0.25) for day in saturdays for region in "NS"]
    bench.write("counts.csv", [("date", "region", "admissions", "Hoots", "Dust"), *rows])
    columns = {"owl_calls": "Hoots", "moon_dust": "Dust"}
    feed = {"path": "counts.csv", "period": "week_ending", "lag_days": 4, "columns": columns}
    bench.write("echo.py", PLUGIN)
    bench.configure(
        target="admissions",
        disease="RSV",
        plugins=["echo.py"],
        models=["flat", "baseline", "echo"],
        feeds=[feed | {"indicators": ["moon_dust"]}],
        weeks={"first": THURSDAY, "last": THURSDAY},
    )
    return bench


def test_invented_signals_reach_a_plugin_the_tables_and_the_report(weeks):
    weeks.make()
    assert weeks.query("SELECT DISTINCT mean FROM forecasts WHERE model = 'echo' AND region = 'N'") == [
        (70.25,)
    ]
    others = "SELECT DISTINCT signal, value, days FROM observations WHERE signal <> 'admissions' ORDER BY ALL"
    assert weeks.query(others) == [("moon_dust", 0.25, 7), ("owl_calls", 70, 7)]
    assert main(weeks.arguments("report")) == 0
    page = weeks.home.report.read_text(encoding="utf-8")
    assert re.search("owl.calls", page, re.I) and re.search("moon.dust", page, re.I)


def test_weeks_are_scored_as_weeks_and_every_comment_follows_the_target(weeks):
    weeks.make()
    truth = dict(weeks.query("SELECT date, deaths FROM truth WHERE region = 'N'"))
    scored = weeks.query(
        "SELECT week_ending, observed FROM weekly_scores WHERE model = 'flat' AND region = 'N'"
    )
    assert len(scored) == 5 and all(truth[day] == observed for day, observed in scored)
    assert weeks.query("SELECT count(*) FROM daily_scores") == [(0,)]
    assert weeks.query("SELECT count(reported) FROM nowcasts") == [(0,)]
    nowcast = (
        "SELECT week_ending, value FROM weekly_nowcast_quantiles WHERE model = 'baseline' AND region = 'N'"
    )
    assert set(weeks.query(nowcast)) == {
        (day, n) for day, n in truth.items() if 0 <= (THURSDAY - day).days < 28
    }
    core = "table_name SIMILAR TO '.*(forecast|score|leaderboard|nowcast|fits|outlook).*'"
    core += " AND table_name <> 'group_forecasts'"  # which only models of deaths fill
    comments = [text for (text,) in weeks.query(f"SELECT comment FROM duckdb_columns() WHERE {core}")]
    assert [text for text in comments if re.search("death|[{}]", text or "")] == []
    assert sum("admissions" in (text or "") for text in comments) > 20


def test_the_outlook_is_rounded_named_and_gives_the_chance_of_the_threshold(weeks):
    weeks.make()
    assert weeks.query("SELECT DISTINCT model FROM outlook") == [("flat",)]
    rows = weeks.query("SELECT name, count(*), count(threshold) FROM outlook GROUP BY 1 ORDER BY 1")
    assert rows == [("Northmarch", 5, 5), ("Southmarch", 5, 0), ("total", 5, 0)]
    chances = weeks.query(
        "SELECT probability_above_threshold, 1 - max(quantile_level) FILTER (value <= threshold) "
        "FROM threshold_chances JOIN weekly_forecast_quantiles USING (model, region, week_ending) "
        "GROUP BY week_ending, 1"
    )
    assert len(chances) == 5 and all(-0.06 <= chance - bound <= 0.01 for chance, bound in chances)


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"target": "admisions"}, [], "did you mean admissions?"),
        ({"target": "deaths"}, [], "The feeds count admissions, owl_calls"),
        ({"target": "moon_dust"}, [], "only a count can be forecast"),
        ({"models": ["base-ron"]}, [], "base-ron forecasts only deaths, not admissions"),
        ({}, ["--models", "sird"], "sird forecasts only deaths, not admissions"),
    ],
)
def test_a_target_that_cannot_be_forecast_gets_one_message(weeks, capsys, keys, options, message):
    weeks.configure(**keys)
    assert main(weeks.arguments("run", *options)) == 1
    errors = [line for line in capsys.readouterr().err.splitlines() if "error" in line]
    assert len(errors) == 1 and message in errors[0]
    assert not list(weeks.home_path.glob("*.duckdb")) and not (weeks.home_path / "fits").exists()


def test_only_models_that_suit_the_target_run_by_default(weeks):
    del weeks.keys["models"]
    weeks.configure()
    assert weeks.study.model_names == ["adaptive", "empirical", "baseline", "flat", "ensemble"]


@needs_cdc
def test_the_example_gives_this_weeks_forecast_from_copies_on_loopback(tmp_path, web):
    """The copy ends in September 2025, so the study's clock is set back to then."""
    text = (ROOT / "examples" / "us-admissions.toml").read_text(encoding="utf-8")
    for address in re.findall(r'"(https://.*)"', text):
        name = address.rpartition("/")[2]
        text = text.replace(address, web.serve(f"/{name}", (CDC / name).read_bytes()))
    text = re.sub(r"(?m)^first = .*", "first = 2025-09-25", text)
    (tmp_path / "now").write_text("2025-09-25T08:00")
    (study := tmp_path / "study.toml").write_text(
        f'simulated = true\nclock = "now"\n{text}', encoding="utf-8"
    )
    done = subprocess.run(
        [*COMMAND, "run", study, "--home", tmp_path / "home"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    with open_read_only(tmp_path / "home" / "covid.duckdb") as database:
        medians = dict(
            database.sql(
                "SELECT region, value FROM weekly_forecast_quantiles "
                "WHERE model = 'ensemble' AND horizon_weeks = 1 AND quantile_level = 0.5"
            ).fetchall()
        )
    counts = pd.read_parquet(CDC / "time-series.parquet").query(
        "location == 'US' and target == 'wk inc covid hosp'"
    )
    last = counts.sort_values(["as_of", "target_end_date"])["observation"].iloc[-1]
    assert "US" not in medians and len(medians) > 50
    assert 0.75 * last < medians["total"] < 1.25 * last

    hub = ["--hub", CDC / "covid-tasks.json", "--output", tmp_path, "--team", "dept"]
    assert main(list(map(str, ["export", study, "--home", tmp_path / "home", *hub]))) == 0
    [path] = tmp_path.glob("model-output/*/2025-09-27-dept-*ensemble.csv")
    assert "US" in set(assert_valid(path, CDC / "covid-tasks.json")["location"])
