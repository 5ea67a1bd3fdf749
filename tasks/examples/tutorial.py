"""Makes the tutorial's files: a made-up line's sheets, and generated logs and meter readings of some weeks."""

import datetime as dt
import random
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from schemas.clock import DAY_S, QUARTER_S, clock
from tasks.examples.files import Row, departures_s, write_tables

PLAN, OBSERVED, READINGS, TRIAL = "airport-line", "observed", "readings", "trial"
STATIONS_KM = {"Airport": 0.0, "Brook": 1.9, "Central": 3.0, "Docks": 3.9, "Elm Park": 5.4, "Ferry": 6.6}
RUNS_S = (125, 85, 80, 105, 95)
DWELL_S, TURNAROUND_S = 30, 190
HEADWAYS_S: dict[float, int] = {6: 900, 7: 450, 9: 900, 16: 450, 18: 900, 21: 0}
DAYS = [dt.date(2026, 1, 5) + dt.timedelta(number) for number in range(35)]
# Three weeks of today's timetable are followed by a trial, in which every other day is a new one.
DAYS_BEFORE, TRIAL_DAYS, NEW_DAYS = DAYS[:21], DAYS[21:], DAYS[21::2]
# A late train tries to make up this share of its lateness on each run, by at most that share of the run time.
START_DELAY_S, RECOVERY, HURRY = 20, 0.5, 0.05
# The mean and standard deviation of the dwell that passengers need, s. Central's need all that is planned.
USUAL_NEED_S, BUSY_NEED_S = (23, 4), {"Central": (31, 4)}
# The readings follow this plain rule, and not the model that is calibrated to them. The new days use SAVING less.
KWH_PER_TRAIN_KM, OTHER_KW, SAVING = 12.0, 150, 0.03
# The standard deviations of a day's level and of a quarter hour's reading, as shares.
DAY_NOISE, QUARTER_NOISE = 0.008, 0.03


class Call(NamedTuple):
    station: str
    arrival_s: int
    departure_s: int


Trains = Mapping[int, Sequence[Call]]


def write_tutorial(folder: Path) -> list[Path]:
    """Writes the files, and returns their folders: the sheets, the observed days, the readings and the trial."""
    east, west = {}, {}
    for number, leaves_s in enumerate(departures_s(HEADWAYS_S)):
        east[101 + 2 * number] = out = list(_calls(leaves_s, 1))
        west[102 + 2 * number] = list(_calls(out[-1].arrival_s + TURNAROUND_S, -1))
    tables = {f"{PLAN}/eastbound.csv": _sheet(east), f"{PLAN}/westbound.csv": _sheet(west)}
    trains, rng = east | west, random.Random(0)
    for within, name, days in (("", "generated-before", DAYS_BEFORE), (f"{TRIAL}/", "generated-trial", TRIAL_DAYS)):
        tables[f"{within}{OBSERVED}/{name}.csv"] = list(_visits(trains, days, rng))
        tables[f"{within}{READINGS}/{name}.csv"] = list(_readings(trains, days, rng))
    write_tables(folder, tables | {f"{TRIAL}/new-dates.csv": [{"date": day} for day in NEW_DAYS]})
    return [folder / name for name in (PLAN, OBSERVED, READINGS, TRIAL)]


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


def _visits(trains: Trains, days: Sequence[dt.date], rng: random.Random) -> Iterator[Row]:
    """Yields the calls of simulated days, on which trains start late, wait for their time and hurry a little."""
    for day in days:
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


def _readings(trains: Trains, days: Sequence[dt.date], rng: random.Random) -> Iterator[Row]:
    """Yields a reading for each quarter hour: a fixed energy for each train-km, other load, and noise."""
    quarters_kwh = [OTHER_KW / 4] * (DAY_S // QUARTER_S)
    for calls in trains.values():
        for left, reached in pairwise(calls):
            km = abs(STATIONS_KM[reached.station] - STATIONS_KM[left.station])
            quarters_kwh[left.departure_s // QUARTER_S] += KWH_PER_TRAIN_KM * km
    for day in days:
        level = rng.gauss(1, DAY_NOISE) * (1 - SAVING * (day in NEW_DAYS))
        for quarter, kwh in enumerate(quarters_kwh):
            read_kwh = kwh * level * rng.gauss(1, QUARTER_NOISE)
            yield {"start": f"{day}T{clock(quarter * QUARTER_S)}", "kwh": round(read_kwh, 1)}
