"""Anneals by pushes: it moves a few events, pushes on whatever a rule ties to them, and prices that exactly.

It serves the demand penalty where one step of the grid carries much of a quarter hour's energy. There the penalty's
slope, which is all that a trip's shortest path can see, says little about any move.
"""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Floats, Ints, Singles
from railregen.common.jit import inner_kernel, inner_vector_kernel, lean_kernel
from railregen.methods.refine.aim import Aim
from railregen.methods.refine.layout import FROM, LEAD, REACH, Trips, choice_of
from railregen.methods.refine.paths import ZERO
from railregen.methods.refine.sharp import ZoneLoad
from railregen.methods.refine.zones import CREDIT, LINEAR, SQUARE
from railregen.problem.record import Problem
from schemas.clock import QUARTER_S

MOST_EVENTS = 256
DRAWS = 5


class Ties(NamedTuple):
    """Holds each event's rules and runs.

    Event e's rules are `rules[first_rule[e] : first_rule[e + 1]]`: (other, least, most) on time of other - own.

    Its runs are listed alike. Half h of profile p is `load_kw[half[2p + h] : half[2p + h + 1]]`, every second of it.
    """

    movable: Ints
    first_rule: Ints
    rules: Ints
    first_run: Ints
    runs: Ints
    half: Ints
    load_kw: Singles


class Trial(NamedTuple):
    """Holds the move in hand: the `events` and `runs` that it touches, the times before it, and the quarters' sums."""

    events: Ints
    runs: Ints
    before: Ints
    quarters_kws: Floats


def ties_of(problem: Problem, trips: Trips, efficiency: float) -> Ties:
    """Returns each event's rules and runs, and each profile's load, in the arrays that pushes read."""
    bounds, library, count = problem.bounds, problem.library, len(problem.original) + 1
    forward = np.column_stack([bounds.start, bounds.end, bounds.least_s, bounds.most_s])
    rules = np.concatenate([forward, np.column_stack([bounds.end, bounds.start, -bounds.most_s, -bounds.least_s])])
    rules = rules[np.argsort(rules[:, 0], kind="stable")]
    ends = trips.runs[:, :2].ravel()
    by_event = np.argsort(ends, kind="stable")
    halves = np.column_stack([library.start[:-1], library.start[:-1] + library.halfway_s]).ravel()
    return Ties(
        movable=np.flatnonzero(bounds.earliest_s < bounds.latest_s),
        first_rule=np.searchsorted(rules[:, 0], np.arange(count)),
        rules=np.array(rules[:, 1:], np.int64, order="C"),
        first_run=np.searchsorted(ends[by_event], np.arange(count)),
        runs=by_event // 2,
        half=np.append(halves, library.start[-1]),
        load_kw=(library.power_kw * np.where(library.power_kw < 0, efficiency, 1)).astype(np.float32),
    )


def new_trial(times: Ints, quarters_kw: Floats) -> Trial:
    events, runs = np.zeros(MOST_EVENTS, np.int64), np.zeros(4 * MOST_EVENTS, np.int64)
    return Trial(events, runs, times.copy(), QUARTER_S * quarters_kw)


@inner_kernel
def push(trips: Trips, ties: Ties, times: Ints, trial: Trial, first: int, length: int, by_s: int) -> tuple[int, bool]:
    """Moves the events from `first` on, and all that must follow.

    Returns how many are listed, and whether it worked.
    """
    count = 0
    for event in range(first, min(first + length, len(times))):
        times[event] += by_s
        trial.events[count], count = event, count + 1
    for done in range(MOST_EVENTS):
        if done == count:
            return count, True
        event = trial.events[done]
        if not trips.earliest_s[event] <= times[event] <= trips.latest_s[event]:
            break
        for rule in range(ties.first_rule[event], ties.first_rule[event + 1]):
            other = ties.rules[rule, 0]
            bound = times[event] + ties.rules[rule, 1 if by_s > 0 else 2]
            if (bound - times[other]) * by_s > 0:
                if count == MOST_EVENTS:
                    return count, False
                times[other], trial.events[count], count = bound, other, count + 1
    return count, False


@inner_kernel
def touched_runs(trips: Trips, ties: Ties, times: Ints, trial: Trial, events: int) -> int:
    """Lists each run once; returns how many, or -1 if one has got a run time that it may not have."""
    count = 0
    for event in trial.events[:events]:
        for index in ties.runs[ties.first_run[event] : ties.first_run[event + 1]]:
            is_new = True
            for earlier in trial.runs[:count]:
                is_new &= earlier != index
            if is_new and (count == len(trial.runs) or choice_of(trips, index, times) < 0):
                return -1
            if is_new:
                trial.runs[count], count = index, count + 1
    return count


