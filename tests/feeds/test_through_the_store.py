"""Files that have broken other tools, from a study's folder to what a model is given."""

import csv
import io
from datetime import date, timedelta

import numpy as np
import pytest

from covid_assets.cli import main
from covid_assets.errors import UserError
from covid_assets.pipeline.fit import ensure_fit
from covid_assets.pipeline.project import Project
from covid_assets.pipeline.publish import publish
from covid_assets.store.home import Home
from covid_assets.study import load_study
from tests.feeds.samples import save, series, write

START = date(2020, 5, 4)
HEADER = "date,region,deaths\n"


def day(number):
    return START + timedelta(number)


def steady(days):
    """Three a day on average, in any week."""
    return ([2, 4, 3, 1, 5, 3, 3] * days)[:days]


def project_of(folder, files, forecast_day, regions=("A",), feed="", top="", model="flat"):
    """`files` maps a snapshot's day number, or a file's name, to its rows."""
    (folder / "feed").mkdir(parents=True)
    for name, rows in files.items():
        write(folder / "feed", HEADER + rows, name if isinstance(name, str) else f"{day(name)}.csv")
    save([["region", "population"], *([name, 500_000] for name in regions)], folder, "regions")
    weeks = f"[weeks]\nfirst = {day(forecast_day)}\nlast = {day(forecast_day)}"
    text = (
        f'regions = "regions.csv"\nmodels = ["{model}"]\n{top}\n{weeks}\n[[feeds]]\npath = "feed/*"\n{feed}'
    )
    return Project(load_study(write(folder, text, "study.toml")), Home.at(folder / "home"))


def deaths(project, known_on, region="A"):
    return project.week(day(known_on)).known().deaths[region].fillna(-1).tolist()


def run(project):
    for key in project.keys(project.study.model_names, project.dates):
        ensure_fit(project, key, threads=1)
    publish(Project(project.study, project.home))


def sql(project, query, capsys):
    assert main(["sql", "--csv", "--home", str(project.home.root), query]) == 0
    return list(csv.reader(io.StringIO(capsys.readouterr().out)))[1:]


def test_one_day_reads_5_then_7_then_6(tmp_path):
    project = project_of(tmp_path, {1: series([5]), 2: series([7]), 4: series([6])}, 4)
    assert [deaths(project, known_on)[0] for known_on in (1, 2, 3, 4)] == [5, 7, 7, 6]


def test_a_backlog_of_400_is_backdated_in_the_next_snapshot(tmp_path):
    lumped, backdated = [*steady(19), 403], [count + 20 for count in [*steady(19), 3]]
    project = project_of(tmp_path, {19: series(lumped), 20: series([*backdated, 2])}, 20)
    assert deaths(project, 19) == lumped
    assert deaths(project, 20) == [*backdated, 2]


def test_70_each_monday_is_10_a_day_or_nothing(tmp_path):
    files = {"weekly.csv": series([70] * 6, step=7)}
    with pytest.raises(UserError, match="weekly totals"):
        project_of(tmp_path / "unsaid", files, 35)
    project = project_of(tmp_path / "said", files, 35, feed='period = "week_ending"')
    assert deaths(project, 35) == [10] * 42
    assert deaths(project, 34) == [10] * 35 + [-1] * 6


def test_running_totals_are_daily_counts_or_nothing(tmp_path):
    files = {"totals.csv": series(np.cumsum(steady(20)))}
    with pytest.raises(UserError, match="cumulative"):
        project_of(tmp_path / "unsaid", files, 19)
    assert deaths(project_of(tmp_path / "said", files, 19, feed="cumulative = true"), 19) == steady(20)


def test_blank_days_are_missing_and_absent_days_are_zero(tmp_path):
    counts = steady(60)
    rows = "".join(
        series([*counts[:29], *[gap] * 21, *counts[50:]], region=r) for r, gap in (("A", ""), ("B", None))
    )
    project = project_of(tmp_path, {59: rows}, 59, regions="AB")
    assert deaths(project, 59) == [*counts[:29], *[-1] * 21, *counts[50:]]
    assert deaths(project, 59, "B") == [*counts[:29], *[0] * 21, *counts[50:]]


@pytest.mark.parametrize("days", [20, 1000])
def test_few_or_many_days_under_a_60_day_delay(days, tmp_path, capsys):
    delay = "[onset_to_death]\nmean_days = 60"
    project = project_of(tmp_path, {days: series(steady(days))}, days, top=delay)
    assert deaths(project, days) == [*steady(days), -1]
    assert project.week(day(days)).known().onset_to_death.mean_days == 60
    run(project)
    assert [
        float(mean) for (mean,) in sql(project, "SELECT DISTINCT round(mean, 6) FROM forecasts", capsys)
    ] == [3]


def test_impossible_dates_and_repeats_change_no_count(tmp_path):
    extra = f"1990-05-05,A,9\n2121-05-05,A,9\n{day(11)},A,9\n" + series(steady(2))
    project = project_of(tmp_path, {10: series(steady(10)) + extra}, 10)
    assert deaths(project, 10) == [*steady(10), -1]
    assert project.snapshots.rows("SELECT rows_read, rows_accepted, rows_rejected FROM feed_files") == [
        (15, 10, 5)
    ]
    assert project.snapshots.rows("SELECT count(DISTINCT reason) FROM rejected_rows") == [(4,)]


def test_two_files_claim_one_date(tmp_path):
    def files(other):
        return {f"a_{day(3)}.csv": series([1, 2]), f"b_{day(3)}.csv": series(other)}

    assert deaths(project_of(tmp_path / "same", files([1, 2]), 3), 3) == [1, 2, -1, -1]
    with pytest.raises(UserError, match=r"a_2020-05-07\.csv.*b_2020-05-07\.csv"):
        project_of(tmp_path / "different", files([1, 3]), 3)


@pytest.mark.parametrize("rows_left", [0, 8], ids=["lacks a region", "cut short"])
def test_what_a_snapshot_has_lost_is_missing_not_zero(rows_left, tmp_path):
    whole = series(steady(20)) + series(steady(20), region="B")
    damaged = series(steady(21)) + series(steady(rows_left), region="B")
    project = project_of(tmp_path, {19: whole, 20: damaged}, 20, regions="AB")
    assert deaths(project, 20) == steady(21)
    assert deaths(project, 20, "B") == [*steady(rows_left), *[-1] * (21 - rows_left)]


def test_odd_names_stay_text_in_scopes_paths_sql_and_csv(tmp_path, capsys):
    names = ["NA", "a|b", "../x", "=1+1", "<b>x</b>", "Herval d'Oeste"]
    rows = "".join(
        series([n * count for count in steady(28)], region=name) for n, name in enumerate(names, 1)
    )
    project = project_of(tmp_path / "study", {28: rows}, 28, regions=names, top='pooling = "none"')
    run(project)
    found = sql(project, "SELECT DISTINCT region, round(mean, 6) FROM forecasts ORDER BY 2", capsys)
    shown = ["'=1+1" if name == "=1+1" else name for name in names]
    assert [(name, float(mean)) for name, mean in found] == [
        *((name, 3 * n) for n, name in enumerate(shown, 1)),
        ("total", 63),
    ]
    assert not [path for path in tmp_path.rglob("*") if path.name == "x" or set(path.name) & set("|<>")]
