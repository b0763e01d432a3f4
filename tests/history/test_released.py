"""The two promises to users of the released commit: their programs still run, and their homes still open."""

import io
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import tarfile
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from covid_assets.cli import main
from covid_assets.feeds import counts
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.table import Table
from covid_assets.store.database import open_read_only
from covid_assets.store.home import FORMAT_VERSION, Home
from tests.history.living import finishes
from tests.studies import Workbench
from tests.web import WebServer

RELEASE = "1cd157b"
KEPT = (
    "regions",
    "observations",
    "truth",
    "fits",
    "forecasts",
    "forecast_quantiles",
    "weekly_forecast_quantiles",
    "forecast_windows",
    "cumulative_scenarios",
    "nowcasts",
    "total_regions",
    "ensemble_weights",
    "current_forecasts",
)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    command = ["git", "-C", Path(__file__).parents[2], "archive", RELEASE]
    if not shutil.which("git") or (packed := subprocess.run(command, capture_output=True)).returncode:
        pytest.skip(f"this is no clone that has the commit {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("released"), filter="data")
    return folder


def examples(source, language):
    return re.findall(rf"```{language}\n(.*?)```", (source / "docs" / "python.md").read_text(), re.S)


@pytest.fixture(scope="module")
def released(source, tmp_path_factory):
    """A live study of the manual's plugin, with an overwritten file and an address, as the release ran it."""
    bench = Workbench(tmp_path_factory.mktemp("study"), first=datetime.now(UTC).date() - timedelta(days=9))
    bench.write("my_models.py", examples(source, "python")[1])
    rows = bench.counts(bench.week(1))
    bench.write("deaths.csv", [(day, region, deaths) for day, region, _, deaths in rows])
    cases = bench.write("cases.csv", [row[:3] for row in rows]).read_bytes()
    with WebServer() as bench.web:
        bench.web.serve("/new-secret/cases.csv", cases)
        feeds = [{"path": "deaths.csv"}, {"path": bench.web.serve("/old-secret/cases.csv", cases)}]
        keys = tomllib.loads(examples(source, "toml")[0])
        bench.configure(**keys, weeks={"first": bench.first}, feeds=feeds, operations={"cores": 1})
        done = subprocess.run(
            [sys.executable, "-m", "covid_assets", *bench.arguments("run")],
            env=os.environ | {"PYTHONPATH": str(source)},
            cwd=source,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert json.loads((bench.home_path / "home.json").read_text()) == {"format_version": 1}
        with open_read_only(bench.home_path / "covid.duckdb") as database:
            bench.columns = {name: ", ".join(f'"{c}"' for c in database.table(name).columns) for name in KEPT}
        bench.before = tables(bench, bench.home_path)
        yield bench


def tables(bench, home):
    with open_read_only(home / "covid.duckdb") as database:
        return {
            name: database.sql(f"SELECT {columns} FROM {name} ORDER BY ALL").fetchall()
            for name, columns in bench.columns.items()
        }


def history(bench, home, condition):
    query = f"SELECT {bench.columns['weekly_forecast_quantiles']} FROM forecast_history WHERE {condition}"
    with open_read_only(home / "covid.duckdb") as database:
        return database.sql(f"{query} ORDER BY ALL").fetchall()


def test_the_released_manuals_script_runs(source, capsys):
    exec(examples(source, "python")[0], {})
    assert "Highlands" in capsys.readouterr().out


def test_a_migration_that_is_killed_at_any_step_loses_nothing(released, tmp_path):
    for renames in range(1, 20):
        home = shutil.copytree(released.home_path, tmp_path / str(renames))
        if finishes(Home.at, home, renames=renames):
            break
        assert tables(released, home) == released.before
        Home.at(home)
        assert tables(released, home) == released.before
        assert history(released, home, "is_current") == released.before["weekly_forecast_quantiles"]
    assert 6 < renames < 19
    assert json.loads((home / "home.json").read_text()) == {"format_version": FORMAT_VERSION}


def test_a_released_home_opens_whole_and_carries_on(released, tmp_path, capsys):
    home, before = shutil.copytree(released.home_path, tmp_path / "home"), released.before
    assert all(before.values())

    def command(*arguments):
        assert main([*map(str, arguments), "--home", str(home)]) == 0
        return capsys.readouterr().out

    kinds = command("sql", "--csv", "SELECT DISTINCT forecast_date, kind FROM forecast_history ORDER BY 1")
    assert kinds.split()[1:] == [f"{released.first},backtest", f"{released.week(1)},issued"]
    assert tables(released, home) == before
    assert "North" in command("sql", "FROM outlook") and "secret" not in command("sql", "FROM feed_files")
    command("report", "-o", tmp_path / "report.html")
    assert "North" in (tmp_path / "report.html").read_text()

    # The user's first acts after upgrading: a new token, and one model alone.
    feeds = [{"path": "deaths.csv"}, {"path": f"{released.web.url}/new-secret/cases.csv"}]
    released.configure(feeds=feeds)
    command("run", released.path, "--models", "average")
    after = tables(released, home)
    for name in ("forecasts", "forecast_quantiles", "ensemble_weights"):
        others = [[row for row in rows[name] if row[0] != "average"] for rows in (before, after)]
        assert others[0] == others[1]
    command("run", released.path)
    after = tables(released, home)
    assert set(after["observations"]) >= set(before["observations"]) and after["truth"] == before["truth"]
    assert len(after["forecasts"]) == len(before["forecasts"])
    upgraded = "code LIKE '%format 1' AND replaced_because NOTNULL"
    assert history(released, home, upgraded) == before["weekly_forecast_quantiles"]


@pytest.mark.parametrize(
    ("rows", "deaths"),
    [
        (
            ["2021-01-01,North,3", "2021-01-01,North,3", "2021-01-02,North,x", "2021-01-03,North,4"],
            [3, -1, 4],
        ),
        (["2021-01-01,North,2", "2021-01-02,North,1.5", "2021-01-03,North,0"], [2, -1, 0]),
    ],
)
def test_a_layout_made_of_the_released_helpers_still_reads(source, tmp_path, rows, deaths):
    layout = runpy.run_path(str(source / "covid_assets" / "feeds" / "counts.py"))
    read = layout["read_counts"]
    for helper in ("sift_counts", "not_counts", "settle_repeats", "add_up", "in_order"):
        read.__globals__[helper] = getattr(counts, helper)
    (path := tmp_path / "deaths.csv").write_text("\n".join(["date,region,deaths", *rows]))
    settings = FeedSettings(path=str(path))

    assert read(Table(path, settings), settings, None).counts["value"].fillna(-1).tolist() == deaths
