"""Other teams' weekly forecasts: the forecast hubs' first layout, and hubverse model output."""

import re
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np
import pandas as pd

from covid_assets.errors import UserError
from covid_assets.feeds.data import FeedData
from covid_assets.feeds.dates import DATE_TYPE, read_dates
from covid_assets.feeds.names import fold, is_total, squeeze, tidy
from covid_assets.feeds.numbers import read_numbers
from covid_assets.feeds.places import match_regions, place_rows, with_region
from covid_assets.feeds.regions import Regions
from covid_assets.feeds.settings import FeedSettings
from covid_assets.feeds.sieve import Sieve, result
from covid_assets.feeds.signals import of_our_disease, signal_in
from covid_assets.feeds.table import Table, per_text
from covid_assets.feeds.timing import snapshot_date
from covid_assets.signals import DEFAULT_TARGET, QUANTILE_LEVELS

_TARGET = ["model", "forecast_date", "region", "week_ending", "horizon_weeks"]
_WEEKS_AHEAD = re.compile(r"(-?\d{1,3}) wk ahead")
_NOT_WEEKLY_COUNTS = re.compile(r"(?<![a-z])(?:cum|day|daily|rate|prop|peak)")
_AROUND_A_MODEL = re.compile(r"\d{4}-\d\d-\d\d[-_]?|(?:\.(?:csv|tsv|txt|gz|xz|bz2|zip|xlsx|parquet))+$", re.I)
_SATURDAY = 5
#: The median of a sum of skewed counts lies above the sum of their medians, and teams fit the two apart.
_MEDIANS_DIFFER = 0.2
#: Beside fewer regions, another place may be their sum by chance.
_FEWEST_PARTS = 5
#: In the CDC's hubs, `reference_date` is the Saturday after the Wednesday on which forecasts are due.
_DEADLINE_TO_REFERENCE = pd.Timedelta(days=3)


def is_forecasts(table: Table) -> bool:
    """Point forecasts too, which must not pass for counts."""
    pointed = table.has("forecast_date") and table.among("horizon", "target", "output_type")
    return bool(table.has("value", "quantile_level") or (pointed and table.among("date", "horizon")))


def unusable(why: str) -> FeedData:
    """What stands for a team's file that cannot be read: our own forecasts do not depend on it."""
    rejected = pd.DataFrame({"row": 0, "as_of": pd.Series(dtype=DATE_TYPE), "reason": "", "detail": ""})
    return FeedData("hub_forecasts", 0, 0, rejected, notes=[f"{why} None of its forecasts is scored."])


