"""What `workspace.yaml` loads: the study in `COVID_ASSETS_STUDY`, in the home `COVID_ASSETS_HOME`."""

from covid_assets.defs.build import build_definitions
from covid_assets.store.home import Home
from covid_assets.study import load_study

_home = Home.at()
defs = build_definitions(load_study(_home.find_study()), _home)
