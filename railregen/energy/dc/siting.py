"""Places assumed substations: evenly by distance, then closer wherever the original timetable needs it."""

import math
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.common.cores import cores
from railregen.days.punctual import punctual_day
from railregen.energy.dc.circuit import OFF_CIRCUIT, Circuit, Track, wired
from railregen.energy.dc.flow import power_flow
from railregen.energy.dc.substations import Substation
from railregen.energy.track.graphs import Paths
from railregen.energy.track.layout import Layout, Link, Place, link
from railregen.problem.record import Problem
from railregen.timetable.stations import stations
from schemas.findings import Findings
from schemas.limits import LEAST_SUBSTATION_OHM
from schemas.study.dc import assumed_name

# As shares of the spacing: a substation moves this far to stand at a station, and two are never nearer than this.
TO_STATION, NEAREST = 0.2, 0.1
# Trains that are off time meet in other ways than planned, so the supply must also carry a day on which each trip is
# moved at random by up to this much. The seed is fixed: the supply must not depend on the search's.
OFF_TIME_S, SEED = 60, 0
MOST_ROUNDS = 12

# How many rectifiers work side by side at each place.
Sites = dict[Place, int]
Coordinates = dict[str, tuple[float, float]]


class _VoltageCheck(NamedTuple):
    """Says that the voltage on these runs' grid may be low on a day so displaced: in these seconds, or in any."""

    runs: Ints
    displaced_s: Ints
    at_s: Ints | None


def assumed_circuit(problem: Problem, track: Track, findings: Findings) -> Circuit:
    """Returns a circuit in which no train's voltage is low, in the original timetable or on a day off time.

    A further substation only lifts voltages, so each round solves only the seconds that were low in the one before.
    """
    sites = _by_distance(track)
    spaced, coordinates = len(_busbars(track.layout, list(sites), {})), _coordinates(problem)
    circuit = wired(track, _substations(track, sites, coordinates), problem.section_ids)
    checks = _first_checks(problem, circuit)
    with ThreadPoolExecutor(problem.study.optimize.threads or cores()) as threads:
        for _ in range(MOST_ROUNDS):
            checked = list(threads.map(partial(_low_runs, problem, circuit), checks))
            if not (checks := [check for low, check in checked if low.height]):
                break
            _strengthen(track, sites, _weak_spots(track, pl.concat(low for low, _ in checked).sort("lowest_v", "run")))
            circuit = wired(track, _substations(track, sites, coordinates), problem.section_ids)
    findings.assume(_description(circuit, spaced), remedy="Give supply.substations for the real ones.")
    return circuit


