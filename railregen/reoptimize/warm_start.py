"""Poses the problem of retiming only the trips near a small change, with all others held at their last times."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Ints
from railregen.energy.expected import STRAIN
from railregen.job import Result
from railregen.methods.refine.method import NOT_FOUND
from railregen.problem.record import Problem, verify
from railregen.rules.activities import ENDS, MIDNIGHT, activities, in_one_period
from railregen.rules.alike_start import timed_as
from railregen.rules.feasibility import Conflict, nearest_timetable
from railregen.rules.verifier import broken_activities

# A trip is near a change if it calls in the same supply section within this time: about one run and both trips' shifts.
NEAR_S = 240
# With more of the trips to retime than this, the change is a large one.
MOST_RETIMED = 0.25
LEAST_ANNEALING_S = 2
GUARDED = ("needed_kwh", "peak_1s_kw", "peak_900s_kw", *STRAIN)


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Holds the smaller problem, and how many trips it concerns.

    `held` is the problem to solve. Its rules include all of the study's, and its original is the true one.

    The counts are of trips: `changed` ones are new or have other stops or times, `removed` ones are gone or have been
    replaced by a changed one, and `retimed` ones are free to move.
    """

    held: Problem = field(repr=False)
    changed: int
    removed: int
    retimed: int
    kept: int


def warm_start(problem: Problem, last: pl.DataFrame) -> WarmStart | None:
    """Returns the warm start from `last`, an earlier result's `changes`.

    It is None if the change is large, or if that result cannot be made to fit.
    """
    if problem.period_s:
        return None
    trip = problem.calls["trip"].to_numpy().repeat(2)
    is_studied = problem.calls.filter("is_first")["studied"].to_numpy()
    carried, is_known, removed = _carried_over(problem, last)
    times = _in_bands(problem, carried, is_known)
    changed = is_studied & ~is_known
    now = problem.calls.filter(pl.Series(changed[trip[::2]])).select("stop_id", at_s="departure_s")
    changes = pl.concat([now, removed.select("stop_id", at_s="original_departure_s")])
    has_new_band = np.bincount(trip, times != carried) > 0
    free = is_studied & (changed | has_new_band | _trips_near(problem, changes) | _rule_breakers(problem, times, trip))
    while free.sum() <= MOST_RETIMED * is_studied.sum():
        if held := _held_problem(
            problem, times, np.flatnonzero((is_studied & ~free)[trip]), free.sum() / is_studied.sum()
        ):
            retimed = int(free.sum())
            gone = removed["trip_id"].n_unique()
            return WarmStart(held, int(changed.sum()), gone, retimed, int(is_studied.sum()) - retimed)
        wider = is_studied & _with_neighbours(problem, free, trip)
        if (wider == free).all():
            break
        free = wider
    return None


def is_good_enough(result: Result) -> bool:
    """Returns whether a warm start's result keeps the promise of `never_worse`.

    Held trips can leave the methods too little room for that.
    """
    if not result.problem.study.optimize.never_worse or result.stages[-1].method != "refine":
        return True
    if result.problem.punctuality:
        # Means over a few days scatter, so it takes `refine`'s own judgement of them.
        return not any(NOT_FOUND in finding.message for finding in result.stages[-1].findings)
    pairs = ((getattr(result.before, name) or 0, getattr(result.after, name) or 0) for name in GUARDED)
    return all(after <= before + 1e-9 * abs(before) for before, after in pairs)


def _carried_over(problem: Problem, last: pl.DataFrame) -> tuple[Ints, Bools, pl.DataFrame]:
    """Returns the original with each known trip's last times, which trips those are, and the removed trips' calls.

    A trip is known by its stops and original times, since many publishers number their trips afresh with each feed.
    """
    old = last.sort("trip_id", "stop_sequence").group_by("trip_id", maintain_order=True)
    columns = ("stop_id", "original_arrival_s", "original_departure_s", "new_arrival_s", "new_departure_s")
    unclaimed: dict[Any, dict[str, Ints]] = defaultdict(dict)
    for trip_id, stops, arrivals, departures, *new in old.agg(*columns).iter_rows():
        unclaimed[*stops, *arrivals, *departures][trip_id] = np.column_stack(new).ravel()

    times, is_known = problem.original.copy(), np.zeros(problem.calls["trip"].n_unique(), bool)
    trips = problem.calls.filter("studied").group_by("trip", maintain_order=True)
    rows = trips.agg(pl.col("trip_id", "arrival").first(), "stop_id", "arrival_s", "departure_s")
    for number, trip_id, first, stops, arrivals, departures in rows.iter_rows():
        if alike := unclaimed.get((*stops, *arrivals, *departures)):
            times[first : first + 2 * len(stops)] = alike.pop(trip_id if trip_id in alike else next(iter(alike)))
            is_known[number] = True
    gone = [trip_id for alike in unclaimed.values() for trip_id in alike]
    return times, is_known, last.filter(pl.col("trip_id").is_in(gone))


