"""Running a study without Dagster, for tests of what comes after the fits."""

from pathlib import Path

from covid_assets.pipeline.fit import ensure_fit
from covid_assets.pipeline.ingest import ingest
from covid_assets.pipeline.project import Project
from covid_assets.pipeline.publish import publish
from covid_assets.store.home import Home
from covid_assets.study import load_study

ROOT = Path(__file__).resolve().parents[1]


def backtest(study_path, folder):
    """Fit week by week, an ensemble after its members if it is listed after them, and publish."""
    study, home = load_study(study_path), Home.at(folder)
    project = Project(study, home, ingest(study, home))
    for day in project.dates:
        for key in project.keys(study.model_names, [day]):
            ensure_fit(project, key)
    publish(project)
    return home
