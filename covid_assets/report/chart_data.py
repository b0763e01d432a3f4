"""The tables that the charts are drawn from, with as many weeks as fit in a page that can be mailed."""

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from covid_assets.delays.kernels import Gamma
from covid_assets.report.packing import Precision, blocks, pack
from covid_assets.report.queries import needed, query
from covid_assets.report.tables import reading, target_of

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
# So are Rt and the fatality ratio, which for thousands of regions would add megabytes to the page.
_THINNED_RATIOS = """(
    quantity NOT IN ('rt', 'fatality_ratio') OR (date - $week) % 3 = 0 OR (SELECT count(*) FROM places) < 1000
)"""
_FORECASTS_SHARE = 0.6
_ONSET_DAYS = 90
# How many weeks get their forecasts, and their details. A live study makes its page at every update, which
# must cost little more in its third year than in its third month.
_MOST_WEEKS, _MOST_LIVE_WEEKS = (60, 60), (20, 6)
# A block is what the browser unpacks to show one region, and all that is in memory here at once.
_BLOCK_ROWS = 50_000
_COUNTS = """
    CREATE TEMP TABLE latest_counts AS
    SELECT region, signal, date, days, value FROM known_on(DATE '9999-12-31')
    WHERE signal IN (SELECT signal FROM signals WHERE kind = 'count')
"""
_INDICATORS = """
    SELECT region, signal, date, value FROM known_on($week)
    WHERE signal IN (SELECT signal FROM signals WHERE kind = 'indicator') AND date > $week - 182
"""


class Query(NamedTuple):
    sql: str
    precision: Precision
    #: A query that has no row if this one has none in any week.
    source: str = "SELECT 1"


def _of_study(table: str, keys: str, values: str) -> Query:
    return Query(f"SELECT {keys}, {values} FROM {table} ORDER BY {keys}", _SCORE)


def _by_place(sql: str, keys: str, precision: Precision) -> Query:
    """Sorted as `places` is, and within a region by `keys`."""
    order = ", ".join(f"own.{key}" for key in keys.split(", "))
    joined = f"SELECT own.* FROM ({sql}) AS own JOIN places ON places.region = own.region"
    return Query(f"{joined} ORDER BY place, {order}", precision)


def _of_week(table: str, keys: str, values: str, precision: Precision, where: str = "true") -> Query:
    sql = f"SELECT {keys}, {values} FROM {table} WHERE forecast_date = $week AND {where}"
    source = f"FROM {table}" if "$" in where else f"FROM {table} WHERE {where}"
    if "region" in keys.split(", "):
        return _by_place(sql, keys, precision)._replace(source=source)
    return Query(f"{sql} ORDER BY {keys}", precision, source)


