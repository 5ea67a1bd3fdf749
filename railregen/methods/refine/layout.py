"""Turns the problem into the flat arrays that the compiled search reads."""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Bools, Ints
from railregen.common.jit import inner_kernel
from railregen.common.lanes import WIDTH
from railregen.periodic.wrap import first_second
from railregen.problem.record import Problem
from railregen.profiles.runs import starts_s
from railregen.rules.activities import UNBOUNDED
from schemas.clock import QUARTER_S

# One visit moves an event by at most this many steps of the grid, so that its choices fit 64 slots.
REACH = 31
SLOTS = 64
BLUR_WIDTHS = 3
FROM, TO, LEAD, SHORTEST, LONGEST, PLACE = range(6)
APART = -2


class Trips(NamedTuple):
    """Holds the trips.

    Trip k has the events from `first_event[k]` up to `first_event[k + 1]`; its runs and links are listed alike.

    steps:  for each event, the least and most time from the event before it in its trip
    journey:  for each trip, the least and most time from its first departure to its last arrival
    links:  (event, other, least, most, place): all further bounds on time of event - time of other. `place` is
        the other's within its trip if that is alike or the same, and else `APART`
    runs:   (from_event, to_event, lead_s, shortest gap, longest gap, place in `profiles`)
    profiles:  for each run and gap between its events, the profile, or -1 if that gap is not allowed

    A visit moves one unit, whose trips are listed in `members`. Unit k is trip k by itself, which `is_rigid` if it
    must stay like others; after those comes one unit for each set of trips that are alike.

    quarters:  for each unit, from which and up to which quarter hour a visit reads or changes anything
    """

    first_event: Ints
    earliest_s: Ints
    latest_s: Ints
    steps: Ints
    journey: Ints
    first_link: Ints
    links: Ints
    first_run: Ints
    run_of: Ints
    runs: Ints
    profiles: Ints
    first_member: Ints
    members: Ints
    is_rigid: Bools
    quarters: Ints
    step_s: int


@inner_kernel
def choice_of(trips: Trips, index: int, times: Ints) -> int:
    """Returns a run's place in `profiles`, or -1 if it has a run time that it may not have."""
    run = trips.runs[index]
    takes = times[run[TO]] - times[run[FROM]]
    at = run[PLACE] + takes - run[SHORTEST]
    return int(at) if run[SHORTEST] <= takes <= run[LONGEST] and trips.profiles[at] >= 0 else -1


class Clock(NamedTuple):
    """Describes the load's seconds.

    Its own `period_s` start at `first_s + pad_s`, which is on a quarter hour, and there are `seconds` in all.

    A visit looks no further than `margin_s` beyond the times that a trip's runs can have.
    """

    first_s: int
    pad_s: int
    period_s: int
    seconds: int
    margin_s: int

    @property
    def own(self) -> slice:
        """Returns the load's own seconds, without the copies."""
        return slice(self.pad_s, self.pad_s + self.period_s)


