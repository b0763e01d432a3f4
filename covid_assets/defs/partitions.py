"""Partitions by week and scope, and the names that Dagster knows things by."""

import re
import statistics
from collections.abc import Iterable, Mapping
from datetime import date
from urllib.parse import unquote

import dagster as dg

from covid_assets.store.fits import FitKey
from covid_assets.study import WEEK, Study

#: The jobs, beside that of each model.
INGEST, PREPARE, FIT_TOGETHER, PUBLISH = "ingest", "prepare_week", "quick_fits", "publish"

SNAPSHOT_DATES = dg.DynamicPartitionsDefinition(name="snapshot_dates")

# What Dagster refuses in a partition key, and the escape character itself.
_RESERVED = re.compile(r"[%|,\[\]\x00-\x1f]|\.(?=\.\.)")


def weekly_partitions(study: Study) -> dg.TimeWindowPartitionsDefinition:
    """A key is the forecast date, and exists from that day on."""
    first, last = study.weeks.first, study.weeks.last
    end = first + ((last - first) // WEEK + 1) * WEEK if last else None
    return dg.TimeWindowPartitionsDefinition(
        cron_schedule=f"0 0 * * {first.isoweekday() % 7}",
        start=first.isoformat(),
        end=end.isoformat() if end else None,
        fmt="%Y-%m-%d",
        timezone=study.timezone,
        end_offset=1,
    )


def fit_partitions(study: Study, scopes: Iterable[str]) -> dg.MultiPartitionsDefinition:
    keys = dg.StaticPartitionsDefinition([_escaped(scope) for scope in scopes])
    return dg.MultiPartitionsDefinition({"week": weekly_partitions(study), "scope": keys})


def sharing_scopes(scopes: Mapping[str, list[str]]) -> list[str]:
    """The most models that have the same partitions, and so can be in one job."""
    commonest = statistics.mode(map(tuple, scopes.values()))
    return [name for name, own in scopes.items() if tuple(own) == commonest]


def partition_of(key: FitKey) -> dg.MultiPartitionKey:
    return dg.MultiPartitionKey({"week": key.forecast_date.isoformat(), "scope": _escaped(key.scope)})


def fit_of(model: str, partition: str) -> FitKey:
    scope, week = partition.split("|")
    return FitKey(model, date.fromisoformat(week), unquote(scope))


def identifier(model: str) -> str:
    """Dagster's names take no hyphen."""
    return model.replace("-", "_")


def model_asset_key(model: str) -> dg.AssetKey:
    return dg.AssetKey(["models", identifier(model)])


def fit_job_name(model: str) -> str:
    return f"fit_{identifier(model)}"


def _escaped(scope: str) -> str:
    return _RESERVED.sub(lambda match: f"%{ord(match[0]):02X}", scope)
