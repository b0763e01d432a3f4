"""A table's definition, from which its Parquet schema, its DDL and its comments all follow."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import pyarrow as pa

from covid_assets.signals import Subject

_ARROW_TYPES = {
    "BOOLEAN": pa.bool_(),
    "INTEGER": pa.int32(),
    "BIGINT": pa.int64(),
    "DOUBLE": pa.float64(),
    "VARCHAR": pa.string(),
    "VARCHAR[]": pa.list_(pa.string()),
    "DATE": pa.date32(),
    "TIMESTAMP": pa.timestamp("us"),
}


def sql_text(text: str) -> str:
    """A string literal, for the statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"


def worded(comment: str, subject: Subject | None = None) -> str:
    """A comment with the study's target in place of `{target}`."""
    return comment.replace("{target}", (subject or Subject()).noun)


@dataclass(frozen=True)
class Column:
    name: str
    #: A DuckDB type.
    type: str
    comment: str
    #: Whether a frame may lack it, which leaves it NULL.
    optional: bool = False


@dataclass(frozen=True)
class Table:
    """A table or a view of `covid.duckdb`."""

    name: str
    comment: str
    columns: tuple[Column, ...]

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def arrow_schema(self) -> pa.Schema:
        return pa.schema([(column.name, _ARROW_TYPES[column.type]) for column in self.columns])

    def conform(self, frame: pd.DataFrame | pa.Table) -> pa.Table:
        """The frame with this table's order and types. A DataFrame's NaN becomes NULL."""
        if isinstance(frame, pa.Table) and frame.schema == self.arrow_schema:
            return frame
        names = frame.column_names if isinstance(frame, pa.Table) else list(frame.columns)
        missing = [c.name for c in self.columns if c.name not in names and not c.optional]
        extra = [name for name in names if name not in self.column_names]
        if extra or (missing and len(frame)):
            raise ValueError(f"rows for {self.name} lack the columns {missing} and have the unknown {extra}")
        schema = self.arrow_schema
        arrays = [self._array(frame, f) if f.name in names else pa.nulls(len(frame), f.type) for f in schema]
        return pa.Table.from_arrays(arrays, schema=schema)

    def _array(self, frame: pd.DataFrame | pa.Table, field: pa.Field) -> pa.Array:
        try:
            array = frame[field.name]
            if isinstance(array, pd.Series):
                # pyarrow takes plain arrays several times faster than a Series.
                array = pa.array(array.values, from_pandas=True)
            if array.type == field.type:
                return array
            return (
                pa.nulls(len(array), field.type) if array.null_count == len(array) else array.cast(field.type)
            )
        except pa.ArrowException as error:
            raise ValueError(f"{self.name}.{field.name} cannot be stored as {field.type}: {error}") from error

    def create_sql(self) -> str:
        """The statement that creates it, empty."""
        columns = ", ".join(f'"{column.name}" {column.type}' for column in self.columns)
        return f'CREATE TABLE "{self.name}" ({columns})'

    def comment_sql(self, kind: str = "TABLE", subject: Subject | None = None) -> str:
        """The statements that comment on it, a TABLE or a VIEW, and on each column."""
        statements = [f'COMMENT ON {kind} "{self.name}" IS {sql_text(worded(self.comment, subject))}']
        statements += [
            f'COMMENT ON COLUMN "{self.name}"."{column.name}" IS {sql_text(worded(column.comment, subject))}'
            for column in self.columns
        ]
        return ";\n".join(statements)