STUDY = {
    "counts": _by_place("FROM latest_counts", "signal, date", _COUNT),
    "health": Query(query("health"), _SCORE),
    "origins": Query(query("origins"), _SCORE),
    "by_day_ahead": Query(query("errors_by_day_ahead"), _SCORE),
    "by_week_ahead": _of_study("leaderboard_by_horizon", "model, horizon_weeks", "wis"),
    "by_week": _of_study("leaderboard_by_week", "model, forecast_date", _ERRORS),
    "by_region": _by_place(f"SELECT model, region, {_ERRORS} FROM leaderboard_by_region", "model", _SCORE),
    "score_parts": _of_study("leaderboard", "wis, model", "dispersion, overprediction, underprediction"),
    "calibration": _of_study("calibration", "model, quantile_level", "share_at_or_below"),
    "validation": _of_study(
        "validation", "model, forecast_date, target_date", "overlap, coverage, log_length"
    ),
}
FORECASTS = {
    "revisions": _by_place(query("revisions"), "signal, date", _COUNT),
    "weekly": _by_place(query("weekly"), "model, week_ending", _WHOLE),
    "left_out": _by_place(query("left_out"), "model", _WHOLE),
    "flags": _of_week("forecast_flags", "model, region, flag", "detail", _WHOLE),
    "chances": _of_week(
        "weekly_forecasts",
        "model, region, week_ending",
        "threshold, probability_above_threshold",
        Precision(7, 3),
        "threshold IS NOT NULL",
    ),
    "rhythms": _by_place(query("rhythms"), "region", _WHOLE),
    "daily": _by_place(query("daily"), "model, date", _DAILY),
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
#: A weekly target has no use for these.
_OF_DAYS = ("rhythms", "daily", "windows", "cumulative", "by_day_ahead", "validation")
DETAILS = {
    "estimates": _of_week(
        "estimates", "quantity, model, region, date", f"median, {_BANDS}", _CURVE, _THINNED_RATIOS
    ),
    "findings": _by_place(query("findings"), "date, signal, kind, models", _COUNT),
    "indicators": _by_place(_INDICATORS, "signal, date", Precision(4, 9))._replace(
        source="FROM signals WHERE kind = 'indicator'"
    ),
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
    """Packed tables in about `room` bytes, each a list of blocks.

    The oldest weeks give way first, and their details before that. The latest week keeps all its forecasts,
    and the details of the most populous regions that there is room for.
    """
    with reading(database) as own:
        weeks = [week for (week,) in own.sql("SELECT DISTINCT forecast_date FROM fit_status").fetchall()]
        weeks.sort(reverse=True)
        [(live,)] = own.sql("SELECT live FROM study").fetchall()
        most, most_detailed = _MOST_LIVE_WEEKS if live else _MOST_WEEKS
        own.execute(_COUNTS)
        packer = _Packer(own)
        study = packer.tables(STUDY, None)
        room -= _size(study)
        forecasts = packer.latest_that_fit(FORECASTS, weeks[:most], int(room * _FORECASTS_SHARE))
        details = packer.details(weeks[: min(len(forecasts), most_detailed)], room - _size(forecasts))
        study["onset_curves"] = [pack(_onset_curves(own), _CURVE)]
    shown = {"weeks": len(weeks), "lastPlace": packer.last_place}
    return {"study": study, "forecasts": forecasts, "details": details, **shown}


class _Packer:
    def __init__(self, database: DuckDBPyConnection) -> None:
        self.database = database
        self.target, self.weekly = target_of(database)
        #: The last of `places` that has all its details in the latest week; None if every one has.
        self.last_place: int | None = None

    def blocks(self, wanted: Query, week: date | None) -> Iterator[dict[str, Any]]:
        parameters = needed(wanted.sql, {"week": week, "target": self.target})
        batches = self.database.sql(wanted.sql, params=parameters).to_arrow_reader(_BLOCK_ROWS)
        return (pack(block, wanted.precision) for block in blocks(batches, _BLOCK_ROWS))

    def tables(self, queries: Mapping[str, Query], week: date | None) -> dict[str, Any]:
        """Those that have rows."""
        return {
            name: packed
            for name, wanted in queries.items()
            if not (self.weekly and name in _OF_DAYS) and (packed := list(self.blocks(wanted, week)))
        }

    def latest_that_fit(
        self, queries: Mapping[str, Query], weeks: Sequence[date], room: int
    ) -> dict[str, Any]:
        """By week, its tables. The latest week is there whatever its size."""
        kept: dict[str, Any] = {}
        size = 0
        queries = {
            name: it for name, it in queries.items() if self.database.sql(f"{it.source} LIMIT 1").fetchall()
        }
        for week in weeks:
            # One week is much like the next, so there is no call to pack one that will not fit.
            if kept and size > room:
                break
            tables = self.tables(queries, week)
            size = _size(tables)
            room -= size
            if kept and room < 0:
                break
            kept[week.isoformat()] = tables
        return kept

    def details(self, weeks: Sequence[date], room: int) -> dict[str, Any]:
        kept = self.latest_that_fit(DETAILS, weeks, room)
        if len(kept) == 1:
            self._trim(kept[weeks[0].isoformat()], room)
        return kept

    def _trim(self, tables: dict[str, Any], room: int) -> None:
        """Drop the blocks of the least populous regions until the rest fit. Each table keeps its first."""
        places = dict(self.database.sql("SELECT region, place FROM places").fetchall())

        def first_place(block: dict[str, Any]) -> int:
            return next(
                places[column["labels"][0]] for column in block["columns"] if column["name"] == "region"
            )

        excess = _size(tables) - room
        while excess > 0 and (long := [packed for packed in tables.values() if len(packed) > 1]):
            dropped = max(long, key=lambda packed: first_place(packed[-1])).pop()
            excess -= _size(dropped)
            self.last_place = first_place(dropped) - 1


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
