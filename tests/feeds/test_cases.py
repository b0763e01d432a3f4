"""Small studies in the shapes of real publishers, from their folder to the counts that a model is given."""

from datetime import date

import pytest

from covid_assets.cli import main
from covid_assets.pipeline.checks import check_data
from tests.feeds.samples import series, write
from tests.feeds.test_hubs import forecasts
from tests.feeds.test_through_the_store import deaths, project_of, steady


def test_snapshots_named_by_day_and_month(tmp_path):
    files = {f"painel_{day}mai2020.csv": series([10] * (day - 6) + [8, 6, 4]) for day in (20, 21, 22, 23)}
    project = project_of(tmp_path, files, 19)
    assert project.snapshots.rows("SELECT count(DISTINCT as_of) FROM snapshots") == [(4,)]
    assert [sum(deaths(project, known_on)) for known_on in (16, 19)] == [158, 188]


def test_a_mistyped_month_leaves_the_data_stale(tmp_path):
    project = project_of(tmp_path, {"counts.csv": series([*steady(60), *[None] * 56, 5])}, 116)
    assert deaths(project, 116) == [*steady(60), *[-1] * 57]
    assert "fresh" in {
        found.name for found in check_data(project.study, project.snapshots) if not found.passed
    }


@pytest.mark.parametrize("broken", ["", "<html>502</html>"], ids=["empty", "a web page"])
def test_check_tells_each_teams_fate(broken, tmp_path, capsys):
    write(tmp_path, "region,population\nA,500000\n", "regions.csv")
    write(tmp_path, "date,region,deaths\n" + series(steady(60), date(2024, 10, 1)), "counts.csv")
    teams = {
        "good": {},
        "crossed": {"slope": -1},
        "seven": {"levels": [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]},
    }
    for team, flaw in teams.items():
        write(tmp_path, forecasts({"A": 20}, "wk inc covid death", **flaw), f"2024-11-30-{team}.csv")
    write(tmp_path, broken, "2024-11-30-broken.csv")
    feeds = '[[feeds]]\npath = "counts.csv"\n[[feeds]]\npath = "2024-*.csv"\n'
    weeks = "[weeks]\nfirst = 2024-11-28\nlast = 2024-11-28\n"
    study = write(tmp_path, f'regions = "regions.csv"\nmodels = ["flat"]\n{weeks}{feeds}', "study.toml")
    assert main(["check", str(study)]) == 0
    fates = [line for line in capsys.readouterr().out.splitlines() if line.endswith("scored.")]
    assert [next(team for team in (*teams, "broken") if team in line) for line in fates] == [
        "broken",
        "crossed",
        "seven",
    ]