@inner_vector_kernel
def add(load: ZoneLoad, aim: Aim, row: int, at: int, load_kw: Singles, sign: float) -> tuple[float, float]:
    """Adds seconds of load to a zone. Returns the change of the supply, and of its cost without the demand penalty."""
    zone, total, tariff = load.zone_kw[row, at:], load.total_kw[at:], aim.tariff[at:]
    linear, square, factor = load.curve[row, LINEAR], load.curve[row, SQUARE], np.float32(sign)
    credit, refund = load.curve[row, CREDIT], aim.refund[at:]
    cap, weight, supply, cost = np.float32(aim.cap_kw), np.float32(aim.peak_weight), ZERO, ZERO
    for i in range(np.uint64(len(load_kw))):
        was, now = max(zone[i], ZERO), max(zone[i] + factor * load_kw[i], ZERO)
        more = (now - was) * (linear + square * (now + was))
        over, now_over = max(total[i] - cap, ZERO), max(total[i] + more - cap, ZERO)
        zone[i] += factor * load_kw[i]
        total[i] += more
        supply += more
        cost += tariff[i] * (more + weight * (now_over * now_over - over * over))
        cost -= credit * refund[i] * (now - was - factor * load_kw[i])
    return float(supply), float(cost)


@inner_kernel
def lay(trips: Trips, ties: Ties, load: ZoneLoad, aim: Aim, times: Ints, trial: Trial, runs: int, sign: float) -> float:
    """Adds the listed runs, or takes them out, by quarter hours, and returns the change of cost.

    A period's copies are not kept up.
    """
    cost = 0.0
    for index in trial.runs[:runs]:
        profile = trips.profiles[choice_of(trips, index, times)]
        second = (times[trips.runs[index, FROM]] - trips.runs[index, LEAD] - load.first_s - load.pad_s) % load.period_s
        for half in range(2):
            first, last = ties.half[2 * profile + half], ties.half[2 * profile + half + 1]
            while first < last:
                quarter = second // QUARTER_S
                count = min(last - first, min((quarter + 1) * QUARTER_S, load.period_s) - second)
                for row in load.zone_of[index, half]:
                    supply, more = add(load, aim, row, load.pad_s + second, ties.load_kw[first : first + count], sign)
                    trial.quarters_kws[quarter] += supply
                    cost += more
                first, second = first + count, second + count if second + count < load.period_s else 0
    return cost


@inner_kernel
def soft_peak(aim: Aim, quarters_kws: Floats) -> float:
    """Returns the demand penalty as a soft maximum, which holds for moves of any size."""
    most, weights, scale = 0.0, 0.0, QUARTER_S * aim.demand_scale_kw
    for sum_kws in quarters_kws:
        most = max(most, sum_kws)
    for sum_kws in quarters_kws:
        if sum_kws > most - 12 * scale:
            weights += np.exp((sum_kws - most) / scale)
    return float(aim.demand_weight * (most + scale * np.log(weights)) / QUARTER_S)


@lean_kernel
def anneal(
    trips: Trips, ties: Ties, load: ZoneLoad, aim: Aim, times: Ints, trial: Trial, draws: Floats, heat: float
) -> None:
    """Takes one Metropolis step for each row of uniform `draws`."""
    penalty = soft_peak(aim, trial.quarters_kws)
    for draw in draws:
        length = min(1 + int(-4 * np.log(1 - draw[1])) * (draw[1] > 0.5), MOST_EVENTS)
        # Mostly one step, and now and then a leap.
        by_s = int(REACH ** (draw[2] ** 3)) * trips.step_s * (1 if draw[3] < 0.5 else -1)
        events, holds = push(trips, ties, times, trial, ties.movable[int(draw[0] * len(ties.movable))], length, by_s)
        runs = touched_runs(trips, ties, times, trial, events) if holds else -1
        is_taken = False
        if runs >= 0:
            change = lay(trips, ties, load, aim, trial.before, trial, runs, -1.0)
            change += lay(trips, ties, load, aim, times, trial, runs, 1.0)
            now = soft_peak(aim, trial.quarters_kws)
            is_taken = change + now - penalty < -heat * np.log(1 - draw[4])
            if is_taken:
                penalty = now
            else:
                lay(trips, ties, load, aim, times, trial, runs, -1.0)
                lay(trips, ties, load, aim, trial.before, trial, runs, 1.0)
        for event in trial.events[:events]:
            trial.before[event] = times[event] = times[event] if is_taken else trial.before[event]
