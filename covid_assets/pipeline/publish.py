"""Building `covid.duckdb` aside, from the snapshots, the fits and the history, and renaming it into place."""

import time
from contextlib import ExitStack, suppress
from datetime import UTC, date, datetime
from pathlib import Path

import duckdb
import pandas as pd
from duckdb import DuckDBPyConnection

from covid_assets.bundled import SQL_DIR
from covid_assets.models import registry
from covid_assets.pipeline.checks import DATA_CHECKS, check_data
from covid_assets.pipeline.issue import Edition, issue
from covid_assets.pipeline.loading import FIT_TABLES as FIT_TABLES
from covid_assets.pipeline.loading import RECORD_TABLES as RECORD_TABLES
from covid_assets.pipeline.loading import ROW_TABLES, finish, load, load_fits, load_history
from covid_assets.pipeline.loading import VIEWS as VIEWS
from covid_assets.pipeline.project import Project, models_in
from covid_assets.pipeline.week import WEEK_TABLES
from covid_assets.schema import TABLES
from covid_assets.store.database import building, insert, open_read_only, sql_file
from covid_assets.store.digests import code_digest, digest
from covid_assets.store.fits import FITS_LOCK
from covid_assets.store.history import History
from covid_assets.store.home import Home, read_json
from covid_assets.store.lineage import history_folder
from covid_assets.store.raw import stamp
from covid_assets.store.snapshots import SNAPSHOT_TABLES, SNAPSHOT_VIEWS

#: The tables that a publication takes over from the last, and adds the new weeks to.
_CARRIED = (*ROW_TABLES, *WEEK_TABLES, "version_quantiles")
# With more changed than this, starting afresh is as quick, and leaves no holes in the file.
_MOST_CHANGED = 0.25
# Models times weeks times regions: about 15 MB.
_LARGE_FORECASTS = 500
# Long enough for a process that started before they were superseded to finish with them.
_SUPERSEDED_SECONDS = 24 * 3600


def publish(project: Project) -> bool:
    """Bring `covid.duckdb` up to date; False if it already was. Readers keep the file that they opened."""
    study, home = project.study, project.home
    with home.lock("publish"):
        if is_published(project):
            return False
        regions = project.snapshots.regions.index
        folder = history_folder(home, study.name, study.path, study.subject, regions)
        history = History(home, folder)
        with ExitStack() as reading_fits:
            reading_fits.enter_context(home.lock(FITS_LOCK))
            project = project.afresh()
            version, edition = publication_version(project), issue(project, history)
            weeks = {
                day.isoformat(): week.folder
                for day in project.dates
                if (week := project.week(day)).is_prepared
            }
            contents = {f"{day} {model}": digest(list(own)) for (model, day), own in edition.folders.items()}
            contents |= {day: week.name for day, week in weeks.items()}
            large = len(edition.folders) * len(regions) > _LARGE_FORECASTS
            layout = digest(folder.name, large, code_digest("schema/*.py", "pipeline/loading.py"))
            last = _last_contents(home, layout, contents)
            with building(home, home.database, _CARRIED if last else (), large=large) as connection:
                _load(connection, edition, weeks, last)
                reading_fits.close()
                load_history(connection, history)
                _copy_snapshots(connection, project)
                _add_record(connection, project, edition, version)
                finish(connection, history, edition, study.subject)
                history.save()
        home.write_json(
            home.root / "published.json", {"stamp": [stamp(home.database), layout], "contents": contents}
        )
        project.store.drop_draws(study.operations.keep_draws_weeks)
        _remove_superseded(home, [*weeks.values(), *edition.totals])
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
        connection.execute(f"DROP MACRO TABLE IF EXISTS {name}")
        connection.execute(sql_file(name))


def _last_contents(home: Home, layout: str, contents: dict[str, str]) -> dict[str, bool]:
    """The weeks in the last database, and whether each is still right; none, if it cannot be built on."""
    last = read_json(home.root / "published.json")
    if not last or not home.database.exists() or last["stamp"] != [stamp(home.database), layout]:
        return {}
    right = {name: contents.get(name) == content for name, content in last["contents"].items()}
    return right if sum(right.values()) >= (1 - _MOST_CHANGED) * len(right) else {}


def _load(
    connection: DuckDBPyConnection, edition: Edition, weeks: dict[str, Path], last: dict[str, bool]
) -> None:
    for name in () if last else _CARRIED:
        connection.execute(TABLES[name].create_sql())
    if wrong := [name for name, right in last.items() if not right]:
        for name in (*ROW_TABLES, *WEEK_TABLES):
            key = "forecast_date::VARCHAR" if name in WEEK_TABLES else "forecast_date || ' ' || model"
            connection.execute(
                f"DELETE FROM {name} WHERE forecast_date >= ?::DATE AND {key} IN (SELECT unnest(?))",
                [min(wrong).split()[0], wrong],
            )
    load_fits(connection, edition, [(m, day) for m, day in edition.folders if not last.get(f"{day} {m}")])
    for name in WEEK_TABLES:
        load(connection, name, [folder for day, folder in weeks.items() if not last.get(day)])


def _add_record(connection: DuckDBPyConnection, project: Project, edition: Edition, version: str) -> None:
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
    if models := [model for model, day in edition.outdated if day == str(row["current_week"])]:
        connection.execute(sql_file("history/outdated"), {"day": row["current_week"], "models": models})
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
