"""Follows one trip's lateness as a Markov chain over whole seconds, and prices it in energy and delay.

A forward pass gives the probability of each lateness at each event. A backward pass gives what that lateness will
cost in the rest of the trip. Together they price a change of any one run or dwell exactly, if no other train is in
the way.
"""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Bools, Floats, Ints, Singles
from railregen.common.jit import inlined_kernel, inner_kernel, inner_vector_kernel, kernel

# A lateness that is less likely than this is not followed.
NEGLIGIBLE = 1e-4


class Chains(NamedTuple):
    """Holds what decides each trip's lateness.

    Trip k has the events from `first_event[k]` on. The step into an event is a run or a dwell.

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


@inlined_kernel
def _recovered_s(chains: Chains, call: int, aimed_s: int, state: int) -> int:
    wanted_s = int(np.rint(chains.recovery * max(state + chains.earliest_s, 0)))
    return int(min(wanted_s, max(aimed_s - chains.least_run_s[call], 0)))


@inlined_kernel
def _value_kws(chains: Chains, call: int, takes_s: int) -> float:
    within_s = min(max(takes_s, chains.value_range_s[call, 0]), chains.value_range_s[call, 1])
    return float(chains.values_kws[chains.value_at[call] + within_s])


@inlined_kernel
def _leaving(chains: Chains, call: int, ready: int) -> int:
    """Returns the state in which a train leaves, which may lie beyond the last. `ready` counts as in `_forward`."""
    return max(ready - chains.states, -chains.earliest_s if chains.waits[call] else 0)


@inlined_kernel
def _ready(chains: Chains, need_s: int, aimed_s: int) -> int:
    """Returns what a dwell adds to a state, to give its place among those in which a train is ready to leave."""
    return min(max(need_s - aimed_s + chains.states, 0), 2 * chains.states)


@inlined_kernel
def _run_kws(chains: Chains, call: int, aimed_s: int, state: int, costs: Floats) -> float:
    """Returns what it costs, from here on, to start a run in this state, less the energy of its aimed time."""
    gained_s = _recovered_s(chains, call, aimed_s, state)
    hurry_kws = _value_kws(chains, call, aimed_s - gained_s) - _value_kws(chains, call, aimed_s)
    more_kws = chains.more_kws[call, 0] * (state - gained_s) + chains.more_kws[call, 1] * gained_s
    return float(hurry_kws + more_kws + costs[state - gained_s])


@inner_vector_kernel
def _forward(chains: Chains, trip: int, aim_s: Ints, probabilities: Floats, ready: Floats, moments: Floats) -> None:
    """Fills in the probability of each state at each of the trip's events, and the `moments` of its lateness.

    For departures, `ready` gets the probability of being ready to leave in each state, from `-states` up to
    `2 · states`.
    """
    first, states, share = chains.first_event[trip], np.uint64(chains.states), 1 / chains.needs_s.shape[1]
    probabilities[1].fill(0)
    for late_s in chains.starts_s[trip]:
        probabilities[1, min(max(late_s - chains.earliest_s, 0), chains.states - 1)] += 1 / chains.starts_s.shape[1]
    for e in range(1, chains.first_event[trip + 1] - first - 1):
        call, aimed_s, was, now = (
            (first + e) // 2,
            aim_s[first + e] - aim_s[first + e - 1],
            probabilities[e - 1],
            probabilities[e],
        )
        if e % 2 == 0:
            now.fill(0)
            for state in range(chains.states):
                now[state - _recovered_s(chains, call, aimed_s, state)] += was[state]
        elif e > 1:
            now.fill(0)
            ready[e].fill(0)
            for need_s in chains.needs_s[call]:
                shifted = ready[e, _ready(chains, need_s, aimed_s) :]
                for at in range(states):
                    shifted[at] += share * was[at]
            for state in range(ready.shape[1]):
                if ready[e, state] > NEGLIGIBLE:
                    now[min(_leaving(chains, call, state), chains.states - 1)] += ready[e, state]
        mean = square = 0.0
        for at in range(states):
            mean, square = mean + now[at] * at, square + now[at] * at * at
        moments[first + e, 0], moments[first + e, 1] = mean + chains.earliest_s, max(square - mean * mean, 0.0)


@inner_kernel
def _price_run(
    chains: Chains, call: int, aimed_s: int, mean_s: int, changes_s: Ints, probabilities: Floats, costs: Floats,
    before: Floats, prices: Singles
) -> None:  # fmt: skip
    """Writes the price of each change of a run, and into `before` the costs of the departure before it.

    `costs` are those of the arrival. A search itself adds the change in the energy of the run's mean time, `mean_s`.
    """
    for c, change_s in enumerate(changes_s):
        kws = _value_kws(chains, call, aimed_s + change_s) - _value_kws(chains, call, mean_s + change_s)
        prices[c] = kws - _value_kws(chains, call, aimed_s) + _value_kws(chains, call, mean_s)
    for state in range(chains.states):
        before[state] = _run_kws(chains, call, aimed_s, state, costs)
        # Only a train that hurries has a cost that depends on the run's time.
        if probabilities[state] > NEGLIGIBLE and chains.recovery * (state + chains.earliest_s) >= 0.5:
            for c, change_s in enumerate(changes_s):
                prices[c] += probabilities[state] * (
                    _run_kws(chains, call, aimed_s + change_s, state, costs) - before[state]
                )


@inner_vector_kernel
def _price_dwell(
    chains: Chains, call: int, aimed_s: int, changes_s: Ints, ready: Floats, costs: Floats, onward: Floats,
    prices: Singles
) -> None:  # fmt: skip
    """Writes the price of each change of a dwell, and turns the `costs` of the departure into those of the arrival.

    `onward` is room for the cost of being ready in each state, with a margin at both ends. Beyond the last state,
    costs go on as a straight line.
    """
    last, margin = chains.states - 1, (len(onward) - len(ready)) // 2
    for at in range(len(onward)):
        state = _leaving(chains, call, at - margin)
        onward[at] = costs[min(state, last)] + max(state - last, 0) * (costs[last] - costs[last - 1])
    for c, change_s in enumerate(changes_s):
        kws, now, then = 0.0, onward[margin:], onward[margin - change_s :]
        for state_at in range(np.uint64(len(ready))):
            kws += ready[state_at] * (then[state_at] - now[state_at])
        prices[c] = kws
    costs.fill(0)
    for need_s in chains.needs_s[call]:
        shifted = onward[margin + _ready(chains, need_s, aimed_s) :]
        for state_at in range(np.uint64(chains.states)):
            costs[state_at] += shifted[state_at] / chains.needs_s.shape[1]


@kernel
def follow_trips(
    chains: Chains, trips: Ints, aim_s: Ints, delay_kws: float, ranges_s: Ints, step_s: int, prices: Singles,
    moments: Floats
) -> None:  # fmt: skip
    """Fills in, for each event of these trips, the mean and variance of its lateness and the `prices` of its step.

    prices[e, middle + c] is what the trip's lateness costs more if the step into e grows by c · step_s. It is given for
    the changes within `ranges_s[e]`, and for c = -1 and 1. A second of delay at the last stop costs `delay_kws`.
    """
    longest, middle = np.diff(chains.first_event).max(), prices.shape[1] // 2
    probabilities, ready = np.zeros((longest, chains.states)), np.zeros((longest, 3 * chains.states))
    costs, before, changes_s = np.zeros(chains.states), np.zeros(chains.states), np.arange(-middle, middle + 1) * step_s
    onward = np.zeros(3 * chains.states + 2 * middle * step_s)
    for trip in trips:
        first = chains.first_event[trip]
        _forward(chains, trip, aim_s, probabilities, ready, moments)
        for state in range(chains.states):
            costs[state] = delay_kws * state
        for event in range(chains.first_event[trip + 1] - 2, first + 1, -1):
            e, call, aimed_s = event - first, event // 2, aim_s[event] - aim_s[event - 1]
            least = middle + min(max(ranges_s[event, 0] // step_s, -middle), -1)
            most = middle + max(min(ranges_s[event, 1] // step_s, middle), 1)
            own_s, own = changes_s[least : most + 1], prices[event, least:]
            if e % 2:
                _price_dwell(chains, call, aimed_s, own_s, ready[e], costs, onward, own)
            else:
                mean_s = aimed_s - int(np.rint(moments[event - 1, 0]) - np.rint(moments[event, 0]))
                _price_run(chains, call, aimed_s, mean_s, own_s, probabilities[e - 1], costs, before, own)
                costs, before = before, costs
