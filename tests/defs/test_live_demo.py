"""`covid-assets demo --live`, with Dagster's real daemon, watched in a real browser."""

import os
import re
import signal
import subprocess

from playwright.sync_api import expect

from covid_assets.defs.instance import open_instance
from covid_assets.store.database import open_read_only
from covid_assets.store.home import Home
from tests.studies import COMMAND, PATIENCE_SECONDS, free_port, is_alive, wait_for


def children(pid):
    """By process id, the command line."""
    listed = subprocess.run(["ps", "-A", "-ww", "-o", "pid=,ppid=,args="], capture_output=True, text=True)
    rows = [line.split(None, 2) for line in listed.stdout.splitlines()]
    return {int(child): command for child, parent, command in rows if int(parent) == pid}


def test_the_second_week_starts_by_itself_and_the_daemons_death_ends_it_all(tmp_path, page):
    port, log = free_port(), tmp_path / "log"
    arguments = ["--live", "--no-browser", "--models", "adaptive,flat", "--port", port, "--home", tmp_path]
    with log.open("w") as file:
        demo = subprocess.Popen([*COMMAND, "demo", *map(str, arguments)], stdout=file, stderr=file)

    def says(pattern):
        def found():
            assert demo.poll() is None, log.read_text()
            return re.search(pattern, log.read_text())

        return wait_for(found, pattern)

    try:
        url = says(r"The graph is at (\S+),")[1]
        second = says(r"Week 2 of \d+, (\S+): fitted, scored and published")[1]
        page.goto(f"{url}/runs")
        expect(page.get_by_text("next_fits").first).to_be_visible(timeout=PATIENCE_SECONDS * 1000)
        with open_instance(Home.at(tmp_path / "demo-live")) as instance:
            runs = [run for run in instance.get_runs() if run.tags.get("dagster/partition/week") == second]
        assert {(run.tags["dagster/partition/scope"], run.tags["dagster/sensor_name"]) for run in runs} == {
            ("Coast", "next_fits"),
            ("Inland", "next_fits"),
        }
        assert all(run.is_success for run in runs)
        with open_read_only(tmp_path / "demo-live" / "covid.duckdb") as connection:
            starts = connection.execute(
                "SELECT forecast_date - warm_started_from FROM fits "
                "WHERE model = 'adaptive' AND forecast_date = ?",
                [second],
            ).fetchall()
        assert starts == [(7,), (7,)]
        page.goto(f"{url}/assets/leaderboard_by_week?view=events")
        expect(page.get_by_text("wis: flat").first).to_be_visible(timeout=PATIENCE_SECONDS * 1000)
        page.goto("about:blank")

        services = children(demo.pid)
        (daemon,) = [pid for pid, command in services.items() if "dagster._daemon" in command]
        os.kill(daemon, signal.SIGKILL)
        assert demo.wait(PATIENCE_SECONDS) == 1
        assert "Dagster's daemon ended" in log.read_text()
        wait_for(lambda: not any(map(is_alive, services)), "the other processes to end")
    finally:
        demo.terminate()
        demo.wait(PATIENCE_SECONDS)
        print(log.read_text())
