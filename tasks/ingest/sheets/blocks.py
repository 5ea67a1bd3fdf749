"""A sheet seen one way round, and a table of stations and trains within it.

A sheet whose trains are rows is looked at transposed, so in a `View` a train is always a column.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from schemas.clock import DAY_S, HOUR_S
from schemas.findings import Finding, Place
from tasks.formats.time_cells import letters
from tasks.ingest.left_out import left_out
from tasks.ingest.sheets import words
from tasks.ingest.sheets.grid import Cell, Grid, Texts, Times
from tasks.ingest.sheets.words import Event, event_of, plain

# From one station to the next, a train is taken to go on if it needs no longer than this, or thrice its longest run.
GOES_ON_S = 1800
# No run time, dwell or headway in a sheet is longer.
DURATION_S = 3 * HOUR_S
# Most dwells of any railway are no longer.
USUAL_DWELL_S = 90


def step_s(earlier: Times, later: Times) -> Times:
    """Returns the time from one to the other, the shorter way round the clock."""
    return (later - earlier + DAY_S / 2) % DAY_S - DAY_S / 2


def median(values: Times) -> float:
    """Returns the median of the values that are known, or 0 if none is."""
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else 0


@dataclass(eq=False)
class View:
    """`notes` says what was left out, and counts only if the sheet turns out to lie this way."""

    grid: Grid
    is_transposed: bool
    notes: list[Finding] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.text: Texts = self.grid.text.T if self.is_transposed else self.grid.text
        self.times: Times = (self.grid.times.T if self.is_transposed else self.grid.times).copy()

    def cell(self, row: int, column: int) -> Cell:
        return Cell(self.grid, column, row) if self.is_transposed else Cell(self.grid, row, column)

    def place(self, row: int, column: int) -> Place:
        return self.grid.place(*self.cell(row, column)[1:])

    def row_name(self, row: int) -> str:
        """Returns what the user calls a row of this view, such as 'row 7' or 'column G'."""
        return f"column {letters(self.grid.columns[row])}" if self.is_transposed else f"row {self.grid.rows[row] + 1}"

    def column_name(self, column: int) -> str:
        """Returns what the user calls a column of this view."""
        if self.is_transposed:
            return f"row {self.grid.rows[column] + 1}"
        return f"column {letters(self.grid.columns[column])}"

    def range_of(self, rows: Sequence[int], columns: Sequence[int]) -> str:
        """Returns the rectangle around these cells, as `timetable.ignore` takes it."""
        return self.grid.range_of(columns, rows) if self.is_transposed else self.grid.range_of(rows, columns)

    def leave_out(self, rows: Sequence[int], columns: Sequence[int], name: str, why: str) -> None:
        """Forgets the times in these cells, which the note calls `name`."""
        cells = np.ix_(rows, columns)
        for row, column in np.argwhere(~np.isnan(self.times[cells]))[:1]:
            self.notes.append(left_out("assumption", self.place(rows[row], columns[column]), name, why))
        self.times[cells] = np.nan


def with_heading(name: str, heading: str) -> str:
    """Returns a row's or column's name with its heading in brackets, if it has one."""
    return f"{name} ({' '.join(heading.split())})" if heading.strip() else name


@dataclass(frozen=True)
class Stop:
    """A station's rows in a block: one, or those of arriving and departing."""

    name: str
    rows: tuple[int, ...]


@dataclass(eq=False)
class Block:
    """A train has one column, or one for arriving and one for departing.

    `events` is what the labels call the times of each row or, if trains have two columns, of each column.
    `labels` are the texts that stand beside all of its rows, such as a day type, by their column. In a list of calls,
    a block is one train, the label in `number_column` is its number, and `headings` has the heading of each column.
    """

    view: View
    stops: list[Stop]
    trains: list[tuple[int, ...]]
    station_column: int
    label_columns: list[int]
    header_rows: list[int]
    events: dict[int, Event | None]
    labels: dict[int, str]
    is_set_apart: bool
    number_column: int | None = None
    headings: Sequence[str] = ()

    @property
    def is_listed(self) -> bool:
        """Whether this is one train in a list of calls."""
        return self.number_column is not None

    @property
    def layout(self) -> str:
        """How the trains lie, in words."""
        return "in a list of calls" if self.is_listed else "as rows" if self.view.is_transposed else "as columns"

    @property
    def columns(self) -> list[int]:
        return [column for train in self.trains for column in train]

    @cached_property
    def stop_times(self) -> Times:
        """One time for each stop and train, and NaN where the train has none."""
        times = self.view.times[np.ix_(self.rows, self.columns)].reshape(len(self.rows), len(self.trains), -1)
        starts = np.cumsum([0, *(len(stop.rows) for stop in self.stops[:-1])])
        return np.fmin.reduceat(np.fmin.reduce(times, axis=2), starts)

    @property
    def rows(self) -> list[int]:
        return [row for stop in self.stops for row in stop.rows]

    @property
    def place(self) -> Place:
        return self.view.place(self.rows[0], self.trains[0][0])

    def heading(self, row: int) -> str:
        """Returns what a header row is called."""
        return " ".join(filter(None, self.view.text[row, self.label_columns]))


@cache
def is_label(text: str) -> bool:
    """Tells whether a text is more than a mark or a word for arriving, departing or passing. A or D may be a name."""
    is_word = (event_of(text) and not re.fullmatch("[AD]", text)) or words.PASS.fullmatch(plain(text).strip("."))
    return any(letter.isalnum() for letter in text) and not is_word


def filled_down(texts: Iterable[str]) -> list[str]:
    """Returns the texts with each blank filled from above, since a merged cell has its text in its first row only."""
    filled = [""]
    for text in texts:
        filled.append(text or filled[-1])
    return filled[1:]


def nearest_above(times: Times) -> Times:
    """Returns, for each cell, the last time in the rows before its own."""
    known = np.where(np.isnan(times), 0, np.arange(1, len(times) + 1)[:, None])
    padded = np.vstack([np.full((1, times.shape[1]), np.nan), times])
    return np.vstack([padded[:1], np.take_along_axis(padded, np.maximum.accumulate(known), 0)])[:-1]
