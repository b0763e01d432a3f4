"""Wide tables, the hubs' files and onset-to-death summaries."""

import pandas as pd
import pytest

from covid_assets.errors import UserError
from tests.feeds.samples import read, reasons, regions_of, values

JHU = """Province/State,Country/Region,Lat,Long,3/12/20,3/13/20,3/14/20
,"Korea, South",35.9,127.7,1,4,4
Ontario,Canada,51.2,-85.3,0,2,5
Quebec,Canada,52.9,-73.5,1,1,3
Quebec,Canada,52.9,-73.5,1,1,3
,Peru,-9.1,-75.0,0,,9
"""
JHU_US = """UID,Admin2,Province_State,Country_Region,Population,3/13/20,3/14/20
1,Washington,Oregon,US,600,1,3
2,Lane,Oregon,US,400,0,1
3,King,Washington,US,2000,20,30
4,Washington,Utah,US,100,0,5
"""


def by_region(data):
    return data.counts.fillna(-1).groupby("region")["value"].agg(list).to_dict()


def test_provinces_add_up_to_their_country_unless_they_are_regions(tmp_path):
    name = "time_series_covid19_deaths_global.csv"
    data = read(tmp_path, JHU, regions_of(tmp_path, "Canada", "Korea, South"), name)
    assert by_region(data) == {"Canada": [1, 2, 5], "Korea, South": [1, 3, 0]}
    assert reasons(data) == {5: "repeated row", 6: "unknown region"}
    data = read(tmp_path, JHU, regions_of(tmp_path, "Ontario", "Peru"), name)
    assert by_region(data) == {"Ontario": [0, 2, 3], "Peru": [0, 9]}


def test_a_wide_table_must_say_what_it_counts(tmp_path):
    with pytest.raises(UserError, match="signal = "):
        read(tmp_path, JHU)
    assert set(read(tmp_path, JHU, signal="deaths").counts["signal"]) == {"deaths"}
    assert set(read(tmp_path, JHU, name="confirmed.csv").counts["signal"]) == {"cases"}


def test_counties_are_not_confused_with_states_or_each_other(tmp_path):
    states = read(tmp_path, JHU_US, regions_of(tmp_path, "Oregon", "Washington"), signal="deaths")
    assert by_region(states) == {"Oregon": [1, 3], "Washington": [20, 10]}
    counties = regions_of(tmp_path, "Washington", "Lane")
    with pytest.raises(UserError, match=r"'Washington' in several provinces.*area"):
        read(tmp_path, JHU_US, counties, signal="deaths")
    oregon = read(tmp_path, JHU_US, counties, signal="deaths", area="Oregon")
    assert by_region(oregon) == {"Washington": [1, 2], "Lane": [0, 1]}


def test_a_wide_tables_impossible_column_is_set_aside_in_a_note(tmp_path):
    data = read(tmp_path, "region,2020-03-13,2020-03-14,2121-03-15\nA,1,3,9\n", signal="deaths")
    assert by_region(data) == {"A": [1, 2]}
    assert data.notes == ["The column '2121-03-15' was set aside: impossible date."]


def test_target_data_that_says_it_is_weekly_is_read_as_weeks(tmp_path):
    content = """as_of,target_end_date,location,location_name,target,observation
2021-03-15,2021-03-06,01,Alabama,wk inc covid death,14
2021-03-15,2021-03-13,01,Alabama,wk inc covid death,21
2021-03-15,2021-03-13,01,Alabama,wk inc covid hosp,99
2021-03-15,2021-03-13,01,Alabama,wk death rate,0.4
"""
    for region in ("01", "Alabama"):
        data = read(tmp_path, content, regions_of(tmp_path, region))
        assert values(data) == {(region, "03-06"): 14, (region, "03-13"): 21}
        assert values(data, "admissions") == {(region, "03-13"): 99}
        assert (data.rows_read, data.rows_passed_over, set(data.counts["days"])) == (3, 1, {7})


def test_a_truth_file_is_told_by_its_name(tmp_path):
    content = "date,location,value\n2021-03-01,DE,4\n2021-03-02,DE,6\n"
    assert by_region(read(tmp_path, content, name="truth-Incident Deaths.csv")) == {"DE": [4, 6]}
    assert values(read(tmp_path, content, name="truth-Cumulative Cases.csv"), "cases")["DE", "03-02"] == 2


def test_forecasts_in_the_hubs_first_layout(tmp_path):
    content = """forecast_date,target,target_end_date,location,type,quantile,value
2021-03-07,2 wk ahead inc death,2021-03-20,DE,quantile,0.5,10
2021-03-07,2 wk ahead inc death,2021-03-20,DE,quantile,0.250,8
2021-03-07,2 wk ahead inc death,2021-03-20,DE,point,NA,10
2021-03-07,2 wk ahead cum death,2021-03-20,DE,quantile,0.5,999
2021-03-07,2 wk ahead inc case,2021-03-20,DE,quantile,0.5,999
2021-03-07,2 wk ahead inc death,2021-03-20,FR,quantile,0.5,999
2021-03-07,1 wk ahead inc death,2021-03-13,DE,quantile,0.25,9
2021-03-07,1 wk ahead inc death,2021-03-13,DE,quantile,0.5,7
2021-03-07,3 wk ahead inc death,2021-03-28,DE,quantile,0.5,7
"""
    data = read(tmp_path, content, regions_of(tmp_path, "DE"), "2021-03-07-team-model.csv.gz")
    target = ["team-model", pd.Timestamp("2021-03-07"), "DE", pd.Timestamp("2021-03-20"), 2]
    assert data.peer_forecasts.to_numpy().tolist() == [[*target, 0.25, 8], [*target, 0.5, 10]]
    assert reasons(data) == {
        8: "quantiles out of order",
        9: "quantiles out of order",
        10: "week does not end on a Saturday",
    }
    assert (data.rows_passed_over, data.counts) == (4, None)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("model_id,origin_date,horizon", "m,2021-03-08,2"),
        ("model_id,reference_date,horizon,target_end_date", "m,2021-03-08,1,2021-03-20"),
        ("horizon", "2"),
    ],
)
def test_hubverse_model_output(columns, cells, tmp_path):
    content = f"{columns},target,location,output_type,output_type_id,value\n"
    content += f"{cells},wk inc death,DE,quantile,0.5,3\n"
    forecast = read(tmp_path, content, name="2021-03-08-m.csv").peer_forecasts.iloc[0].tolist()
    assert forecast == ["m", pd.Timestamp("2021-03-08"), "DE", pd.Timestamp("2021-03-20"), 2, 0.5, 3]


def test_an_onset_summary_needs_a_date_and_is_passed_on_even_if_implausible(tmp_path):
    content = "count,avg_days,std_days,coeff_variation\n289,29.6,214.7,7.25\n"
    summary = read(tmp_path, content, name="2020_06_25_onset.csv").onset_to_death
    assert summary.iloc[0].tolist() == [pd.Timestamp("2020-06-25"), 289, 29.6, 7.25]
    with pytest.raises(UserError, match="when it was published"):
        read(tmp_path, content)
