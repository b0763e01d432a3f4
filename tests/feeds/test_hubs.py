"""The CDC hubs' layouts: a nation beside its states, two targets in a file, and other teams' forecasts."""

import tomllib

import pandas as pd
import pytest

from covid_assets.cli import main
from covid_assets.errors import UserError
from covid_assets.feeds import read_regions
from covid_assets.signals import QUANTILE_LEVELS, Subject
from tests.feeds.samples import read, write

STATES = {"01": 4903185, "02": 731545, "04": 7278717, "05": 3017804, "06": 9512223}
LOCATIONS = "location,location_name,population\n" + "".join(f"{c},State {c},{n}\n" for c, n in STATES.items())
WITH_US = LOCATIONS + "US,US,25900000\n"
ADMISSIONS = Subject("admissions")
SATURDAYS = pd.date_range("2024-11-09", periods=8, freq="7D")


def states(folder, table=WITH_US):
    return read_regions(write(folder, table, "locations.csv"))


def target_data(days_late=4):
    rows = ["target_end_date,observation,location,as_of,target"]
    for last in SATURDAYS[-2:]:
        as_of = (last + pd.Timedelta(days=days_late)).date()
        for n, day in enumerate(SATURDAYS[last >= SATURDAYS].date):
            counts = {code: 10 * int(code) + n for code in STATES}
            for code, count in (counts | {"US": sum(counts.values()) + 1}).items():
                rows.append(f"{day},{count},{code},{as_of},wk inc covid hosp")
                rows.append(f"{day},{count / 10_000},{code},{as_of},wk inc covid prop ed visits")
    return "\n".join(rows) + "\n"


def forecasts(medians, target="wk inc covid hosp", levels=QUANTILE_LEVELS, slope=1):
    rows = [
        f"2024-11-30,{target},{horizon},{ending},{code},quantile,{level},"
        f"{median * (1 + slope * (level - 0.5))}\n"
        for horizon, ending in ((-1, "2024-11-23"), (0, "2024-11-30"))
        for code, median in medians.items()
        for level in levels
    ]
    return (
        "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value\n"
        + "".join(rows)
    )


MEDIANS = {code: people / 100_000 for code, people in STATES.items()}


@pytest.mark.parametrize("table", [WITH_US, LOCATIONS], ids=["listed", "not listed"])
def test_the_nations_rows_are_counted_once_and_raise_no_alarm(table, tmp_path):
    data = read(
        tmp_path, target_data(), states(tmp_path, table), subject=ADMISSIONS, indicators=["ed_visits"]
    )
    assert (len(data.rejected), data.count_rejected_share, data.unplaced) == (0, 0, None)
    assert (set(data.counts["region"]), set(data.counts["days"])) == (set(STATES), {7})
    first = data.counts.iloc[:2]
    assert dict(zip(first["signal"], first["value"], strict=True)) == {"admissions": 10, "ed_visits": 0.001}


def test_an_as_of_that_is_the_last_day_of_data_moves_to_the_day_of_publication(tmp_path):
    published = read(tmp_path, target_data(), states(tmp_path)).counts
    early = read(tmp_path, target_data(days_late=0), states(tmp_path))
    pd.testing.assert_frame_equal(early.counts, published)
    assert "published 4 days later" in early.notes[0]


def test_another_diseases_counts_are_not_read(tmp_path):
    with pytest.raises(UserError, match="no target of influenza admissions"):
        read(tmp_path, target_data(), states(tmp_path), subject=Subject("admissions", "influenza"))


def test_a_peer_is_dated_by_the_hubs_deadline_and_picked_by_target_and_disease(tmp_path):
    content = forecasts({"01": 50})
    for other in ("wk inc flu hosp", "wk inc covid death", "wk inc covid prop ed visits"):
        content += forecasts({"01": 9}, other).partition("\n")[2]
    data = read(tmp_path, content, states(tmp_path), subject=ADMISSIONS)
    (median,) = data.peer_forecasts.query("quantile_level == 0.5").itertuples()
    assert (f"{median.forecast_date:%a %m-%d}", median.horizon_weeks, median.value) == ("Wed 11-27", 1, 50)
    assert data.rejected.empty


