"""Holds what a working timetable says of its calls beyond their times, and GTFS cannot."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

# The name of a call, by its trip and its stop_sequence.
CALL = "{} {}"
# least_s <= the time from one event to another <= most_s. Without `from_line`, it is the time of the service day.
BOUNDS = pl.Schema(
    {"kind": pl.String, "from_line": pl.Int64, "from_departure": pl.Boolean}
    | {"to_line": pl.Int64, "to_departure": pl.Boolean, "least_s": pl.Int64, "most_s": pl.Int64}
)


@dataclass(frozen=True, eq=False)
class Stated:
    """Holds the rules and the shared times that a timetable's file states.

    `shared` names each call whose times are written once for it and for a call of another day's trip, and that.
    """

    bounds: pl.DataFrame = field(default_factory=BOUNDS.to_frame)
    shared: Mapping[str, str] = field(default_factory=dict)

    def written_as(self) -> pl.Expr:
        """Returns a column of a day's calls that is equal for those whose times stand in one place of the timetable."""
        return pl.format(CALL, "trip_id", "stop_sequence").replace(self.shared).alias("written_as")
