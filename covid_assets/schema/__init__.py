"""Every table of `covid.duckdb`: the one schema that drives writing, publishing and the docs."""

from importlib import import_module
from typing import TYPE_CHECKING

from covid_assets.schema.table import Column, Table
from covid_assets.signals import Subject

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

__all__ = ["AREAS", "TABLES", "Column", "Table", "add_comments"]

#: The modules of this package that hold a tuple `TABLES`, in the order in which the docs list them.
AREAS = (
    "inputs",
    "fits",
    "forecasts",
    "reporting",
    "companion",
    "scores",
    "history",
)

TABLES: dict[str, Table] = {
    table.name: table for area in AREAS for table in import_module(f"{__name__}.{area}").TABLES
}


def add_comments(connection: "DuckDBPyConnection", subject: Subject | None = None) -> None:
    """Comment on each of the schema's tables and views that the database holds, and that has none yet."""
    present = connection.execute(
        "SELECT table_name, table_type FROM information_schema.tables "
        "WHERE table_catalog = current_database() AND table_comment IS NULL"
    ).fetchall()
    for name, kind in present:
        if table := TABLES.get(name):
            found = connection.table(name).columns
            if sorted(found) != sorted(table.column_names):
                raise ValueError(f"{name} has the columns {found}, but the schema says {table.column_names}")
            connection.execute(table.comment_sql("VIEW" if kind == "VIEW" else "TABLE", subject))
