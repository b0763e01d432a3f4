"""What the skew-normal and the compartment models yield besides their forecasts."""

from covid_assets.schema.columns import CONVERGED, DATE, FORECAST_DATE, HORIZON, MODEL, intervals
from covid_assets.schema.table import Column, Table

_REGION_KEY = (MODEL, FORECAST_DATE, Column("region", "VARCHAR", "The region."))
_GROUP_KEY = (MODEL, FORECAST_DATE, Column("group", "VARCHAR", "The group of regions, such as a country."))
_SCENARIO_KEY = (
    *_REGION_KEY,
    Column("extra_infections", "DOUBLE", "Unreported infections per reported case."),
    Column("extra_deaths", "DOUBLE", "Unreported deaths per reported death."),
)
_SETTLED = Column(
    "converged", "BOOLEAN", "Whether the scenario is possible and its fit ended inside the bounds."
)


def _with_bounds(name: str, kind: str, comment: str) -> tuple[Column, ...]:
    return (
        Column(name, kind, comment),
        Column(f"{name}_lower_95", kind, "Its 2.5% quantile."),
        Column(f"{name}_upper_95", kind, "Its 97.5% quantile."),
    )


def _sirasd_only(name: str, comment: str, kind: str = "DOUBLE") -> Column:
    return Column(name, kind, f"{comment} NULL for sird.", optional=True)


TABLES = (
    Table(
        "weekday_effects",
        "From skew-normal-dow: the deaths reported on each day of the week, relative to Sunday.",
        (
            *_GROUP_KEY,
            Column("weekday", "VARCHAR", "The day's name."),
            Column("weekday_number", "INTEGER", "0 for Sunday to 6 for Saturday."),
            Column("mean", "DOUBLE", "The posterior mean; 1 for Sunday."),
            *intervals("the posterior"),
            CONVERGED,
        ),
    ),
    Table(
        "group_forecasts",
        "From the skew-normal models: daily and cumulative deaths in a group's regions, added draw by draw.",
        (
            *_GROUP_KEY,
            DATE,
            HORIZON,
            Column("mean", "DOUBLE", "Expected deaths on that day."),
            *intervals("the deaths that will be reported that day"),
            Column("cumulative_mean", "DOUBLE", "Expected deaths since the feed's first day."),
            Column("cumulative_lower_95", "DOUBLE", "The 2.5% predictive quantile of cumulative deaths."),
            Column("cumulative_upper_95", "DOUBLE", "Their 97.5% predictive quantile."),
            Column("regions_left_out", "INTEGER", "How many of the group's regions the sum lacks."),
            CONVERGED,
        ),
    ),
    Table(
        "peaks",
        "From the skew-normal models: the top of each region's curve, with weekday effects averaged out.",
        (
            *_REGION_KEY,
            *_with_bounds("peak_date", "DATE", "The posterior median of the day of the peak."),
            *_with_bounds("peak_deaths", "DOUBLE", "The posterior median of expected daily deaths then."),
            Column(
                "probability_passed", "DOUBLE", "The chance that the peak was on or before forecast_date."
            ),
            CONVERGED,
        ),
    ),
    Table(
        "underreporting_scenarios",
        "From sird and sirasd: the fit and its projection, for each assumed amount of under-reporting.",
        (
            *_SCENARIO_KEY,
            Column(
                "beta", "DOUBLE", "Transmissions per day without policies; in sirasd, of the symptomatic."
            ),
            Column("gamma", "DOUBLE", "The recovery rate per day; in sirasd, of the symptomatic."),
            _sirasd_only("beta_asymptomatic", "As beta, for those without symptoms, if there are any."),
            _sirasd_only("gamma_asymptomatic", "As gamma, for those without symptoms, if there are any."),
            _sirasd_only("symptomatic_share", "The share of infections with symptoms, taken to be reported."),
            _sirasd_only("symptomatic_mortality", "The share of symptomatic infections that end in death."),
            Column("mortality", "DOUBLE", "True mortality: the share of all infections that end in death."),
            Column("policy_start", "DATE", "The day on which the response to policies starts."),
            Column("policy_rate", "DOUBLE", "How fast it builds up, per day; 0 if it is too recent to fit."),
            Column("policy_effect", "DOUBLE", "The share of transmission that it removes in the end."),
            Column(
                "peak_share", "DOUBLE", "The largest share of people infected at once; NULL if still rising."
            ),
            Column("peak_date", "DATE", "The day of that peak."),
            _sirasd_only("symptomatic_peak_share", "As peak_share, for those with symptoms."),
            _sirasd_only("symptomatic_peak_date", "The day of that peak.", "DATE"),
            _sirasd_only("asymptomatic_peak_share", "As peak_share, for those without symptoms."),
            _sirasd_only("asymptomatic_peak_date", "The day of that peak.", "DATE"),
            Column(
                "final_date", "DATE", "The projection's last day: by default, 360 days after the first case."
            ),
            Column("final_deaths", "DOUBLE", "Deaths by then, reported or not."),
            Column("loss", "DOUBLE", "Half the sum of squared residuals."),
            _SETTLED,
            Column("problem", "VARCHAR", "Why it did not converge."),
        ),
    ),
    Table(
        "underreporting_projections",
        "From sird and sirasd: the daily course of selected scenarios, if policies stay as they are.",
        (
            *_SCENARIO_KEY,
            DATE,
            Column("infected", "DOUBLE", "People infected on that day."),
            _sirasd_only("symptomatic", "Those of them with symptoms."),
            _sirasd_only("asymptomatic", "Those without."),
            Column("cumulative_infections", "DOUBLE", "Infections so far, reported or not."),
            Column("cumulative_deaths", "DOUBLE", "Deaths so far, reported or not."),
            Column("reported_cases", "DOUBLE", "The cumulative cases that would be reported."),
            Column("reported_deaths", "DOUBLE", "The cumulative deaths that would be reported."),
            Column("policy_response", "DOUBLE", "The share of transmission that policies remove."),
            _SETTLED,
        ),
    ),
    Table(
        "instantaneous_mortality",
        "From sird and sirasd: the mortality that a complete count would show on each day of a projection.",
        (
            *_SCENARIO_KEY,
            DATE,
            Column(
                "mortality", "DOUBLE", "Deaths so far over infections so far. It tends to true mortality."
            ),
            _sirasd_only("symptomatic_mortality", "Deaths so far over symptomatic infections so far."),
            _SETTLED,
        ),
    ),
    Table(
        "tripod_paths",
        "From sird and sirasd: the pairs of under-reporting that give a true mortality, within the grid.",
        (
            *_SCENARIO_KEY,
            Column("mortality", "DOUBLE", "The path's true mortality, as a share of all infections."),
            Column("converged", "BOOLEAN", "Always true: paths rest on converged scenarios alone."),
        ),
    ),
)
