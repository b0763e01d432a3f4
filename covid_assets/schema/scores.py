"""How the forecasts did."""

from covid_assets.schema.columns import (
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
)
from covid_assets.schema.inputs import FILE, FILE_ID
from covid_assets.schema.table import Column, Table


def _numbers(**comments: str) -> tuple[Column, ...]:
    return tuple(Column(name, "DOUBLE", comment) for name, comment in comments.items())


_FORMS = {
    "": "of the mean (the paper's pred)",
    "_conf": "averaged over the two bounds (the paper's conf)",
    "_lower": "of the 2.5% bound of expected {target}",
    "_upper": "of the 97.5% bound of expected {target}",
}
_ERRORS = tuple(
    Column(f"{measure}{days}{suffix}", "DOUBLE", f"{measure.upper()} over days 1 to {days}, {form}.")
    for measure in ("rmse", "mae")
    for days in (7, 30)
    for suffix, form in _FORMS.items()
)
_WIS = _numbers(
    wis="The weighted interval score of weekly {target}, in {target}. Lower is better.",
    dispersion="The part of wis that is due to the intervals' width.",
    overprediction="The part of wis that is due to forecasting too many {target}.",
    underprediction="The part of wis that is due to forecasting too few.",
    log_wis="The same score on log(1 + {target}), where small and large regions count alike.",
    log_dispersion="The part of log_wis that is due to width.",
    log_overprediction="The part of log_wis that is due to forecasting too many.",
    log_underprediction="The part of log_wis that is due to forecasting too few.",
)
_BIAS = Column("bias", "DOUBLE", "From -1, every weekly quantile too low, to 1, every one too high.")
_WEEKLY_TARGETS = Column("weekly_targets", "INTEGER", "How many weekly forecasts were scored.")
_WEEKLY_MEANS = (
    *_WIS,
    *_numbers(
        coverage_50="The share of weeks inside the central 50% interval, bounds included.",
        coverage_90="The share of weeks inside the central 90% interval, bounds included.",
    ),
    _BIAS,
)
_SHARE_CONVERGED = Column(
    "share_converged", "DOUBLE", "The share of these forecasts whose fit converged. The rest are scored too."
)
_SUMMARY = (
    Column("targets", "INTEGER", "How many pairs of forecast date and region have any score."),
    Column("targets7", "INTEGER", "How many of them have 7-day errors."),
    Column("targets30", "INTEGER", "How many of them have 30-day errors."),
    _WEEKLY_TARGETS,
    _SHARE_CONVERGED,
    *_ERRORS,
    *_WEEKLY_MEANS,
)
_NOWCAST_ERRORS = _numbers(
    nowcast_mae="The mean absolute error of the nowcast's daily medians, over the last 7 days.",
    reported_mae="The same error of the counts as they were known on the forecast date.",
)

