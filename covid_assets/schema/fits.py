"""The record of the study and of its fits."""

from covid_assets.schema.columns import FORECAST_DATE, MODEL
from covid_assets.schema.forecasts import TABLES as FORECAST_TABLES
from covid_assets.schema.table import Column, Table

_KEY = (
    MODEL,
    FORECAST_DATE,
    Column("scope", "VARCHAR", "The regions fitted together: a group, a region or 'all'."),
)
_FORECASTS = next(table for table in FORECAST_TABLES if table.name == "forecasts")

TABLES = (
    Table(
        "study",
        "One row: the study that this database was published from.",
        (
            Column("name", "VARCHAR", "The study's name."),
            Column("simulated", "BOOLEAN", "Whether its data are simulated, and describe no real place."),
            Column("live", "BOOLEAN", "Whether it has no last week."),
            Column("timezone", "VARCHAR", "The time zone of its dates."),
            Column("horizon_days", "INTEGER", "How many days each forecast looks ahead."),
            Column("max_age_days", "INTEGER", "The age past which a snapshot counts as stale."),
            Column("models", "VARCHAR[]", "The models that the study file runs."),
            Column("current_week", "DATE", "The latest forecast date in its calendar, fitted or not."),
            Column("data_as_of", "DATE", "The date of the latest snapshot of {target}."),
            Column("truth_as_of", "DATE", "The date of the snapshot that forecasts are scored against."),
            Column("published_at", "TIMESTAMP", "When this database was built, in UTC."),
            Column("version", "VARCHAR", "A hash of everything that it was built from."),
            Column("target", "VARCHAR", "The count that is forecast and scored."),
            Column("disease", "VARCHAR", "The disease that it counts."),
            Column("plan_with", "VARCHAR", "The model whose forecast is the one to plan with."),
            Column(
                "scored",
                "VARCHAR",
                "What the scores are of: 'issued' forecasts once any has its truth, and else a 'backtest'.",
                optional=True,
            ),
        ),
    ),
    Table(
        "fits",
        "The fits that were issued; for other weeks, those of the inputs as they are now, failed or not.",
        (
            *_KEY,
            Column("engine", "VARCHAR", "What ran it: 'embedded' or 'cmdstan' for Stan."),
            Column("warm_started_from", "DATE", "The date of the fit that it started from; NULL if cold."),
            Column("seconds", "DOUBLE", "Wall time of the fit, retries included."),
            Column("cpu_seconds", "DOUBLE", "CPU time of the fit, over all its chains."),
            Column("max_rhat", "DOUBLE", "The largest R-hat of any parameter."),
            Column("min_ess_bulk", "DOUBLE", "The smallest bulk effective sample size of forecast {target}."),
            Column("divergences", "INTEGER", "Divergent transitions among the draws kept."),
            Column("converged", "BOOLEAN", "Whether it passed its diagnostics. False if it failed."),
            Column("failed", "BOOLEAN", "Whether it ended in an error, and so has no forecast."),
            Column("problem", "VARCHAR", "Why it failed, or did not converge."),
            Column("draws", "INTEGER", "Posterior draws, over all chains."),
            Column("gradients", "BIGINT", "Evaluations of the gradient."),
            Column("attempts", "INTEGER", "How often it was tried, each time harder."),
            Column("regions_fitted", "INTEGER", "Regions with a forecast."),
            Column("regions_left_out", "INTEGER", "Regions without one; forecast_regions says why."),
            Column("data_as_of", "DATE", "The date of the snapshot of {target} that it saw."),
            Column("seed", "BIGINT", "Its seed, which follows from the study's, the model, date and scope."),
            Column("fingerprint", "VARCHAR", "A hash of its data, settings and model version."),
            Column("finished_at", "TIMESTAMP", "When it ended, in UTC."),
            Column("min_ess_tail", "DOUBLE", "The smallest tail effective sample size of forecast {target}."),
            Column("approximation", "VARCHAR", "What stood in for full NUTS; NULL if nothing did."),
        ),
    ),
    Table(
        "fit_status",
        "Every fit that the study calls for. One that is not 'done' has no forecast, or an outdated one.",
        (
            *_KEY,
            Column(
                "status",
                "VARCHAR",
                "'done', 'failed', 'stale' (its inputs changed), 'missing', or 'waiting' for fresh data.",
            ),
        ),
    ),
    Table(
        "current_forecasts",
        "The forecasts of study.current_week. A model whose week failed has no rows: never last week's.",
        _FORECASTS.columns,
    ),
    Table(
        "data_checks",
        "The checks on the feeds, as they stood when this database was published.",
        (
            Column("name", "VARCHAR", "The asset check's name."),
            Column("description", "VARCHAR", "What holds when it passes."),
            Column("passed", "BOOLEAN", "Whether it passed."),
            Column("offending_rows", "INTEGER", "How many cases broke it."),
            Column("examples", "VARCHAR", "The first of them, as JSON."),
        ),
    ),
)
