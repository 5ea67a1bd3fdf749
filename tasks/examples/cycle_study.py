"""Writes a chosen cycle as files: a feed, and the study that `railregen run` needs to take it further."""

import datetime as dt
import hashlib
import io
import json
import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from railregen.cycle.loop import Loop, starts_s
from railregen.cycle.plan import Option, Plan
from railregen.energy.evaluator import load_of
from schemas.clock import clock
from schemas.findings import Finding, InputError, RailregenError, fault
from schemas.inputs.gtfs import WEEKDAYS
from schemas.study.cycle import Line
from tasks.examples.files import Row
from tasks.examples.study_text import toml
from tasks.export.folder import FEED, SUMMARY, as_json, write_together
from tasks.formats.archive import Archive
from tasks.formats.spreadsheet import write_csv
from tasks.library import load

STUDY, POWER, SECTIONS, CYCLES = "study.toml", "power.csv", "sections.csv", "cycles.csv"
FILES = (FEED, POWER, SECTIONS, STUDY, CYCLES, SUMMARY)

# Out and back: the ending of each direction's stop and trip identifiers.
WAYS = "AB"
# The power file has each run at up to this many seconds more and less.
POWER_AROUND_S = 10
# A feed needs coordinates, so the stops lie on a straight line, due east from here.
LATITUDE, LONGITUDE, METRES_PER_DEGREE = 45.0, 0.0, 78_626


def export_files(plan: Plan) -> dict[str, bytes]:
    """Returns every file of the output folder but the summary, by its name."""
    loop, option = plan.loop, plan.chosen
    sections = [(_station(number), station.section) for number, station in enumerate(loop.line.station)]
    return {
        FEED: Archive(FEED, _feed(loop, option)).zipped(),
        POWER: _power(loop, option).write_csv(float_precision=3).encode(),
        SECTIONS: _spreadsheet(["stop_id", "section_id"], sections),
        STUDY: _study(loop, option).encode(),
        CYCLES: _spreadsheet(["trains", "from_station", "to_station", "departure_s", "run_s", "wait_s"], _runs(plan)),
    }


def check_export(plan: Plan, files: Mapping[str, bytes]) -> None:
    """Raises unless the evaluator of `run` finds the cycle's energy in the files, read as anybody's study is."""
    with tempfile.TemporaryDirectory(prefix="railregen-") as folder:
        write_together(Path(folder), files)
        problem = load(Path(folder, STUDY)).problem
    supply, headway_s = load_of(problem, problem.original), plan.loop.headway_s
    # The steady state starts as the last train of the fleet sets out.
    at = plan.loop.line.service.between[0] + (plan.chosen.fleet - 1) * headway_s - supply.first_s
    found_kwh, own_kwh = supply.total_kw[at : at + headway_s].sum() / 3600, plan.chosen.energy.net_kwh
    if not math.isclose(found_kwh, own_kwh, rel_tol=1e-6, abs_tol=1e-6):
        raise RailregenError(
            f"The export uses {found_kwh:.3f} kWh per headway, not {own_kwh:.3f}; nothing was written."
        )


