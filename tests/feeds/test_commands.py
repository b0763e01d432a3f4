"""`inspect`, `init` and `check`, and the CSV that commands write."""

import io
import tomllib
from datetime import date, timedelta

import pandas as pd
import pytest

from covid_assets.cli import main
from covid_assets.commands.reading import READER_OPTIONS
from covid_assets.csv_output import write_csv
from covid_assets.feeds import FeedSettings
from covid_assets.study import load_study
from tests.feeds.samples import LAYOUTS, NORTH, SOUTH, TOWNS, save, series, write


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *args: (main([str(arg) for arg in args]), *capsys.readouterr())


def write_files(folder, last=date(2020, 7, 27)):
    """Ten weekly snapshots, in which the south has hardly any deaths; mobility; and a stray file."""
    (folder / "daily").mkdir(parents=True)
    first = last - timedelta(weeks=14)
    for week in range(5, 15):
        rows = series([4, 1, 3, 2, 6, 0, 2] * week, first, NORTH) + f"{first},{SOUTH},1\n,{SOUTH},1\n"
        write(folder / "daily", "date,region,deaths\n" + rows, f"deaths_{first + timedelta(weeks=week)}.csv")
    save(TOWNS, folder, "towns")
    save(LAYOUTS["mobility"], folder, "google")
    write(folder, "ward,beds\nEast,4\n", "beds.csv")
    return folder


def test_csv_keeps_text_as_text_and_numbers_as_numbers():
    frame = pd.DataFrame({"=h": ["=1+1", "@x", "-a", "-5", "a,b", None], "n": [-1, 0.5, 1e7, None, -0.0, 3]})
    write_csv(frame, out := io.StringIO())
    assert out.getvalue().splitlines() == [
        "'=h,n",
        "'=1+1,-1",
        "'@x,0.5",
        "'-a,10000000",
        "-5,",
        '"a,b",0',
        ",3",
    ]


def test_every_reader_setting_is_an_option():
    assert set(READER_OPTIONS) == set(FeedSettings.model_fields) - {"path"}


def test_inspect_prints_rows_and_says_what_was_set_aside(command, tmp_path):
    path = write(tmp_path, "dia,region,deaths\n01/05/2020,=1+1,3\n02/05/2020,=1+1,\nsoon,B,1\n")
    options = ["--columns", "date=dia", "--date-order", "dmy", "--lag-days", "2"]
    status, out, err = command("inspect", path, *options)
    assert (status, out) == (
        0,
        "as_of,date,region,signal,value\n2020-05-03,2020-05-01,'=1+1,deaths,3\n2020-05-04,2020-05-02,'=1+1,deaths,\n",
    )
    assert "3 rows read, 2 accepted, 1 rejected\n1 rejected: impossible date\n  row 4: date=soon" in err
    assert (
        command("inspect", path, *options, "--rejected")[1].splitlines()[1].startswith("4,,impossible date")
    )
    assert command("inspect", write(tmp_path, out, "again.csv"))[1] == out


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["absent.csv"], "absent.csv cannot be read"),
        (["."], "cannot be read"),
        (["x.csv", "--columns", "vintage=as_of"], "not one of our names"),
        (["x.csv", "--columns", "as_of"], "OURS=THEIRS"),
        (["x.csv", "--encoding", "rot13"], "not a known text encoding"),
    ],
)
def test_inspect_refuses_in_one_line(args, message, command):
    status, out, err = command("inspect", *args)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err


