# COVID_ASSETS_STUDY=study.toml dagster dev
load_from:
  - python_module:
      module_name: covid_assets.defs.definitions
      location_name: covid_assets
