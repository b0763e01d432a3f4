"""Running the queries in sql/report/."""

import re
from collections.abc import Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from covid_assets.store.database import sql_file

Row = dict[str, Any]


def query(name: str, *, using: str | None = None) -> str:
    """A file's text. It may read the rows of the files in `using`, with spaces between, as tables."""
    text = sql_file(f"report/{name}")
    tables = ", ".join(f"{other} AS ({query(other)})" for other in (using or "").split())
    return f"WITH {tables} FROM ({text})" if tables else text


def rows(database: DuckDBPyConnection, sql: str, **parameters: Any) -> list[Row]:
    """Rows as dictionaries, in which NULL stays None."""
    result = database.execute(sql, needed(sql, parameters))
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def needed(sql: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """DuckDB refuses a parameter that the query does not use."""
    used = re.findall(r"\$(\w+)", re.sub(r"--.*", "", sql))
    return {name: value for name, value in parameters.items() if name in used}


def by_region(found: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in found:
        groups.setdefault(row["region"], []).append(row)
    return groups
