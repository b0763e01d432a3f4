"""Writing a study's weekly forecasts and its truth as a hubverse hub, or as submissions to one."""

from covid_assets.hubverse.export import Exported, export_hub
from covid_assets.hubverse.submission import export_submissions

__all__ = ["Exported", "export_hub", "export_submissions"]
