"""Finds a first timetable that obeys every rule, or the few rules that cannot all hold.

Each bound is an arc 'time of head <= time of tail + length'. Lowering times along arcs until none is broken gives
the latest timetable there is; it fails exactly when some arcs form a cycle of negative length.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.common.jit import kernel
from railregen.rules import listed_runs
from railregen.rules.activities import MIDNIGHT, UNBOUNDED, with_midnight
from railregen.rules.bounds import on_grid
from railregen.rules.network import Network


class Conflict(Exception):
    """Says that the rules cannot all hold.

    `rows` are activities that cannot all hold, though any fewer of them can; `is_most` tells which bound of each.
    """

    def __init__(self, rows: pl.DataFrame) -> None:
        super().__init__()
        self.rows = rows


def nearest_timetable(network: Network, original: Ints, limit_s: float = listed_runs.TIME_LIMIT_S) -> Ints:
    """Returns the original, put on the grid, with those events moved that the rules force to. Raises `Conflict`.

    The search for listed run times that fit together, if one is needed, takes at most `limit_s`.
    """
    if network.choices.is_empty():
        return _repaired(network, original)

    def with_runs(rows: pl.DataFrame) -> Ints:
        return _repaired(replace(network, activities=pl.concat([network.activities, rows])), original)

    options = listed_runs.options(network, original)
    # What conflicts even when such runs may take any time in between is the plainer explanation.
    with_runs(listed_runs.spanning(options))
    try:
        return with_runs(listed_runs.spanning(listed_runs.nearest(options)))
    except Conflict:
        if (chosen := listed_runs.choose(options, network.bounds, limit_s)) is None:
            raise
        return with_runs(listed_runs.spanning(chosen))


def _repaired(network: Network, original: Ints) -> Ints:
    rows = on_grid(network.activities, network.grid_s, network.grid_offset_s)
    start, end = (rows[name].to_numpy() % (len(original) + 1) for name in ("from_event", "to_event"))
    tail, head = np.concatenate([start, end]), np.concatenate([end, start])
    length = np.concatenate([rows["most_s"].to_numpy(), -rows["least_s"].to_numpy()])

    latest, minus_earliest = (with_midnight(np.full(len(original), UNBOUNDED)) for _ in range(2))
    if len(cycle := _lower(latest, tail, head, length)):
        cycle = _shortened(cycle, tail, head, length)
        raise Conflict(network.activities[cycle % rows.height].with_columns(is_most=cycle < rows.height))
    _lower(minus_earliest, head, tail, length)
    rounded_up = original + network.grid_s // 2
    on_the_grid = rounded_up - (rounded_up - network.grid_offset_s) % network.grid_s
    times = with_midnight(on_the_grid).clip(-minus_earliest, latest)
    _lower(times, tail, head, length)
    return times[:MIDNIGHT]


def negative_cycle(events: int, tail: Ints, head: Ints, length: Ints) -> Ints:
    """Returns arcs head - tail <= length that cannot all hold, or none. Midnight has the number `events`."""
    return _lower(with_midnight(np.full(events, UNBOUNDED)), tail, head, length)


def _lower(times: Ints, tail: Ints, head: Ints, length: Ints) -> Ints:
    """Lowers `times` in place, and returns the arcs of a negative cycle if there is one.

    Midnight, last, cannot move.
    """
    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(len(times) + 1))
    cause = np.full(len(times), -1)
    event = _relax(times, first, tail[order], head[order], length[order], cause)
    seen: dict[int, int] = {}
    while event >= 0 and event not in seen:
        seen[event] = int(order[cause[event]])
        event = int(tail[seen[event]])
    arcs = list(seen.values())
    return np.array(arcs[list(seen).index(event) :][::-1] if seen else [], np.int64)


def _shortened(cycle: Ints, tail: Ints, head: Ints, length: Ints) -> Ints:
    """Returns a negative cycle made by taking short cuts across this one, since fewer rules are easier to read."""
    arcs = np.arange(len(tail))
    while True:
        place = np.full(max(tail.max(), head.max()) + 1, -1)
        place[tail[cycle]] = np.arange(len(cycle))
        arcs = arcs[(place[tail[arcs]] >= 0) & (place[head[arcs]] >= 0)]
        # An arc closes a cycle with the part of the old one that leads from its head round to its tail.
        begin, count = place[head[arcs]], (place[tail[arcs]] - place[head[arcs]]) % len(cycle)
        twice = np.tile(cycle, 2)
        along = np.append(0, length[twice].cumsum())
        count[length[arcs] + along[begin + count] - along[begin] >= 0] = len(cycle)
        best = count.argmin()
        if count[best] + 1 >= len(cycle):
            return cycle
        cycle = np.append(twice[begin[best] : begin[best] + count[best]], arcs[best])


@kernel
def _relax(times: Ints, first: Ints, tail: Ints, head: Ints, length: Ints, cause: Ints) -> int:
    """Lowers `times` by Bellman-Ford with a queue. Returns -1, or an event whose causes lead to a cycle."""
    count = len(times)
    queue = np.arange(count)[::-1].copy()
    is_queued = np.ones(count, np.bool_)
    front, size = 0, count
    while size:
        event = queue[front]
        front, size = (front + 1) % count, size - 1
        is_queued[event] = False
        # Without this look, a cycle would be run round until a time falls out of its range, however wide that is.
        if front == 0 and _leads_to_cycle(event, tail, cause):
            return int(event)
        for arc in range(first[event], first[event + 1]):
            other = head[arc]
            if times[event] + length[arc] < times[other]:
                cause[other] = arc
                if other == count - 1:
                    return count - 1
                times[other] = times[event] + length[arc]
                if not is_queued[other]:
                    is_queued[other] = True
                    queue[(front + size) % count] = other
                    size += 1
    return -1


@kernel
def _leads_to_cycle(event: int, tail: Ints, cause: Ints) -> bool:
    for _ in range(len(cause)):
        if cause[event] < 0:
            return False
        event = tail[cause[event]]
    return True
