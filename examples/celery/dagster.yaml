# Dagster's settings for running on Celery. Copy this file to <home>/dagster/dagster.yaml.
telemetry:
  enabled: false
nux:
  enabled: false

storage:
  postgres:
    postgres_url:
      env: DAGSTER_POSTGRES_URL

run_launcher:
  module: dagster_celery.launcher
  class: CeleryRunLauncher
  config:
    broker:
      env: CELERY_BROKER_URL
    backend:
      env: CELERY_RESULT_BACKEND
    default_queue: dagster

# The sum of the workers' --concurrency. More runs would wait in Redis, and time out there.
concurrency:
  runs:
    max_concurrent_runs: 2

run_monitoring:
  enabled: true
  start_timeout_seconds: 300
  poll_interval_seconds: 30
  free_slots_after_run_end_seconds: 60

# A run whose worker died is run again, so that its backfill goes on. A fit's own error is not.
run_retries:
  enabled: true
  max_retries: 2
  retry_on_asset_or_op_failure: false

# Ticks, which Dagster would keep for ever. The sensor old_runs deletes runs.
retention:
  schedule:
    purge_after_days: 30
  sensor:
    purge_after_days:
      skipped: 1
      success: 30
      failure: 30
