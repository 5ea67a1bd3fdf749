"""Builds a checked circuit from a problem, its keys and its table of substations."""

from collections.abc import Mapping
from itertools import pairwise, product

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Ints
from railregen.common.checked import Checked
from railregen.energy.dc.circuit import Circuit, Track, wired
from railregen.energy.dc.siting import assumed_circuit
from railregen.energy.dc.substations import RAISE_REVERSIBLE_V, Substation, circling, given_substations
from railregen.energy.track.courses import courses, route_of_runs, stated_lines
from railregen.energy.track.graphs import Paths
from railregen.energy.track.layout import Layout, Link, Place, build_layout, link
from railregen.problem.record import Problem
from schemas.findings import Findings, some, suggest
from schemas.study.dc import Dc, is_assumed_name


def build_circuit(
    problem: Problem, keys: Dc | Mapping[str, Dc], substations: Checked | None, findings: Findings
) -> Circuit:
    """Returns the DC circuit. `keys` are those of all routes, or of each that runs on DC.

    Notes what it assumes in `findings`. Raises `InputError` if they hold an error by the end.
    """
    errors = findings.errors
    by_route = dict.fromkeys(route_of_runs(problem).unique().sort(), keys) if isinstance(keys, Dc) else keys
    track = _track(problem, by_route, findings)
    if substations is None:
        findings.raise_errors()
        circuit = assumed_circuit(problem, track, findings)
    else:
        feed = problem.service.feed
        placed = given_substations(track.layout, substations, feed, track.systems, findings)
        # A faulty row may be the very substation that seems to be missing.
        if findings.errors == errors and substations.faulty.is_empty():
            _check_fed(track.layout, placed, substations.file, feed.stop_times.file, findings)
        findings.raise_errors()
        if assumed := sum(is_assumed_name(one.substation_id) for one in placed):
            message = f"the substations are assumed: {assumed:,} of {len(placed):,}, going by their names."
            findings.assume(message, substations.file, "Put in the real ones, under names of their own.")
        circuit = wired(track, placed, problem.section_ids)
    circuit = _with_keyed_hardware(problem, circuit, substations, findings)
    for dc in track.systems:
        routes = [route for route, own in by_route.items() if own == dc] if len(track.systems) > 1 else []
        findings.assume(_description(dc, routes), remedy="Set the real values in [supply.dc].")
        if (dc.reversible_v or dc.reversible_ohm) and not any(s.takes_power and s.dc is dc for s in circuit.placed):
            message = (
                "reversible_v and reversible_ohm have no effect, since no substation is reversible or has a store."
            )
            findings.warn(message, *problem.study.place("supply", "dc"), "Set supply.dc.reversible = true.")
    return circuit


def _with_keyed_hardware(problem: Problem, circuit: Circuit, table: Checked | None, findings: Findings) -> Circuit:
    """Returns the circuit with the entries of `supply.hardware`, in their order. Raises `InputError`."""
    number_of = {one.substation_id: number for number, one in enumerate(circuit.placed)}
    # As with its row, a substation on track that is not studied is left out.
    known = [*number_of, *(table.rows["substation_id"] if table else ())]
    for index, entry in enumerate(problem.study.supply.hardware):
        place = problem.study.place("supply", "hardware", index, "substation_ids")
        for name in (name for name in entry.substation_ids if name not in known):
            findings.error(
                f"supply.hardware names substation {name}, which there is not.{suggest(name, known)}", *place
            )
        circuit = circuit.with_hardware({number_of[name]: entry for name in entry.substation_ids if name in number_of})
        for one, message in circling(circuit.placed):
            findings.error(f"at substation {one.substation_id}, {message}", *place, RAISE_REVERSIBLE_V)
        findings.raise_errors()
    return circuit


