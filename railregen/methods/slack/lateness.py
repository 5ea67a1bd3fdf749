"""The lateness of one trip as a Markov chain over whole seconds, and what it costs in energy and delay.

A forward pass gives the chance of each lateness at each event. A backward pass gives what that lateness will cost in
the rest of the trip. Together they price a change of any one run or dwell exactly, if no other train is in the way.
"""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Bools, Floats, Ints, Singles
from railregen.common.jit import inner_kernel, kernel

# A lateness that is less likely than this is not followed.
NEGLIGIBLE = 1e-7


class Chains(NamedTuple):
    """Trip k has the events from `first_event[k]` on. The step into an event is a run or a dwell.

    Attributes:
        starts_s: For each trip, equally likely delays of its first departure.
        needs_s: For each call, equally likely least times from its arrival to its departure.
        waits: For each call, whether an early train waits there for its aim.
        least_run_s: For each call, the least time of the run to it.
        values_kws: The energy of runs. For the run to call c, that of time t is at `value_at[c] + t`, where t is
            taken to lie within `value_range_s[c]`.
        more_kws: For each call, what the run to it costs beyond that energy, for each second that it arrives late
            and for each that it recovers. This is how lateness changes the reuse of braking energy.
        earliest_s, states: The chain follows so many seconds of lateness, from this one on.
    """

    first_event: Ints
    starts_s: Ints
    needs_s: Ints
    waits: Bools
    least_run_s: Ints
    values_kws: Floats
    value_at: Ints
    value_range_s: Ints
    more_kws: Floats
    recovery: float
    earliest_s: int
    states: int


@inner_kernel
def _recovered_s(chains: Chains, call: int, aimed_s: int, state: int) -> int:
    wanted_s = int(np.rint(chains.recovery * max(state + chains.earliest_s, 0)))
    return int(min(wanted_s, max(aimed_s - chains.least_run_s[call], 0)))


@inner_kernel
def _value_kws(chains: Chains, call: int, takes_s: int) -> float:
    within_s = min(max(takes_s, chains.value_range_s[call, 0]), chains.value_range_s[call, 1])
    return float(chains.values_kws[chains.value_at[call] + within_s])


@inner_kernel
def _leaving(chains: Chains, call: int, ready: int) -> int:
    """Returns the state in which a train leaves that is ready in this one. It may lie beyond the last."""
    return max(ready, -chains.earliest_s if chains.waits[call] else 0)


@inner_kernel
def _onward_kws(costs: Floats, state: int) -> float:
    """Returns the cost of a state, which beyond the last goes on as a straight line."""
    last = len(costs) - 1
    return float(costs[state] if state <= last else costs[last] + (state - last) * (costs[last] - costs[last - 1]))


@inner_kernel
def _forward(chains: Chains, trip: int, aim_s: Ints, chances: Floats, ready: Floats) -> None:
    """Fills in the chance of each state at each of the trip's events, and of being `ready` to leave at departures."""
    first, last = chains.first_event[trip], chains.states - 1
    chances.fill(0)
    ready.fill(0)
    for late_s in chains.starts_s[trip]:
        chances[1, min(max(late_s - chains.earliest_s, 0), last)] += 1 / chains.starts_s.shape[1]
    for e in range(2, chains.first_event[trip + 1] - first - 1):
        call, aimed_s = (first + e) // 2, aim_s[first + e] - aim_s[first + e - 1]
        for state in range(chains.states):
            chance = chances[e - 1, state]
            if chance > NEGLIGIBLE and e % 2 == 0:
                chances[e, state - _recovered_s(chains, call, aimed_s, state)] += chance
            elif chance > NEGLIGIBLE:
                for need_s in chains.needs_s[call]:
                    at = min(max(state + need_s - aimed_s + chains.states, 0), ready.shape[1] - 1)
                    ready[e, at] += chance / chains.needs_s.shape[1]
        for at in range(ready.shape[1] if e % 2 else 0):
            chances[e, min(_leaving(chains, call, at - chains.states), last)] += ready[e, at]


