"""A table is defined once; its parsing, its Pandera checks and its warehouse comments all follow from that."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandera.polars as pa

Kind = Literal["text", "integer", "number", "clock", "moment", "date", "timestamp", "zoned", "boolean", "bytes"]


@dataclass(frozen=True)
class Column:
    """One column of a table.

    `doc` gives the meaning and the unit. `aliases` are other headings for it, the likeliest first, without a unit.

    A name that ends in a unit of `schemas.units` is also read in the other units listed there. `heading` is the one
    that a study gives the column, which is then read under no other.
    """

    name: str
    kind: Kind
    doc: str
    required: bool = True
    blank: bool = False
    least: float | None = None
    most: float | None = None
    aliases: tuple[str, ...] = ()
    units: dict[str, float] = field(default_factory=dict, compare=False)
    heading: str | None = None

    def optional(self) -> "Column":
        """Returns a copy of the column that may be absent or blank."""
        return replace(self, required=False, blank=True)

    def named(self, name: str, doc: str) -> "Column":
        return replace(self, name=name, doc=doc)

    def also(self, *aliases: str) -> "Column":
        return replace(self, aliases=aliases)


@dataclass(frozen=True)
class Table:
    """An input table, or a table or view of the warehouse.

    No two rows may agree in all of `key`. Headings that match the pattern `unneeded` are known, and not read.
    """

    name: str
    doc: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    unneeded: str = ""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def pandera(self) -> "pa.DataFrameSchema":
        """Returns the checks on the table's typed values.

        Each check's name completes the sentence '<column> is <value>, but …'.
        """
        import pandera.polars as pa

        def checks(column: Column) -> list[pa.Check]:
            found = []
            if column.least is not None:
                found.append(pa.Check.ge(column.least, error=f"must be at least {column.least:,.10g}"))
            if column.most is not None:
                found.append(pa.Check.le(column.most, error=f"must be at most {column.most:,.10g}"))
            return found

        # Pandera takes milliseconds even over a column that has nothing to check.
        checked = (column for column in self.columns if not column.blank or checks(column) or column.name in self.key)
        return pa.DataFrameSchema(
            {column.name: pa.Column(checks=checks(column), nullable=column.blank) for column in checked},
            unique=list(self.key) or None,
            name=self.name,
        )
