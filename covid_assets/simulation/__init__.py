"""A simulated outbreak whose truth is known, for the demo and for trying models out."""

from covid_assets.simulation.files import forecast_dates, write_demo_study, write_snapshot, write_study
from covid_assets.simulation.outbreak import Outbreak, simulate

__all__ = ["Outbreak", "forecast_dates", "simulate", "write_demo_study", "write_snapshot", "write_study"]
