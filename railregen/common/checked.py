"""Defines a user's table after validation."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class Checked:
    """Holds a table's typed rows, each with its `line`.

    `faulty` rows have been reported already. They are kept so that later checks can go on, without reporting what
    merely follows from them.
    """

    file: str
    rows: pl.DataFrame
    faulty: pl.DataFrame
    header: tuple[str, ...] = ()

    def mentioned(self, *columns: str) -> pl.DataFrame:
        """Returns the distinct values of some columns, in sound and faulty rows alike."""
        return pl.concat([self.rows.select(columns), self.faulty.select(columns)]).unique(maintain_order=True)
