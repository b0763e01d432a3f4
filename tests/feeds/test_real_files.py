"""The published files, against plain pandas."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from covid_assets.cli import main
from covid_assets.feeds import FeedSettings, read_feed, read_regions, with_expected_deaths
from covid_assets.study import load_study

DATA = Path(__file__).resolve().parents[2].parent / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the real data is not beside the checkout")


def read(name, regions="regions.csv", **settings):
    table = read_regions(DATA / Path(name).parts[0] / regions)
    return read_feed(DATA / name, FeedSettings(path=name, **settings), table)


@pytest.mark.parametrize(
    "name",
    [
        "belgium/cases.csv.gz",
        "belgium/deaths.csv.gz",
        "europe-2021/cases.csv.gz",
        "europe-2021/deaths.csv.gz",
        "first-wave/deaths.csv",
        "sc-2020/cases.csv",
        "sc-2020/deaths.csv.gz",
    ],
)
def test_every_count_with_a_date_and_a_region_is_kept(name):
    data, plain = read(name), pd.read_csv(DATA / name)
    usable = plain.dropna().iloc[:, -1]
    assert (data.rows_read, data.rows_accepted) == (len(plain), len(usable))
    assert sorted(data.counts["value"]) == sorted(usable)


def test_brazils_running_totals_add_up_again():
    counts, plain = read("brazil-2020/counts.csv").counts, pd.read_csv(DATA / "brazil-2020/counts.csv")
    for signal, rows in counts.groupby("signal"):
        assert rows["value"].cumsum().tolist() == plain[f"cumulative_{signal}"].tolist()


@pytest.mark.parametrize("day", ["2020_06_25", "2020_07_09", "2020_07_19", "2020_09_06"])
def test_municipal_snapshots(day):
    name = f"sc-boavista/snapshots/{day}_compilado.csv"
    towns = pd.read_csv(DATA / "sc-boavista/pop_and_regions.csv").set_index("nom_municipio")
    plain = pd.read_csv(DATA / name)
    plain = plain[plain["data_ocorrencia"].between("2020-01-02", day.replace("_", "-"))]
    expected = plain.groupby(plain["nom_municipio"].str.strip().map(towns["nom_regional"]))[
        ["casos", "obitos"]
    ].sum()
    found = read(name, "pop_and_regions.csv").counts.pivot_table("value", "region", "signal", aggfunc="sum")
    assert found.to_numpy().tolist() == expected.to_numpy().tolist()


def test_mobility_rows_whose_names_are_blank_are_not_used():
    data = read("sc-boavista/google_mobility_2020_08_02.csv", "pop_and_regions.csv", area="BR-SC")
    plain = pd.read_csv(DATA / "sc-boavista/google_mobility_2020_08_02.csv").query(
        "iso_3166_2_code == 'BR-SC'"
    )
    assert data.rows_accepted == len(plain)
    south = data.mobility.query("region == 'SUL'")
    assert (100 * south["parks"]).tolist() == pytest.approx(
        plain["parks_percent_change_from_baseline"].tolist()
    )


def test_a_hub_teams_forecasts():
    name = "europe-2021/peers/epiforecasts-EpiNow2.csv.gz"
    forecasts, plain = read(name).peer_forecasts, pd.read_csv(DATA / name).query("type == 'quantile'")
    assert set(forecasts["model"]) == {"epiforecasts-EpiNow2"}
    assert (
        forecasts.groupby("horizon_weeks")["value"].sum().tolist()
        == plain.groupby("target")["value"].sum().tolist()
    )


def test_the_age_tables_give_the_published_expected_deaths():
    folder = DATA / "first-wave"
    given = read_regions(folder / "regions.csv")
    without = replace(given, table=given.table.assign(expected_deaths=float("nan")))
    found = with_expected_deaths(without, folder / "population_by_age.csv", folder / "age_rates.csv").table
    covered = given.table.index[given.table["group"] != "Canada"]
    assert found["expected_deaths"][covered].tolist() == pytest.approx(
        given.table["expected_deaths"][covered].tolist(), rel=1e-5
    )


def test_belgiums_files_alone_make_a_study(tmp_path, capsys):
    files = [str(path) for path in sorted((DATA / "belgium").glob("*.csv*"))]
    assert main(["init", *files, "--output", str(tmp_path / "study.toml")]) == 0
    _, cases, deaths, mobility = load_study(tmp_path / "study.toml").feeds
    assert cases.columns == deaths.columns == {"as_of": "vintage"}
    assert (mobility.area, mobility.lag_days) == ("BE", 7)
    assert main(["check", str(tmp_path / "study.toml")]) == 0
    assert "snapshots: 261, from 2020-03-31 to 2020-12-31" in capsys.readouterr().out
