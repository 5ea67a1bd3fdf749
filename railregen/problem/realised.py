"""Defines a day as the trains really run it, which is all that a supply needs to know of a timetable."""

from dataclasses import dataclass, replace

import numpy as np

from railregen.common.arrays import Bools, Ints

BY_RUN = ("run", "start_s", "moving_s", "appears_s", "until_s", "goes_on")


@dataclass(frozen=True, eq=False)
class RealisedDay:
    """Has an entry for each run that is driven, with those of a trip next to each other and in their order.

    Attributes:
        run: The row of `problem.runs` that is driven. A row may be driven several times, or not at all.
        start_s: When the train starts to move.
        moving_s: How long it moves, which selects its power curve.
        appears_s, until_s: From when and until when this run carries the train's auxiliaries.
        goes_on: Whether the same train makes the next entry's run.
        periods: How many of the problem's periods the day spans before it repeats, or 0 if it does not repeat.
        late_s: If the model knows it, how long after its aim each event happens, with a row for each period.
        units: How many coupled units make the run, on a day when these are not the ones of `problem.runs`.
    """

    run: Ints
    start_s: Ints
    moving_s: Ints
    appears_s: Ints
    until_s: Ints
    goes_on: Bools
    periods: int = 0
    late_s: Ints | None = None
    units: Ints | None = None

    def of(self, entries: Ints | Bools) -> "RealisedDay":
        """Returns the day with only these entries, which must be whole trips."""
        units = None if self.units is None else self.units[entries]
        return replace(self, units=units, **{name: getattr(self, name)[entries] for name in BY_RUN})

    def displaced(self, by_s: Ints) -> "RealisedDay":
        """Returns the day with each run moved, whole. A train stands, with its auxiliaries on, until its next run."""
        until_s = self.until_s + np.where(self.goes_on, np.roll(by_s, -1), by_s)
        return replace(self, start_s=self.start_s + by_s, appears_s=self.appears_s + by_s, until_s=until_s)