def digests(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def check_replaceable(out: Path, line_file: Path, force: bool) -> None:
    """Raises `InputError` if a file would be replaced that no earlier cycle wrote, unless that is forced.

    These files have the names of a study's inputs, so one of that name may be the user's own.
    """
    there = [name for name in FILES if (out / name).exists()]
    if any((out / name).samefile(line_file) for name in there):
        raise fault(f"the results would overwrite the input {line_file.name}.", str(out), None, "Give another --out.")
    if force:
        return
    ours: dict[str, str] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary = (out / SUMMARY).read_bytes()
        ours = dict(json.loads(summary)["files"]) | digests({SUMMARY: summary})
    found = digests({name: (out / name).read_bytes() for name in there})
    message = "this file is not as `railregen cycle` wrote it, and was left as it is."
    remedy = "Give another --out, or --force to replace it."
    if foreign := [name for name in there if found[name] != ours.get(name)]:
        raise InputError([Finding("error", message, str(out / name), None, remedy) for name in foreign])


def write_export(out: Path, files: Mapping[str, bytes], summary: Mapping[str, Any]) -> None:
    write_together(out, {**files, SUMMARY: as_json(summary)})


def _station(number: int) -> str:
    return f"S{number + 1:02}"


def _feed(loop: Loop, option: Option) -> dict[str, bytes]:
    line = loop.line
    trips, stop_times = _service(loop, option)
    dates = {"start_date": line.service.date, "end_date": line.service.date + dt.timedelta(days=364)}
    tables: dict[str, Any] = {
        "agency": [{"agency_name": line.name, "agency_url": "https://example.org", "agency_timezone": "Etc/UTC"}],
        "routes": [{"route_id": "L", "route_long_name": line.name, "route_type": 1}],
        "calendar": [{"service_id": "daily", **dict.fromkeys(WEEKDAYS, 1), **dates}],
        "stops": list(_stops(line)),
        "trips": trips,
        "stop_times": stop_times,
    }
    frames = {name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in tables.items()}
    return {f"{name}.txt": rows.write_csv(date_format="%Y%m%d").encode() for name, rows in frames.items()}


def _stops(line: Line) -> Iterator[Row]:
    for number, station in enumerate(line.station):
        longitude = LONGITUDE + (station.position_m - line.station[0].position_m) / METRES_PER_DEGREE
        place = {"stop_name": station.name, "stop_lat": LATITUDE, "stop_lon": f"{longitude:.6f}"}
        yield {"stop_id": _station(number), **place, "location_type": 1, "parent_station": None}
        for way in WAYS:
            yield {"stop_id": _station(number) + way, **place, "location_type": 0, "parent_station": _station(number)}


def _service(loop: Loop, option: Option) -> tuple[list[Row], list[Row]]:
    """Returns the rows of trips and of stop_times.

    A train leaves the first station every headway of the period, and runs out and back.
    """
    trips: list[Row] = []
    stop_times: list[Row] = []
    positions_m = [station.position_m for station in loop.line.station]
    orders = range(len(positions_m)), range(len(positions_m))[::-1]
    # A trip neither waits before its first departure nor after its last arrival.
    calls_s = [np.pad(events_s, 1, "edge").reshape(-1, 2) for events_s in np.split(starts_s(option.cycle), 2)]
    for number, leaves_s in enumerate(range(*loop.line.service.between, loop.headway_s)):
        for direction, way in enumerate(WAYS):
            trip_id, block_id = f"{number + 1:04}{way}", f"train{number % option.fleet + 1:02}"
            trip = {"route_id": "L", "service_id": "daily", "trip_id": trip_id}
            trips.append(trip | {"direction_id": direction, "block_id": block_id})
            stop_times += [
                {
                    "trip_id": trip_id,
                    "arrival_time": clock(leaves_s + calls_s[direction][sequence, 0]),
                    "departure_time": clock(leaves_s + calls_s[direction][sequence, 1]),
                    "stop_id": _station(station) + way,
                    "stop_sequence": sequence + 1,
                    "shape_dist_traveled": round(abs(positions_m[station] - positions_m[orders[direction][0]]), 3),
                }
                for sequence, station in enumerate(orders[direction])
            ]
    return trips, stop_times


def _power(loop: Loop, option: Option) -> pl.DataFrame:
    frames = []
    for run, (start, end) in enumerate(loop.stations):
        way, chosen_s = WAYS[int(start > end)], option.cycle[2 * run]
        least_s = max(chosen_s - POWER_AROUND_S, loop.least_s[2 * run])
        for run_time_s in range(least_s, min(chosen_s + POWER_AROUND_S, loop.most_s[2 * run]) + 1):
            curve = loop.curve(run, run_time_s)
            key = {"from_stop_id": _station(start) + way, "to_stop_id": _station(end) + way, "run_time_s": run_time_s}
            samples = {"time_s": np.arange(run_time_s), "position_m": curve.position_m, "power_kw": curve.power_kw}
            frames.append(pl.DataFrame(key | samples))
    return pl.concat(frames)


def _runs(plan: Plan) -> Iterator[Sequence[object]]:
    names = [station.name for station in plan.loop.line.station]
    for option in plan.options:
        leaves_s = starts_s(option.cycle)
        for run, (start, end) in enumerate(plan.loop.stations):
            yield option.fleet, names[start], names[end], leaves_s[2 * run], *option.cycle[2 * run : 2 * run + 2]


def _spreadsheet(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    write_csv(text, columns, rows)
    return text.getvalue().encode()


def _study(loop: Loop, option: Option) -> str:
    line = loop.line
    own_floors = "".join(
        f'\n[[rules.override]]\nstops = ["{_station(number)}"]\nmin_dwell_s = {station.dwell_s[0]}\n'
        for number, station in enumerate(line.station)
        if station.dwell_s
    )
    return f"""\
# Written by `railregen cycle`: {option.fleet} trains, one every {loop.headway_s} s. Paths are relative to this file.
name = {toml(f"{line.name[:180]}-{option.fleet}-trains")}

[timetable]
gtfs = "{FEED}"
date = {toml(line.service.date)}
distance_unit = "m"

[simulator]
power = "{POWER}"    # simulated: accelerate, coast and brake, on level track

[supply]
sections = "{SECTIONS}"
transfer_loss = {toml(line.supply.transfer_loss)}

[rules]                # the line file's floors; the other rules have their defaults
min_dwell_s = {line.service.dwell_s[0]}
min_turnaround_s = {line.service.turnaround_s[0]}
{own_floors}"""
