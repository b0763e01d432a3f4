"""Line lists. The people are made up."""

import statistics

import pandas as pd
import pytest

from covid_assets.errors import UserError
from covid_assets.feeds import line_list
from tests.feeds.samples import NORTH, SOUTH, read, reasons, towns_of, values

HEADER = (
    "data_publicacao;data_inicio_sintomas;data_coleta;comorbidades;"
    "municipio;obito;data_obito;codigo_ibge_municipio"
)
PEOPLE = [
    "2020-05-01;2020-05-03;PRIVATE;ICARA;SIM;2020-05-11;4200101",
    "2020-05-01;2020-05-03;PRIVATE;misspelt;NAO;NULL;4200200",
    "2020-04-28;2020-05-04;PRIVATE;ITA;SIM;2020-05-18;NULL",
    "2020-05-02;IGNORADO;PRIVATE;ITA;SIM;2020-05-18;4200309",
    "2002-05-01;2020-05-04;PRIVATE;ITA;SIM;2020-05-19;4200309",
    "2020-05-01;2020-05-04;PRIVATE;ITA;SIM;;4200309",
    "2020-05-01;2020-05-04;PRIVATE;BOM JESUS;NAO;NULL;2201903",
    "2020-05-01;2020-01-01;PRIVATE;ITA;NAO;NULL;4200309",
    "2020-05-01;2020-07-01;PRIVATE;ITA;NAO;NULL;4200309",
    "2020-05-01;2020-05-04;PRIVATE;PRIVATE;ITA;NAO;NULL;4200309",
    "PRIVATE;PRIVATE;PRIVATE;PRIVATE",
]
STATE_LIST = "\n".join([HEADER, *(f"2020-06-01 16:00:02;{person}" for person in PEOPLE), ""])


def events(data, signal):
    return {key: count for key, count in values(data, signal).items() if count}


@pytest.mark.parametrize("slice_rows", [3, 1000])
def test_the_states_list_yields_cases_deaths_and_onset_to_death(slice_rows, tmp_path, monkeypatch):
    monkeypatch.setattr(line_list, "_SLICE_ROWS", slice_rows)
    data = read(tmp_path, STATE_LIST, towns_of(tmp_path))
    assert events(data, "cases") == {(NORTH, "05-03"): 2, (SOUTH, "05-04"): 3}
    assert events(data, "deaths") == {(NORTH, "05-11"): 1, (SOUTH, "05-18"): 2, (SOUTH, "05-19"): 1}
    assert reasons(data) == {
        8: "unknown region",
        9: "placeholder date",
        10: "date after its snapshot",
        11: "more fields than the header",
        12: "unknown region",
    }
    days = [10, 20, 16]
    as_of, *summary = data.onset_to_death.iloc[0]
    assert as_of == pd.Timestamp("2020-06-01")
    assert summary == pytest.approx(
        [3, statistics.mean(days), statistics.stdev(days) / statistics.mean(days)]
    )
    assert [note.split(" ")[:2] for note in sorted(data.notes)] == [
        ["1", "cases"],
        ["1", "deaths"],
        ["1", "deaths"],
    ]


@pytest.mark.parametrize("with_regions", [False, True])
def test_nothing_personal_leaves_the_reader_even_from_broken_rows(with_regions, tmp_path):
    data = read(tmp_path, STATE_LIST, towns_of(tmp_path) if with_regions else None)
    assert len(data.rejected) > 3
    assert "PRIVATE" not in data.rejected.to_csv() + data.counts.to_csv() + str(data.notes)


def test_a_list_without_its_header_is_not_quoted(tmp_path):
    with pytest.raises(UserError, match="No header was found") as refusal:
        read(tmp_path, STATE_LIST.partition("\n")[2])
    assert "PRIVATE" not in str(refusal.value)


def test_any_list_through_columns_and_an_undated_one_never_looks_ahead(tmp_path):
    content = """Name,Ill,Swab,Deceased,Area
x,01/05/2020,02/05/2020,11/05/2020,A
y,01/05/2020,02/05/2020,13/05/2020,A
z,01/05/2020,03/05/2020,21/05/2020,A
w,01/05/2020,03/05/2020,,A
"""
    columns = {"onset_date": "Ill", "case_date": "Swab", "death_date": "Deceased", "region": "Area"}
    data = read(tmp_path, content, columns=columns, lag_days=2)
    assert events(data, "cases") == {("A", "05-02"): 2, ("A", "05-03"): 2}
    assert sum(events(data, "deaths").values()) == 3
    assert not data.revised
    summaries = data.onset_to_death
    assert dict(zip(summaries["as_of"].dt.day, summaries["mean_days"], strict=True)) == {15: 11, 23: 14}


def test_an_older_release_with_fewer_columns_yields_what_it_can(tmp_path):
    data = read(tmp_path, "data_coleta;regional\n2020-05-01;A\n2020-05-01;A\n", name="2020-05-02.csv")
    assert data.counts[["signal", "value"]].to_numpy().tolist() == [["cases", 2]]
    assert data.onset_to_death is None


def test_times_of_day_are_dropped_as_the_file_streams(tmp_path):
    rows = [f"2020-05-0{1 + n % 2} 10:{n // 60:02}:{n % 60:02},A" for n in range(3000)]
    assert values(read(tmp_path, "\n".join(["case_date,region", *rows])), "cases") == {
        ("A", "05-01"): 1500,
        ("A", "05-02"): 1500,
    }
