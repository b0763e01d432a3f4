"""Small hand-made inputs and forecasts, and scoring them without a home."""

from datetime import date

import duckdb
import numpy as np
import pandas as pd

from covid_assets.models.interface import DRAWS, Diagnostics, Forecast, Known
from covid_assets.outputs import FORECAST_TABLES, forecast_tables, subtotal, total_tables
from covid_assets.schema import TABLES, add_comments
from covid_assets.scoring import create_score_tables

MONDAY = date(2020, 6, 29)


def make_known(deaths, forecast_date=MONDAY, days=60, **fields):
    """`deaths` gives each region a constant, or its daily counts up to the forecast date."""
    frame = pd.DataFrame(deaths, index=pd.date_range(end=forecast_date, periods=days), dtype=float)
    regions = pd.DataFrame({"population": 100_000, "group": "all", "expected_deaths": np.nan}, frame.columns)
    return Known(forecast_date, regions, frame, **fields)


def make_forecast(known, levels, *, converged=True, seed=None, **fields):
    """Each region's level, broadcast to [draw, day]; with a seed, Poisson noise is predicted around it."""
    shape = (DRAWS, len(known.forecast_days))
    expected = np.stack([np.broadcast_to(level, shape) for level in levels.values()], axis=-1, dtype=float)
    predicted = expected.copy() if seed is None else np.random.default_rng(seed).poisson(expected)
    diagnostics = Diagnostics(converged=converged)
    return Forecast(list(levels), known.forecast_days, expected, predicted, diagnostics=diagnostics, **fields)


def make_truth(deaths, last, days=150):
    return pd.DataFrame(deaths, index=pd.date_range(end=last, periods=days), dtype=float)


def scored(fits, truth, peers=None):
    """A database of scores, from (model, known, forecast) triples and a truth of days by regions."""
    connection = duckdb.connect(config={"threads": 1})
    for name in (*FORECAST_TABLES, "total_regions", "ensemble_weights", "peer_forecasts"):
        connection.execute(TABLES[name].create_sql())
    batches = [] if peers is None else [{"peer_forecasts": peers.assign(file="peers.csv", file_id="0")}]
    for model, known, forecast in fits:
        batches.append(forecast_tables(model, known, forecast))
        batches.append(total_tables(model, known.forecast_date, [subtotal(known, forecast)], truth.columns))
    for name in {name for batch in batches for name in batch}:
        rows = pd.concat([batch[name] for batch in batches if name in batch])
        connection.from_arrow(TABLES[name].conform(rows)).insert_into(name)
    counts = truth.rename_axis(index="date", columns="region").stack().rename("deaths").reset_index()
    connection.from_df(counts).select("date::DATE AS date, region, deaths").create("counts_scored_against")
    connection.execute("CREATE TEMP VIEW truth AS FROM counts_scored_against")
    create_score_tables(connection)
    connection.execute("DROP VIEW truth")
    add_comments(connection)
    return connection
