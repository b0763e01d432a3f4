"""Running NUTS well: engines, mode search, warm starts and diagnostics. Knows no epidemiology."""
