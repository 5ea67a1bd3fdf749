"""Small feeds, power files and studies of our own making."""

import csv
import os
import random
from itertools import chain
from pathlib import Path

import pytest

from schemas.clock import clock
from tasks.ingest.inputs import read_inputs, validate_inputs
from tasks.study.file import read_study

MONDAY = "2026-03-02"
EVERY_DAY = dict.fromkeys(("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"), 1)


def shared(*parts):
    """A path in the shared material; skips the test where it is absent."""
    path = Path(os.environ.get("RAILREGEN_SHARED", Path(__file__).parents[3] / "shared"), *parts)
    if not path.exists():
        pytest.skip(f"{'/'.join(parts)} is not under RAILREGEN_SHARED")
    return path


def write_table(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        names = list(dict.fromkeys(chain.from_iterable(rows)))
        csv.writer(file, lineterminator="\n").writerows([names, *(map(row.get, names) for row in rows)])
    return path


def edit_table(path, changes):
    """`changes` gives the new cells of a row, or None."""
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    write_table(path, [row | (changes(row) or {}) for row in rows])


def trip(trip_id, stops, start_s, run_s=80, dwell_s=30, **columns):
    """A trip along `stops` ("A B C"). Times are one for all or a list; `columns` go into trips.txt."""
    stops = stops.split()
    runs_s = run_s if isinstance(run_s, list) else [run_s] * (len(stops) - 1)
    dwells_s = dwell_s if isinstance(dwell_s, list) else [dwell_s] * (len(stops) - 2)
    calls, at = [(stops[0], start_s, start_s)], start_s
    for stop, run, dwell in zip(stops[1:], runs_s, [*dwells_s, 0], strict=True):
        calls.append((stop, at + run, at + run + dwell))
        at += run + dwell
    return {"route_id": "R", "service_id": "S", "trip_id": trip_id, **columns, "calls": calls}


def write_feed(folder, trips, **tables):
    """Stops lie 1 km apart in the order of their names. `tables` adds or replaces whole files; None drops one."""
    stops = sorted({stop for one in trips for stop, _, _ in one["calls"]})
    made = {
        "agency": [{"agency_name": "Made", "agency_url": "https://example.org", "agency_timezone": "UTC"}],
        "stops": [
            {"stop_id": stop, "stop_name": f"{stop} Road", "stop_lat": round(50 + 0.008993 * i, 6), "stop_lon": 8}
            for i, stop in enumerate(stops)
        ],
        "routes": [
            {"route_id": route, "route_short_name": route, "route_type": 1}
            for route in sorted({one["route_id"] for one in trips})
        ],
        "calendar": [
            {"service_id": service, **EVERY_DAY, "start_date": 20260302, "end_date": 20260329}
            for service in sorted({one["service_id"] for one in trips})
        ],
        "trips": [{key: value for key, value in one.items() if key != "calls"} for one in trips],
        "stop_times": [
            {
                "trip_id": one["trip_id"],
                "arrival_time": clock(arrival_s),
                "departure_time": clock(departure_s),
                "stop_id": stop,
                "stop_sequence": number,
            }
            for one in trips
            for number, (stop, arrival_s, departure_s) in enumerate(one["calls"], start=1)
        ],
    }
    for name, rows in (made | tables).items():
        if rows is not None:
            write_table(folder / f"{name}.txt", rows)
    return folder


def power_rows(start, end, run_time_s, power_kw=None):
    """By default 20 s of traction, the less the slower the run, and 15 s of braking. The train covers 10 m/s."""
    power_kw = power_kw or [3000 - 40 * (run_time_s - 80)] * 20 + [0] * (run_time_s - 35) + [-2000] * 15
    keys = {"from_stop_id": start, "to_stop_id": end, "run_time_s": run_time_s}
    return [keys | {"time_s": t, "position_m": 10 * t + 5, "power_kw": kw} for t, kw in enumerate(power_kw)]


def power_for(trips, run_times_s=range(72, 89)):
    segments = {(a[0], b[0]) for one in trips for a, b in zip(one["calls"], one["calls"][1:], strict=False)}
    return [row for start, end in sorted(segments) for s in run_times_s for row in power_rows(start, end, s)]


def write_study(folder, trips, toml="", power=None, sections=None, **tables):
    """A study of `trips` on a Monday; returns its file.

    `toml` goes on from the [timetable] table. `power` is a list of rows, or False for the built-in simulator;
    `sections` maps stops to sections. The [simulator] and [supply] tables are opened here unless `toml` has them.
    """
    write_feed(folder / "gtfs", trips, **tables)
    text = f'[timetable]\ngtfs = "gtfs"\ndate = {MONDAY}\n{toml}\n'
    if power is not False:
        write_table(folder / "power.csv", power or power_for(trips))
        text = _with_key(text, "[simulator]", 'power = "power.csv"')
    if sections:
        write_table(folder / "sections.csv", [{"stop_id": stop, "section_id": s} for stop, s in sections.items()])
        text = _with_key(text, "[supply]", 'sections = "sections.csv"')
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def _with_key(text, table, key):
    return text.replace(table, f"{table}\n{key}", 1) if table in text else f"{text}{table}\n{key}\n"


def load(study_file):
    return validate_inputs(read_inputs(read_study(study_file)))


def problem_of(folder, trips, toml="", **more):
    return load(write_study(folder, trips, toml, **more))


def event(problem, trip_id, stop_id, which="departure"):
    """The number of a trip's "arrival" or "departure" at a stop, on the studied date."""
    return problem.calls.filter(trip_id=trip_id, stop_id=stop_id, day=0)[which][0]


def two_way_line(seed=0, trips_each_way=6, stations="A B C D E", headway_s=200):
    """Trips both ways on platforms of their own (A1 out, A2 back), at uneven seeded times; returns trips, sections."""
    chance, names = random.Random(seed), stations.split()
    trips = []
    for way, order in ((1, names), (2, names[::-1])):
        for number in range(trips_each_way):
            runs_s, dwells_s = [chance.randint(76, 84) for _ in order[1:]], [chance.randint(18, 35) for _ in order[2:]]
            start_s = 6 * 3600 + 700 * (way - 1) + number * headway_s + chance.randint(-15, 15)
            stops = " ".join(f"{name}{way}" for name in order)
            trips.append(trip(f"T{way}-{number}", stops, start_s, runs_s, dwells_s, block_id=f"B{number}"))
    return trips, {f"{name}{way}": f"E{i // 2}" for i, name in enumerate(names) for way in (1, 2)}


def clock_face():
    """Four trips each way, every ten minutes from 06:00."""
    out, back = "A1 B1 C1", "C2 B2 A2"
    trips = [trip(f"O{n}", out, 21_600 + 600 * n) for n in range(4)]
    return trips + [trip(f"B{n}", back, 21_600 + 520 + 600 * n) for n in range(4)]


def regular_line(hours=(6,)):
    """Six alike trips each way in each of these hours."""
    ways = {"O": ("A1 B1 C1 D1 E1", 0), "B": ("E2 D2 C2 B2 A2", 70)}
    return [
        trip(f"{way}{hour}-{n}", stops, 3600 * hour + later_s + 200 * n)
        for way, (stops, later_s) in ways.items()
        for hour in hours
        for n in range(6)
    ]