@pytest.mark.parametrize(
    ("table", "others", "is_total"),
    [
        (WITH_US, {"US": 260}, True),
        (LOCATIONS, {"US": 260}, True),
        (LOCATIONS, {"US": 600}, False),
        (LOCATIONS, {"US": 280, "08": 20}, False),
    ],
    ids=["listed", "their sum", "more than their sum", "a state that the study lacks"],
)
def test_a_peers_nation_is_our_total_only_if_it_is_our_regions(table, others, is_total, tmp_path):
    data = read(tmp_path, forecasts(MEDIANS | others), states(tmp_path, table), subject=ADMISSIONS)
    assert set(data.peer_forecasts["region"]) == set(STATES) | ({"total"} if is_total else set())


@pytest.mark.parametrize(
    ("content", "fate"),
    [
        (forecasts(MEDIANS, slope=-1), "quantiles out of order"),
        (forecasts(MEDIANS, levels=[0.1, 0.5, 0.9]), "team: 5 of 5 forecasts lack some of the hubs' 23"),
        (
            forecasts({"01": 5}) + forecasts({"02": 5}, slope=-1).partition("\n")[2],
            "team: 1 of 2 forecasts have",
        ),
        (forecasts({"XX": 5}), "no location that is one of the regions"),
        (forecasts(MEDIANS, "wk inc flu hosp"), "no target of weekly COVID-19 admissions"),
        (forecasts(MEDIANS).replace("output_type_id", "level"), "no `quantile_level` column"),
        (forecasts(MEDIANS)[:-40], "cut short"),
    ],
    ids=["crossed", "few levels", "some crossed", "elsewhere", "influenza", "no levels", "cut short"],
)
def test_a_teams_bad_file_stops_nothing_and_its_fate_is_told(content, fate, tmp_path):
    data = read(tmp_path, content, states(tmp_path), "2024-11-30-team.csv", ADMISSIONS)
    assert (data.layout, data.counts) == ("hub_forecasts", None)
    assert [note for note in data.notes if fate in note and "team" in note and note.endswith("scored.")]


def test_a_lone_unknown_place_with_no_median_is_passed_over(tmp_path):
    data = read(tmp_path, forecasts({"01": 5, "XX": 9}, levels=[0.1]), states(tmp_path, LOCATIONS))
    assert data.peer_forecasts["region"].tolist() == ["01"]


def test_init_and_check_take_a_hubs_files_as_they_are(tmp_path, capsys):
    write(tmp_path, WITH_US, "locations.csv")
    write(tmp_path, target_data(), "time-series.csv")
    write(tmp_path, forecasts(MEDIANS), "2024-11-30-good.csv")
    write(tmp_path, forecasts(MEDIANS, slope=-1), "2024-11-30-crossed.csv")
    assert main(["init", str(tmp_path), "-o", str(tmp_path)]) == 0
    assert "Not read: 2024-11-30-crossed.csv" in capsys.readouterr().err
    study = tomllib.loads((tmp_path / "study.toml").read_text(encoding="utf-8"))
    assert (study["target"], study["disease"]) == ("admissions", "COVID-19")
    assert study["models"] == ["adaptive", "empirical", "baseline", "flat", "ensemble"]
    assert study["feeds"] == [
        {"path": "time-series.csv", "indicators": ["ed_visits"]},
        {"path": "2024-11-30-good.csv"},
    ]
    assert main(["check", str(tmp_path / "study.toml")]) == 0
    out = capsys.readouterr().out
    assert "5, with 25,443,474 people: State 01" in out
    assert "admissions: 1,580 from" in out
    assert "deaths" not in out
