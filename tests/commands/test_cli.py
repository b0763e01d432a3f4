import socket
import subprocess
import sys

import pytest

from covid_assets.cli import main
from covid_assets.simulation import write_demo_study
from covid_assets.study import load_study
from tests.studies import FIRST


def refusal(capsys, arguments):
    """The one line that the command fails with."""
    assert main(arguments) == 1
    output = capsys.readouterr()
    assert output.out == "" and output.err.count("\n") == 1, output
    return output.err


@pytest.mark.parametrize(
    ("keys", "more", "message"),
    [
        ({"models": ["bse"]}, [], "unknown model 'bse'"),
        ({}, ["--models", "flat,nope"], "unknown model 'nope'"),
        ({"target": "admissions"}, ["--models", "flat,base"], "base forecasts only deaths, not admissions"),
        ({"target": "admisions"}, [], "admisions"),
        ({"target": "admissions"}, [], "nothing to forecast"),
        ({}, ["--from", "March"], "'March' is not a date"),
        ({}, ["--from", "2022-01-01"], "the Mondays from 2021-03-01 to 2021-03-15"),
        ({"weeks": {"first": "2999-01-01"}}, [], "has not come yet"),
        ({"feeds": [{"path": "cuonts/*.csv"}]}, [], "no file matches 'cuonts/*.csv'"),
        ({"feeds": [{"path": "counts"}]}, [], "write counts/*"),
        ({"regions": "nowhere.csv"}, [], "no file matches 'nowhere.csv'"),
    ],
)
def test_a_wrong_study_or_argument_leaves_nothing_behind(weekly, capsys, keys, more, message):
    weekly.configure(**keys)
    assert message in refusal(capsys, weekly.arguments("run", *more))
    assert not weekly.home_path.exists()


def test_a_missing_column_is_named_and_the_outputs_stay_as_they_were(weekly, capsys):
    weekly.make([FIRST])
    before = [(weekly.home_path / name).read_bytes() for name in ("covid.duckdb", "snapshots.duckdb")]
    weekly.write("counts/2021-05-01.csv", "date,deaths\n2021-04-01,3\n")
    message = refusal(capsys, weekly.arguments("run"))
    assert "counts/2021-05-01.csv" in message and "region" in message
    assert before == [(weekly.home_path / name).read_bytes() for name in ("covid.duckdb", "snapshots.duckdb")]
    assert not list(weekly.home_path.glob("tmp/*"))


def test_a_study_without_deaths_is_refused(bench, capsys):
    bench.write(f"counts/{FIRST}.csv", [row[:3] for row in bench.counts(FIRST)])
    assert "nothing to forecast" in refusal(capsys, bench.arguments("run"))


def test_sql(weekly, capsys, monkeypatch):
    home = ["--home", str(weekly.home_path)]
    assert "run a study first" in refusal(capsys, ["sql", "SELECT 1", *home])
    weekly.make([FIRST])
    query = "SELECT model, forecast_date, warm_started_from, regions_fitted, '=1+1' AS text FROM fits"
    assert main([*home, "sql", query, "--csv"]) == 0
    assert capsys.readouterr().out.splitlines()[1] == "relay,2021-03-01,,2,'=1+1"

    monkeypatch.setenv("COVID_ASSETS_HOME", str(weekly.home_path))
    assert main(["sql", "SELECT count(*) AS days FROM observed_as_of('2021-03-01')"]) == 0
    assert "172" in capsys.readouterr().out
    for wrong, message in (("FROM nowhere", "nowhere"), ("DROP TABLE fits", "read-only")):
        assert main(["sql", wrong]) == 1
        assert message in capsys.readouterr().err


def test_ui_says_what_it_lacks(weekly, capsys):
    assert "no study is known" in refusal(capsys, ["ui", "--home", str(weekly.home_path)])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "try another --port" in refusal(
            capsys, weekly.arguments("ui", "--port", taken.getsockname()[1])
        )


def test_the_demo_is_an_ordinary_study_labelled_as_simulated(tmp_path, capsys):
    first = load_study(write_demo_study(tmp_path / "elsewhere")).weeks.first
    assert main(["demo", "--home", str(tmp_path), "--models", "flat", "--to", str(first)]) == 0
    assert "SIMULATED" in capsys.readouterr().out
    assert load_study(tmp_path / "demo" / "study.toml").simulated
    assert (
        main(
            [
                "sql",
                "SELECT simulated, count(*) FROM study, fits GROUP BY 1",
                "--csv",
                "--home",
                str(tmp_path),
            ]
        )
        == 0
    )
    assert capsys.readouterr().out.splitlines()[1] == "True,2"


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from covid_assets.cli import build_parser; build_parser().format_help()\n"
        "print(sorted({'dagster', 'duckdb', 'numpy', 'pydantic'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
