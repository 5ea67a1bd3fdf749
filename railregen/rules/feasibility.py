"""A first timetable that obeys every rule, or the few rules that cannot all hold.

Each bound is an arc 'time of head <= time of tail + length'. Lowering times along arcs until none is broken gives
the latest timetable there is; it fails exactly when some arcs form a cycle of negative length.
"""

import numpy as np
import polars as pl

from railregen.arrays import Ints
from railregen.jit import kernel
from railregen.rules.activities import MIDNIGHT, UNBOUNDED, activities, with_midnight
from railregen.rules.bounds import compile_bounds, on_grid
from railregen.rules.network import Network


class Conflict(Exception):
    """`rows` are activities that cannot all hold; `is_most` tells which bound of each takes part."""

    def __init__(self, rows: pl.DataFrame) -> None:
        super().__init__()
        self.rows = rows


def nearest_timetable(network: Network, original: Ints) -> Ints:
    """The original, moved no further than the rules force it. Runs with only a few allowed times keep their own."""
    start, end = (network.choices[name].to_numpy() for name in ("from_event", "to_event"))
    was = original[end] - original[start]
    held = activities("listed_run_time", start, end, was, was).with_columns(offset_s=pl.lit(0, pl.Int64))
    network = Network(pl.concat([network.activities, held]), network.choices, network.grid_s, network.grid_offset_s)
    rows, bounds = on_grid(network), compile_bounds(network)
    start, end = (rows[name].to_numpy() % (len(original) + 1) for name in ("from_event", "to_event"))
    tail, head = np.concatenate([start, end]), np.concatenate([end, start])
    length = np.concatenate([rows["most_s"].to_numpy(), -rows["least_s"].to_numpy()])

    latest = np.append(np.full(len(original), UNBOUNDED), 0)
    if len(cycle := _lower(latest, tail, head, length)):
        raise Conflict(network.activities[cycle % rows.height].with_columns(is_most=cycle < rows.height))
    earliest = np.append(-bounds.earliest_s, 0)
    _lower(earliest, head, tail, length)
    on_the_grid = (
        original + network.grid_s // 2 - (original + network.grid_s // 2 - network.grid_offset_s) % network.grid_s
    )
    times = with_midnight(on_the_grid).clip(-earliest, latest)
    _lower(times, tail, head, length)
    return times[:MIDNIGHT]


def _lower(times: Ints, tail: Ints, head: Ints, length: Ints) -> Ints:
    """Lower `times` in place; return the arcs of a negative cycle, if there is one. Midnight, last, cannot move."""
    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(len(times) + 1))
    cause = np.full(len(times), -1)
    event = _relax(times, first, head[order], length[order], cause)
    seen: dict[int, int] = {}
    while event >= 0 and event not in seen:
        seen[event] = int(order[cause[event]])
        event = int(tail[seen[event]])
    arcs = list(seen.values())
    return np.array(arcs[list(seen).index(event) :][::-1] if seen else [], np.int64)


@kernel
def _relax(times: Ints, first: Ints, head: Ints, length: Ints, cause: Ints) -> int:
    """Bellman-Ford with a queue. Returns -1, or midnight as soon as it would have to move."""
    count = len(times)
    queue = np.arange(count)[::-1].copy()
    is_queued = np.ones(count, np.bool_)
    front, size = 0, count
    while size:
        event = queue[front]
        front, size = (front + 1) % count, size - 1
        is_queued[event] = False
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
