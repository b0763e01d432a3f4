"""Other teams' weekly forecasts: the forecast hubs' first layout, and hubverse model output."""

import re
from pathlib import PurePath

import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.dates import DATE_TYPE, read_dates
from covid_assets.feeds.names import fold, squeeze, tidy
from covid_assets.feeds.numbers import read_numbers
from covid_assets.feeds.places import match_regions, place_rows
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve, result
from covid_assets.feeds.signals import of_another_disease, signal_in
from covid_assets.feeds.table import Table, per_text
from covid_assets.feeds.timing import snapshot_date
from covid_assets.signals import Subject

_TARGET = ["model", "forecast_date", "region", "week_ending", "horizon_weeks"]
_WEEKS_AHEAD = re.compile(r"(-?\d{1,3}) wk ahead")
_NOT_WEEKLY_COUNTS = re.compile(r"(?<![a-z])(?:cum|day|daily|rate|prop|peak)")
_AROUND_A_MODEL = re.compile(r"\d{4}-\d\d-\d\d[-_]?|(?:\.(?:csv|tsv|txt|gz|xz|bz2|zip|xlsx|parquet))+$", re.I)
_SATURDAY = 5
#: In the CDC's hubs, `reference_date` is the Saturday after the Wednesday on which forecasts are due.
_DEADLINE_TO_REFERENCE = pd.Timedelta(days=3)


def read_hub_forecasts(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    optional = table.among("model", "forecast_date", "target", "date", "horizon", "output_type")
    everything = table.read([*optional, "region", "quantile_level", "value"])
    cells = everything[_relevant(table, everything, regions)]
    sieve = Sieve(cells)
    rows = _times(table, sieve, settings)
    rows["model"] = _models(table, cells, settings)
    sieve.reject(rows["model"] == "", "no model")
    rows["region"] = place_rows(table, sieve, regions).astype("str")
    numbers = read_numbers(table, cells, ["quantile_level", "value"])
    rows = rows.assign(quantile_level=numbers["quantile_level"].round(6), value=numbers["value"])
    sieve.reject(numbers.isna().any(axis=1), "not a number")
    sieve.reject(~rows["quantile_level"].between(0, 1, inclusive="neither"), "not a quantile level")
    sieve.reject(rows.duplicated(), "repeated row")

    ordered = rows[sieve.kept].sort_values([*_TARGET, "quantile_level"])
    target = ordered.groupby(_TARGET).ngroup()
    for broken, reason in (
        (ordered.duplicated([*_TARGET, "quantile_level"]), "two values for one quantile"),
        (ordered["value"].groupby(target).diff() < 0, "quantiles out of order"),
    ):
        sieve.reject(cells.index.isin(target.index[target.isin(target[broken])]), reason)
    forecasts = ordered[ordered.index.isin(cells.index[sieve.kept])].astype({"horizon_weeks": "int64"})

    passed_over = len(everything) - len(cells)
    if passed_over:
        table.notes.append(
            f"{passed_over:,} rows of other targets, types, places or past weeks were passed over."
        )
    return result(
        table,
        "hub_forecasts",
        len(cells),
        sieve.rejected(rows["forecast_date"]),
        peer_forecasts=forecasts[[*_TARGET, "quantile_level", "value"]].reset_index(drop=True),
        rows_passed_over=passed_over,
    )


def _is_ours(target: str, table: Table) -> bool:
    counts_it = signal_in(target, table) == (table.subject or Subject()).target
    return counts_it and not of_another_disease(target, table) and not _NOT_WEEKLY_COUNTS.search(fold(target))


def _relevant(table: Table, cells: pd.DataFrame, regions: Regions | None) -> pd.Series:
    tests = {}
    if "output_type" in cells:
        tests["quantiles"] = per_text(cells["output_type"], lambda text: fold(text) == "quantile", bool)
    if "target" in cells:
        ours = per_text(cells["target"], lambda text: _is_ours(text, table), bool)
        tests[f"target of weekly {table.subject or Subject().noun}"] = ours
    if "horizon" in cells:
        tests["week that was still to end"] = ~per_text(cells["horizon"], lambda text: "-" in text[:1], bool)
    if regions is not None:
        tests["location that is one of the regions"] = match_regions(cells["region"], regions).notna()
    relevant = pd.Series(True, cells.index)
    for what, passes in tests.items():
        relevant &= passes
        if not relevant.any():
            raise UserError(f"{table.name} holds forecasts, but no {what}.")
    return relevant


def _models(table: Table, cells: pd.DataFrame, settings: FeedSettings) -> pd.Series | str:
    if "model" in cells:
        return per_text(cells["model"], tidy, "str")
    model = settings.model or tidy(_AROUND_A_MODEL.sub("", PurePath(table.name).name))
    if not model:
        raise UserError(f"{table.name} does not say whose forecasts it holds. Set `model`.")
    return model


def _times(table: Table, sieve: Sieve, settings: FeedSettings) -> pd.DataFrame:
    """Hubs count horizons in several ways, so the dates decide, unless the target says "2 wk ahead"."""
    cells = sieve.cells
    days = read_dates(table, cells, table.among("forecast_date", "date"))
    if "forecast_date" in days:
        made = days["forecast_date"]
        sieve.reject_dates("forecast_date", made, settings.earliest_date, "forecast date")
        if squeeze(table.header[table.fields["forecast_date"]]) == "referencedate":
            made = made.mask(made.dt.day_of_week == _SATURDAY, made - _DEADLINE_TO_REFERENCE)
    elif published := snapshot_date(table, settings):
        made = pd.Series(pd.Timestamp(published), cells.index, DATE_TYPE)
    else:
        raise table.lacks("`forecast_date` column, and no date in its name", "forecast_date")
    stated = pd.Series(float("nan"), cells.index)
    if "target" in cells:
        stated = per_text(cells["target"], _weeks_ahead, float)
    first_saturday = made + pd.to_timedelta((_SATURDAY - made.dt.day_of_week - 1) % 7 + 1, unit="D")
    if "date" in days:
        ending = days["date"]
        sieve.reject_dates("date", ending, settings.earliest_date)
    elif "horizon" in cells:
        ahead = read_numbers(table, cells, ["horizon"])["horizon"]
        ending = first_saturday + pd.to_timedelta(7 * (ahead.where(ahead.abs() < 1000) - 1), unit="D")
    else:
        raise table.lacks("`target_end_date` or `horizon` column", "date")
    sieve.reject(ending.dt.day_of_week != _SATURDAY, "week does not end on a Saturday")
    horizon = stated.fillna((ending - first_saturday).dt.days // 7 + 1)
    sieve.reject(horizon < 1, "week had ended by the forecast date")
    return pd.DataFrame(
        {"forecast_date": made, "week_ending": ending.astype(DATE_TYPE), "horizon_weeks": horizon}
    )


def _weeks_ahead(target: str) -> int | None:
    match = _WEEKS_AHEAD.search(fold(target))
    return int(match[1]) if match else None
