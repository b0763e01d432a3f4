"""The tables that the charts are drawn from, with as many weeks as fit in a page that can be mailed."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from covid_assets.delays.kernels import Gamma
from covid_assets.report.packing import Precision, pack
from covid_assets.report.queries import query

_COUNT = Precision(digits=7, decimals=1)
_WHOLE = Precision(digits=7, decimals=0)
_DAILY = Precision(digits=4, decimals=2)
_SCORE = Precision(digits=4, decimals=4)
_CURVE = Precision(digits=3, decimals=4)

_BANDS = "lower_50, upper_50, lower_90, upper_90"
_SCENARIO = "model, region, extra_deaths, extra_infections"
_ERRORS = "wis, log_wis, rmse7, rmse30, mae7, mae30, rmse7_conf, rmse30_conf"
# Months ahead, a projection is smooth enough to draw from every third day.
_THINNED = "(date <= $week + 30 OR (date - $week) % 3 = 0)"
_FORECASTS_SHARE = 0.6
_ONSET_DAYS = 90


class Query(NamedTuple):
    sql: str
    precision: Precision


def _of_study(table: str, keys: str, values: str) -> Query:
    return Query(f"SELECT {keys}, {values} FROM {table} ORDER BY {keys}", _SCORE)


def _of_week(table: str, keys: str, values: str, precision: Precision, where: str = "true") -> Query:
    rows = f"FROM {table} WHERE forecast_date = $week AND {where}"
    return Query(f"SELECT {keys}, {values} {rows} ORDER BY {keys}", precision)


STUDY = {
    "counts": Query(
        "SELECT signal, region, date, value FROM observed_as_of(DATE '9999-12-31') ORDER BY ALL", _COUNT
    ),
    "health": Query(query("health"), _SCORE),
    "by_day_ahead": Query(query("errors_by_day_ahead"), _SCORE),
    "by_week_ahead": _of_study("leaderboard_by_horizon", "model, horizon_weeks", "wis"),
    "by_week": _of_study("leaderboard_by_week", "model, forecast_date", _ERRORS),
    "by_region": _of_study("leaderboard_by_region", "model, region", _ERRORS),
    "score_parts": _of_study("leaderboard", "wis, model", "dispersion, overprediction, underprediction"),
    "calibration": _of_study("calibration", "model, quantile_level", "share_at_or_below"),
    "validation": _of_study(
        "validation", "model, forecast_date, target_date", "overlap, coverage, log_length"
    ),
}
FORECASTS = {
    "revisions": Query(query("revisions"), _COUNT),
    "daily": Query(query("daily"), _DAILY),
    "weekly": Query(query("weekly"), _WHOLE),
    "left_out": Query(query("left_out"), _WHOLE),
    "windows": _of_week(
        "forecast_windows",
        "model, region, window_days",
        f"last_date, converged, mean, median, {_BANDS}",
        _WHOLE,
    ),
    "cumulative": _of_week(
        "cumulative_scenarios", "model, region, date", "low, middle, high, lower_95, upper_95", _WHOLE
    ),
}
DETAILS = {
    "estimates": _of_week("estimates", "quantity, model, region, date", f"median, {_BANDS}", _CURVE),
    "adjustments": _of_week("adjustments", "model, region, signal, date", "kind, reported", _COUNT),
    "delays": _of_week("reporting_delays", "signal, region, lag_days", "completeness", Precision(3, 3)),
    "onset": _of_week("onset_to_death", "source", "mean_days, cv, as_of, count, warning", _SCORE),
    "weights": _of_week("ensemble_weights", "model, region, member", "weight", _CURVE),
    "weekdays": _of_week(
        "weekday_effects", 'model, "group", weekday_number', "weekday, median, lower_95, upper_95", _SCORE
    ),
    "groups": _of_week(
        "group_forecasts", 'model, "group", date', f"mean, {_BANDS}, COLUMNS('^cumulative_')", _COUNT
    ),
    "peaks": _of_week("peaks", "model, region", "COLUMNS('^peak_'), probability_passed", _DAILY),
    "scenarios": _of_week(
        "underreporting_scenarios",
        _SCENARIO,
        "mortality, peak_share, peak_date, final_date, final_deaths, converged, problem",
        Precision(6, 7),
    ),
    "projections": _of_week(
        "underreporting_projections",
        f"{_SCENARIO}, date",
        "infected, symptomatic, asymptomatic, COLUMNS('^(cumulative|reported)_'), policy_response, converged",
        _CURVE,
        _THINNED,
    ),
    "mortality": _of_week(
        "instantaneous_mortality",
        f"{_SCENARIO}, date",
        "mortality, symptomatic_mortality, converged",
        _CURVE,
        _THINNED,
    ),
    "tripod": _of_week("tripod_paths", "model, region, mortality, extra_deaths", "extra_infections", _SCORE),
}


def chart_data(database: DuckDBPyConnection, room: int) -> dict[str, Any]:
    """Packed tables in about `room` bytes. The oldest weeks give way first, and their details before that."""
    weeks = [week for (week,) in database.sql("SELECT DISTINCT forecast_date FROM fit_status").fetchall()]
    weeks.sort(reverse=True)
    study = _packed(database, STUDY, {})
    room -= _size(study)
    forecasts = _latest_that_fit(database, FORECASTS, weeks, int(room * _FORECASTS_SHARE))
    details = _latest_that_fit(database, DETAILS, weeks[: len(forecasts)], room - _size(forecasts))
    study["onset_curves"] = pack(_onset_curves(database), _CURVE)
    return {"study": study, "forecasts": forecasts, "details": details, "weeks": len(weeks)}


def _latest_that_fit(
    database: DuckDBPyConnection, queries: Mapping[str, Query], weeks: Sequence[date], room: int
) -> dict[str, Any]:
    """By week, its tables. The latest week is there whatever its size."""
    kept: dict[str, Any] = {}
    for week in weeks:
        tables = _packed(database, queries, {"week": week})
        room -= _size(tables)
        if kept and room < 0:
            break
        kept[week.isoformat()] = tables
    return kept


def _packed(
    database: DuckDBPyConnection, queries: Mapping[str, Query], parameters: Mapping[str, date]
) -> dict[str, Any]:
    """The tables that have rows."""
    return {
        name: pack(table, precision)
        for name, (sql, precision) in queries.items()
        if len(table := database.sql(sql, params=parameters).to_arrow_table())
    }


def _size(value: Any) -> int:
    return len(json.dumps(value))


def _onset_curves(database: DuckDBPyConnection) -> pa.Table:
    """The share of deaths on each day after onset, by forecast date."""
    weeks = database.sql("SELECT forecast_date, mean_days, cv FROM onset_to_death ORDER BY 1").fetchall()
    edges = np.arange(_ONSET_DAYS + 1) - 0.5
    rows = [
        {"forecast_date": week, "day": day, "share": share}
        for week, mean_days, cv in weeks
        for day, share in enumerate(np.diff(Gamma(mean_days, cv).cdf(edges)))
    ]
    return pa.Table.from_pylist(rows)