def read_hub_forecasts(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    try:
        return _read(table, settings, regions)
    except UserError as error:
        return unusable(str(error))


def _read(table: Table, settings: FeedSettings, regions: Regions | None) -> FeedData:
    optional = table.among("model", "forecast_date", "target", "date", "horizon", "output_type", "region")
    everything = table.read([*optional, "quantile_level", "value"])
    cells = everything[_relevant(table, everything)]
    sieve = Sieve(cells)
    rows = _times(table, sieve, settings)
    rows["model"] = _models(table, cells, settings)
    sieve.reject(rows["model"] == "", "no model")
    numbers = read_numbers(table, cells, ["quantile_level", "value"])
    rows = rows.assign(quantile_level=numbers["quantile_level"].round(6), value=numbers["value"])
    places = with_region(table, cells, "region" if "region" in cells else None, settings, regions)
    if regions is None:
        rows["region"] = place_rows(table, sieve, None, places).astype("str")
    else:
        rows["region"] = _regions(places["region"], rows[sieve.kept], settings, regions)
        sieve.pass_over(rows["region"].isna(), "of other places", first=True)
        if not sieve.rows_read:
            raise UserError(f"{table.name} holds forecasts, but no location that is one of the regions.")
    sieve.reject(numbers.isna().any(axis=1), "not a number")
    sieve.reject(~rows["quantile_level"].between(0, 1, inclusive="neither"), "not a quantile level")
    sieve.reject(rows.duplicated(), "repeated row")

    ordered = rows[sieve.kept].sort_values([*_TARGET, "quantile_level"])
    target = ordered.groupby(_TARGET).ngroup()
    for broken, reason in (
        (ordered.duplicated([*_TARGET, "quantile_level"]), "two values for one quantile"),
        (ordered["value"].groupby(target).diff() < 0, "quantiles out of order"),
    ):
        sieve.reject(sieve.rows(target.isin(target[broken])), reason)
    forecasts = ordered[ordered.index.isin(cells.index[sieve.kept])].astype({"horizon_weeks": "int64"})
    table.notes.extend(_fates(ordered, forecasts))
    return result(
        table,
        "hub_forecasts",
        sieve.rows_read,
        sieve.rejected(rows["forecast_date"]),
        passed_over={"of other targets, types or past weeks": len(everything) - len(cells)}
        | sieve.passed_over,
        peer_forecasts=forecasts[[*_TARGET, "quantile_level", "value"]].reset_index(drop=True),
    )


def _fates(offered: pd.DataFrame, kept: pd.DataFrame) -> Iterator[str]:
    """For each team with forecasts that will not be scored, how many and why."""
    levels = kept["quantile_level"].round(4).isin(np.round(QUANTILE_LEVELS, 4))
    whole = levels.groupby([kept[key] for key in _TARGET]).sum() == len(QUANTILE_LEVELS)
    lacking, sound = (~whole).groupby(level="model").sum(), whole.groupby(level="model").size()
    for model, count in offered.drop_duplicates(_TARGET)["model"].value_counts().items():
        faults = {
            "have quantiles that cross or clash": count - sound.get(model, 0),
            f"lack some of the hubs' {len(QUANTILE_LEVELS)} quantile levels": lacking.get(model, 0),
        }
        for fault, times in faults.items():
            if times:
                yield f"{model}: {times:,} of {count:,} forecasts {fault}, and are not scored."


def _relevant(table: Table, cells: pd.DataFrame) -> pd.Series:
    tests = {}
    if "output_type" in cells:
        tests["quantiles"] = per_text(cells["output_type"], lambda text: fold(text) == "quantile", bool)
    if "target" in cells:
        tests[f"target of weekly {table.subject or 'counts'}"] = cells["target"].isin(_targets(table, cells))
    if "horizon" in cells:
        tests["week that was still to end"] = ~per_text(cells["horizon"], lambda text: "-" in text[:2], bool)
    relevant = pd.Series(True, cells.index)
    for what, passes in tests.items():
        relevant &= passes
        if not relevant.any():
            raise UserError(f"{table.name} holds forecasts, but no {what}.")
    return relevant


def _targets(table: Table, cells: pd.DataFrame) -> list[str]:
    """The texts of the study's target; with no study, of deaths, or else of the first count there is."""
    weekly = [text for text in cells["target"].cat.categories if not _NOT_WEEKLY_COUNTS.search(fold(text))]
    signals = {text: signal_in(text, table) for text in weekly}
    wanted = [table.subject.target] if table.subject else [DEFAULT_TARGET, *table.signals]
    target = next((signal for signal in wanted if signal in signals.values()), "")
    return of_our_disease([text for text in weekly if signals[text] == target], table)


def _regions(places: pd.Series, rows: pd.DataFrame, settings: FeedSettings, regions: Regions) -> pd.Series:
    """Each row's region, `total` for the sum of them all, and NaN for any other place."""
    found = match_regions(places, regions).astype("str")
    names = [settings.total] if isinstance(settings.total, str) else regions.total_names
    whole = per_text(places, lambda text: is_total(text) or fold(text) in map(fold, names), bool)
    others = places[found.isna()].unique()
    if not names and settings.total is None and len(others) == 1:
        whole |= found.isna() & _is_their_sum(rows.assign(region=found), regions)
    return found.mask(whole & found.isna(), "total")


def _is_their_sum(rows: pd.DataFrame, regions: Regions) -> bool:
    """Whether the medians of the only place that is no region are about the sum of the regions'."""
    medians = rows[rows["quantile_level"] == 0.5]
    week = [medians[key] for key in ("model", "forecast_date", "week_ending")]
    shares = regions.table["population"] / regions.table["population"].sum()
    people = pd.Series(shares.reindex(medians["region"]).to_numpy(), medians.index)
    covered = people.groupby(week).sum()
    own, rest = (medians["value"].where(side).groupby(week).sum() for side in (people.isna(), people.notna()))
    ratio = (own * covered / rest)[(covered > 0.8) & (own > 0) & (rest > 0)]
    return len(regions.table) >= _FEWEST_PARTS and bool(abs(ratio.median() - 1) <= _MEDIANS_DIFFER)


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
