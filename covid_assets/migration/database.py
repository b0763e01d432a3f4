"""Rewriting a `covid.duckdb` of format 1 with today's tables, from nothing but the home."""

from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from covid_assets.addresses import is_url, shown
from covid_assets.errors import UserError
from covid_assets.migration.feeds import start_ledger
from covid_assets.migration.forecasts import enter_other_fits, enter_published
from covid_assets.models.registry import TO_PLAN_WITH
from covid_assets.pipeline.loading import FIT_TABLES, RECORD_TABLES, finish, load_history
from covid_assets.pipeline.week import WEEK_TABLES
from covid_assets.schema import TABLES
from covid_assets.signals import Subject
from covid_assets.store.database import building, open_read_only, sql_file
from covid_assets.store.history import History
from covid_assets.store.home import Home, read_json
from covid_assets.store.lineage import history_folder
from covid_assets.store.raw import Collection
from covid_assets.store.snapshots import SNAPSHOT_TABLES, SNAPSHOT_VIEWS

_LARGE_BYTES = 10e6
_COPIED = (*SNAPSHOT_TABLES, *WEEK_TABLES, *FIT_TABLES, *RECORD_TABLES)
#: What format 1 meant where it had no column.
_IMPLIED = {
    "regions": "region AS name",
    "observation_changes": "1 AS days",
    "truth": "1 AS days",
    "series_regions": "'whole' AS versions",
    "adjustments": "false AS serious",
    "study": "'deaths' AS target, 'COVID-19' AS disease",
}


def is_of_format_1(database: Path) -> bool:
    try:
        with open_read_only(database) as connection:
            return "target" not in connection.table("study").columns
    except duckdb.Error as error:
        raise UserError(
            f"{database} is damaged ({error}): move it away, and the next run makes it again"
        ) from None


def upgrade_database(home: Home) -> None:
    subject, collection = Subject(), Collection.load(home)
    large = home.database.stat().st_size > _LARGE_BYTES
    with open_read_only(home.database) as old, building(home, home.database, large=large) as connection:
        _copy(old, connection)
        _derive(connection, subject)
        if collection:
            _hide_addresses(connection, collection)
        [(name,)] = connection.execute("SELECT name FROM study").fetchall()
        regions = [region for (region,) in connection.execute("SELECT region FROM regions").fetchall()]
        folder = history_folder(home, name, _study_path(home), subject, regions)
        if collection:
            start_ledger(home, folder, collection, connection)
        edition = enter_published(home, history := History(home, folder), connection)
        history.save()
        enter_other_fits(home, (name, folder))
        connection.execute(TABLES["version_quantiles"].create_sql())
        load_history(connection, history := History(home, folder))
        finish(connection, history, edition, subject)


def _copy(old: DuckDBPyConnection, connection: DuckDBPyConnection) -> None:
    held = {name for (name,) in old.execute("SHOW TABLES").fetchall()}
    for name in _COPIED:
        connection.execute(TABLES[name].create_sql())
        if name in held:
            columns = [
                f'"{column}"' for column in old.table(name).columns if column in TABLES[name].column_names
            ]
            columns += [_IMPLIED[name]] if name in _IMPLIED else []
            connection.register(
                "old_rows", old.sql(f"SELECT {', '.join(columns)} FROM {name}").to_arrow_reader()
            )
            connection.execute(f"INSERT INTO {name} BY NAME FROM old_rows")
            connection.unregister("old_rows")


def _derive(connection: DuckDBPyConnection, subject: Subject) -> None:
    for name in SNAPSHOT_VIEWS:
        connection.execute(sql_file(name))
    connection.execute(
        f"INSERT INTO signals {sql_file('signals')}", {"target": subject.target, "indicators": []}
    )
    connection.execute(sql_file("history/weekly_means"))
    [(models,)] = connection.execute("SELECT models FROM study").fetchall()
    plan_with = next((name for name in TO_PLAN_WITH if name in models), models[0])
    connection.execute("UPDATE study SET plan_with = ?", [plan_with])


def _hide_addresses(connection: DuckDBPyConnection, collection: Collection) -> None:
    """Format 1 showed an address's whole path, which may hold a token."""
    columns = [(name, "file") for name in SNAPSHOT_TABLES if "file" in TABLES[name].column_names]
    for origin in {source.origin for source in collection.sources if is_url(source.origin)}:
        for table, column in (*columns, ("data_checks", "examples")):
            # In the checks' JSON its slashes are escaped.
            for text in (origin, origin.replace("/", "\\/")):
                update = (
                    f"UPDATE {table} SET {column} = replace({column}, $1, $2) WHERE contains({column}, $1)"
                )
                connection.execute(update, [text, shown(origin)])


def _study_path(home: Home) -> Path | None:
    known = read_json(home.root / "study.json") or {}
    paths = [(home.root / path).resolve() for path in known.values()]
    return next((path for path in paths if path.is_file()), None)
