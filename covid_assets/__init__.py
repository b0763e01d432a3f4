"""Weekly, regional, probabilistic forecasts of deaths from constantly revised counts."""
