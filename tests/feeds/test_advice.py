"""Every message that proposes a setting leads, when the setting is copied from it, to the right numbers."""

import re
import tomllib
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from covid_assets import feeds
from covid_assets.errors import UserError
from covid_assets.feeds import FeedSettings, TableSettings, read_regions
from covid_assets.signals import Subject
from tests.feeds.samples import read, series, write

HEAD = "date,region,deaths\n"
NEW = [2, 5, 1, 7, 0, 9, 4, 6, 3, 8]
RUNNING = np.cumsum(NEW).tolist()
MIXED = "date,region,cases,deaths\n" + series([f"{n},{total}" for n, total in zip(NEW, RUNNING, strict=True)])
GROWING = [1, 2, 4, 7, 11, 18, 29, 47]
OUTCOMES = "case_date,region,outcome,closed\n2021-03-01,A,1,2021-03-09\n2021-03-01,A,2,2021-03-10\n"
TOWNS = "municipality,region,population\nLake,Shore,700\n"
PROPOSAL = re.compile(
    rf'\b({"|".join(FeedSettings.model_fields)}) = (\{{[^}}]*\}}|\[[^\]]*\]|"[^"]*"|true|false)'
)


@dataclass
class Case:
    content: str | bytes
    right: list
    #: Which of the message's proposals fits the file.
    pick: int = 0
    #: What the user writes in place of the message's stand-in.
    fill: tuple[str, str] = ("", "")
    settings: dict = field(default_factory=dict)
    regions: str = "region,population\nA,1000\nB,1000\n"
    name: str = "feed.csv"
    subject: Subject | None = None


CASES = {
    "running totals": Case(HEAD + series(RUNNING), NEW),
    "steady growth": Case(HEAD + series(GROWING), GROWING, pick=1),
    "new counts headed as totals": Case("date,region,cumulative_deaths\n" + series(NEW), NEW),
    "new cases beside running deaths": Case(MIXED, np.repeat(NEW, 2).tolist()),
    "new cases headed as totals beside running deaths": Case(
        MIXED.replace("cases,deaths", "cumulative_cases,cumulative_deaths"), np.repeat(NEW, 2).tolist()
    ),
    "a column a region, running": Case("date,A\n2021-03-01,3\n2021-03-02,8\n", [3, 5], name="deaths.csv"),
    "a column a region, new": Case("date,A\n2021-03-01,3\n2021-03-02,8\n", [3, 8], 1, name="deaths.csv"),
    "a day's bulletin": Case("region,deaths\nA,4\nB,1\n", [4, 1], pick=2, name="2021-03-01.csv"),
    "weeks by their last day": Case(HEAD + series([70, 63, 77], step=7), [70, 63, 77]),
    "weeks by their first day": Case(HEAD + series([70, 63, 77], step=7), [70, 63, 77], pick=1),
    "numbered weeks": Case(HEAD + "202051,A,7\n202052,A,9\n", [7, 9], pick=1),
    "weeks with no year": Case(
        "wk_year,week,region,deaths\n2020,51,A,7\n",
        [7],
        fill=("its header", "wk_year"),
        settings={"calendar": "iso"},
    ),
    "a correction": Case(HEAD + "2021-03-01,A,4\n2021-03-01,A,5\n", [5]),
    "unlabelled parts": Case(HEAD + "2021-03-01,A,4\n2021-03-01,A,5\n", [9], pick=1),
    "age groups": Case("date,region,band,deaths\n2021-03-01,A,old,4\n2021-03-01,A,young,1\n", [5], pick=1),
    "two sources": Case("date,region,source,deaths\n2021-03-01,A,lab,4\n2021-03-01,A,press,6\n", [4]),
    "one day with its subtotal": Case(
        "date,region,sex,deaths\n2021-03-01,A,F,1\n2021-03-01,A,T,3\n2021-03-01,A,M,2\n", [3]
    ),
    "snapshots": Case(
        "date,region,deaths,reported\n2021-03-01,A,4,2021-03-02\n2021-03-01,A,6,2021-03-03\n", [4, 6]
    ),
    "a county in two states": Case(
        "date,county,state,deaths\n2021-03-01,A,East,1\n2021-03-01,A,West,10\n", [1]
    ),
    "a town in two states": Case(
        "date,municipality,state,deaths\n2021-03-01,Lake,East,1\n2021-03-02,Lake,West,10\n",
        [1],
        regions=TOWNS,
    ),
    "a wide county in two states": Case(
        "Admin2,Province_State,2021-03-01,2021-03-02\nA,East,1,2\nA,West,10,20\n", [1, 1], name="deaths.csv"
    ),
    "a wide table by sex": Case(
        "region,sex,2021-03-01,2021-03-02\nA,F,1,2\nA,M,2,5\n", [3, 4], 1, name="deaths.csv"
    ),
    "no region column": Case("date,deaths\n2021-03-01,4\n", [4], pick=1, fill=("its name", "B")),
    "region beside a region column": Case(
        HEAD + "2021-03-01,A,4\n2021-03-01,B,1\n", [1], settings={"region": "B"}
    ),
    "an unknown header": Case("date,region,morti19\n2021-03-01,A,4\n", [4], fill=("its header", "morti19")),
    "an unnamed count": Case("date,region,value\n2021-03-01,A,4\n", [4], subject=Subject("admissions")),
    "a name of another disease": Case(
        "date,region,value\n2021-03-01,A,4\n",
        [4],
        name="flu-lab-covered-deaths.csv",
        subject=Subject(disease="RSV"),
    ),
    "an unknown target": Case(
        "date,region,target,value\n2021-03-01,A,morti,4\n2021-03-01,A,tamponi,90\n",
        [4],
        fill=("the target", "morti"),
    ),
    "rival targets": Case(
        "date,region,metric,value\n2021-03-01,A,Confirmed deaths,4\n2021-03-01,A,Probable deaths,1\n", [4]
    ),
    "outcome codes": Case(
        OUTCOMES,
        [2, 0, 0, 1],
        fill=("the code", "2"),
        settings={"columns": {"death_date": "closed", "died": "outcome"}},
    ),
    "an outcome's date": Case(
        OUTCOMES.replace(",1,", ",recovered,").replace(",2,", ",died,"),
        [2, 0, 0, 1],
        settings={"columns": {"death_date": "closed"}},
    ),
    "day or month first": Case(HEAD + "02/01/2021,A,4\n01/02/2021,A,5\n", [4, 5]),
    "thousands": Case("date;region;deaths\n2021-03-01;A;1.234\n", [1234], pick=1),
    "a code page": Case(
        (HEAD + "2021-03-01,Śląsk,4\n").encode("cp1250"), [4], regions="region,population\nŚląsk,900\n"
    ),
    "zeros left blank": Case(HEAD + series([1, "", 2, "", "", 1]), [1, 0, 2, 0, 0, 1]),
    "a real correction": Case(HEAD + series([5000, -999, 4000]), [5000, -999, 4000]),
}


