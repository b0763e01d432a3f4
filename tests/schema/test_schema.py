from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

from covid_assets.schema import TABLES, Column, Table, add_comments
from covid_assets.schema.__main__ import reference

CONTRACT = {
    "observations": "as_of date region signal value",
    "reporting_delays": "forecast_date region signal lag_days completeness",
    "forecasts": "model forecast_date region date horizon mean",
    "forecast_quantiles": "model forecast_date region date horizon quantile_level value",
    "weekly_forecast_quantiles": "model forecast_date region week_ending horizon_weeks quantile_level value",
    "estimates": "model forecast_date region date quantity mean",
    "fits": "model forecast_date scope engine warm_started_from seconds max_rhat min_ess_bulk divergences "
    "converged",
    "scores": "model forecast_date region",
    "leaderboard": "model targets",
}
SMALL = Table(
    "small",
    "It's small.",
    (
        Column("day", "DATE", "A day."),
        Column("n", "INTEGER", "A count."),
        Column("note", "VARCHAR", "Text.", True),
    ),
)


@pytest.mark.parametrize("name", CONTRACT)
def test_the_columns_that_users_rely_on_are_there(name):
    assert set(CONTRACT[name].split()) <= set(TABLES[name].column_names)


def test_every_table_and_column_gets_its_comment():
    database = duckdb.connect()
    for table in TABLES.values():
        database.execute(table.create_sql())
    add_comments(database)
    comments = database.sql(
        "SELECT comment FROM duckdb_tables() "
        "UNION ALL SELECT comment FROM duckdb_columns() WHERE NOT internal"
    ).fetchall()
    assert len(comments) == sum(1 + len(table.columns) for table in TABLES.values())
    assert all(comment for (comment,) in comments)


def test_a_table_that_strays_from_the_schema_is_noticed():
    database = duckdb.connect()
    database.execute("CREATE VIEW forecasts AS SELECT 1 AS model")
    with pytest.raises(ValueError, match="forecasts has the columns"):
        add_comments(database)


def test_conform_orders_and_casts():
    rows = SMALL.conform(pd.DataFrame({"n": [1.0, np.nan], "day": pd.to_datetime(["2020-03-01", None])}))
    assert rows.to_pydict() == {"day": [date(2020, 3, 1), None], "n": [1, None], "note": [None, None]}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"n": [1]}, r"lack the columns \['day'\]"),
        ({"day": [None], "n": [1], "m": [1]}, r"unknown \['m'\]"),
        ({"day": [None], "n": [1.5]}, "small.n cannot be stored"),
    ],
)
def test_conform_loses_nothing_silently(columns, message):
    with pytest.raises(ValueError, match=message):
        SMALL.conform(pd.DataFrame(columns))


def test_the_docs_match_the_schema():
    page = Path(__file__).parents[2] / "docs" / "tables.md"
    assert page.read_text(encoding="utf-8") == reference() + "\n", (
        "run: python -m covid_assets.schema > docs/tables.md"
    )
