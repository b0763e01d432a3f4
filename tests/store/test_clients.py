"""`covid.duckdb` in other people's hands."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from covid_assets.schema import TABLES
from tests.studies import FIRST

#: `make test` installs it there.
OLD_DUCKDB = Path(os.environ.get("OLD_DUCKDB", Path(sys.prefix) / "duckdb-1"))


@pytest.mark.skipif(not OLD_DUCKDB.is_dir(), reason=f"DuckDB 1.x is not installed in {OLD_DUCKDB}")
def test_a_client_of_duckdb_1_reads_every_table_view_and_macro(weekly):
    weekly.make([FIRST, weekly.week(1)])
    # This one is built on the last.
    weekly.make()
    queries = [f"SELECT count(*), count(COLUMNS(*)) FROM {name}" for name in TABLES]
    queries += [
        "SELECT sum(value) FROM (FROM observed_as_of('2021-03-08') ORDER BY date, region, signal LIMIT 3)",
        "SELECT comment FROM duckdb_tables() WHERE table_name = 'forecasts'",
    ]
    script = (
        "import duckdb, json, sys; db = duckdb.connect(sys.argv[1], read_only=True)\n"
        "print(json.dumps([duckdb.__version__, *(db.sql(query).fetchone() for query in sys.argv[2:])]))"
    )
    command = [sys.executable, "-c", script, weekly.home.database, *queries]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(OLD_DUCKDB)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    version, *answers = json.loads(done.stdout)
    assert version.startswith("1.")
    assert answers == [list(weekly.query(query)[0]) for query in queries]


def test_an_analysts_write_after_a_publication_does_not_reach_our_readers(weekly):
    weekly.make([FIRST])
    script = (
        "import duckdb, sys; db = duckdb.connect(sys.argv[1]); print(flush=True)\n"
        "for line in sys.stdin: db.sql(line); print(flush=True)"
    )
    command = [sys.executable, "-c", script, weekly.home.database]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:
        analyst.stdout.readline()
        weekly.make()
        print("DELETE FROM fits", file=analyst.stdin, flush=True)
        analyst.stdout.readline()
        assert (weekly.home_path / "covid.duckdb.wal").exists()
        assert weekly.query("SELECT count(*) FROM fits") == [(3,)]
        assert weekly.make() == []