def outcome(folder, case, settings):
    """What the user is told, and the values if there are any."""
    regions = read_regions(write(folder, case.regions, "regions.csv"))
    try:
        data = read(folder, case.content, regions, case.name, case.subject, **settings)
    except UserError as error:
        return str(error), None
    return " ".join(data.notes), data.counts["value"].tolist()


def proposed(message, case):
    key, value = PROPOSAL.findall(message)[case.pick]
    return key, tomllib.loads(f"x = {value.replace(*case.fill)}")["x"]


@pytest.mark.parametrize("name", CASES)
def test_the_advice_gives_the_right_numbers(name, tmp_path):
    case = CASES[name]
    message, before = outcome(tmp_path, case, case.settings)
    assert before != case.right
    key, value = proposed(message, case)
    settings = {} if "in its place" in message else dict(case.settings)
    if "to `columns`" in message:
        key, value = "columns", {key: value}
    settings[key] = settings.get(key, {}) | value if key == "columns" else value
    assert outcome(tmp_path, case, settings)[1] == case.right


@pytest.mark.parametrize(
    "name", ["one day with its subtotal", "snapshots", "a county in two states", "a town in two states"]
)
def test_a_sum_is_never_proposed_where_it_would_count_twice(name, tmp_path):
    assert '"sum"' not in outcome(tmp_path, CASES[name], {})[0]


def test_a_region_that_the_counts_show_to_be_the_sum(tmp_path):
    path = write(tmp_path, "region,population\nRuritania,3000\nA,2000\nB,1000\n", "regions.csv")
    rows = HEAD + series(NEW) + series(NEW[::-1], region="B") + series([2 * n for n in NEW], date(2020, 6, 1))
    rows += series(np.add(NEW, NEW[::-1]), region="Ruritania") + series([0] * 10, date(2020, 6, 1), "B")
    rows += series([2 * n for n in NEW], date(2020, 6, 1), "Ruritania")
    with pytest.raises(UserError, match="sum of the other regions") as refusal:
        read(tmp_path, rows, read_regions(path))
    for pick, total in enumerate([4 * sum(NEW), 8 * sum(NEW)]):
        key, value = proposed(str(refusal.value), Case("", [], pick))
        regions = read_regions(path, settings=TableSettings(**{key: value}))
        assert read(tmp_path, rows, regions).counts["value"].sum() == total


def test_no_setting_is_proposed_that_these_tests_leave_out(tmp_path):
    sources = "".join(path.read_text(encoding="utf-8") for path in Path(feeds.__file__).parent.glob("*.py"))
    in_messages = set(re.findall(r"(?:[Ss]et|or|with|in|Add) (\w+) = ", sources)) & set(
        FeedSettings.model_fields
    )
    tested = {proposed(outcome(tmp_path, case, case.settings)[0], case)[0] for case in CASES.values()}
    assert in_messages - tested == {"total"}