def _first_checks(problem: Problem, circuit: Circuit) -> list[_VoltageCheck]:
    """Returns the first checks: every second of each grid, on both days."""
    trip = problem.calls["trip"].to_numpy()[problem.runs["from_event"].to_numpy() // 2]
    off_time_s = np.random.default_rng(SEED).integers(-OFF_TIME_S, OFF_TIME_S + 1, trip.max() + 1)[trip]
    runs = (np.flatnonzero(circuit.grid_of_run == grid) for grid in range(len(circuit.grids)))
    return [_VoltageCheck(ours, by_s, None) for ours in runs for by_s in (np.zeros_like(off_time_s), off_time_s)]


def _low_runs(problem: Problem, circuit: Circuit, check: _VoltageCheck) -> tuple[pl.DataFrame, _VoltageCheck]:
    """Returns the runs whose voltage is low, and the check narrowed to the seconds in which it is."""
    is_ours = np.isin(circuit.grid_of_run, np.unique(circuit.grid_of_run[check.runs]))
    ours = replace(circuit, course_of=np.where(is_ours, circuit.course_of, OFF_CIRCUIT))
    day = punctual_day(problem, problem.original).displaced(check.displaced_s)
    flow = power_flow(ours, problem, day, in_detail=True, around_s=check.at_s)
    low = flow.low_runs
    low = low.filter(low["lowest_v"].to_numpy() < circuit.per_run("low_voltage_v")[low["run"].to_numpy()])
    return low, check._replace(at_s=flow.low_voltage_at_s)


def as_rows(circuit: Circuit) -> pl.DataFrame:
    """Returns the table of substations that gives an assumed circuit again.

    Cells that `[supply.dc]` decides are blank.
    """
    layout = circuit.track.layout
    stop = {place: stop for stop, place, _ in reversed(layout.calls)}
    rows = [
        {
            "substation_id": one.substation_id,
            "stop_id": stop[Place(place.line, place.station)],
            "towards_stop_id": stop[Place(place.line, place.towards)] if place.towards else None,
            "offset_m": round(place.offset_m) if place.towards else None,
            "route_id": layout.lines[place.line][0] if len(layout.lines) > 1 else None,
            "resistance_ohm": None
            if math.isclose(one.resistance_ohm, one.dc.substation_ohm, rel_tol=1e-5)
            else one.resistance_ohm,
        }
        for one in circuit.placed
        for place in one.places
    ]
    texts = dict.fromkeys(("substation_id", "stop_id", "towards_stop_id"), pl.String)
    rest = {"offset_m": pl.Int64, "route_id": pl.String, "no_load_v": pl.Float64, "resistance_ohm": pl.Float64}
    return pl.DataFrame(rows, {**texts, **rest, "reversible": pl.String, "rating_kw": pl.Float64})


def _spacing_m(track: Track, place: Place) -> float:
    return 1000 * track.keys_at(place).spacing_km


def _by_distance(track: Track) -> Sites:
    """Returns sites at both ends of each unbranched stretch, and evenly between them.

    Ends that lie close together share one.
    """
    layout, sites = track.layout, Sites()
    paths = Paths(layout.lengths_m)
    for way in sorted(_stretches(layout), key=layout.length_m, reverse=True):
        spacing_m, length_m = _spacing_m(track, way[0]), layout.length_m(way)
        for end in (way[0], way[-1]):
            if _nearest(layout, paths, end, list(sites))[1] > spacing_m / 2:
                sites[end] = 1
        gaps = round(length_m / spacing_m)
        sites |= {layout.along(way, length_m * gap / gaps, TO_STATION * spacing_m): 1 for gap in range(1, gaps)}
    return sites


def _stretches(layout: Layout) -> list[list[Place]]:
    """Returns the stations from each end or junction to the next. A plain ring starts and ends at any of its own."""
    neighbours, left, found = layout.neighbours, set(layout.lengths_m), []
    for start in sorted(neighbours, key=lambda place: (len(neighbours[place]) == 2, place)):
        for ahead in neighbours[start]:
            way = [start]
            while link(way[-1], ahead) in left:
                left.remove(link(way[-1], ahead))
                way.append(ahead)
                if len(neighbours[ahead]) != 2:
                    break
                ahead = next(place for place in neighbours[ahead] if place != way[-2])
            if len(way) > 1:
                found.append(way)
    return found


def _weak_spots(track: Track, low: pl.DataFrame) -> list[Place]:
    """Returns where the worst run of each course has its lowest voltage, the worst first."""
    worst = low.with_columns(course=track.course_of[low["run"].to_numpy()]).unique(
        "course", keep="first", maintain_order=True
    )
    ways = ((track.way(course), share) for course, share in worst.select("course", "share").rows())
    layout = track.layout
    return [layout.along(way, share * layout.length_m(way), NEAREST * _spacing_m(track, way[0])) for way, share in ways]


def _strengthen(track: Track, sites: Sites, spots: list[Place]) -> None:
    """Adds a substation at each spot, or a further rectifier in one that is next to it.

    A spot near one that has just been helped waits for the next round, which may find it cured.
    """
    layout, helped = track.layout, list[Place]()
    paths = Paths(layout.lengths_m)
    for spot in spots:
        spacing_m = _spacing_m(track, spot)
        if _nearest(layout, paths, spot, helped)[1] >= spacing_m:
            site, apart_m = _nearest(layout, paths, spot, list(sites))
            site = site if apart_m <= NEAREST * spacing_m else spot
            sites[site] = sites.get(site, 0) + 1
            helped.append(site)


def _nearest(layout: Layout, paths: Paths[Place], place: Place, others: list[Place]) -> tuple[Place, float]:
    """Returns the nearest of the `others` along the track, and its distance, which is infinite if there is none."""
    reach = [(paths.distances(station), to_m) for station, to_m in _stations_beside(layout, place)]

    def apart_m(other: Place) -> float:
        if other[:3] == place[:3]:
            return abs(other.offset_m - place.offset_m)
        return min(to_m + far[end] + on_m for far, to_m in reach for end, on_m in _stations_beside(layout, other))

    apart = ((other, apart_m(other)) for other in others if other.line == place.line)
    return min(apart, key=lambda found: found[1], default=(place, np.inf))


def _stations_beside(layout: Layout, place: Place) -> list[tuple[Place, float]]:
    if not place.towards:
        return [(place, 0.0)]
    start, end = Place(place.line, place.station), Place(place.line, place.towards)
    return [(start, place.offset_m), (end, layout.lengths_m[start, end] - place.offset_m)]


def _substations(track: Track, sites: Sites, coordinates: Coordinates) -> list[Substation]:
    busbars, found = _busbars(track.layout, list(sites), coordinates), []
    for number, places in enumerate(busbars, start=1):
        dc, rectifiers = track.keys_at(places[0]), max(sites[place] for place in places)
        ohm = max(float(f"{dc.substation_ohm / rectifiers:.6g}"), LEAST_SUBSTATION_OHM)
        name, section = assumed_name(number, len(busbars)), track.layout.section(places[0])
        found.append(Substation(name, tuple(places), section, dc.no_load_v, ohm, dc.reversible, dc.rating_kw, dc))
    return found


def _busbars(layout: Layout, sites: list[Place], coordinates: Coordinates) -> list[list[Place]]:
    """Returns the sites that each substation feeds, in order along the lines.

    A line is in several pieces where the feed does not tell that two platforms are one station. A site then shares the
    nearest substation that another piece has in its section.
    """

    def piece(place: Place) -> int:
        return layout.piece[Place(place.line, place.station)]

    def apart(one: Place, other: Place) -> float:
        return math.dist(coordinates.get(one.station, (0, 0)), coordinates.get(other.station, (0, 0)))

    found: list[list[Place]] = []
    in_section: dict[tuple[int, int], list[list[Place]]] = defaultdict(list)
    for site in _in_order(layout, sites):
        near = in_section[site.line, layout.section(site)]
        if free := [places for places in near if piece(site) not in map(piece, places)]:
            min(free, key=lambda places: apart(places[0], site)).append(site)
        else:
            found.append([site])
            near.append(found[-1])
    return found


def _in_order(layout: Layout, sites: list[Place]) -> list[Place]:
    """Returns the sites line by line, and in order along each stretch."""
    between: dict[Link, list[Place]] = defaultdict(list)
    for site in sorted(sites):
        between[Place(site.line, site.station), Place(site.line, site.towards)].append(site)
    passed = []
    for way in sorted(_stretches(layout), key=lambda way: way[0].line):
        for start, end in pairwise(way):
            passed += [start, *between[start, end], *between[end, start][::-1], end]
    wanted = set(sites)
    return [place for place in dict.fromkeys(passed) if place in wanted]


def _coordinates(problem: Problem) -> Coordinates:
    known = stations(problem.service.feed.stops.rows).select("station", "lat", "lon").drop_nulls()
    return {station: (lat, lon) for station, lat, lon in known.rows()}


def _description(circuit: Circuit, spaced: int) -> str:
    track, count = circuit.track, len(circuit.placed)
    spacings = " or ".join(dict.fromkeys(f"{dc.spacing_km:g}" for dc in track.systems))
    added = [f"{count - spaced:,} more"] if count > spaced else []
    if stronger := sum(one.resistance_ohm < 0.99 * one.dc.substation_ohm for one in circuit.placed):
        added.append(f"further rectifiers in {stronger:,}")
    return (
        f"The substations are assumed: {count:,} on {sum(track.layout.lengths_m.values()) / 1000:,.1f} km of line. "
        f"There is one about every {spacings} km"
        + (f", with {' and '.join(added)} where the voltage would otherwise be low." if added else ".")
    )