@inner_kernel
def _run_kws(chains: Chains, call: int, aimed_s: int, state: int, costs: Floats) -> float:
    """Returns what it costs, from here on, to start a run in this state rather than to make it in its aimed time."""
    gained_s = _recovered_s(chains, call, aimed_s, state)
    hurry_kws = _value_kws(chains, call, aimed_s - gained_s) - _value_kws(chains, call, aimed_s) if gained_s else 0.0
    more_kws = chains.more_kws[call, 0] * (state - gained_s) + chains.more_kws[call, 1] * gained_s
    return float(hurry_kws + more_kws + costs[state - gained_s])


@kernel
def follow_trips(
    chains: Chains, aim_s: Ints, delay_kws: float, changes_s: Ints, step_s: int, prices: Singles, moments: Floats
) -> None:
    """Fills in the mean and the variance of each event's lateness, in `moments`, and the `prices` of its step.

    prices[e, middle + c] is what the trip's lateness costs more if the step into e grows by c · step_s, for the c in
    `changes_s[e]`, and for -1 and 1. A second of delay at the last stop costs `delay_kws`.
    """
    longest, middle = np.diff(chains.first_event).max(), prices.shape[1] // 2
    all_chances, all_ready = np.zeros((longest, chains.states)), np.zeros((longest, 3 * chains.states))
    costs, before = np.zeros(chains.states), np.zeros(chains.states)
    for trip in range(len(chains.first_event) - 1):
        first, count = chains.first_event[trip], chains.first_event[trip + 1] - chains.first_event[trip]
        chances, ready = all_chances[:count], all_ready[:count]
        _forward(chains, trip, aim_s, chances, ready)
        for e in range(1, count - 1):
            mean = square = 0.0
            for state in range(chains.states):
                mean, square = mean + chances[e, state] * state, square + chances[e, state] * state * state
            moments[first + e, 0], moments[first + e, 1] = mean + chains.earliest_s, max(square - mean * mean, 0.0)
        for state in range(chains.states):
            costs[state] = delay_kws * state
        for e in range(count - 2, 1, -1):
            call, aimed_s, own = (first + e) // 2, aim_s[first + e] - aim_s[first + e - 1], prices[first + e]
            least, most = changes_s[first + e, 0] // step_s, changes_s[first + e, 1] // step_s
            least, most = min(max(least, -middle), -1), max(min(most, middle), 1)
            own.fill(0)
            if e % 2 == 0:
                for state in range(chains.states):
                    before[state] = _run_kws(chains, call, aimed_s, state, costs)
                    for c in range(least, most + 1 if chances[e - 1, state] > NEGLIGIBLE else least):
                        more_kws = _run_kws(chains, call, aimed_s + c * step_s, state, costs) - before[state]
                        own[middle + c] += chances[e - 1, state] * more_kws
                # A search prices the run at its mean time, which is so much shorter than the aimed one.
                mean_s = aimed_s - int(np.rint(moments[first + e - 1, 0]) - np.rint(moments[first + e, 0]))
                for c in range(least, most + 1):
                    aimed_kws = _value_kws(chains, call, aimed_s + c * step_s) - _value_kws(chains, call, aimed_s)
                    mean_kws = _value_kws(chains, call, mean_s + c * step_s) - _value_kws(chains, call, mean_s)
                    own[middle + c] += aimed_kws - mean_kws
            else:
                for at in range(ready.shape[1]):
                    if ready[e, at] > NEGLIGIBLE:
                        now_kws = _onward_kws(costs, _leaving(chains, call, at - chains.states))
                        for c in range(least, most + 1):
                            then = _leaving(chains, call, at - chains.states - c * step_s)
                            own[middle + c] += ready[e, at] * (_onward_kws(costs, then) - now_kws)
                before.fill(0)
                for need_s in chains.needs_s[call]:
                    for state in range(chains.states):
                        then = _leaving(chains, call, state + need_s - aimed_s)
                        before[state] += _onward_kws(costs, then) / chains.needs_s.shape[1]
            costs, before = before, costs
