import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from covid_assets.errors import UserError
from covid_assets.store.home import FORMAT_VERSION, Home
from tests.studies import FIRST


@pytest.mark.parametrize(("fault", "at_least"), [("kill", 20), ("full", 6)])
def test_a_fault_at_any_step_loses_nothing_and_shows_nothing_half_done(bench, tmp_path, fault, at_least):
    bench.configure(weeks={"first": FIRST, "last": bench.week(1)})
    bench.publish_week(0)
    bench.make([FIRST])
    bench.publish_week(0, extra=1)
    bench.publish_week(1)

    command = [sys.executable, "-m", "tests.pipeline.interrupted", fault, tmp_path]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=Path(__file__).parents[2], env=environment
    )
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) >= at_least
    resumed = bench.results()

    bench.home_path = tmp_path / "undisturbed"
    bench.make()
    assert resumed == bench.results()


def test_what_a_killed_process_left_is_swept_but_not_what_is_in_use(bench):
    with bench.home.scratch() as in_use:
        (left := bench.home_path / "tmp" / "left").mkdir()
        (left / "half.parquet").touch()
        for folder in (in_use, left):
            os.utime(folder, (0, 0))
        bench.home.sweep()
        assert (in_use.exists(), left.exists()) == (True, False)


@pytest.mark.parametrize("read_only", [True, False])
def test_an_analyst_with_the_database_open_blocks_nothing(weekly, read_only):
    weekly.make([FIRST])
    script = (
        f"import duckdb, sys; db = duckdb.connect(sys.argv[1], read_only={read_only})\n"
        "for _ in sys.stdin: print(len(db.table('fits')), flush=True)"
    )
    command = [sys.executable, "-c", script, weekly.home.database]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:

        def ask():
            print(file=analyst.stdin, flush=True)
            return int(analyst.stdout.readline())

        assert ask() == 1
        assert weekly.query("SELECT count(*) FROM fits") == [(1,)]
        assert len(weekly.make()) == 2
        assert ask() == 1
    assert weekly.query("SELECT count(*) FROM fits") == [(3,)]


def test_an_analyst_who_writes_cannot_damage_the_next_database(weekly):
    weekly.make([FIRST])
    script = (
        "import duckdb, os, sys; db = duckdb.connect(sys.argv[1]); db.sql('DELETE FROM fits'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, weekly.home.database], check=True)
    weekly.make()
    assert weekly.query("SELECT count(*) FROM fits") == [(3,)]


def test_the_home_can_be_moved_and_the_database_copied(weekly, tmp_path):
    weekly.make([FIRST])
    weekly.home.remember_study(weekly.path)
    (moved := tmp_path / "it's [moved] = here").mkdir()
    weekly.home_path, weekly.folder = (
        weekly.home_path.rename(moved / "home"),
        weekly.folder.rename(moved / "study"),
    )
    weekly.path = weekly.home.find_study()
    assert weekly.make() == [("relay", 1), ("relay", 2)]
    assert weekly.query("SELECT count(warm_started_from) FROM fits") == [(2,)]

    (copy := tmp_path / "copy").mkdir()
    shutil.copy(weekly.home.database, copy)
    shutil.rmtree(moved)
    weekly.home_path = copy
    for name in ("observations", "observed_as_of('2021-03-01')", "current_forecasts", "leaderboard"):
        assert weekly.query(f"FROM {name} LIMIT 1")


def test_a_newer_home_is_refused(weekly):
    weekly.ingest()
    marker = weekly.home_path / "home.json"
    assert json.loads(marker.read_text()) == {"format_version": FORMAT_VERSION}
    marker.write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    with pytest.raises(UserError, match="newer than this covid-assets can read"):
        Home.at(weekly.home_path)
