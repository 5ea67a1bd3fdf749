"""Searches a cycle for one fleet size by simulated annealing on the true energy.

A move hands some seconds from one duration to another, so the cycle time holds and all events between the two shift
together. Only the runs that this changes are taken out of the load and put back.
"""

from collections.abc import Iterator

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.common.jit import kernel
from railregen.cycle.loads import WS_PER_KWH, Pieces, empty_load, place_cycle, place_run
from railregen.cycle.loop import RUNS, Loop, starts_s

# Temperatures, as shares of the mean net energy of a run.
HOT, COLD = 0.1, 0.007
# Slow cooling finds more than many restarts do. The quick rounds before it leave a good cycle at a time limit.
FIRST_STAGES, SLOWING = 12, 4
MOVES_PER_DURATION = 100
NEAR_SHARE, OPPOSITE_SHARE, NEAR_SPAN = 0.85, 0.1, 4


def anneal(loop: Loop, pieces: Pieces, fleet: int, rng: np.random.Generator) -> Iterator[tuple[float, Ints]]:
    """Yields, after each temperature, the share of the work that is done and the best cycle so far."""
    cycle, load_w = loop.plain(fleet), empty_load(pieces)
    best = cycle.copy()
    best_kwh = place_cycle(pieces, load_w, cycle)
    rounds = [
        np.append(np.geomspace(HOT, COLD, FIRST_STAGES * SLOWING**n), 0) for n in range(loop.line.optimize.rounds)
    ]
    schedule = np.concatenate(rounds) * best_kwh / len(loop.stations)
    for done, temperature_kwh in enumerate(schedule, start=1):
        moves = _moves(pieces, rng)
        tolerated_kwh = temperature_kwh * rng.standard_exponential(len(moves))
        net_kwh = place_cycle(pieces, load_w, cycle)
        leaves_s = starts_s(cycle)[RUNS].copy()
        best_kwh = _walk(pieces, load_w, cycle, leaves_s, net_kwh, moves, tolerated_kwh, best, best_kwh)
        yield done / len(schedule), best.copy()


def _moves(pieces: Pieces, rng: np.random.Generator) -> Ints:
    """Returns random moves as rows of the duration that gains, the one that gives, and the seconds (perhaps negative).

    The second duration is a neighbour of the first, or any, or lies opposite. That last kind shifts the whole far
    end of the line, and so keeps the meetings of trains in both parts.
    """
    size = len(pieces.least_s)
    count = MOVES_PER_DURATION * size
    one, kind = rng.integers(size, size=count), rng.random(count)
    near = one + rng.integers(1, NEAR_SPAN + 1, count)
    opposite = size - 2 - one + rng.integers(-2, 3, count)
    choices = [kind < NEAR_SHARE, kind < NEAR_SHARE + OPPOSITE_SHARE]
    other = np.select(choices, [near, opposite], rng.integers(size, size=count)) % size
    # Every order of magnitude is as likely, from a second to a headway.
    seconds = ((pieces.headway_s + 1) ** rng.random(count)).astype(np.int64) * rng.choice([-1, 1], count)
    return np.asarray(np.column_stack([one, other, seconds])[one != other], np.int64)


@kernel
def _walk(
    pieces: Pieces,
    load_w: Floats,
    cycle: Ints,
    leaves_s: Ints,
    net_kwh: float,
    moves: Ints,
    tolerated_kwh: Floats,
    best: Ints,
    best_kwh: float,
) -> float:
    """Makes each move that costs no more than is tolerated. Updates `best`, and returns its energy."""
    least_s, most_s = pieces.least_s, pieces.most_s
    for move in range(len(moves)):
        one, other, seconds = moves[move, 0], moves[move, 1], moves[move, 2]
        seconds = min(seconds, most_s[one] - cycle[one], cycle[other] - least_s[other])
        seconds = max(seconds, least_s[one] - cycle[one], cycle[other] - most_s[other])
        if seconds == 0:
            continue
        change_kwh = _hand_over(pieces, load_w, cycle, leaves_s, one, other, seconds)
        if change_kwh > tolerated_kwh[move]:
            _hand_over(pieces, load_w, cycle, leaves_s, one, other, -seconds)
            continue
        net_kwh += change_kwh
        if net_kwh < best_kwh - 1e-9:
            best_kwh = net_kwh
            for at in range(len(cycle)):
                best[at] = cycle[at]
    return best_kwh


@kernel
def _hand_over(
    pieces: Pieces, load_w: Floats, cycle: Ints, leaves_s: Ints, one: int, other: int, seconds: int
) -> float:
    """Moves `seconds` from duration `other` to `one`, by the shorter way round the loop; returns the change in kWh."""
    size = len(cycle)
    if (other - one) % size > size // 2:
        one, other, seconds = other, one, -seconds
    change_ws = 0.0
    for step in range(one + one % 2, one + (other - one) % size + 1, 2):
        at = step % size
        run = at // 2
        change_ws += place_run(pieces, load_w, run, leaves_s[run], cycle[at], -1.0)
        leaves_s[run] += seconds * (at != one)
        change_ws += place_run(
            pieces, load_w, run, leaves_s[run], cycle[at] + seconds * ((at == one) - (at == other)), 1.0
        )
    cycle[one] += seconds
    cycle[other] -= seconds
    return change_ws / WS_PER_KWH
