"""The compiled search: lift a trip out of the load, find its best times exactly, and put it back.

The kernels share one file because Numba renews its cache only when the file of the called function changes.
"""

from typing import NamedTuple

import numpy as np

from railregen.arrays import Ints, Singles
from railregen.jit import kernel, vector_kernel
from railregen.methods.refine.layout import LANES, REACH_S, Shapes, Trips

FROM, TO, LEAD, SECTION, SHORTEST, LONGEST, PLACE = 0, 1, 2, 3, 5, 6, 7
NEVER = np.float32(1e30)
ZERO = np.float32(0)
# A trip moves only for a gain above the noise of single precision: in kW·s, and as a share of its cost.
LEAST_GAIN, LEAST_GAIN_SHARE = 0.01, 2e-6


class Load(NamedTuple):
    """Net load of each section and second from `first_s`, and the supply of all sections together.

    Each kW·s costs 1, and a total above `cap_kw` also `weight` · excess².
    """

    section_kw: Singles
    total_kw: Singles
    first_s: int
    cap_kw: float
    weight: float


class Scratch(NamedTuple):
    """For event e of a trip: `low[e] <= time <= high[e]`; lane i stands for the time `low[e] + i`.

    step[e, g, i]:  cost of the step into e that takes `gap[e, 0] + g` seconds, from lane i of the event before
    alone[e, i]:    cost of event e at lane i, whatever the trip's other events do
    """

    low: Ints
    high: Ints
    gap: Ints
    step: Singles
    alone: Singles


@kernel
def place(trips: Trips, shapes: Shapes, load: Load, times: Ints, runs: Ints, sign: float) -> None:
    """Add these runs to the load, or with a negative sign take them out."""
    for index in runs:
        run = trips.runs[index]
        profile = trips.profiles[run[PLACE] + times[run[TO]] - times[run[FROM]] - run[SHORTEST]]
        start = times[run[FROM]] - run[LEAD] - load.first_s
        for half in range(2):
            section_kw = load.section_kw[run[SECTION + half]]
            for k in range(shapes.first[2 * profile + half], shapes.first[2 * profile + half + 1]):
                second = start + shapes.second[k]
                before = section_kw[second]
                section_kw[second] = before + np.float32(sign) * shapes.load_kw[k]
                load.total_kw[second] += max(section_kw[second], ZERO) - max(before, ZERO)


@vector_kernel
def price(
    run: Ints, profile: int, shapes: Shapes, load: Load, start: int, lanes: int, peaks: bool, cost: Singles
) -> None:
    """Add to `cost[i]` what this run adds if it starts in second `start + i`: Σ max(0, load + p) - max(0, load)."""
    stride, cap, weight = np.float32(shapes.stride), np.float32(load.cap_kw), np.float32(load.weight)
    total = load.total_kw
    for half in range(2):
        section = load.section_kw[run[SECTION + half]]
        for k in range(shapes.first[2 * profile + half], shapes.first[2 * profile + half + 1], shapes.stride):
            # Unsigned indices spare the test for negative ones, which would keep the loops from being vectorised.
            at, power = np.uint64(start + shapes.second[k]), shapes.load_kw[k]
            if peaks:
                for i in range(np.uint64(lanes)):
                    added = max(section[at + i] + power, ZERO) - max(section[at + i], ZERO)
                    was, now = max(total[at + i] - cap, ZERO), max(total[at + i] + added - cap, ZERO)
                    cost[i] += stride * (added + weight * (now * now - was * was))
            else:
                for i in range(np.uint64(lanes)):
                    cost[i] += stride * (max(section[at + i] + power, ZERO) - max(section[at + i], ZERO))