TABLES = (
    Table(
        "leaderboard",
        "Each model's scores, averaged over forecast dates and regions without 'total'; the best first.",
        (
            MODEL,
            *_SUMMARY,
            Column(
                "targets_left_out", "INTEGER", "Pairs of forecast date and region that the model left out."
            ),
            Column("is_peer", "BOOLEAN", "Whether the forecasts are another team's, read from a feed."),
            *_numbers(
                relative_wis="comparisons.relative_wis against baseline; NULL if the study does not run it.",
                relative_skill="The geometric mean of its wis_ratio against every model, divided by "
                "baseline's where that runs. Lower is better.",
                log_relative_skill="The same from log_wis_ratio.",
            ),
            *_NOWCAST_ERRORS,
            *_numbers(
                cumulative_overlap="The mean of cumulative_scores.overlap, on days that the truth covers.",
                cumulative_coverage="The share of those days with the count inside the 95% interval.",
                cumulative_log_length="The mean of cumulative_scores.log_length on those days.",
                weekly_nowcast_wis="The mean of weekly_nowcast_scores.wis, on weeks that had a count.",
                weekly_reported_error="The mean of weekly_nowcast_scores.reported_error on the same weeks.",
            ),
            Column("weeks_scored", "INTEGER", "How many weeks' forecasts were scored. Under 4 is no record."),
            Column(
                "in_real_time",
                "BOOLEAN",
                "True for forecasts issued in their own week; false for a backtest.",
            ),
        ),
    ),
    Table("leaderboard_by_region", "Scores averaged over forecast dates.", (MODEL, REGION, *_SUMMARY)),
    Table(
        "leaderboard_by_week",
        "Scores averaged over regions, without 'total'.",
        (MODEL, FORECAST_DATE, *_SUMMARY),
    ),
    Table(
        "leaderboard_by_horizon",
        "Weekly scores by weeks ahead, averaged over forecast dates and regions, without 'total'.",
        (MODEL, HORIZON_WEEKS, _WEEKLY_TARGETS, _SHARE_CONVERGED, *_WEEKLY_MEANS),
    ),
    Table(
        "errors_by_horizon",
        "Daily errors by days ahead, over forecast dates and regions, without 'total'.",
        (
            MODEL,
            HORIZON,
            Column("targets", "INTEGER", "How many daily forecasts were scored."),
            *_numbers(
                rmse="The root mean squared error of the mean.",
                rmse_conf="The same, averaged over the two bounds of expected {target}.",
                mae="The mean absolute error of the mean.",
                mae_conf="The same, averaged over the two bounds of expected {target}.",
                mean_error="The mean of forecast minus observed.",
                coverage_90="The share of days inside the central 90% predictive interval.",
            ),
        ),
    ),
    Table(
        "comparisons",
        "Every model against every other, on the targets that both forecast. Below 1, model did better.",
        (
            MODEL,
            Column("against", "VARCHAR", "The model that it is compared with."),
            _WEEKLY_TARGETS,
            *_numbers(
                wis_ratio="The ratio of their mean wis.",
                log_wis_ratio="The ratio of their mean log_wis.",
                relative_wis="The ratio of their mean wis in each region, kept within 0.1 and 10, then the "
                "geometric mean. A region where either is under 0.05 takes wis_ratio.",
                rmse7_ratio="The ratio of their mean rmse7.",
                rmse30_ratio="The ratio of their mean rmse30.",
            ),
        ),
    ),
    Table(
        "calibration",
        "How often weekly {target} came at or below each quantile, without 'total'.",
        (
            MODEL,
            QUANTILE_LEVEL,
            _WEEKLY_TARGETS,
            Column("share_at_or_below", "DOUBLE", "Near quantile_level if the model is calibrated."),
        ),
    ),
    Table(
        "validation",
        "The measures of Slater et al. (2020) for cumulative {target} on a date, averaged over regions.",
        (
            MODEL,
            Column("target_date", "DATE", "The day whose cumulative {target} were forecast."),
            FORECAST_DATE,
            Column("regions", "INTEGER", "How many regions were forecast."),
            *_numbers(
                overlap="The mean of cumulative_scores.overlap.",
                coverage="The share of regions whose 95% interval holds the truth; NULL until it is known.",
                log_length="The mean of cumulative_scores.log_length.",
            ),
            _SHARE_CONVERGED,
        ),
    ),
    Table(
        "scores",
        "Each forecast's errors and mean weekly scores. A window that the truth does not cover is NULL.",
        (*FORECAST_KEY, *_ERRORS, _WEEKLY_TARGETS, *_WEEKLY_MEANS, *FLAGS),
    ),
    Table(
        "daily_scores",
        "Each daily forecast against the truth.",
        (
            *FORECAST_KEY,
            DATE,
            HORIZON,
            *_numbers(
                observed="The true count.",
                error="forecasts.mean minus observed.",
                error_lower="forecasts.expected_lower minus observed.",
                error_upper="forecasts.expected_upper minus observed.",
            ),
            Column("covered_90", "BOOLEAN", "Whether it fell inside the central 90% predictive interval."),
            *FLAGS,
        ),
    ),
    Table(
        "weekly_scores",
        "Each weekly forecast against the truth. Peers are filed under the study's forecast dates.",
        (
            *FORECAST_KEY,
            WEEK_ENDING,
            HORIZON_WEEKS,
            *_numbers(observed="The week's true count.", median="The forecast's median."),
            *_WIS,
            Column("covered_50", "BOOLEAN", "Whether it fell inside the central 50% interval."),
            Column("covered_90", "BOOLEAN", "Whether it fell inside the central 90% interval."),
            _BIAS,
            *FLAGS,
        ),
    ),
    Table(
        "nowcast_scores",
        "The nowcast of the last 7 days, and the raw counts, against a truth at least a week later.",
        (
            *FORECAST_KEY,
            Column("days", "INTEGER", "How many of the 7 days had a count on the forecast date."),
            *_NOWCAST_ERRORS,
            *_numbers(
                nowcast_error="The nowcast's mean minus the truth, summed over those days.",
                reported_error="The counts as known minus the truth, summed over those days.",
                coverage_90="The share of those days inside the nowcast's central 90% interval.",
            ),
            *FLAGS,
        ),
    ),
    Table(
        "weekly_nowcast_scores",
        "Each week's nowcast, and its count as it stood, against a truth at least a week later.",
        (
            *FORECAST_KEY,
            WEEK_ENDING,
            *_numbers(
                observed="The week's true count.",
                reported="Its count on the forecast date; NULL if it was not whole.",
                median="The nowcast's median.",
                wis="The nowcast's weighted interval score.",
                reported_error="How far reported was from observed, which is its weighted interval score.",
            ),
            Column("covered_50", "BOOLEAN", "Whether it fell inside the central 50% interval."),
            Column("covered_90", "BOOLEAN", "Whether it fell inside the central 90% interval."),
            *FLAGS,
        ),
    ),
    Table(
        "cumulative_scores",
        "Each 95% predictive interval of cumulative {target}, against the truth and against last week's.",
        (
            *FORECAST_KEY,
            DATE,
            HORIZON,
            *_numbers(
                observed="True cumulative {target}; NULL until the truth has each day since the forecast.",
                lower_95="The interval's lower bound.",
                upper_95="The interval's upper bound.",
            ),
            Column("covered", "BOOLEAN", "Whether the interval holds the truth."),
            *_numbers(
                log_length="The natural log of the interval's length, which counts as at least 1.",
                overlap="The share of the interval that lies inside last week's for the same date.",
            ),
            *FLAGS,
        ),
    ),
    Table(
        "peer_forecasts",
        "Other teams' weekly forecasts of {target}, as read from their hub files.",
        (
            FILE_ID,
            FILE,
            MODEL,
            Column("forecast_date", "DATE", "The date that the team gave its forecast."),
            Column("region", "VARCHAR", "The region."),
            WEEK_ENDING,
            Column("horizon_weeks", "INTEGER", "Weeks ahead, as the hub counts them."),
            Column("quantile_level", "DOUBLE", "The quantile's level."),
            Column("value", "DOUBLE", "The {target} that week."),
        ),
    ),
)
