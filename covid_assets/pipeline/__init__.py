"""The steps from feeds to `covid.duckdb`, without Dagster. Each does only what is missing or stale."""
