"""Max-plus propagation: each event happens as soon as its aim, its own train and every other train allow."""

from typing import NamedTuple

import numpy as np
import polars as pl
import scipy

from railregen.common.arrays import Bools, Ints
from railregen.common.jit import kernel
from railregen.rules.coupled import COUPLED

NO_CAUSE = -1
LONG_AGO = -(1 << 40)


class Arcs(NamedTuple):
    """All arcs into an event come before any arc out of it, so one pass settles every time.

    For each event, `is_reached` says whether an arc of its own train leads to it, and `follows` whether it is a coupled
    portion's, which only takes the time of the leading one.
    """

    start: Ints
    end: Ints
    minimum_s: Ints
    is_dwell: Bools
    is_run: Bools
    is_reached: Bools
    follows: Bools


def in_order(arcs: pl.DataFrame, original: Ints) -> Arcs:
    """Returns the arcs in the order of the original's times, which none leads back in, and of depth within a second.

    Where events of one second wait for each other in a ring, only each train's own arcs among them are kept.
    """
    follows, is_reached = np.zeros((2, len(original)), np.bool_)
    follows[arcs.filter(kind=COUPLED)["to_event"].to_numpy()] = True
    arcs = arcs.filter((arcs["kind"] == COUPLED).to_numpy() | ~follows[arcs["to_event"].to_numpy()])
    start, end, minimum_s = (arcs[name].to_numpy() for name in ("from_event", "to_event", "minimum_s"))
    is_dwell, is_run, is_coupled = ((arcs["kind"] == kind).to_numpy() for kind in ("dwell", "run", COUPLED))
    at_once = original[start] == original[end]
    graph = scipy.sparse.coo_array((np.ones(at_once.sum()), (start[at_once], end[at_once])), (len(original),) * 2)
    ring = scipy.sparse.csgraph.connected_components(graph, connection="strong")[1]
    kept = (ring[start] != ring[end]) | ((is_dwell | is_run) & (start < end))
    tail, head, depth = start[kept & at_once], end[kept & at_once], np.zeros(len(original), np.int64)
    while (depth[head] <= depth[tail]).any():
        np.maximum.at(depth, head, depth[tail] + 1)
    order = np.lexsort((start, depth[end], original[end]))
    order = order[kept[order]]
    is_reached[end[kept & (is_dwell | is_run | is_coupled)]] = True
    return Arcs(start[order], end[order], minimum_s[order], is_dwell[order], is_run[order], is_reached, follows)


@kernel
def propagate(
    arcs: Arcs, aim_s: Ints, entrance_s: Ints, extra_s: Ints, waits: Bools, recovery: float
) -> tuple[Ints, Ints]:
    """Returns when each event happens, and its cause: the event whose entrance delay reaches it, or `NO_CAUSE`.

    actual[j] = max(aim[j] + entrance[j], actual[i] + minimum[i, j]). The first term counts only if the event `waits`
    for its aim. A dwell or a run is grown by extra[j]. A run takes its aimed time less the share `recovery` of its
    train's lateness, but no less than its minimum, unless it is aimed at less.
    """
    actual_s = np.full(len(aim_s), LONG_AGO)
    cause = np.full(len(aim_s), NO_CAUSE)
    for event in range(len(aim_s)):
        if not arcs.is_reached[event] or (waits[event] and not arcs.follows[event]):
            actual_s[event] = aim_s[event] + entrance_s[event]
            cause[event] = event if entrance_s[event] > 0 else NO_CAUSE
    for arc in range(len(arcs.start)):
        start, end = arcs.start[arc], arcs.end[arc]
        takes_s = arcs.minimum_s[arc] + arcs.is_dwell[arc] * extra_s[end]
        if arcs.is_run[arc]:
            aimed_s, late_s = aim_s[end] - aim_s[start], max(actual_s[start] - aim_s[start], 0)
            takes_s = max(aimed_s - int(np.rint(recovery * late_s)), min(takes_s, aimed_s)) + extra_s[end]
        if actual_s[start] + takes_s > actual_s[end]:
            actual_s[end], cause[end] = actual_s[start] + takes_s, cause[start]
    return actual_s, cause
