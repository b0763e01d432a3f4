"""Dagster's view of the pipeline: assets, checks, partitions, schedules and sensors."""
