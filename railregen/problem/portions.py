"""Restates the problem for a search that moves one trip at a time, and so could never move two with equal times.

Each event of a following portion is written in terms of the leading portion's, in rules, runs and choices alike, and
is itself held still. Moving the leading portion then moves the whole train.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem
from railregen.rules.activities import ENDS, MIDNIGHT, activities, in_one_period, with_midnight
from railregen.rules.coupled import COUPLED


@dataclass(frozen=True, eq=False)
class Merged:
    """Holds the problem with coupled portions as one.

    `problem` has the same events as the true one. Each moves as its `leader` does, which for most is itself.
    """

    problem: Problem
    leader: Ints

    def held(self, times: Ints) -> Ints:
        """Returns a true timetable as one of the merged problem, with the followers at their original times."""
        return np.where(self.leader == np.arange(len(times)), times, self.problem.original)

    def expanded(self, times: Ints) -> Ints:
        """Returns a timetable of the merged problem as a true one, with the followers moved as their leaders."""
        return self.problem.network.as_run(times, self.problem.original)


def unmerged(problem: Problem) -> Merged:
    """Returns the problem as it is, with every event its own leader."""
    return Merged(problem, np.arange(len(problem.original)))


def merge_portions(problem: Problem, start: Ints) -> Merged:
    """Returns the problem with coupled portions as one, given a `start` that obeys the rules.

    A problem without coupled trains stays as it is.
    """
    original, network = problem.original, problem.network
    if network.activities.filter(pl.col("from_event") != MIDNIGHT, kind=COUPLED).is_empty():
        return unmerged(problem)
    leader = _leaders(problem)
    followers = np.flatnonzero(leader != np.arange(len(leader)))
    lag_s = pl.col("to_lag_s") - pl.col("from_lag_s")
    alike, held_steps = _bands(problem, leader, start)
    rules = pl.concat([network.activities, in_one_period(held_steps)])
    rules = _between_leaders(rules, leader, original).with_columns(pl.col("offset_s") + lag_s)
    choices = _between_leaders(network.choices, leader, original).with_columns(pl.col("allowed_s") - lag_s)
    rules, choices = (rows.filter(pl.col("from_event") != pl.col("to_event")) for rows in (rules, choices))
    choices = choices.group_by(ENDS, maintain_order=True).agg(_common_values(pl.col("allowed_s")))
    runs = _between_leaders(problem.runs, leader, original).with_columns(
        pl.col("lead_s") - pl.col("from_lag_s"), pl.col("stand_s") - pl.col("to_lag_s")
    )
    added = pl.concat([_pinned(followers, original), _rules_fixing_long_runs(runs, problem, start)])
    grid_offset_s = network.grid_offset_s.copy()
    grid_offset_s[followers] = original[followers] % network.grid_s
    network = replace(
        network,
        activities=pl.concat([rules.select(network.activities.columns), in_one_period(added)]),
        choices=choices,
        grid_offset_s=grid_offset_s,
        alike=alike,
        leader=leader,
    )
    merged = Merged(replace(problem, network=network, runs=runs.select(problem.runs.columns)), leader)
    if problem.start is None:
        return merged
    return replace(merged, problem=replace(merged.problem, start=merged.held(problem.start)))


def _leaders(problem: Problem) -> Ints:
    """Returns the event that each event moves as. Of the events that are one, that of the run which is counted leads.

    An event follows too if its trip fixes its time from a follower's, as that of the dwell at a trip's end.
    """
    original, rows = problem.original, problem.network.activities.filter(pl.col("from_event") != MIDNIGHT)
    events, trip = np.arange(len(original)), problem.calls["trip"].to_numpy().repeat(2)
    one, other = rows.filter(kind=COUPLED).select(ENDS).to_numpy().T
    is_counted = np.isin(events // 2, problem.runs.select(ENDS).to_numpy() // 2)
    rank = events + len(events) * ~is_counted
    while (rank[one] != rank[other]).any():
        np.minimum.at(rank, other, rank[one])
        np.minimum.at(rank, one, rank[other])
    leader = rank % len(events)
    is_tied = np.isin(events, np.append(one, other))

    fixed = rows.filter(pl.col("least_s") == pl.col("most_s"))
    start, end = fixed.select(ENDS).to_numpy().T
    holds = original[end] - original[start] + fixed["offset_s"].to_numpy() == fixed["least_s"].to_numpy()
    kept = holds & (trip[start] == trip[end])
    tail, head = np.append(start[kept], end[kept]), np.append(end[kept], start[kept])
    while (reached := (leader[tail] != tail) & ~is_tied[head]).any():
        leader[head[reached]], is_tied[head[reached]] = leader[tail[reached]], True
    return np.asarray(leader)


def _bands(problem: Problem, leader: Ints, start: Ints) -> tuple[Ints, pl.DataFrame]:
    """Returns `alike` without the trips that follow another, and the rules that keep those in their bands instead.

    A shared run or dwell stays like its band's if the leading portions' do. Any other keeps its time in `start`.
    """
    alike, events = problem.network.alike, np.arange(len(leader))
    trip = problem.calls["trip"].to_numpy().repeat(2)
    steps = np.unique(np.concatenate([alike, alike[:, [1, 1]]]), axis=0)
    free = steps[~np.isin(trip[steps[:, 0]], trip[leader != events])]
    _, first, kind = np.unique(free[:, 1], return_index=True, return_inverse=True)
    like = events.copy()
    like[free[:, 0]] = free[first[kind], 0]
    like = np.where(leader[events - 1] == leader - 1, like[leader], events)
    held = steps[np.isin(steps[:, 1], alike[like[alike[:, 0]] != like[alike[:, 1]], 1]), 0]
    step_s = start[held] - start[held - 1]
    rows = np.column_stack([free[:, 0], free[first[kind], 0]])
    return rows[rows[:, 0] != rows[:, 1]], activities("band", held - 1, held, step_s, step_s)


def _between_leaders(rows: pl.DataFrame, leader: Ints, original: Ints) -> pl.DataFrame:
    """Returns the rows with the leaders at both ends.

    `from_lag_s` and `to_lag_s` say how long after them the rows' own events are.
    """
    lag_s, leader = with_midnight(original - original[leader]), np.append(leader, MIDNIGHT)
    start, end = (rows[name].to_numpy() for name in ENDS)
    return rows.with_columns(
        from_event=leader[start], to_event=leader[end], from_lag_s=lag_s[start], to_lag_s=lag_s[end]
    )


def _common_values(lists: pl.Expr) -> pl.Expr:
    """Returns the values that every list of a group has."""
    values = lists.explode()
    return values.unique(maintain_order=True).filter(values.unique_counts() == pl.len())


def _pinned(events: Ints, times: Ints) -> pl.DataFrame:
    return activities(COUPLED, MIDNIGHT, events, times[events], times[events])


def _rules_fixing_long_runs(runs: pl.DataFrame, problem: Problem, start: Ints) -> pl.DataFrame:
    """Returns rules that fix the time of each run that now spans several steps of one trip.

    The search prices only one step at a time.
    """
    trip, (begin, end) = problem.calls["trip"].to_numpy().repeat(2), runs.select(ENDS).to_numpy().T
    spans = (trip[begin] == trip[end]) & (end != begin) & (end != begin + 1)
    begin, end = begin[spans], end[spans]
    return activities(COUPLED, begin, end, start[end] - start[begin], start[end] - start[begin])
