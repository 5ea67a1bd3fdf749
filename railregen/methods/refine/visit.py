"""Takes one step of the search: it lifts a trip out of the load, finds its best times exactly, and puts it back.

The trips of a band take one step together. Their table cannot see what each one's move does to the others, so the
step that it suggests is priced once more, trip by trip, and is shortened until it pays.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from railregen.common.arrays import Ints
from railregen.common.jit import INNER, inner_kernel, lean_kernel
from railregen.methods.refine import expected, sharp
from railregen.methods.refine.aim import Aim, AnyLoad, demand, reprice, second_of
from railregen.methods.refine.layout import FROM, LEAD, LONGEST, PLACE, SHORTEST, SLOTS, TO, Trips, choice_of
from railregen.methods.refine.paths import NEVER, ZERO, Scratch, best_ends, cost_of_staying, follow, narrow

# Those of the kind of load.
Shapes = Any
# A trip moves only for a gain above the noise of single precision: in kW·s, and as a share of its cost.
LEAST_GAIN, LEAST_GAIN_SHARE = 0.01, 2e-6
TRIES_OF_A_BAND = 4
# Slopes are taken between so many seconds earlier and later, about as far as lateness reaches.
SLOPE_REACH_S = 3


def _by_load(choose: Callable[[bool], Callable[..., Any]]) -> Callable[..., Any]:
    """Returns the kernel for the kind of load that is its first argument. Only the kind in use is ever compiled."""

    def either(load: AnyLoad, *arguments: object) -> Any:
        return choose(isinstance(load, expected.CellLoad))(load, *arguments)

    def compiled(load: Any, *arguments: Any) -> Any:
        chosen = choose(load.instance_class is expected.CellLoad)
        return lambda load, *arguments: chosen(load, *arguments)

    overload(either, jit_options=INNER, strict=False)(compiled)
    # By this, the kernel cache finds both.
    vars(either)["py_func"] = choose
    return either


@_by_load
def place(is_expected: bool) -> Callable[..., None]:
    return expected.place if is_expected else sharp.place


@_by_load
def survey(is_expected: bool) -> Callable[..., int]:
    return expected.survey if is_expected else sharp.survey


@_by_load
def price(is_expected: bool) -> Callable[..., None]:
    return expected.price if is_expected else sharp.price


@inner_kernel
def lay(trips: Trips, trip: int, shapes: Shapes, load: AnyLoad, aim: Aim, times: Ints, sign: float) -> None:
    """Adds a trip's runs to the load, or with a negative sign takes them out."""
    runs = trips.run_of[trips.first_run[trip] : trips.first_run[trip + 1]]
    place(load, shapes, trips, times, runs, sign, aim.demand_weight > 0)


