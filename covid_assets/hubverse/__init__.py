"""Writing a study's weekly forecasts and its truth as a hubverse hub."""

from covid_assets.hubverse.export import Exported, export_hub

__all__ = ["Exported", "export_hub"]
