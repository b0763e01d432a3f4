"""Tables and findings as Dagster shows them."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import dagster as dg
import pandas as pd

from covid_assets.defs.addresses import REPORT_PATH
from covid_assets.pipeline.checks import Finding
from covid_assets.schema import TABLES
from covid_assets.schema.table import worded
from covid_assets.signals import Subject

REPORT_LINK = {"report": dg.MetadataValue.url(REPORT_PATH)}

MAX_ROWS = 50


def table_spec(
    name: str, group: str, deps: Iterable[Any], subject: Subject | None = None, **options: Any
) -> dg.AssetSpec:
    """The asset of one of the schema's tables: it has the table's name, comment and columns."""
    table = TABLES[name]
    columns = [
        dg.TableColumn(column.name, column.type, worded(column.comment, subject)) for column in table.columns
    ]
    metadata = {"dagster/column_schema": dg.TableSchema(columns), "dagster/table_name": name, **REPORT_LINK}
    return dg.AssetSpec(
        name,
        description=worded(table.comment, subject),
        group_name=group,
        deps=deps,
        metadata=metadata,
        kinds={"duckdb"},
        **options,
    )


def record_changed(
    instance: dg.DagsterInstance,
    asset: dg.AssetKey,
    versions: Mapping[str, str],
    describe: Callable[[str], Mapping[str, Any]],
) -> set[str]:
    """Record each partition whose version is new, outside any run, so that it outlives old runs.

    Returns the partitions that were recorded before, and have no version now.
    """
    cursors, name = instance.daemon_cursor_storage, f"covid-assets/{asset.to_user_string()}"
    recorded = json.loads(cursors.get_cursor_values({name}).get(name, "{}"))
    for partition, version in versions.items():
        if recorded.get(partition) != version:
            event = dg.AssetMaterialization(asset, partition=partition, metadata=present(describe(partition)))
            instance.report_runless_asset_event(event)
    cursors.set_cursor_values({name: json.dumps(versions)})
    return recorded.keys() - versions.keys()


def as_table(rows: pd.DataFrame) -> dg.TableMetadataValue:
    text = rows.head(MAX_ROWS).astype(str).fillna("")
    return text_table([str(name) for name in text.columns], text.to_numpy().tolist())


def text_table(columns: list[str], rows: list[list[str]]) -> dg.TableMetadataValue:
    """Cells stay text, as they would not in Markdown."""
    records = [dg.TableRecord(dict(zip(columns, row, strict=True))) for row in rows]
    return dg.MetadataValue.table(records, dg.TableSchema([dg.TableColumn(name) for name in columns]))


def present(figures: Mapping[str, Any]) -> dict[str, Any]:
    """The figures that have a value, with dates as text."""
    return {
        name: value if isinstance(value, bool | int | float | dg.MetadataValue) else str(value)
        for name, value in figures.items()
        if value is not None
    }


def check_result(finding: Finding, asset: dg.AssetKey, *, serious: bool) -> dg.AssetCheckResult:
    metadata: dict[str, Any] = {"offending_rows": len(finding.offending)}
    if not finding.passed:
        metadata["offending"] = as_table(finding.offending)
    return dg.AssetCheckResult(
        passed=finding.passed,
        asset_key=asset,
        check_name=finding.name,
        metadata=metadata,
        severity=dg.AssetCheckSeverity.ERROR if serious else dg.AssetCheckSeverity.WARN,
    )
