"""Turns the layout into conductors: ties, where tracks are joined, and wires, each one track between two ties."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from railregen.energy.dc.substations import Substation
from railregen.energy.track.graphs import parts
from railregen.energy.track.layout import Layout, Link, Place, link


class Wire(NamedTuple):
    """Describes one track between two ties, which it gives by their numbers."""

    start: int
    end: int
    length_m: float


class Span(NamedTuple):
    """Says where a step from one place to the next lies on a wire."""

    wire: int
    from_m: float
    to_m: float


@dataclass(frozen=True, eq=False)
class Wiring:
    """Holds the ties and wires of a layout.

    `tie` numbers the places where tracks are joined; places on one busbar have the same number.

    `spans` has each course's way over the wires.
    """

    tie: dict[Place, int]
    wires: list[Wire]
    spans: dict[int, list[Span]]


def build_wiring(layout: Layout, substations: list[Substation], single: set[Link], also_tied: list[Place]) -> Wiring:
    """Returns the ties and wires of a layout.

    A link has a track for each direction in which it is run, or one for both if it is in `single`.
    """
    fed = [place for substation in substations for place in substation.places]
    between: dict[tuple[int, str, str], set[Place]] = defaultdict(set)
    for place in fed:
        between[place[:3]].add(place)
    steps = {ends: _steps(ends, length_m, between) for ends, length_m in layout.lengths_m.items()}
    steps |= {ends[::-1]: [(b, a, m) for a, b, m in reversed(along)] for ends, along in steps.items()}
    run = dict.fromkeys(ends for way in layout.ways.values() for ends in pairwise(way))
    steps_m = {(a, b): m for ends in run for a, b, m in steps[ends]}
    both_ways = {link(a, b) for ends in single for a, b, _ in steps[ends]}

    tied = {*fed, *_junctions(steps_m), *(place for ends in both_ways for place in ends)}
    tied.update(also_tied)
    tie = parts(sorted(tied), (pair for substation in substations for pair in pairwise(substation.places)))
    wires, span = _wires(steps_m, tie, both_ways)

    arriving = {end: Span(on.wire, on.to_m, on.to_m) for (_, end), on in span.items()}
    standing = {start: Span(on.wire, on.from_m, on.from_m) for (start, _), on in span.items()} | arriving
    spans = {
        course: [span[a, b] for ends in pairwise(way) for a, b, _ in steps[ends]] or [standing[way[0]]]
        for course, way in layout.ways.items()
    }
    return Wiring(tie, wires, spans)


def _steps(
    ends: Link, length_m: float, fed: dict[tuple[int, str, str], set[Place]]
) -> list[tuple[Place, Place, float]]:
    """Returns the steps of a link, which is cut where substations feed it."""
    start, end = ends
    inner = sorted(fed.get((start.line, start.station, end.station), ()))
    points = [(start, 0.0), *((place, place.offset_m) for place in inner), (end, length_m)]
    return [(a, b, b_m - a_m) for (a, a_m), (b, b_m) in pairwise(points)]


def _junctions(steps_m: dict[Link, float]) -> list[Place]:
    """Returns every place at which a track does not simply go on: branches, ends, and changes of track count."""
    before: dict[Place, set[Place]] = defaultdict(set)
    after: dict[Place, set[Place]] = defaultdict(set)
    for start, end in steps_m:
        after[start].add(end)
        before[end].add(start)
    places = {*before, *after}
    return [
        place for place in places if len(before[place] | after[place]) != 2 or len(before[place]) != len(after[place])
    ]


def _wires(steps_m: dict[Link, float], tie: dict[Place, int], single: set[Link]) -> tuple[list[Wire], dict[Link, Span]]:
    """Returns the wires and each step's span on them, by following each track from a tie to the next."""
    after: dict[Place, list[Place]] = defaultdict(list)
    for start, end in steps_m:
        after[start].append(end)
    wires: list[Wire] = []
    span: dict[Link, Span] = {}
    for start, end in steps_m:
        if link(start, end) in single and (back := span.get((end, start))):
            span[start, end] = Span(back.wire, back.to_m, back.from_m)
        elif start in tie:
            here, ahead, reached_m = start, end, 0.0
            while True:
                span[here, ahead] = Span(len(wires), reached_m, reached_m + steps_m[here, ahead])
                reached_m += steps_m[here, ahead]
                if ahead in tie:
                    break
                here, ahead = ahead, next(place for place in after[ahead] if place != here)
            wires.append(Wire(tie[start], tie[ahead], reached_m))
    return wires, span
