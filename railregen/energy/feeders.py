"""Assumes AC feeder sections, by cutting each line into parts of about equal length."""

from collections.abc import Mapping
from itertools import accumulate

from railregen.energy.track.courses import courses
from railregen.energy.track.graphs import Paths, parts
from railregen.energy.track.layout import Layout, Place, build_layout, link
from railregen.problem.record import Problem
from schemas.findings import Findings
from schemas.study.dc import assumed_name


def assumed_feeders(problem: Problem, system_of: Mapping[str, int], findings: Findings) -> dict[str, str]:
    """Returns the feeder section of each stop of these routes. Raises `InputError` if their distances are unknown.

    A stop that two lines share can be in only one, as in a user's table.
    """
    noted = Findings()
    all_courses, _ = courses(problem, system_of, {}, noted)
    if noted.errors:
        findings.items += noted.items
        findings.raise_errors()
    layout, feeder_km = build_layout(all_courses, {}, noted), problem.study.supply.feeder_km
    feeders = _divided(layout, list(layout.piece), 1000 * feeder_km)
    feeder_of = {place: number for number, places in enumerate(feeders) for place in places}
    at_stop = {stop: feeder_of[place] for stop, place, _ in reversed(layout.calls)}
    used = sorted(set(at_stop.values()))
    findings.assume(
        f"The AC feeder sections are assumed: {len(used):,} on {sum(layout.lengths_m.values()) / 1000:,.1f} km of "
        f"line, each about {feeder_km:g} km long or a whole line.",
        remedy="Give supply.sections for the real ones.",
    )
    name = {feeder: assumed_name(number, len(used)) for number, feeder in enumerate(used, start=1)}
    return {stop: name[feeder] for stop, feeder in at_stop.items()}


def _divided(layout: Layout, stations: list[Place], feeder_m: float) -> list[list[Place]]:
    """Returns the stations of each feeder.

    Each connected part of these stations that is long enough for several feeders is cut in two, over and over.
    """
    inside = set(stations)
    lengths_m = {ends: length_m for ends, length_m in layout.lengths_m.items() if inside.issuperset(ends)}
    part_of, paths, found = parts(stations, lengths_m), Paths(lengths_m), []
    for part in range(max(part_of.values()) + 1):
        members = [place for place in stations if part_of[place] == part]
        # A station stands for the track halfway to each of its neighbours.
        own_m = {a: sum(layout.lengths_m[link(a, b)] for b in layout.neighbours[a]) / 2 for a in members}
        feeders = round(sum(own_m.values()) / feeder_m)
        if feeders < 2 or len(members) < 2:
            found.append(members)
            continue
        end = max(members, key=paths.distances(members[0]).__getitem__)
        members.sort(key=paths.distances(end).__getitem__)
        reached_m = list(accumulate(own_m[place] for place in members))
        wanted_m = reached_m[-1] * (feeders // 2) / feeders
        cut = min(range(1, len(members)), key=lambda count: abs(reached_m[count - 1] - wanted_m))
        found += _divided(layout, members[:cut], feeder_m) + _divided(layout, members[cut:], feeder_m)
    return found
