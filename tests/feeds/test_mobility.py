"""Google's mobility reports."""

import pandas as pd
import pytest

from covid_assets.errors import UserError
from tests.feeds.samples import GOOGLE, NORTH, SOUTH, read, reasons, regions_of, towns_of

CATARINA, PIAUI = "BR,Brazil,State of Santa Catarina", "BR,Brazil,State of Piauí"
GLOBAL = [
    ("BE,Belgium,,,,", 1, -5),
    ("BE,Belgium,Flanders,,,BE-VLG", 1, -6),
    ("BR,Brazil,,,,", 1, -7),
    (f"{PIAUI},,,BR-PI", 1, 80),
    (f"{PIAUI},Bom Jesus,,", 1, 90),
    (f"{CATARINA},,,BR-SC", 1, -10),
    (f"{CATARINA},,,BR-SC", 2, -20),
    (f"{CATARINA},Bom Jesus,,", 1, -80),
    (f"{CATARINA},Bom Jesus,,", 2, ""),
    (f"{CATARINA},Icara,,", 1, -40),
    (f"{CATARINA},Icara,,", 2, -60),
    (f"{CATARINA},NA,NA,NA", 1, 55),
    ("NA,Namibia,,,,", 1, 4),
]


def report(rows):
    return "\n".join(
        [",".join(GOOGLE), *(f"{place},2020-05-0{day},1,1,{parks},1,1,1" for place, day, parks in rows)]
    )


def parks(data):
    return {(r.region, r.date.day): pytest.approx(100 * r.parks) for r in data.mobility.itertuples()}


def test_municipalities_are_matched_within_the_area_weighted_and_filled_from_it(tmp_path):
    data = read(tmp_path, report(GLOBAL), towns_of(tmp_path), area="BR-SC", lag_days=7)
    assert parks(data) == {
        (NORTH, 1): 0.75 * -40 + 0.25 * -80,
        (NORTH, 2): 0.75 * -60 + 0.25 * -20,
        (SOUTH, 1): -10,
        (SOUTH, 2): -20,
    }
    assert reasons(data) == {13: "place has no name"}
    assert data.rows_read + data.rows_passed_over == len(GLOBAL)
    assert (data.mobility["as_of"] - data.mobility["date"] == pd.Timedelta(days=7)).all()
    assert not data.revised


def test_a_name_that_repeats_within_the_area_is_not_guessed_at(tmp_path):
    data = read(tmp_path, report(GLOBAL), towns_of(tmp_path), area="BR")
    assert parks(data)[NORTH, 1] == 0.75 * -40 + 0.25 * -7
    assert reasons(data)[6] == reasons(data)[9] == "name repeats within the area"


@pytest.mark.parametrize(
    ("area", "expected"),
    [
        ("be", {"Flanders": -6, "Wallonia": -5}),
        ("BR", {"Piaui": 80, "Acre": -7}),
        ("NA", {"Erongo": 4}),
        (None, {"BE": -5, "Brazil": -7, "NA": 4}),
    ],
)
def test_a_region_with_rows_of_its_own_takes_them(area, expected, tmp_path):
    data = read(tmp_path, report(GLOBAL), regions_of(tmp_path, *expected), area=area)
    assert parks(data) == {(region, 1): value for region, value in expected.items()}


def test_the_area_is_needed_only_where_there_are_several(tmp_path):
    assert parks(read(tmp_path, report(GLOBAL[5:7]))) == {("BR-SC", 1): -10, ("BR-SC", 2): -20}
    with pytest.raises(UserError, match="Set `area`"):
        read(tmp_path, report(GLOBAL))
    for area in ("BR-RS", "FR"):
        with pytest.raises(UserError, match=f"no rows for the area '{area}'"):
            read(tmp_path, report(GLOBAL), area=area)


def test_a_dated_report_is_known_from_its_date_unless_a_lag_is_set(tmp_path):
    for lag_days, known in ((0, "2020-08-02"), (7, "2020-05-08")):
        data = read(tmp_path, report(GLOBAL[:1]), name="mobility_2020_08_02.csv", lag_days=lag_days)
        assert data.mobility["as_of"].tolist() == [pd.Timestamp(known)]
