"""Reads the times in a timetable.xlsx, which a planner may have edited since a run wrote it."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem
from schemas.findings import Findings, Place, note
from tasks.ingest.sheets.grid import Grid

# The layout of each route's sheet. A station has a row for each event.
CORNER, EVENTS = ("Station", "Station id", "Trip"), ("arr", "dep")
TRIP_ROW, PATTERN_ROW, FIRST_ROW, LABELS = 2, 3, 4, len(CORNER)
SAME_TRIPS = "Only the times may differ from the study's timetable."
# Station, arrival, departure, and where that stands.
Visit = tuple[str, int, int, Place]


def title_opening(day_type: str) -> str:
    """Returns how the titles of a day type's sheets start in the workbook of a whole week."""
    return f"{day_type} · " if day_type else ""


def own_sheets(grids: Sequence[Grid], day_type: str = "") -> list[Grid]:
    """Returns those that are laid out as a run writes them; of a whole week's, those of this day type."""
    own = [grid for grid in grids if len(grid.text) > FIRST_ROW and tuple(grid.text[TRIP_ROW, :LABELS]) == CORNER]
    return [grid for grid in own if grid.text[0, 0].startswith(title_opening(day_type))] or own


def workbook_times(problem: Problem, grids: Sequence[Grid]) -> tuple[Ints, dict[int, Place]]:
    """Returns the workbook's times, and the place of each studied call in it.

    Raises `InputError` unless it has just the studied trips.
    """
    findings, times, places = Findings(), problem.original.copy(), dict[int, Place]()
    trips = problem.calls.filter("studied").group_by("trip_id", maintain_order=True).agg("call", "station")
    wanted = {trip_id.strip(): (calls, stations) for trip_id, calls, stations in trips.iter_rows()}
    for grid in grids:
        for column in range(LABELS, grid.text.shape[1]):
            trip_id, errors = grid.text[TRIP_ROW, column], findings.errors
            visits = list(_visits(grid, column, findings))
            if not trip_id and not visits:
                continue
            calls, stations = wanted.pop(trip_id, ([], []))
            if calls and [visit[0] for visit in visits] == [station.strip() for station in stations]:
                times.reshape(-1, 2)[calls] = [visit[1:3] for visit in visits]
                places |= {call: visit[3] for call, visit in zip(calls, visits, strict=True)}
            elif findings.errors == errors:
                cause = "has other stations than in the study" if calls else "is not studied, or is here twice"
                place = grid.place(TRIP_ROW, column)
                findings.items.append(note("error", place, f"trip {trip_id} {cause}.", SAME_TRIPS, cause))
    missing = pl.DataFrame({"trip_id": list(wanted)})
    findings.each("error", grids[0].file, missing, "trip {trip_id} is missing.", SAME_TRIPS)
    findings.raise_errors()
    return times, places


def _visits(grid: Grid, column: int, findings: Findings) -> Iterator[Visit]:
    """Yields the station, arrival, departure and place of each call in a column. A lone time stands for both."""
    for top in range(FIRST_ROW, len(grid.text), len(EVENTS)):
        rows = [row for row in range(top, min(top + len(EVENTS), len(grid.text))) if grid.text[row, column]]
        if wrong := [row for row in rows if np.isnan(grid.times[row, column])]:
            message = f"{grid.text[wrong[0], column]!r} is not a time."
            findings.items.append(note("error", grid.place(wrong[0], column), message, kind="time"))
        elif rows:
            arrival_s, departure_s = grid.times[[rows[0], rows[-1]], column]
            yield grid.text[top, 1], int(arrival_s), int(departure_s), grid.place(rows[-1], column)
