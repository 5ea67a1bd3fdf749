"""Sorts the trains of sheets into routes, and tells from their runs which routes are main lines."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from schemas.findings import Findings
from tasks.ingest.sheets.blocks import Block
from tasks.ingest.sheets.services import Listed
from tasks.ingest.trains import RAIL, Train

LONG_DISTANCE = 102


class MainLine(NamedTuple):
    """A route is of this kind if its median run is this long or this fast; or, without lengths, takes this long."""

    words: str
    route_type: int
    length_m: float
    speed_kmh: float
    run_s: float


MAIN_LINES = (
    MainLine("a long-distance line", LONG_DISTANCE, 25_000, 120, 1200),
    MainLine("a regional line", RAIL, 4_000, 80, 480),
)


def route_names(listed: Sequence[Listed]) -> dict[Block, str]:
    """Returns each block's route. Blocks with a segment in common are one, named by the ends of its longest train."""
    members: list[tuple[set[frozenset[str]], list[Listed]]] = []
    by_block = defaultdict(list)
    for one in listed:
        by_block[one.block].append(one)
    for trains in by_block.values():
        segments = {frozenset((a.stop_id, b.stop_id)) for one in trains for a, b in pairwise(one.calls)}
        joined = [member for member in members if member[0] & segments]
        members = [member for member in members if not member[0] & segments]
        members.append((segments.union(*(m[0] for m in joined)), [one for m in joined for one in m[1]] + trains))
    routes: dict[Block, str] = {}
    for _, trains in members:
        longest = max(trains, key=lambda one: len(one.calls)).calls
        routes |= dict.fromkeys((one.block for one in trains), f"{longest[0].stop_id}-{longest[-1].stop_id}")
    return routes


def mark_main_lines(trains: Sequence[Train[Any]], findings: Findings) -> None:
    """Sets the `route_type` of routes that are no metro, from which `init` chooses their train and supply."""
    routes = defaultdict(list)
    for train in trains:
        routes[train.route_id].append(train)
    for route, own in routes.items():
        runs = [(b.length_m, b.reached_s - a.left_s) for train in own for a, b in pairwise(train.calls)]
        if measured := [(length_m, 3.6 * length_m / run_s) for length_m, run_s in runs if length_m and run_s > 0]:
            length_m, speed_kmh = map(median, zip(*measured, strict=True))
            kinds = [kind for kind in MAIN_LINES if length_m >= kind.length_m or speed_kmh >= kind.speed_kmh]
            cause = f"is {length_m / 1000:,.1f} km long, at {speed_kmh:.0f} km/h"
        else:
            usual_s = median(run_s for _, run_s in runs)
            kinds, cause = [kind for kind in MAIN_LINES if usual_s >= kind.run_s], f"takes {usual_s / 60:.0f} minutes"
        if kinds:
            findings.assume(f"Route {route} is taken for {kinds[0].words}, not a metro: its usual run {cause}.")
            for train in own:
                train.route_type = kinds[0].route_type