def test_init_writes_a_study_that_check_and_inspect_read(command, tmp_path):
    files = write_files(tmp_path / 'my "data" [1]')
    status, _, err = command("init", files)
    assert status == 0
    assert "Not read: beds.csv" in err
    study = tomllib.loads((tmp_path / "study.toml").read_text(encoding="utf-8"))
    assert study["weeks"] == {"first": date(2020, 6, 22), "last": date(2020, 7, 27)}
    assert study["feeds"][0]["path"].endswith("/daily/deaths_*.csv")
    assert study["feeds"][1] == {"path": f"{files.name}/google.csv", "area": "BR-SC", "lag_days": 7}

    status, out, _ = command("check", "study.toml")
    assert status == 0
    assert "deaths_*.csv (10 files): counts; 685 rows read, 675 accepted, 10 rejected" in out
    assert "10 rejected: no date" in out
    assert "deaths: 253 from 2020-04-20 to 2020-07-26; snapshots: 10" in out
    assert "ensemble: 6 fits" in out
    assert "A week should take about" in out
    text = (tmp_path / "study.toml").read_text(encoding="utf-8")
    write(tmp_path, text.replace('models = ["adaptive"', 'models = ["base", "adaptive"'), "study.toml")
    assert f"base: 6 fits\n    on 2020-06-22 it leaves out {SOUTH}" in command("check", "study.toml")[1]
    assert not (tmp_path / ".covid-assets").exists()

    _, out, _ = command("inspect", files / "google.csv", "--study", "study.toml")
    assert out.splitlines()[1].startswith(f"2020-05-15,2020-05-08,{SOUTH},")


def test_recent_files_make_a_live_study(command, tmp_path):
    assert command("init", write_files(tmp_path / "data", date.today() - timedelta(2)))[0] == 0
    assert load_study("study.toml").live


def test_init_says_what_becomes_of_a_file_that_is_overwritten(command, tmp_path):
    rows = series([4, 1, 3, 2, 6, 0, 2] * 6, date.today() - timedelta(42))
    files = (
        write(tmp_path, "date,region,icu\n" + rows),
        write(tmp_path, "region,population\nA,9000\n", "r.csv"),
    )
    assert command("init", *files, "--target", "icu", "--disease", "RSV")[0] == 0
    study = load_study("study.toml")
    assert (str(study.subject), study.feeds[0].snapshot) == ("RSV icu", True)


def test_options_spell_every_kind_of_setting(command, tmp_path):
    path = write(tmp_path, "date,sex,cases,deaths\n2021-03-01,F,5,2\n2021-03-01,M,5,9\n2021-03-02,F,-1,3\n")
    options = ["--where", "sex=F", "--region", "A", "--missing", "-1", "--cumulative-signal", "deaths"]
    rows = command("inspect", path, *options)[1].splitlines()[1:]
    assert [row.split(",", 3)[3] for row in rows] == ["cases,5", "deaths,2", "cases,", "deaths,1"]


def test_init_overwrites_nothing_and_writes_nothing_that_cannot_run(command, tmp_path):
    files = write_files(tmp_path / "data")
    for args, message in (
        ([files / "daily"], "table of regions"),
        ([files / "towns.csv", files / "google.csv"], "nothing to forecast"),
        ([files / "absent.csv"], "no file"),
    ):
        status, _, err = command("init", *args)
        assert (status, message in err, (tmp_path / "study.toml").exists()) == (1, True, False)
    mine = write(tmp_path, "# mine", "study.toml")
    assert (command("init", files)[0], mine.read_text()) == (1, "# mine")
    assert command("init", files, "--force")[0] == 0
    assert len(load_study(mine).feeds) == 2


def test_init_carries_the_options_that_settle_a_file_into_the_study(command, tmp_path):
    files = [write(tmp_path, "Semana,region,deaths\n" + series([70] * 9, step=7), "weekly.csv")]
    files += [write(tmp_path, "region,population\nA,9000\n", "regions.csv"), "--columns", "date=Semana"]
    assert "weekly totals" in command("init", *files)[2]
    assert command("init", *files, "--period", "week_ending")[0] == 0
    assert "deaths: 630 from" in command("check", "study.toml")[1]


def test_check_warns_of_doubtful_data_and_fails_on_unreadable_data(command, tmp_path):
    files = write_files(tmp_path / "data")
    command("init", files)
    latest = write(files / "daily", f"date,region,deaths\n2020-07-27,{SOUTH},1\n", "deaths_2020-07-28.csv")
    status, out, _ = command("check", "study.toml")
    assert (status, "WARNING  snapshots_are_whole" in out) == (0, True)
    assert command("check", "study.toml", "--strict")[0] == 1
    latest.write_text("<html>")
    status, out, err = command("check", "study.toml")
    assert (status, out) == (1, "")
    assert "deaths_2020-07-28.csv is a web page" in err
