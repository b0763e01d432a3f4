"""Forecasting models, one module or package per family, behind `interface.Model`."""
