import csv
import re
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd
import pytest
from pydantic import BaseModel

from covid_assets import study_file
from covid_assets.errors import UserError
from covid_assets.study import load_study
from tests.studies import FIRST, SHARED

ROOT = Path(__file__).parents[2]
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real data are not beside the checkout")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modles": ["flat"]}, "modles: unknown key; did you mean models?"),
        ({"models": ["flatt"]}, "unknown model 'flatt'"),
        ({"models": []}, "models: list should have at least 1 item"),
        (
            {"feeds": [{"path": "a.csv"}, {"path": "b.csv", "lagdays": 2}]},
            "feeds[2].lagdays: unknown key; did you",
        ),
        ({"feeds": [{"lag_days": 2}]}, "feeds[1].path is missing"),
        ({"feeds": [{"path": "http://example.invalid/a.csv"}]}, "must start with https://"),
        ({"feeds": [{"path": "a.csv", "sha256": "abc"}]}, "64 hexadecimal digits"),
        ({"feeds": [{"path": "a.csv", "snapshot": True, "as_of": FIRST}]}, "neither as_of nor sha256"),
        ({"weeks": {"first": "soon"}}, "weeks.first = 'soon'"),
        ({"weeks": {"first": FIRST, "last": date(2020, 1, 1)}}, "last (2020-01-01) is before first"),
        ({"weeks": {"first": date(1921, 3, 1)}}, "at most 1000 weeks"),
        ({"weeks": 3}, "weeks = '3': it must be a table"),
        ({"timezone": "Mars/Olympus"}, "unknown time zone"),
        ({"pooling": "some"}, "pooling = 'some': input should be 'group', 'all' or 'none'"),
        ({"horizon_days": 0}, "horizon_days = '0'"),
        ({"regions": {"path": "r.csv", "age_rates": "a.csv"}}, "go together"),
        ({"relay": {"scael": 2}}, "relay.scael: unknown key; did you mean scale?"),
        ({"ensemble": {"sharpness": -1}}, "ensemble.sharpness = '-1'"),
    ],
)
def test_a_wrong_key_is_named(bench, keys, message):
    bench.configure(**keys)
    with pytest.raises(UserError, match=re.escape(message)) as caught:
        load_study(bench.path)
    assert str(bench.path) in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"name = ", "not valid TOML"), (b"PK\x03\x04\x00\x81", "UTF-8"), (b"", "regions is missing")],
)
def test_a_file_that_is_no_study(tmp_path, content, message):
    (tmp_path / "study.toml").write_bytes(content)
    with pytest.raises(UserError, match=message):
        load_study(tmp_path / "study.toml")


def test_the_table_of_a_model_that_is_not_run_is_accepted(bench):
    bench.configure(ensemble={"sharpness": 2})
    study = bench.study
    assert study.settings(study.model("ensemble")).sharpness == 2


def test_forecast_dates_keep_the_weekday_of_the_first(bench):
    bench.configure(weeks={"first": FIRST, "last": date(2021, 3, 20)})
    assert bench.study.forecast_dates() == [date(2021, 3, 1), date(2021, 3, 8), date(2021, 3, 15)]


@pytest.mark.parametrize(("zone", "weeks"), [("America/Sao_Paulo", 1), ("Europe/Brussels", 2)])
def test_a_live_study_runs_to_today_in_its_own_time_zone(bench, monkeypatch, zone, weeks):
    class Clock(datetime):
        @classmethod
        def now(cls, tz):
            return datetime(2021, 3, 8, 1, tzinfo=UTC).astimezone(tz)

    monkeypatch.setattr("covid_assets.study.datetime", Clock)
    bench.configure(weeks={"first": FIRST}, timezone=zone)
    assert len(bench.study.forecast_dates()) == weeks


@pytest.mark.parametrize(
    ("pooling", "scopes"),
    [
        ("group", {"x": ["a", "c"], "y": ["b"]}),
        ("all", {"all": ["a", "b", "c"]}),
        ("none", {"a": ["a"], "b": ["b"], "c": ["c"]}),
    ],
)
def test_scopes_follow_pooling(bench, pooling, scopes):
    bench.configure(pooling=pooling)
    regions = pd.DataFrame({"group": ["x", "y", "x"]}, index=["a", "b", "c"])
    assert bench.study.scopes(regions, bench.study.model("flat")) == scopes


def test_every_key_is_documented():
    text = (ROOT / "docs" / "study-file.md").read_text()
    kinds = [
        kind for kind in vars(study_file).values() if isinstance(kind, type) and issubclass(kind, BaseModel)
    ]
    keys = {key for kind in kinds for key in kind.model_fields}
    assert {key for key in keys if not re.search(rf"`\[*{key}\]*`", text)} == set()


def test_the_documented_study_loads(tmp_path):
    text = re.search(r"```toml\n(.*?)```", (ROOT / "docs" / "study-file.md").read_text(), re.DOTALL)[1]
    (tmp_path / "study.toml").write_text(text)
    assert load_study(tmp_path / "study.toml").live


@needs_shared
def test_the_example_has_the_published_addresses_and_checksums():
    study = load_study(ROOT / "examples" / "santa-catarina.toml")
    with (SHARED / "sc-boavista" / "urls.csv").open() as file:
        published = {(row["url"], row["sha256"]) for row in csv.DictReader(file)}
    assert {(file.path, file.sha256) for file in (study.regions, *study.feeds)} == published
