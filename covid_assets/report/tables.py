"""What the report's queries read: today's tables, whichever version published the database."""

from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from duckdb import DuckDBPyConnection

from covid_assets.report.queries import query, rows
from covid_assets.schema import TABLES
from covid_assets.schema.table import Table, sql_text
from covid_assets.signals import DEFAULT_DISEASE, DEFAULT_TARGET

#: What a column is in a database from before it existed, where that is not NULL.
_FORMERLY = {
    "study": {"target": sql_text(DEFAULT_TARGET), "disease": sql_text(DEFAULT_DISEASE)},
    "regions": {"name": "region"},
    "leaderboard": {
        "weeks_scored": "(SELECT count(DISTINCT forecast_date) FROM weekly_scores WHERE model = old.model)",
        # One region with a score of zero could wreck the relative_wis of those days.
        "relative_wis": "CASE WHEN old.relative_wis IS NOT NULL THEN relative_skill END",
    },
}
_FORMER_SIGNALS = (
    "SELECT DISTINCT signal, 'count' AS kind, signal = 'deaths' AS is_target, 1 AS days FROM snapshots"
)
_MEMORY_LIMIT = "1GB"


@contextmanager
def reading(database: DuckDBPyConnection) -> Iterator[DuckDBPyConnection]:
    """A connection of the report's own, with `places`, `known_on(day)` and any table that the file lacks."""
    [(catalog,)] = database.sql("SELECT current_database()").fetchall()
    with database.cursor() as own:
        own.execute(f'USE "{catalog}"; SET enable_progress_bar = false')
        _fill_in(own, catalog)
        own.execute(f"CREATE TEMP TABLE places AS {query('places')}")
        yield own


@contextmanager
def in_bounded_memory(database: DuckDBPyConnection) -> Iterator[None]:
    """Large sorts spill to a temporary folder. The limit holds for all connections to this database."""
    with TemporaryDirectory(prefix="covid-assets-") as folder:
        database.execute(f"SET temp_directory = {sql_text(folder)}; SET memory_limit = '{_MEMORY_LIMIT}'")
        yield


def target_of(database: DuckDBPyConnection) -> tuple[str, bool]:
    """The target's name, and whether its reports are of whole weeks or longer."""
    weekly = "SELECT coalesce(max(days) >= 7, false) FROM signals WHERE is_target"
    return database.sql(f"SELECT target, ({weekly}) FROM study").fetchall()[0]


def _fill_in(database: DuckDBPyConnection, catalog: str) -> None:
    listing = """
        SELECT table_name, list(column_name) FROM duckdb_columns()
        WHERE database_name = current_database() AND schema_name = 'main' GROUP BY ALL
    """
    stored = dict(database.sql(listing).fetchall())
    if "signals" not in stored:
        database.execute(f"CREATE TEMP VIEW signals AS {_FORMER_SIGNALS}")
    for name, table in TABLES.items():
        if name not in stored:
            database.execute(table.create_sql().replace("TABLE", "TEMP TABLE IF NOT EXISTS", 1))
        elif not set(table.column_names) <= set(stored[name]):
            source = f'"{catalog}".main."{name}" AS old'
            database.execute(
                f'CREATE TEMP VIEW "{name}" AS SELECT {_cells(table, stored[name])} FROM {source}'
            )
    has_days = any(
        row["column_name"] == "days" for row in rows(database, "DESCRIBE FROM observed_as_of(NULL)")
    )
    database.execute(
        "CREATE TEMP MACRO known_on(day) AS TABLE SELECT as_of, signal, region, date, value, "
        f"{'coalesce(days, 1)' if has_days else '1'}::INTEGER AS days FROM observed_as_of(day)"
    )


def _cells(table: Table, stored: list[str]) -> str:
    former = _FORMERLY.get(table.name, {})
    if set(former) <= set(stored):
        former = {}
    kept = {name: f'old."{name}"' for name in stored}
    return ", ".join(
        f'({(kept | former).get(column.name, "NULL")})::{column.type} AS "{column.name}"'
        for column in table.columns
    )
