"""Running the queries in sql/report/."""

from typing import Any

from duckdb import DuckDBPyConnection

from covid_assets.store.database import sql_file

Row = dict[str, Any]


def query(name: str, *, using: str | None = None) -> str:
    """A file's text. It may read the rows of the file `using` as a table of that name."""
    text = sql_file(f"report/{name}")
    return f"WITH {using} AS ({query(using)}) FROM ({text})" if using else text


def rows(database: DuckDBPyConnection, sql: str, **parameters: Any) -> list[Row]:
    """Rows as dictionaries, in which NULL stays None."""
    result = database.execute(sql, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]
