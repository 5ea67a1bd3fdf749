"""Keeps what the searches work on: the net load of each section in each second of one headway."""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.common.jit import vector_kernel
from railregen.cycle.loop import Loop
from railregen.profiles.curves import halfway_s

WS_PER_KWH = 3.6e6


class Pieces(NamedTuple):
    """Holds both halves of every run at every run time, without the coasting at their ends.

    Run r in t seconds is profile `base[r] + t`. `halves[profile, half]` has the piece's first second after departure,
    and its start and end in `power_w`. That holds whole watts, so that a piece leaves no trace when it is taken out
    again; braking power is net of the transfer loss. `most_s` is the loop's, without run times that have no profile.
    """

    base: Ints
    halves: Ints
    power_w: Floats
    sections: Ints
    least_s: Ints
    most_s: Ints
    headway_s: int


def cut_pieces(loop: Loop) -> Pieces:
    """Returns the pieces of the loop's runs. A run on the way back shares the profiles of its twin on the way out."""
    efficiency, count = 1 - loop.line.supply.transfer_loss, len(loop.stations)
    base, most_s = np.zeros(count, np.int64), loop.most_s.copy()
    halves: list[tuple[int, int, int]] = []
    powers, filled = [], 0
    for run in range(count // 2):
        twins, times_s = np.array([run, count - 1 - run]), loop.useful_run_times_s(run)
        base[twins], most_s[2 * twins] = len(halves) // 2 - times_s[0], times_s[-1]
        for run_time_s in times_s:
            curve = loop.curve(run, run_time_s)
            power_w = np.rint(1000 * np.maximum(curve.power_kw, efficiency * curve.power_kw))
            busy_s = np.flatnonzero(power_w)
            middle = np.searchsorted(busy_s, halfway_s(curve))
            for seconds in (busy_s[:middle], busy_s[middle:]):
                first_s, end_s = (seconds[0], seconds[-1] + 1) if len(seconds) else (0, 0)
                powers.append(power_w[first_s:end_s].copy())
                halves.append((first_s, filled, filled + end_s - first_s))
                filled += end_s - first_s
    table = np.array(halves, np.int64).reshape(-1, 2, 3)
    return Pieces(base, table, np.concatenate(powers), loop.sections, loop.least_s, most_s, loop.headway_s)


def empty_load(pieces: Pieces) -> Floats:
    """Returns a load of 0 for each section and each second of one headway."""
    return np.zeros((pieces.sections.max() + 1) * pieces.headway_s)


def least_net_kwh(pieces: Pieces) -> Floats:
    """Returns for each cycle time an energy that no cycle goes below.

    It is that of the best run times, if all braking energy were reused.
    """
    sums_ws = np.append(0, np.cumsum(pieces.power_w))
    profile_kwh = (sums_ws[pieces.halves[:, :, 2]] - sums_ws[pieces.halves[:, :, 1]]).sum(axis=1) / WS_PER_KWH
    best_kwh = np.zeros(1)
    for at, (least_s, most_s) in enumerate(zip(pieces.least_s, pieces.most_s, strict=True)):
        before_kwh, best_kwh = best_kwh, np.full(len(best_kwh) + most_s, np.inf)
        for time_s in range(least_s, most_s + 1):
            reached = best_kwh[time_s : time_s + len(before_kwh)]
            np.minimum(reached, before_kwh + (0 if at % 2 else profile_kwh[pieces.base[at // 2] + time_s]), out=reached)
    return best_kwh


@vector_kernel
def place_cycle(pieces: Pieces, load_w: Floats, cycle: Ints) -> float:
    """Fills `load_w` with the cycle's load, and returns its net energy in kWh."""
    load_w.fill(0)
    net_ws, leaves_s = 0.0, 0
    for run in range(len(cycle) // 2):
        net_ws += place_run(pieces, load_w, run, leaves_s, cycle[2 * run], 1.0)
        leaves_s += cycle[2 * run] + cycle[2 * run + 1]
    return net_ws / WS_PER_KWH


@vector_kernel
def place_run(pieces: Pieces, load_w: Floats, run: int, leaves_s: int, run_time_s: int, sign: float) -> float:
    """Puts a run in (sign 1) or takes it out (sign -1), and returns the change of Σ max(0, load) in W·s."""
    change_ws, profile, headway_s = 0.0, pieces.base[run] + run_time_s, pieces.headway_s
    for half in range(2):
        at = (leaves_s + pieces.halves[profile, half, 0]) % headway_s
        first, end = pieces.halves[profile, half, 1], pieces.halves[profile, half, 2]
        while first < end:
            count = min(end - first, headway_s - at)
            # Unsigned indices spare the check for negative ones, which would keep the loop from being vectorised.
            target, source = np.uint64(pieces.sections[run, half] * headway_s + at), np.uint64(first)
            for second in range(np.uint64(count)):
                was_w = load_w[target + second]
                now_w = was_w + sign * pieces.power_w[source + second]
                load_w[target + second] = now_w
                change_ws += max(now_w, 0.0) - max(was_w, 0.0)
            first, at = first + count, 0
    return change_ws