def _in_bands(problem: Problem, times: Ints, is_known: Bools) -> Ints:
    """Returns the times with all trips that must be alike on the timing that most of the known ones among them have."""
    if not len(problem.network.alike):
        return times
    times, first = times.copy(), np.append(problem.calls.filter("is_first")["arrival"].to_numpy(), len(times))
    for (trips,) in problem.network.bands.group_by("leader").agg("trip").select("trip").iter_rows():
        timings = [np.diff(times[first[trip] + 1 : first[trip + 1] - 1]) for trip in trips]
        votes = Counter(tuple(timing) for trip, timing in zip(trips, timings, strict=True) if is_known[trip])
        for trip, timing in zip(trips, timings, strict=True) if votes else ():
            later_s = np.cumsum(votes.most_common(1)[0][0] - timing)
            times[first[trip] + 2 : first[trip + 1]] += np.append(later_s, later_s[-1])
    return times


def _trips_near(problem: Problem, changes: pl.DataFrame) -> Bools:
    """Returns for each trip whether it calls within `NEAR_S` of one of these calls, in its section."""
    ends = (problem.runs.select(stop_id=f"{end}_stop_id", section=f"{end}_section") for end in ("from", "to"))
    sections = pl.concat(ends).unique()
    calls = problem.calls.select("trip", "stop_id", at_s="departure_s").join(sections, on="stop_id").sort("at_s")
    changes = changes.join(sections, on="stop_id").select("section", "at_s", is_near=True).sort("at_s")
    met = calls.join_asof(
        changes, on="at_s", by="section", strategy="nearest", tolerance=NEAR_S, check_sortedness=False
    )
    return np.isin(np.arange(problem.calls["trip"].n_unique()), met.filter("is_near")["trip"].to_numpy())


def _rule_breakers(problem: Problem, times: Ints, trip: Ints) -> Bools:
    """Returns for each trip whether it is at either end of a rule that these times break."""
    events = broken_activities(problem.network.activities, times).select(ENDS).to_numpy().ravel()
    return np.isin(np.arange(trip[-1] + 1), trip[events[events != MIDNIGHT]])


def _with_neighbours(problem: Problem, trips: Bools, trip: Ints) -> Bools:
    """Returns these trips, and those that share a rule with one of them."""
    one, other = trip[problem.bounds.start], trip[problem.bounds.end]
    wider = trips.copy()
    wider[np.append(one[trips[other]], other[trips[one]])] = True
    return wider


def _held_problem(problem: Problem, times: Ints, events: Ints, free_share: float) -> Problem | None:
    """Returns the problem with these events fixed at `times`, and a start as near to `times` as can be.

    It is None if no such start obeys the rules.
    """
    pins = in_one_period(activities("kept", MIDNIGHT, events, times[events], times[events]))
    network = replace(problem.network, activities=pl.concat([problem.network.activities, pins]))
    try:
        start = nearest_timetable(timed_as(network, times), times)
    except Conflict:
        return None
    study, limit_s = problem.study, problem.study.optimize.time_limit_s
    if study.optimize.anneals:
        # Annealing uses up whatever time it is given.
        study = study.changed("optimize", time_limit_s=max(limit_s * free_share, min(limit_s, LEAST_ANNEALING_S)))
    # What is given up is a share of the whole day's saving, of which the held trips have given theirs already.
    study = study.changed("optimize", simplify=study.optimize.simplify * float(free_share))
    held = replace(problem, study=study, network=network, start=start)
    return None if verify(held, start) else held
