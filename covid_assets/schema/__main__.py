"""`python -m covid_assets.schema > docs/tables.md` writes the reference to the tables."""

from collections import Counter
from collections.abc import Iterable

from covid_assets.schema import TABLES, Column

_INTRODUCTION = """\
# Tables

The tables and views of `covid.duckdb`. Query them with `covid-assets sql "..."` or any DuckDB client;
[`sql/examples/`](../sql/examples) has queries to start from. The descriptions are also in the database, as
comments: `SELECT column_name, comment FROM duckdb_columns() WHERE table_name = 'scores'`.

*Counts* are those of the study's target, which the database's comments name. Check `forecast_flags`,
`converged` and `regions_left_out` before you use a forecast. Columns that many tables have are
described once, under [shared columns](#shared-columns).

This page is written from `covid_assets/schema/` by `python -m covid_assets.schema > docs/tables.md`."""


def reference() -> str:
    uses = Counter(column for table in TABLES.values() for column in table.columns)
    commonest = {column.name: column for column, _ in reversed(uses.most_common())}
    shared = [column for column, count in uses.items() if count > 2 and commonest[column.name] == column]
    parts = [_INTRODUCTION, ", ".join(f"[`{name}`](#{name})" for name in TABLES) + "."]
    for table in TABLES.values():
        parts += [f"## {table.name}", table.comment]
        if common := [f"`{column.name}`" for column in table.columns if column in shared]:
            parts.append(f"Shared columns: {', '.join(common)}.")
        if own := [column for column in table.columns if column not in shared]:
            parts.append(_listing(own))
    return "\n\n".join([*parts, "## Shared columns", _listing(shared)]).replace("{target}", "*counts*")


def _listing(columns: Iterable[Column]) -> str:
    rows = (f"| `{c.name}` | {c.type} | {c.comment.replace('|', '&#124;')} |" for c in columns)
    return "\n".join(["| column | type | meaning |", "| --- | --- | --- |", *rows])


if __name__ == "__main__":
    print(reference())
