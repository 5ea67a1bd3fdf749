"""Lays out the times that each of a trip's events can take, as slots, and finds the cheapest path through them."""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Floats, Ints, Singles
from railregen.common.jit import inner_kernel, inner_vector_kernel
from railregen.methods.refine.layout import APART, REACH, SLOTS, Trips

NEVER = np.float32(1e30)
ZERO = np.float32(0)
# The compiled loops are fastest over whole multiples of this many slots.
VECTOR = 32


class Scratch(NamedTuple):
    """Holds one visit's tables.

    Event e of a trip can move by `low[e]` to `high[e]` steps of the grid; slot i stands for `low[e] + i`.

    step[e, g, i]:  cost of the step into e that grows by `gap[e, 0] + g`, from slot i of the event before
    alone[e, i]:    cost of event e at slot i, whatever the trip's other events do

    `move` is the chosen path; the rest is room to work in, since the kernels allocate nothing.
    """

    low: Ints
    high: Ints
    gap: Ints
    move: Ints
    step: Singles
    alone: Singles
    rows: Singles
    fields: Floats
    reach: Singles
    came_from: Ints
    demand: Floats


@inner_kernel
def narrow(trips: Trips, unit: int, times: Ints, scratch: Scratch) -> tuple[int, int]:
    """Turns each event's rules into an interval, with all other trips fixed. Returns that of the journey time."""
    members = trips.members[trips.first_member[unit] : trips.first_member[unit + 1]]
    count = trips.first_event[members[0] + 1] - trips.first_event[members[0]]
    low, high, gap, step_s = scratch.low, scratch.high, scratch.gap, trips.step_s
    widest = 0 if trips.is_rigid[unit] else SLOTS
    least, most = -SLOTS, SLOTS
    for e in range(count):
        low[e], high[e], gap[e, 0], gap[e, 1] = -REACH, REACH, -widest, widest
    for trip in members:
        first = trips.first_event[trip]
        for e in range(count):
            low[e] = max(low[e], (trips.earliest_s[first + e] - times[first + e]) // step_s)
            high[e] = min(high[e], (trips.latest_s[first + e] - times[first + e]) // step_s)
        for e in range(1, count):
            takes_s = times[first + e] - times[first + e - 1]
            gap[e, 0] = max(gap[e, 0], (trips.steps[first + e, 0] - takes_s) // step_s)
            gap[e, 1] = min(gap[e, 1], (trips.steps[first + e, 1] - takes_s) // step_s)
        takes_s = times[first + count - 2] - times[first + 1]
        least = max(least, (trips.journey[trip, 0] - takes_s) // step_s)
        most = min(most, (trips.journey[trip, 1] - takes_s) // step_s)
        for link in trips.links[trips.first_link[trip] : trips.first_link[trip + 1]]:
            e, apart_s = link[0] - first, times[link[0]] - times[link[1]]
            # The other event's place in its trip, if that moves in this visit too.
            other = link[4] if len(members) > 1 or first <= link[1] < first + count else APART
            if other == APART or abs(other - e) > 1:
                # Where both events move, each may use half of the slack.
                share = step_s if other == APART else 2 * step_s
                low[e] = max(low[e], -((apart_s - link[2]) // share))
                high[e] = min(high[e], (link[3] - apart_s) // share)
            elif other == e - 1:
                gap[e, 0] = max(gap[e, 0], -((apart_s - link[2]) // step_s))
                gap[e, 1] = min(gap[e, 1], (link[3] - apart_s) // step_s)
    for e in range(1, count):
        low[e], high[e] = max(low[e], low[e - 1] + gap[e, 0]), min(high[e], high[e - 1] + gap[e, 1])
    for e in range(count - 1, 0, -1):
        low[e - 1], high[e - 1] = max(low[e - 1], low[e] - gap[e, 1]), min(high[e - 1], high[e] - gap[e, 0])
        gap[e, 0], gap[e, 1] = max(gap[e, 0], low[e] - high[e - 1]), min(gap[e, 1], high[e] - low[e - 1])
    return least, most


@inner_vector_kernel
def best_ends(scratch: Scratch, count: int, least: int, most: int) -> tuple[int, int, float]:
    """Returns the slots of the first departure and last arrival, and the cost, of the cheapest path.

    Its journey time must grow by `least` to `most` steps. `reach[j, f]` is the cheapest way to slot j of the event in
    hand from slot f of the first departure.
    """
    low, high, gap = scratch.low, scratch.high, scratch.gap
    reach, onward = scratch.reach[0], scratch.reach[1]
    reach.fill(NEVER)
    slots = np.uint64((high[1] - low[1]) // VECTOR * VECTOR + VECTOR)
    for f in range(high[1] - low[1] + 1):
        reach[f, f] = scratch.alone[0, f] + scratch.alone[1, f]
    for e in range(2, count):
        for j in range(np.uint64(high[e] - low[e] + 1)):
            for f in range(slots):
                onward[j, f] = NEVER
            at = low[e] + np.int64(j) - low[e - 1]
            for i in range(max(0, at - gap[e, 1]), min(high[e - 1] - low[e - 1], at - gap[e, 0]) + 1):
                cost, row = scratch.step[e, at - i - gap[e, 0], i] + scratch.alone[e, j], np.uint64(i)
                for f in range(slots):
                    onward[j, f] = min(onward[j, f], reach[row, f] + cost)
        reach, onward = onward, reach
    best = (0, 0, float(NEVER))
    for last in range(high[count - 1] - low[count - 1] + 1):
        for leaves in range(high[1] - low[1] + 1):
            if least <= low[count - 2] + last - low[1] - leaves <= most and reach[last, leaves] < best[2]:
                best = (leaves, last, float(reach[last, leaves]))
    return best


@inner_kernel
def follow(scratch: Scratch, count: int, first_slot: int, last_slot: int) -> None:
    """Writes the cheapest path between two slots into `move`."""
    low, high, gap = scratch.low, scratch.high, scratch.gap
    reach, onward, came_from = scratch.reach[0, 0], scratch.reach[0, 1], scratch.came_from
    reach.fill(NEVER)
    reach[first_slot] = 0
    for e in range(2, count):
        onward.fill(NEVER)
        for j in range(high[e] - low[e] + 1):
            at = low[e] + j - low[e - 1]
            for i in range(max(0, at - gap[e, 1]), min(high[e - 1] - low[e - 1], at - gap[e, 0]) + 1):
                cost = reach[i] + (scratch.step[e, at - i - gap[e, 0], i] + scratch.alone[e, j])
                if cost < onward[j]:
                    onward[j], came_from[e, j] = cost, i
        reach, onward = onward, reach
    slot = last_slot
    for e in range(count - 1, 0, -1):
        scratch.move[e], slot = low[e] + slot, came_from[e, slot]
    scratch.move[0] = low[0] + first_slot


@inner_kernel
def cost_of_staying(scratch: Scratch, count: int) -> float:
    """Returns the cost of the path on which no event moves."""
    cost = float(scratch.alone[0, -scratch.low[0]])
    for e in range(1, count):
        cost += scratch.step[e, -scratch.gap[e, 0], -scratch.low[e - 1]] + scratch.alone[e, -scratch.low[e]]
    return cost
