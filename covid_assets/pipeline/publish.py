"""Building `covid.duckdb` aside, from the snapshots and the current fits, and renaming it into place."""

import time
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path

import duckdb
import pandas as pd
from duckdb import DuckDBPyConnection

from covid_assets.bundled import SQL_DIR
from covid_assets.models import registry
from covid_assets.pipeline.checks import DATA_CHECKS, check_data
from covid_assets.pipeline.fit import ensure_total
from covid_assets.pipeline.project import Project, models_in
from covid_assets.pipeline.week import WEEK_TABLES
from covid_assets.schema import TABLES, add_comments
from covid_assets.scoring import SCORE_TABLES, create_score_tables
from covid_assets.store.database import building, insert, open_read_only, sql_file
from covid_assets.store.digests import code_digest, digest
from covid_assets.store.fits import FITS_LOCK
from covid_assets.store.home import Home
from covid_assets.store.snapshots import SNAPSHOT_TABLES, SNAPSHOT_VIEWS

#: Views over the published tables, each a file in sql/.
VIEWS = ("current_forecasts", "outlook", "threshold_chances")
#: What publishing works out by itself, besides the scores.
RECORD_TABLES = ("study", "truth", "data_checks")
#: The tables that come from fits, a model's own among them.
FIT_TABLES = tuple(
    name
    for name in TABLES
    if name not in (*SNAPSHOT_TABLES, *SNAPSHOT_VIEWS, *WEEK_TABLES, *RECORD_TABLES, *SCORE_TABLES, *VIEWS)
)

# Long enough for a process that started before they were superseded to finish with them.
_SUPERSEDED_SECONDS = 24 * 3600


def publish(project: Project) -> bool:
    """Bring `covid.duckdb` up to date; False if it already was. Readers keep the file that they opened."""
    study, home = project.study, project.home
    with home.lock("publish"):
        if is_published(project):
            return False
        with building(home, home.database) as connection:
            _copy_snapshots(connection, project)
            with home.lock(FITS_LOCK):
                project = Project(study, home, project.snapshots)
                version = publication_version(project)
                in_use = _load_fits(connection, project)
            _add_record(connection, project, version)
            create_score_tables(connection)
            for name in VIEWS:
                connection.execute(sql_file(name))
            add_comments(connection, study.subject)
        project.store.drop_draws(study.operations.keep_draws_weeks)
        _remove_superseded(home, in_use)
    return True


def publication_version(project: Project) -> str:
    """A hash of everything that `covid.duckdb` is built from."""
    study = project.study
    code = code_digest("pipeline/*.py", "schema/*.py", "scoring/*.py", "outputs/*.py", "delays/*.py")
    queries = [path.read_text(encoding="utf-8") for path in sorted(SQL_DIR.rglob("*.sql"))]
    models = [
        (name, project.model(name).version, registry.source_digest(name, study.plugin_sources))
        for name in models_in(study, project.home)
    ]
    today = min(study.weeks.last or date.max, study.today())
    settings = study.model_dump(exclude={"path"})
    return digest(code, queries, settings, models, today, project.snapshots.version, project.store.stamp())


def is_published(project: Project) -> bool:
    if not project.home.database.exists():
        return False
    try:
        with open_read_only(project.home.database) as connection:
            return connection.sql("SELECT version FROM study").fetchall() == [(publication_version(project),)]
    except duckdb.Error:
        # Someone has changed it by hand.
        return False


def _copy_snapshots(connection: DuckDBPyConnection, project: Project) -> None:
    for name in SNAPSHOT_TABLES:
        connection.register("stored_rows", project.snapshots.connection.table(name).to_arrow_reader())
        connection.execute(f"CREATE TABLE {name} AS FROM stored_rows")
        connection.unregister("stored_rows")
    for name in SNAPSHOT_VIEWS:
        connection.execute(sql_file(name))


def _load_fits(connection: DuckDBPyConnection, project: Project) -> list[Path]:
    """Load the current fits, their totals and their weeks. Returns the folders read."""
    study = project.study
    models = models_in(study, project.home)
    folders, records, statuses = [], [], []
    for day in project.dates:
        for key in project.keys(models, [day]):
            if fit := project.find(key):
                folders.append(fit.folder)
                records.append(fit.record)
            if fit or key.model in study.model_names:
                statuses.append((*key, project.status(key)))
        folders += [total for model in models if (total := ensure_total(project, model, day))]
        folders.append(project.week(day).folder)
    for name in (*FIT_TABLES, *WEEK_TABLES):
        connection.execute(TABLES[name].create_sql())
        if paths := [str(path) for folder in folders if (path := folder / f"{name}.parquet").exists()]:
            files = "read_parquet(?, union_by_name = true, hive_partitioning = false)"
            connection.execute(f"INSERT INTO {name} BY NAME FROM {files}", [paths])
    insert(connection, "fits", pd.DataFrame(records, columns=TABLES["fits"].column_names))
    insert(connection, "fit_status", pd.DataFrame(statuses, columns=TABLES["fit_status"].column_names))
    return folders


def _add_record(connection: DuckDBPyConnection, project: Project, version: str) -> None:
    study, snapshots = project.study, project.snapshots
    for name in RECORD_TABLES:
        connection.execute(TABLES[name].create_sql())
    truth = study.weeks.truth or date.max
    connection.execute(f"INSERT INTO truth {sql_file('truth')}", {"day": truth, "target": study.target})
    row = study.model_dump(include={"name", "simulated", "timezone", "horizon_days", "target", "disease"}) | {
        "live": study.live,
        "max_age_days": study.checks.max_age_days,
        "models": study.model_names,
        "plan_with": study.plan_with,
        "current_week": max(project.dates, default=None),
        "data_as_of": project.data_as_of,
        "truth_as_of": snapshots.published(truth).get(study.target),
        "published_at": datetime.now(UTC).replace(tzinfo=None),
        "version": version,
    }
    insert(connection, "study", pd.DataFrame([row]))
    checks = [
        (
            found.name,
            DATA_CHECKS[found.name],
            found.passed,
            len(found.offending),
            found.examples.to_json(orient="records"),
        )
        for found in check_data(study, snapshots)
    ]
    insert(connection, "data_checks", pd.DataFrame(checks, columns=TABLES["data_checks"].column_names))


def _remove_superseded(home: Home, in_use: list[Path]) -> None:
    """Totals and delays can always be worked out again."""
    for folder in {*home.root.glob("totals/*/*/*"), *home.root.glob("weeks/*/*")} - set(in_use):
        with suppress(FileNotFoundError):
            if time.time() - folder.stat().st_mtime > _SUPERSEDED_SECONDS:
                home.discard(folder)
    home.sweep()
