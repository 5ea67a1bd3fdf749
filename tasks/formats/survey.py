"""What a sheet's own records tell, and the reading library does not: where its cells are, and how they are shown."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

# A longer stretch of empty rows or columns is closed up to this many, so that a stray far cell costs nothing.
LONGEST_GAP = 100
NEVER_CALCULATED = "a formula that was never calculated"


def kept_lines(used: Iterable[int]) -> list[int]:
    """Returns the rows, or columns, that are held in memory: the used ones, and the last empty ones before each."""
    kept: list[int] = []
    for line in sorted(used):
        kept += range(max(kept[-1] + 1 if kept else 0, line - LONGEST_GAP), line + 1)
    return kept


@dataclass
class Survey:
    """Rows and columns are the sheet's own, counted from 0. `failures` has the text of each formula that failed."""

    used_rows: set[int] = field(default_factory=set)
    used_columns: set[int] = field(default_factory=set)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    struck_out: set[tuple[int, int]] = field(default_factory=set)
    failures: dict[tuple[int, int], str] = field(default_factory=dict)

    @cached_property
    def rows(self) -> dict[int, int]:
        """The position in memory of each row that is kept."""
        return {row: index for index, row in enumerate(kept_lines(self.used_rows))}

    @cached_property
    def columns(self) -> dict[int, int]:
        """The position in memory of each column that is kept."""
        return {column: index for index, column in enumerate(kept_lines(self.used_columns))}

    @property
    def has_gaps(self) -> bool:
        return any(max(lines, default=-1) >= len(lines) for lines in (self.rows, self.columns))
