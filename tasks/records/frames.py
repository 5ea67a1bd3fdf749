"""Gives frames the shape of the warehouse's tables."""

import polars as pl

from schemas.results.catalog import TABLES
from schemas.table import Kind

# By the table's full name.
Records = dict[str, pl.DataFrame]

TYPES: dict[Kind, pl.DataType] = {
    "text": pl.String(),
    "integer": pl.Int64(),
    "number": pl.Float64(),
    "date": pl.Date(),
    "timestamp": pl.Datetime("us"),
    "boolean": pl.Boolean(),
    "bytes": pl.Binary(),
}


def shaped(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Returns the rows with the columns and types of the table `name`, and with null where a column is absent.

    A column that the table lacks is a bug, and raises.
    """
    schema = {column.name: TYPES[column.kind] for column in TABLES[name].columns}
    return pl.concat([pl.DataFrame(schema=schema), rows.cast({c: schema[c] for c in rows.columns})], how="diagonal")
