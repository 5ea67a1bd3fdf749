"""Makes the tutorial's files: a made-up line's working timetable as a planner keeps it, and some days as they ran."""

import datetime as dt
import random
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from schemas.clock import clock
from tasks.examples.files import Row, departures_s, write_tables

PLAN, OBSERVED = "plan", "stop_visits.csv"
STATIONS_KM = {"Airport": 0.0, "Brook": 1.9, "Central": 3.0, "Docks": 3.9, "Elm Park": 5.4, "Ferry": 6.6}
RUNS_S = (125, 85, 80, 105, 95)
DWELL_S, TURNAROUND_S = 30, 190
HEADWAYS_S = {6: 600, 7: 300, 9.5: 600, 16.5: 300, 19: 600, 22: 0}
DAYS = [dt.date(2026, 3, day) for day in (2, 3, 4)]
# A late train tries to make up this share of its lateness on each run, by at most that share of the run time.
START_DELAY_S, RECOVERY, HURRY = 20, 0.5, 0.05
# The mean and standard deviation of the dwell that passengers need, s. Central's need all that is planned.
USUAL_NEED_S, BUSY_NEED_S = (23, 4), {"Central": (31, 4)}


class Call(NamedTuple):
    station: str
    arrival_s: int
    departure_s: int


Trains = Mapping[int, Sequence[Call]]


def write_tutorial(folder: Path) -> tuple[Path, Path]:
    """Returns the folder of sheets, and the table of stop visits."""
    east, west = {}, {}
    for number, leaves_s in enumerate(departures_s(HEADWAYS_S)):
        east[101 + 2 * number] = out = list(_calls(leaves_s, 1))
        west[102 + 2 * number] = list(_calls(out[-1].arrival_s + TURNAROUND_S, -1))
    tables = {f"{PLAN}/eastbound.csv": _sheet(east), f"{PLAN}/westbound.csv": _sheet(west)}
    write_tables(folder, tables | {OBSERVED: list(_visits(east | west))})
    return folder / PLAN, folder / OBSERVED


def _calls(at_s: int, way: int) -> Iterator[Call]:
    first, *others = list(STATIONS_KM)[::way]
    yield Call(first, at_s, at_s)
    for station, run_s in zip(others, RUNS_S[::way], strict=True):
        arrival_s = at_s + run_s
        at_s = arrival_s + DWELL_S * (station != others[-1])
        yield Call(station, arrival_s, at_s)


def _sheet(trains: Trains) -> list[Row]:
    """Returns a sheet with a column for each train, and a row for each arrival and departure."""
    rows: list[Row] = []
    for calls in zip(*trains.values(), strict=True):
        place = {"Station": calls[0].station, "km": STATIONS_KM[calls[0].station]}
        for event, times in (("arr", [c.arrival_s for c in calls]), ("dep", [c.departure_s for c in calls])):
            rows.append({**place, "": event, **dict(zip(map(str, trains), map(clock, times), strict=True))})
    return rows[1:-1]


def _visits(trains: Trains) -> Iterator[Row]:
    """Yields the calls of simulated days, on which trains start late, wait for their time and hurry a little."""
    rng = random.Random(0)
    for day in DAYS:
        for train, calls in trains.items():
            arrived_s = calls[0].arrival_s
            left_s = arrived_s + round(rng.expovariate(1 / START_DELAY_S))
            for call, before in zip(calls, [None, *calls], strict=False):
                if before:
                    run_s, late_s = call.arrival_s - before.departure_s, left_s - before.departure_s
                    arrived_s = left_s + run_s - round(min(RECOVERY * late_s, HURRY * run_s))
                    need_s = round(rng.gauss(*BUSY_NEED_S.get(call.station, USUAL_NEED_S)))
                    left_s = max(arrived_s + need_s, call.departure_s)
                times = {"arrival": clock(arrived_s), "departure": clock(left_s)}
                yield {"date": day, "train": train, "station": call.station, **times}