def _track(problem: Problem, by_route: Mapping[str, Dc], findings: Findings) -> Track:
    """Returns the track that is fed by DC. Raises `InputError` if it finds an error."""
    errors, systems = findings.errors, list(dict.fromkeys(by_route.values()))
    system_of = {route: systems.index(dc) for route, dc in by_route.items()}
    stated = stated_lines(problem, systems[0].lines, findings)
    for line in sorted(set(stated.values())):
        routes = [route for route in system_of if stated.get(route) == line]
        if len({system_of[route] for route in routes}) > 1:
            message = f"supply.dc.lines makes one line of {some(routes)}, which supply.override gives different keys."
            findings.error(message, *problem.study.place("supply", "dc", "lines"))
    all_courses, course_of = courses(problem, system_of, stated, findings)
    layout = build_layout(all_courses, stated, findings)
    if findings.errors == errors:
        _check_track(layout, problem.service.feed.stop_times.file, findings)
    crosses = (problem.runs["is_crossing"] & route_of_runs(problem).is_in(list(system_of))).to_numpy()
    arrived_by = _arrivals(problem, course_of, crosses, findings)
    if findings.errors > errors:
        findings.raise_errors()
    ended, place = np.unique(arrived_by, return_inverse=True)
    course_of[crosses] = len(all_courses) + place
    return Track(layout, systems, _single_track(problem, layout), course_of, ended)


def _arrivals(problem: Problem, course_of: Ints, crosses: Bools, findings: Findings) -> Ints:
    """Returns for each of these crossing-overs the course by which its train came."""
    runs = problem.runs.select("trip_id", "line", "is_crossing").with_columns(course=course_of)
    last = pl.col("course").filter(~pl.col("is_crossing")).last().over("trip_id")
    crossings = runs.with_columns(course=last).filter(crosses)
    findings.each(
        "error",
        problem.service.feed.stop_times.file,
        crossings.filter(pl.col("course").is_null()),
        "trip {trip_id} never leaves its stop, so the power flow cannot tell on which track its train crosses over.",
    )
    return np.array(crossings["course"].drop_nulls(), np.int64)


def _description(dc: Dc, routes: list[str]) -> str:
    returning = f"reversible above {dc.returns_above_v:g} V" if dc.reversible else "one-way"
    return (
        f"The DC supply{f' of {some(routes)}' if routes else ''} has substations of {dc.no_load_v:g} V at no load and "
        f"{dc.substation_ohm:g} ohm, {returning}, where no table says otherwise; {dc.contact_ohm_per_km:g} ohm/km of "
        f"contact line and {dc.rail_ohm_per_km:g} of rails; and trains with {dc.auxiliary_kw:g} kW of auxiliaries and "
        f"a limit of {dc.limit_v:g} V, whose voltage counts as low below {dc.low_below_v:g} V."
    )


def _check_track(layout: Layout, file: str, findings: Findings) -> None:
    on_track = {place for ends in layout.lengths_m for place in ends}
    for course in layout.courses:
        if layout.ways[course.number][0] not in on_track:
            message = f"route {course.routes[0]} never leaves station {course.stations[0]}, so it has no track to feed."
            findings.error(message, file, course.line, "Leave it out with timetable.routes.")


def _check_fed(layout: Layout, placed: list[Substation], table: str, file: str, findings: Findings) -> None:
    seen = {layout.piece[Place(place.line, place.station)] for substation in placed for place in substation.places}
    for course in sorted(layout.courses, key=lambda course: course.line):
        piece = layout.piece[layout.ways[course.number][0]]
        if piece not in seen:
            seen.add(piece)
            stations = [place.station for place, other in layout.piece.items() if other == piece]
            message = f"no substation in {table} feeds the track of route {course.routes[0]} at {some(stations)}."
            findings.error(message, file, course.line, "Add a row for one of these stations.")


def _single_track(problem: Problem, layout: Layout) -> set[Link]:
    """Returns the links from each stop that `rules.single_track` lists to the next, which may not be adjacent."""
    single: set[Link] = set()
    paths = Paths(layout.lengths_m)
    for stretch in problem.study.rules.single_track:
        listed = [{p for stop, p, _ in layout.calls if name in (stop, p.station)} for name in stretch.stops]
        for starts, ends in pairwise(filter(None, listed)):
            for start, end in product(starts, ends):
                single.update(link(*step) for step in pairwise(paths.between(start, end)[0]))
    return single