@inner_kernel
def noise_of(load: AnyLoad, aim: Aim, event: int, times: Ints) -> tuple[int, float]:
    """Returns where an event's slots start in `aim.noise`, and what that is multiplied by."""
    return event * 7919 % (len(aim.noise) - SLOTS), aim.price[second_of(load, times[event]) // load.cell_s]


@inner_kernel
def clear(first: int, count: int, members: int, load: AnyLoad, aim: Aim, times: Ints, scratch: Scratch) -> None:
    """Starts a visit's tables: no step costs anything yet, and each slot within range has only its noise."""
    low, high, gap = scratch.low, scratch.high, scratch.gap
    for e in range(count):
        at, worth = noise_of(load, aim, first + e, times)
        for i in range(SLOTS):
            scratch.alone[e, i] = members * worth * aim.noise[at + i] if i <= high[e] - low[e] else NEVER
        for g in range(gap[e, 1] - gap[e, 0] + 1 if e else 0):
            scratch.step[e, g].fill(ZERO)


@inner_kernel
def slack_cost(trips: Trips, aim: Aim, event: int, times: Ints, grows: int) -> float:
    """Returns what lateness costs if the step into an event is so many steps of the grid longer than it is."""
    middle, changed_s = aim.slack.shape[1] // 2, times[event] - times[event - 1] - aim.slack_from_s[event]
    return float(aim.slack[event, min(max(middle + changed_s // trips.step_s + grows, 0), 2 * middle)])


@inner_kernel
def tabulate(trips: Trips, trip: int, shapes: Shapes, load: AnyLoad, aim: Aim, times: Ints, scratch: Scratch) -> None:
    """Adds the cost of every choice. A trip's runs never meet each other, so their costs add."""
    first, count = trips.first_event[trip], trips.first_event[trip + 1] - trips.first_event[trip]
    low, high, gap, step_s = scratch.low, scratch.high, scratch.gap, trips.step_s
    for e in range(2, count if len(aim.slack) else 0):
        for g in range(gap[e, 1] - gap[e, 0] + 1):
            late = np.float32(slack_cost(trips, aim, first + e, times, gap[e, 0] + g))
            for i in range(SLOTS):
                scratch.step[e, g, i] += late
    for index in trips.run_of[trips.first_run[trip] : trips.first_run[trip + 1]]:
        run = trips.runs[index]
        start, end = run[FROM] - first, run[TO] - first
        is_step = start >= 0 and end == start + 1 and end < count
        own = start if 0 <= start < count else end
        slots = high[own] - low[own] + 1
        second = second_of(load, times[run[FROM]] - run[LEAD] + (low[own] * step_s if start == own else 0))
        found = survey(load, shapes, aim, index, second, (slots - 1) * step_s, scratch)
        for choice in range(gap[end, 1] - gap[end, 0] + 1 if is_step else slots):
            if is_step:
                leaves, grows, cost = second, gap[end, 0] + choice, scratch.step[end, choice]
            else:
                # A crossing-over: one of its events is held, or both are one.
                leaves = second + (choice * step_s if start == own else 0)
                grows, cost = (low[own] + choice) * ((end == own) - (start == own)), scratch.alone[own, choice:][:1]
            takes = times[run[TO]] - times[run[FROM]] + grows * step_s
            at = run[PLACE] + takes - run[SHORTEST]
            if run[SHORTEST] <= takes <= run[LONGEST] and trips.profiles[at] >= 0:
                price(load, shapes, aim, trips, index, at, leaves, found, cost, slots if is_step else 1, scratch)
            else:
                cost.fill(NEVER)


@inner_kernel
def cost_of(trips: Trips, trip: int, shapes: Shapes, load: AnyLoad, aim: Aim, times: Ints, scratch: Scratch) -> float:
    """Returns what a trip that is not in the load would add to it."""
    whole, cost = 0.0, scratch.rows[2]
    for event in range(trips.first_event[trip] + 2, trips.first_event[trip + 1] if len(aim.slack) else 0):
        whole += slack_cost(trips, aim, event, times, 0)
    for index in trips.run_of[trips.first_run[trip] : trips.first_run[trip + 1]]:
        choice = choice_of(trips, index, times)
        if choice < 0:
            return float(NEVER)
        second, cost[0] = second_of(load, times[trips.runs[index, FROM]] - trips.runs[index, LEAD]), ZERO
        found = survey(load, shapes, aim, index, second, 0, scratch)
        price(load, shapes, aim, trips, index, choice, second, found, cost, 1, scratch)
        whole += cost[0]
    return whole


@inner_kernel
def note_slopes(
    trips: Trips, trip: int, shapes: Shapes, load: AnyLoad, aim: Aim, times: Ints, scratch: Scratch
) -> None:
    """Writes two slopes for each run of a trip that is not in the load, in the row of its arrival.

    The first is the cost of a second by which the whole run is later. The second is that of a second by which it starts
    later and still arrives in time, unless the run can have no other time.
    """
    cost = scratch.rows[2]
    for index in trips.run_of[trips.first_run[trip] : trips.first_run[trip + 1]]:
        run, choice = trips.runs[index], choice_of(trips, index, times)
        if choice < 0 or run[TO] != run[FROM] + 1:
            continue
        takes = times[run[TO]] - times[run[FROM]]
        shorter, longer = min(SLOPE_REACH_S, takes - run[SHORTEST]), min(SLOPE_REACH_S, run[LONGEST] - takes)
        shorter *= trips.profiles[choice - shorter] >= 0
        longer *= trips.profiles[choice + longer] >= 0
        earliest = second_of(load, times[run[FROM]] - run[LEAD] - SLOPE_REACH_S)
        found = survey(load, shapes, aim, index, earliest, 2 * SLOPE_REACH_S, scratch)
        moves = (0, SLOPE_REACH_S), (0, -SLOPE_REACH_S), (-shorter, shorter), (longer, -longer)
        for at, (grows, later) in enumerate(moves):
            cost[at], second = ZERO, earliest + SLOPE_REACH_S + later
            price(load, shapes, aim, trips, index, choice + grows, second, found, cost[at:], 1, scratch)
        aim.slopes[run[TO], 0] = (cost[0] - cost[1]) / (2 * SLOPE_REACH_S)
        if shorter + longer:
            aim.slopes[run[TO], 1] = (cost[2] - cost[3]) / (shorter + longer)


@inner_kernel
def shift(trips: Trips, trip: int, times: Ints, move: Ints, sign: int) -> None:
    """Moves a trip's events by `move` steps of the grid, or with a negative sign back again."""
    for e in range(trips.first_event[trip + 1] - trips.first_event[trip]):
        times[trips.first_event[trip] + e] += sign * move[e] * trips.step_s


@inner_kernel
def take_back(trips: Trips, moved: Ints, shapes: Shapes, load: AnyLoad, aim: Aim, times: Ints, move: Ints) -> None:
    """Undoes a move of these trips, in the times and in the load."""
    for trip in moved[::-1]:
        lay(trips, trip, shapes, load, aim, times, -1.0)
        shift(trips, trip, times, move, -1)
        lay(trips, trip, shapes, load, aim, times, 1.0)


@inner_kernel
def move_band(
    trips: Trips, members: Ints, shapes: Shapes, load: AnyLoad, aim: Aim, times: Ints, scratch: Scratch
) -> tuple[int, float]:
    """Moves one trip after another, unless one cannot. Returns how many have moved, and the true gain."""
    gain, first = 0.0, trips.first_event[members[0]]
    for e in range(trips.first_event[members[0] + 1] - first):
        at, worth = noise_of(load, aim, first + e, times)
        stays = at - scratch.low[e]
        gain += len(members) * worth * (aim.noise[stays] - aim.noise[stays + scratch.move[e]])
    for done in range(len(members)):
        trip = members[done]
        lay(trips, trip, shapes, load, aim, times, -1.0)
        gain += cost_of(trips, trip, shapes, load, aim, times, scratch)
        shift(trips, trip, times, scratch.move, 1)
        cost = cost_of(trips, trip, shapes, load, aim, times, scratch)
        if cost >= NEVER:
            shift(trips, trip, times, scratch.move, -1)
        lay(trips, trip, shapes, load, aim, times, 1.0)
        if cost >= NEVER:
            return done, 0.0
        gain -= cost
    return len(members), gain


@inner_kernel
def shorten(scratch: Scratch, count: int) -> None:
    """Closes the slots beyond half of the longest move."""
    longest = 0
    for e in range(count):
        longest = max(longest, abs(scratch.move[e]))
    for e in range(count):
        for i in range(SLOTS):
            if abs(scratch.low[e] + i) > longest // 2:
                scratch.alone[e, i] = NEVER


@inner_kernel
def visit(trips: Trips, unit: int, shapes: Shapes, load: AnyLoad, aim: Aim, times: Ints, scratch: Scratch) -> bool:
    """Gives one unit its best times, and returns whether it moved."""
    members = trips.members[trips.first_member[unit] : trips.first_member[unit + 1]]
    lead, is_band = members[0], len(members) > 1
    first, count = trips.first_event[lead], trips.first_event[lead + 1] - trips.first_event[lead]
    quarters = range(trips.quarters[unit, 0], trips.quarters[unit, 1] if aim.demand_weight else 0)
    for quarter in quarters:
        scratch.demand[quarter] = demand(load, aim, quarter)
        reprice(load, aim, quarter, scratch.demand[quarter])
    least, most = narrow(trips, unit, times, scratch)
    clear(first, count, len(members), load, aim, times, scratch)
    for trip in members:
        lay(trips, trip, shapes, load, aim, times, -1.0)
        tabulate(trips, trip, shapes, load, aim, times, scratch)
        if is_band:
            lay(trips, trip, shapes, load, aim, times, 1.0)
    for _ in range(TRIES_OF_A_BAND if is_band else 1):
        first_slot, last_slot, cost = best_ends(scratch, count, least, most)
        gain, moved = cost_of_staying(scratch, count) - cost - LEAST_GAIN - LEAST_GAIN_SHARE * abs(cost), 0
        if gain > 0:
            follow(scratch, count, first_slot, last_slot)
            if is_band:
                moved, gain = move_band(trips, members, shapes, load, aim, times, scratch)
            else:
                shift(trips, lead, times, scratch.move, 1)
                moved = 1
        if not is_band:
            if len(aim.slopes):
                note_slopes(trips, lead, shapes, load, aim, times, scratch)
            lay(trips, lead, shapes, load, aim, times, 1.0)
        if not moved:
            return False
        # The prices saw only the slope of the demand penalty. Its curvature may eat the gain.
        for quarter in quarters:
            rise = demand(load, aim, quarter) - scratch.demand[quarter]
            penalty = aim.demand_weight * aim.demand_scale_kw * np.exp(scratch.demand[quarter])
            gain -= penalty * (np.expm1(rise) - rise)
        if gain > 0 and moved == len(members):
            return True
        take_back(trips, members[:moved], shapes, load, aim, times, scratch.move)
        shorten(scratch, count)
    return False


@lean_kernel
def sweep(trips: Trips, order: Ints, shapes: Shapes, load: AnyLoad, aim: Aim, times: Ints, scratch: Scratch) -> int:
    """Visits these units in order, and returns how many moved."""
    moved = 0
    for unit in order:
        moved += visit(trips, unit, shapes, load, aim, times, scratch)
    return moved
