"""Days on which whole runs are moved along the clock, so that each takes exactly its planned time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.days.arcs import leading_events
from railregen.days.draws import Draws
from railregen.days.punctual import punctual_day
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem

# Two runs that are planned this many spreads apart hardly ever meet.
CLEAR_SPREADS = 4


def jittered_days(problem: Problem, times: Ints, draws: Draws) -> Iterator[RealisedDay]:
    """Yields days on which each run is displaced by a normal error of its own, with a spread of `optimize.jitter_s`."""
    options, planned, leader = problem.study.optimize, punctual_day(problem, times), _leading_runs(problem)
    rng = np.random.default_rng(options.seed if draws is Draws.PUBLISHED else [options.seed, 1])
    while True:
        yield planned.displaced(np.rint(rng.normal(0, options.jitter_s, len(leader))).astype(np.int64)[leader])


def displaced_days(problem: Problem, times: Ints, draws: Draws) -> Iterator[RealisedDay]:
    """Yields days on which each run is displaced by an error that persists along its trip.

    A periodic timetable's day is several periods, in which each repetition of a trip has its own error.
    """
    runs, periods = problem.runs.height, periods_of_a_day(problem)
    planned = punctual_day(problem, times).of(np.tile(np.arange(runs), max(periods, 1)))
    planned = replace(planned.displaced(np.arange(len(planned.run)) // runs * problem.period_s), periods=periods)
    for day in count():
        yield planned.displaced(np.concatenate([displacements(problem, draws, day, n) for n in range(periods or 1)]))


def periods_of_a_day(problem: Problem) -> int:
    """Returns so many periods that no trip is still under way when its draws come round again; 0 for a whole day."""
    if not problem.period_s:
        return 0
    day = punctual_day(problem, problem.original)
    trips = problem.runs.select("trip_id", start_s=day.start_s, end_s=day.start_s + day.moving_s).group_by("trip_id")
    longest_s = (trips.max().sort("trip_id")["end_s"] - trips.min().sort("trip_id")["start_s"]).to_numpy().max()
    clear_s = CLEAR_SPREADS * spreads(problem)[0].max() if problem.punctuality else 0
    return max(math.ceil((longest_s + clear_s) / problem.period_s), 1)


def spreads(problem: Problem) -> tuple[Floats, Floats]:
    """Returns each run's spread, in seconds, and its persistence."""
    if (punctuality := problem.punctuality) is None:
        raise ValueError("the study has no [operation]")
    pairs = np.tile([punctuality.spread_s, punctuality.persistence], (problem.runs.height, 1)).astype(np.float64)
    if punctuality.by_route:
        routes = problem.calls["route_id"].gather(problem.runs["from_event"] // 2)
        for route_id in routes.unique():
            pairs[(routes == route_id).to_numpy()] = punctuality.of_route(route_id)
    return pairs[:, 0], pairs[:, 1]


def displacements(problem: Problem, draws: Draws, day: int, period: int = 0) -> Ints:
    """Returns round(spread_s · x) for each run, with x = persistence · x of the run before + √(1 - persistence²) · new.

    Coupled portions have the x of the leading one, and go on from it once they part.
    """
    (spread_s, persistence), leader = spreads(problem), _leading_runs(problem)
    new = draws.rng(problem, day, period).standard_normal(len(leader))
    x, leads, steps = new.copy(), leader == np.arange(len(leader)), list(_along_trips(problem))
    while True:
        for run, before in steps:
            own = persistence[run] * x[before] + np.sqrt(1 - persistence[run] ** 2) * new[run]
            x[run] = np.where(leads[run], own, x[run])
        if (x == x[leader]).all():
            return np.asarray(np.rint(spread_s * x), np.int64)[leader]
        x = x[leader]


def _leading_runs(problem: Problem) -> Ints:
    """Returns for each run the first one that the same train makes at the same time, which for most is itself."""
    leader, runs = leading_events(problem), problem.runs
    if (leader == np.arange(len(leader))).all():
        return np.arange(runs.height)
    arrives = 2 * leader[runs["to_event"].to_numpy()] + runs["is_crossing"].to_numpy()
    _, first, kind = np.unique(arrives, return_index=True, return_inverse=True)
    return np.asarray(first[kind])


def _along_trips(problem: Problem) -> Iterator[tuple[Ints, Ints]]:
    """Yields every trip's second run with its first, then every third with its second, and so on."""
    leaves = problem.runs["from_event"].to_numpy()
    order = np.argsort(leaves, kind="stable")
    trip = problem.calls["trip"].to_numpy()[leaves[order] // 2]
    goes_on = np.append(trip[1:] == trip[:-1], False)
    at = np.flatnonzero(~np.roll(goes_on, 1))
    while len(at := at[goes_on[at]] + 1):
        yield order[at], order[at - 1]