def clock_of(problem: Problem, smear_s: float, cell_s: int = 1) -> Clock:
    """Returns the clock of the problem's load.

    `smear_s` is the widest blur and jitter together, and `cell_s` the longest cell that the load will have.
    """
    margin_s = 2 * SLOTS + int(BLUR_WIDTHS * smear_s) + 1 + (WIDTH + 3) * (cell_s - 1)
    if problem.period_s:
        # A copy that would reach past either end is left out, so the load is whole only further in.
        pad_s = margin_s if cell_s == 1 else -(-(margin_s + WIDTH * cell_s) // QUARTER_S) * QUARTER_S
        after_s = SLOTS * problem.bounds.step_s + int(problem.runs["most_s"].to_numpy().max()) + pad_s
        first_s = first_second(problem.original) - pad_s
        return Clock(first_s, pad_s, problem.period_s, pad_s + problem.period_s + after_s, margin_s)
    starts, ends = _run_spans(problem)
    first_s = (int(starts.min()) - margin_s) // QUARTER_S * QUARTER_S
    seconds = -(-(int(ends.max()) + margin_s - first_s) // QUARTER_S) * QUARTER_S
    return Clock(first_s, 0, seconds, seconds, margin_s)


def _run_spans(problem: Problem) -> tuple[Ints, Ints]:
    runs, bounds = problem.runs, problem.bounds
    return starts_s(runs, bounds.earliest_s), starts_s(runs, bounds.latest_s) + runs["most_s"].to_numpy()


def lay_out(problem: Problem, clock: Clock) -> Trips:
    """Returns the problem's trips, rules and runs as flat arrays."""
    bounds, calls = problem.bounds, problem.calls
    trip = calls["trip"].to_numpy().repeat(2)
    first_event = np.append(
        calls.filter("studied", "is_first")["arrival"].to_numpy(), 2 * calls.filter("studied").height
    )
    count = len(first_event) - 1
    start, end, ranges = bounds.start, bounds.end, np.column_stack([bounds.least_s, bounds.most_s])
    inside = (trip[start] == trip[end]) & (trip[start] < count)
    is_step = inside & (end == start + 1)
    owner = trip[start].clip(max=count - 1)
    is_journey = inside & ~is_step & (start == first_event[owner] + 1) & (end == first_event[owner + 1] - 2)
    steps, journey = (np.tile([-UNBOUNDED, UNBOUNDED], (rows, 1)) for rows in (len(trip), count))
    steps[end[is_step]], journey[trip[start[is_journey]]] = ranges[is_step], ranges[is_journey]
    rest = ~is_step & ~is_journey
    links = np.concatenate(
        [np.column_stack([end, start, ranges])[rest], np.column_stack([start, end, -ranges[:, ::-1]])[rest]]
    )
    links = links[np.argsort(links[:, 0], kind="stable")]
    links = links[trip[links[:, 0]] < count]
    leader = np.arange(trip[-1] + 1)
    leader[trip[problem.network.alike[:, 0]]] = trip[problem.network.alike[:, 1]]
    one, other = trip[links[:, 0]], trip[links[:, 1]]
    place = np.where(leader[one] == leader[other], links[:, 1] - first_event[other.clip(max=count)], APART)
    first_member, members, is_rigid = _units(leader[:count])

    runs, profiles = run_table(problem)
    # A crossing-over belongs to both trips that it joins.
    owned = np.unique(trip[runs[:, :2].T] * len(runs) + np.arange(len(runs)))
    member, run_of = np.divmod(owned[owned < count * len(runs)], len(runs))
    events = np.concatenate([np.arange(first_event[-1]), links[:, 1]])
    readers = trip[np.concatenate([np.arange(first_event[-1]), links[:, 0]])]
    starts, ends = _run_spans(problem)
    touched = np.concatenate([member, member, readers]), starts[run_of], ends[run_of], problem.original[events]
    own = _quarters(touched[0], np.concatenate(touched[1:]), clock, count)[members]
    quarters = np.minimum.reduceat(own[:, 0], first_member[:-1]), np.maximum.reduceat(own[:, 1], first_member[:-1])
    return Trips(
        first_event=_as_int64(first_event),
        earliest_s=_as_int64(bounds.earliest_s),
        latest_s=_as_int64(bounds.latest_s),
        steps=_as_int64(steps),
        journey=_as_int64(journey),
        first_link=_as_int64(np.searchsorted(links[:, 0], first_event)),
        links=_as_int64(np.column_stack([links, place])),
        first_run=_as_int64(np.searchsorted(member, np.arange(count + 1))),
        run_of=_as_int64(run_of),
        runs=_as_int64(runs),
        profiles=_as_int64(profiles),
        first_member=_as_int64(first_member),
        members=_as_int64(members),
        is_rigid=is_rigid,
        quarters=_as_int64(np.column_stack(quarters)),
        step_s=bounds.step_s,
    )


def _units(leader: Ints) -> tuple[Ints, Ints, Bools]:
    is_alike = np.bincount(leader)[leader] > 1
    alike = np.flatnonzero(is_alike)[np.argsort(leader[is_alike], kind="stable")]
    sizes = np.append(np.ones(len(leader), np.int64), np.unique(leader[alike], return_counts=True)[1])
    is_rigid = np.append(is_alike, np.zeros(len(sizes) - len(leader), np.bool_))
    return np.append(0, sizes.cumsum()), np.append(np.arange(len(leader)), alike), is_rigid


def _as_int64(array: Ints) -> Ints:
    """Returns the array in one type and memory order, so that Numba compiles the kernels once."""
    return np.array(array, np.int64, order="C")


def _quarters(trip: Ints, at_s: Ints, clock: Clock, count: int) -> Ints:
    """Returns the quarter hours around all the times that each trip touches. In a period, that is all of them."""
    total = -(-clock.period_s // QUARTER_S)
    if clock.pad_s:
        return np.tile(np.array([0, total], np.int64), (count, 1))
    quarters = np.tile(np.array([total, 0], np.int64), (count, 1))
    np.minimum.at(quarters[:, 0], trip, (at_s - clock.margin_s - clock.first_s) // QUARTER_S)
    np.maximum.at(quarters[:, 1], trip, (at_s + clock.margin_s - clock.first_s) // QUARTER_S + 1)
    return np.column_stack([quarters[:, 0].clip(0, total - 1), quarters[:, 1].clip(1, total)])


def run_table(problem: Problem) -> tuple[Ints, Ints]:
    """Returns the `runs` and the `profiles` of `Trips`."""
    runs = problem.runs
    least_s, most_s = runs["least_s"].to_numpy(), runs["most_s"].to_numpy()
    beyond_s, count = (runs["stand_s"] - runs["lead_s"]).to_numpy(), most_s - least_s + 1
    place = count.cumsum() - count
    run_time_s = np.arange(count.sum()) + (least_s - place).repeat(count)
    profiles = problem.library.find(runs["segment"].to_numpy().repeat(count), run_time_s)
    listed = runs.with_row_index().join(problem.network.choices, on=["from_event", "to_event"])
    for run, allowed_s in listed.select("index", "allowed_s").rows():
        own = slice(place[run], place[run] + count[run])
        profiles[own][~np.isin(run_time_s[own] + beyond_s[run], allowed_s)] = -1
    ends = runs.select("from_event", "to_event", "lead_s").to_numpy()
    return np.column_stack([ends, least_s + beyond_s, most_s + beyond_s, place]), profiles
