"""Finds the timetables that earlier runs exported, or knew to be exported, each with the times that it had before."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import duckdb

from warehouse.file import Connection, reading
from warehouse.queries import QUERY_WAIT_S

# A timetable is told by at most this many of its changed calls, each of another trip.
MARKS = 200
CALL = "trip_id, stop_sequence, stop_id"
EXPORTED = f"""
    SELECT run_id, run_id AS exported_by, {CALL}, new_arrival_s AS arrival_s, new_departure_s AS departure_s,
        original_arrival_s AS earlier_arrival_s, original_departure_s AS earlier_departure_s
    FROM core.changes
"""
TIMES = "arrival_s, departure_s, earlier_arrival_s, earlier_departure_s"
ADOPTED = f"SELECT run_id, exported_by, {CALL}, {TIMES} FROM core.earlier_times"
# A run that started from an adopted timetable leads back past that one.
CHAINED = f"""
    SELECT own.* REPLACE (
        coalesce(adopted.earlier_arrival_s, own.earlier_arrival_s) AS earlier_arrival_s,
        coalesce(adopted.earlier_departure_s, own.earlier_departure_s) AS earlier_departure_s
    )
    FROM ({EXPORTED}) AS own LEFT JOIN core.earlier_times AS adopted USING (run_id, trip_id, stop_sequence)
"""


class Stored(NamedTuple):
    """The timetable that a run exported or, if it `is_input`, the adopted one that it started from."""

    run_id: str
    is_input: bool


def marks(path: Path) -> list[tuple[Any, ...]]:
    """Returns `run_id`, `is_input`, `stop_id`, `arrival_s` and `departure_s` of some changed calls of each timetable.

    The newest run comes first. Raises `RailregenError` if the warehouse cannot be read.
    """
    with reading(path, QUERY_WAIT_S) as connection:
        every = " UNION ALL ".join(
            f"SELECT *, {is_input} AS is_input FROM ({rows})"
            for is_input, rows in _queries(connection, EXPORTED).items()
        )
        sql = f"""
            SELECT run_id, is_input, unnest(mark) FROM (
                SELECT run_id, is_input, trip_id, arg_min((stop_id, arrival_s, departure_s), stop_sequence) AS mark
                FROM ({every}) WHERE arrival_s <> earlier_arrival_s OR departure_s <> earlier_departure_s GROUP BY ALL
            )
            QUALIFY row_number() OVER (PARTITION BY run_id, is_input ORDER BY hash(trip_id)) <= {MARKS}
            ORDER BY run_id DESC, is_input
        """
        return connection.execute(sql).fetchall() if every else []


def calls(path: Path, timetables: list[Stored]) -> list[tuple[Any, ...]]:
    """Returns the calls of these timetables: its place in the list, `exported_by`, `CALL` and `TIMES`."""
    with reading(path, QUERY_WAIT_S) as connection:
        queries, rows = _queries(connection, CHAINED), []
        for number, (run_id, is_input) in enumerate(timetables):
            sql = f"SELECT {number}, exported_by, {CALL}, {TIMES} FROM ({queries[is_input]}) WHERE run_id = ?"
            rows += connection.execute(sql, [run_id]).fetchall()
        return rows


def _queries(connection: Connection, exported: str) -> dict[bool, str]:
    """Returns the query for each value of `is_input` that the file can answer: older formats lack tables."""
    for queries in ({False: exported, True: ADOPTED}, {False: EXPORTED}):
        with suppress(duckdb.CatalogException):
            connection.execute(f"{list(queries.values())[-1]} LIMIT 0")
            return queries
    return {}