@kernel
def narrow(trips: Trips, trip: int, times: Ints, scratch: Scratch) -> None:
    """With all other trips fixed, each event's rules become an interval."""
    first, count = trips.first_event[trip], trips.first_event[trip + 1] - trips.first_event[trip]
    low, high, gap = scratch.low, scratch.high, scratch.gap
    # On a coarse grid there is room for one step, up on some visits and down on others.
    back = REACH_S if trips.step_s <= REACH_S else trips.step_s * (times[first] // trips.step_s % 2)
    for e in range(count):
        low[e] = max(trips.earliest_s[first + e], times[first + e] - back // trips.step_s * trips.step_s)
        high[e] = min(trips.latest_s[first + e], times[first + e] - back + 2 * REACH_S)
    for link in range(trips.first_link[trip], trips.first_link[trip + 1]):
        event, other, least, most = (
            trips.links[link, 0],
            trips.links[link, 1],
            trips.links[link, 2],
            trips.links[link, 3],
        )
        below, above = times[event] - times[other] - least, most - times[event] + times[other]
        # Where both events are this trip's, each may use half of the slack.
        share = trips.step_s * (2 if first <= other < first + count else 1)
        low[event - first] = max(low[event - first], times[event] - below // share * trips.step_s)
        high[event - first] = min(high[event - first], times[event] + above // share * trips.step_s)
    for e in range(1, count):
        low[e] = max(low[e], low[e - 1] + trips.steps[first + e, 0])
        high[e] = min(high[e], high[e - 1] + trips.steps[first + e, 1])
    for e in range(count - 1, 0, -1):
        low[e - 1] = max(low[e - 1], low[e] - trips.steps[first + e, 1])
        high[e - 1] = min(high[e - 1], high[e] - trips.steps[first + e, 0])
        gap[e, 0] = max(trips.steps[first + e, 0], low[e] - high[e - 1])
        gap[e, 1] = min(trips.steps[first + e, 1], high[e] - low[e - 1])


@kernel
def tabulate(trips: Trips, trip: int, shapes: Shapes, load: Load, times: Ints, scratch: Scratch) -> None:
    """The cost of every choice. A trip's runs never meet each other, so their costs add."""
    first, count = trips.first_event[trip], trips.first_event[trip + 1] - trips.first_event[trip]
    low, high, gap = scratch.low, scratch.high, scratch.gap
    for e in range(count):
        for i in range(LANES):
            scratch.alone[e, i] = ZERO if i <= high[e] - low[e] and i % trips.step_s == 0 else NEVER
        for g in range(gap[e, 1] - gap[e, 0] + 1 if e else 0):
            scratch.step[e, g].fill(ZERO)
    for index in trips.run_of[trips.first_run[trip] : trips.first_run[trip + 1]]:
        run = trips.runs[index]
        start, end = run[FROM] - first, run[TO] - first
        is_step = start >= 0 and end == start + 1 and end < count
        own = start if 0 <= start < count else end
        for choice in range(gap[end, 1] - gap[end, 0] + 1 if is_step else high[own] - low[own] + 1):
            if is_step:
                leaves, takes, cost = low[start], gap[end, 0] + choice, scratch.step[end, choice]
            else:
                # A crossing-over: one of its events is held, or both are one.
                leaves = low[own] + choice if start == own else times[run[FROM]]
                takes = (low[own] + choice if end == own else times[run[TO]]) - leaves
                cost = scratch.alone[own, choice : choice + 1]
            profile = (
                trips.profiles[run[PLACE] + takes - run[SHORTEST]] if run[SHORTEST] <= takes <= run[LONGEST] else -1
            )
            if profile < 0:
                cost.fill(NEVER)
            else:
                lanes = (high[start] - low[start]) // 32 * 32 + 32 if is_step else 1
                price(run, profile, shapes, load, leaves - run[LEAD] - load.first_s, lanes, load.weight > 0, cost)


@vector_kernel
def best_ends(scratch: Scratch, count: int, least_s: int, most_s: int) -> tuple[int, int, float]:
    """The lanes of the first departure and last arrival, and the cost, of the cheapest path within the journey time.

    `reach[j, f]` is the cheapest way to lane j of the event in hand from lane f of the first departure.
    """
    low, high, gap = scratch.low, scratch.high, scratch.gap
    reach, onward = np.full((LANES, LANES), NEVER), np.full((LANES, LANES), NEVER)
    lanes = np.uint64((high[1] - low[1]) // 32 * 32 + 32)
    for f in range(high[1] - low[1] + 1):
        reach[f, f] = scratch.alone[0, f] + scratch.alone[1, f]
    for e in range(2, count):
        for j in range(np.uint64(high[e] - low[e] + 1)):
            for f in range(lanes):
                onward[j, f] = NEVER
            at = low[e] + np.int64(j) - low[e - 1]
            for i in range(max(0, at - gap[e, 1]), min(high[e - 1] - low[e - 1], at - gap[e, 0]) + 1):
                cost, row = scratch.step[e, at - i - gap[e, 0], i] + scratch.alone[e, j], np.uint64(i)
                for f in range(lanes):
                    onward[j, f] = min(onward[j, f], reach[row, f] + cost)
        reach, onward = onward, reach
    best = (0, 0, float(NEVER))
    for last in range(high[count - 1] - low[count - 1] + 1):
        for leaves in range(high[1] - low[1] + 1):
            if least_s <= low[count - 2] + last - low[1] - leaves <= most_s and reach[last, leaves] < best[2]:
                best = (leaves, last, float(reach[last, leaves]))
    return best


@kernel
def follow(scratch: Scratch, count: int, first_lane: int, last_lane: int, path: Ints) -> None:
    """Write the times of the cheapest path between two lanes into `path`."""
    low, high, gap = scratch.low, scratch.high, scratch.gap
    reach, came_from = np.full((count, LANES), float(NEVER)), np.zeros((count, LANES), np.int64)
    reach[1, first_lane] = 0
    for e in range(2, count):
        for j in range(high[e] - low[e] + 1):
            at = low[e] + j - low[e - 1]
            for i in range(max(0, at - gap[e, 1]), min(high[e - 1] - low[e - 1], at - gap[e, 0]) + 1):
                cost = reach[e - 1, i] + scratch.step[e, at - i - gap[e, 0], i] + scratch.alone[e, j]
                if cost < reach[e, j]:
                    reach[e, j], came_from[e, j] = cost, i
    lane = last_lane
    for e in range(count - 1, 0, -1):
        path[e], lane = low[e] + lane, came_from[e, lane]
    path[0] = low[0] + first_lane


@kernel
def cost_of(scratch: Scratch, path: Ints) -> float:
    low = scratch.low
    cost = float(scratch.alone[0, path[0] - low[0]])
    for e in range(1, len(path)):
        cost += scratch.step[e, path[e] - path[e - 1] - scratch.gap[e, 0], path[e - 1] - low[e - 1]]
        cost += scratch.alone[e, path[e] - low[e]]
    return cost


@kernel
def sweep(trips: Trips, shapes: Shapes, load: Load, times: Ints, order: Ints, scratch: Scratch) -> int:
    """Give each trip in turn its best times; returns how many moved."""
    moved = 0
    for trip in order:
        runs = trips.run_of[trips.first_run[trip] : trips.first_run[trip + 1]]
        path = times[trips.first_event[trip] : trips.first_event[trip + 1]]
        place(trips, shapes, load, times, runs, -1.0)
        narrow(trips, trip, times, scratch)
        tabulate(trips, trip, shapes, load, times, scratch)
        first_lane, last_lane, cost = best_ends(scratch, len(path), trips.journey[trip, 0], trips.journey[trip, 1])
        if cost < cost_of(scratch, path) - LEAST_GAIN - LEAST_GAIN_SHARE * abs(cost):
            follow(scratch, len(path), first_lane, last_lane, path)
            moved += 1
        place(trips, shapes, load, times, runs, 1.0)
    return moved
