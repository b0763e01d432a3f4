"""What every model's fits yield."""

from covid_assets.schema.columns import (
    CONVERGED,
    DATE,
    FLAGS,
    FORECAST_DATE,
    FORECAST_KEY,
    HORIZON,
    HORIZON_WEEKS,
    MODEL,
    QUANTILE_LEVEL,
    REGION,
    WEEK_ENDING,
    intervals,
)
from covid_assets.schema.table import Column, Table

_REGION = Column("region", "VARCHAR", "The region.")
_NAME = Column("name", "VARCHAR", "What people call the region.")
_THRESHOLD = (
    Column("threshold", "DOUBLE", "The region's threshold; NULL if it has none."),
    Column("probability_above_threshold", "DOUBLE", "The chance that the week's {target} pass it."),
)

TABLES = (
    Table(
        "forecasts",
        "Expected daily {target}. The bounds leave out day-to-day noise: plan with forecast_quantiles.",
        (
            *FORECAST_KEY,
            DATE,
            HORIZON,
            Column("mean", "DOUBLE", "The mean of expected {target} on that day."),
            Column("expected_lower", "DOUBLE", "The 2.5% quantile of expected {target}."),
            Column("expected_upper", "DOUBLE", "The 97.5% quantile of expected {target}."),
            *FLAGS,
        ),
    ),
    Table(
        "forecast_quantiles",
        "Predictive quantiles of the daily {target} that will finally be reported.",
        (
            *FORECAST_KEY,
            DATE,
            HORIZON,
            QUANTILE_LEVEL,
            Column("value", "DOUBLE", "The {target} that day."),
            *FLAGS,
        ),
    ),
    Table(
        "weekly_forecast_quantiles",
        "Predictive quantiles of {target} in whole weeks. A week's days up to the forecast date are nowcast.",
        (
            *FORECAST_KEY,
            WEEK_ENDING,
            HORIZON_WEEKS,
            QUANTILE_LEVEL,
            Column("value", "DOUBLE", "The {target} that week."),
            *FLAGS,
        ),
    ),
    Table(
        "weekly_forecasts",
        "The mean of each week's {target}, and their chance of passing the region's threshold.",
        (
            *FORECAST_KEY,
            WEEK_ENDING,
            HORIZON_WEEKS,
            Column("mean", "DOUBLE", "The predictive mean."),
            *_THRESHOLD,
            *FLAGS,
        ),
    ),
    Table(
        "weekly_nowcast_quantiles",
        "What the {target} of the last four weeks that had ended by the forecast date will finally total.",
        (
            *FORECAST_KEY,
            WEEK_ENDING,
            QUANTILE_LEVEL,
            Column("value", "DOUBLE", "The {target} that week; negative only if `reported` is."),
            Column("reported", "DOUBLE", "The week's count as it stood; NULL if it was not whole."),
            *FLAGS,
        ),
    ),
    Table(
        "outlook",
        "This week's forecast to plan with, rounded. It is empty when there is none: never last week's.",
        (
            REGION,
            _NAME,
            WEEK_ENDING,
            Column("median", "BIGINT", "The week's {target} are as likely to be above this as below."),
            Column("lower_90", "BIGINT", "The lower bound of their central 90% interval."),
            Column("upper_90", "BIGINT", "The upper bound of their central 90% interval."),
            *_THRESHOLD,
            Column("caution", "VARCHAR", "Why the row should be doubted; NULL if nothing is known."),
            MODEL,
            FORECAST_DATE,
        ),
    ),
    Table(
        "threshold_chances",
        "The rows of outlook whose region has a threshold.",
        (*FORECAST_KEY, _NAME, WEEK_ENDING, *_THRESHOLD, Column("caution", "VARCHAR", "As in outlook.")),
    ),
    Table(
        "forecast_windows",
        "The {target} in the 7 and the 30 days after the forecast date, with predictive intervals.",
        (
            *FORECAST_KEY,
            Column("window_days", "INTEGER", "7 or 30. A window longer than the horizon has no row."),
            Column("last_date", "DATE", "The window's last day."),
            Column("mean", "DOUBLE", "Expected {target} in the window: the sum of forecasts.mean."),
            *intervals("the {target} that will be reported"),
            Column(
                "probability_rising",
                "DOUBLE",
                "The chance that expected daily {target} are higher in the window than in the week before.",
            ),
            *FLAGS,
        ),
    ),
    Table(
        "cumulative_scenarios",
        "The {target} since the feed's first day: those known, the nowcast, then the forecast.",
        (
            *FORECAST_KEY,
            DATE,
            HORIZON,
            Column("low", "DOUBLE", "The low scenario: the 2.5% quantile of cumulative expected {target}."),
            Column("middle", "DOUBLE", "The middle scenario: their mean."),
            Column("high", "DOUBLE", "The high scenario: their 97.5% quantile."),
            Column("lower_95", "DOUBLE", "The 2.5% predictive quantile, which includes day-to-day noise."),
            Column("upper_95", "DOUBLE", "The 97.5% predictive quantile."),
            *FLAGS,
        ),
    ),
    Table(
        "nowcasts",
        "The {target} that will finally be reported for the 14 days up to the forecast date.",
        (
            *FORECAST_KEY,
            DATE,
            Column("days_back", "INTEGER", "Days from date to forecast_date."),
            Column(
                "reported",
                "DOUBLE",
                "The count as known on the forecast date; NULL if the day had none of its own.",
            ),
            Column("mean", "DOUBLE", "The mean of the final count."),
            *intervals("the final count"),
            *FLAGS,
        ),
    ),
    Table(
        "estimates",
        "What a fit says of quantities that are not observed. One that is constant in time has one date.",
        (
            *FORECAST_KEY,
            DATE,
            Column("quantity", "VARCHAR", "Such as rt, infections, expected_deaths or overestimate."),
            Column("mean", "DOUBLE", "The posterior mean."),
            *intervals("the posterior"),
            *FLAGS,
        ),
    ),
    Table(
        "forecast_regions",
        "For each region that a fit was given, whether it was forecast, and if not, why.",
        (
            MODEL,
            FORECAST_DATE,
            _REGION,
            Column("included", "BOOLEAN", "Whether the region has a forecast."),
            Column("reason", "VARCHAR", "Why it was left out."),
            CONVERGED,
        ),
    ),
    Table(
        "total_regions",
        "Which of the study's regions each 'total' adds up. It is scored against the same ones.",
        (
            MODEL,
            FORECAST_DATE,
            _REGION,
            Column("included", "BOOLEAN", "False if the model left the region out, or its fit is missing."),
        ),
    ),
    Table(
        "ensemble_weights",
        "The weight of each member in an ensemble, by region.",
        (
            MODEL,
            FORECAST_DATE,
            _REGION,
            Column("member", "VARCHAR", "The member's name."),
            Column("weight", "DOUBLE", "Its weight. A region's weights add up to 1, if it has a forecast."),
            Column("set_aside", "VARCHAR", "Why the member was not used there; NULL if it was."),
        ),
    ),
)
