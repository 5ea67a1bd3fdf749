"""Turns a timetable with any number of run times into a near one that keeps to `run_levels`.

It needs a `start` that obeys every rule. Runs that share a segment and a run time in `start` are a *group*. Each group
is split into one or more levels, placed where the wanted run times are. Where the rules then conflict, levels step
back towards `start`. Every level can go all the way back, so the conflicts come to an end.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Floats, Ints
from railregen.rules.activities import MIDNIGHT, activities, in_one_period
from railregen.rules.closure import tightened
from railregen.rules.feasibility import nearest_timetable, negative_cycle
from railregen.rules.levels import with_run_times
from railregen.rules.network import Network

# A dwell that steps back is all but free, since the method that follows sets the dwells anew.
OTHER_WEIGHT = 1e-3


@dataclass(eq=False)
class Shared:
    """Holds one time for all the `activities` (from_event, to_event).

    That time is the last of `way_s`, which leads from the time in `start`.
    """

    activities: Ints
    way_s: list[int]
    wanted_s: float
    weight: float

    @property
    def cost_of_stepping_back(self) -> float:
        """Returns the rise of its squared distance from the wanted time, for each second that it gives way."""
        back_s, now_s = self.way_s[-2:]
        return self.weight * ((back_s - self.wanted_s) ** 2 - (now_s - self.wanted_s) ** 2) / abs(back_s - now_s)


class Group:
    """Chooses the levels of one group of runs.

    `cost[run, candidate]` is the distance from the run's wanted time, and infinite where its rules forbid it.

    So a level is a median. A mean would be drawn away by the few trains that hurry to meet another.
    """

    def __init__(self, runs: pl.DataFrame, grid_s: int) -> None:
        self.runs, self.start_s = runs, runs["start_s"][0]
        wanted_s = runs["wanted_s"].to_numpy()[:, None]
        self.candidates_s = np.arange(min(wanted_s.min(), self.start_s), max(wanted_s.max(), self.start_s) + 1, grid_s)
        is_allowed = _allowed(runs, self.candidates_s, grid_s)
        counts = runs["events"].list.len().to_numpy()[:, None]
        self.cost: Floats = np.where(is_allowed, counts * np.abs(self.candidates_s - wanted_s), np.inf)
        self._is_above = wanted_s > self.candidates_s
        self._ever_more = self._best_levels()
        (self.total, self.levels), self._next = next(self._ever_more), next(self._ever_more)

    @property
    def gain(self) -> float:
        """Returns by how much the `total` cost would fall with one more level."""
        return self.total - self._next[0]

    def add_level(self) -> None:
        (self.total, self.levels), self._next = self._next, next(self._ever_more)

    def _best_levels(self) -> Iterator[tuple[float, list[int]]]:
        """Yields the least total cost with one level, with two, and so forth, each with the candidates that give it.

        A run takes the level next below or next above its wanted time, so the best levels are a shortest path.
        """
        cost, is_above, count = self.cost, self._is_above, len(self.candidates_s)
        between = np.full((count, count), np.inf)
        for low in range(count):
            is_between = is_above[:, [low]] & ~is_above[:, low:]
            between[low, low:] = np.minimum(cost[:, [low]], cost[:, low:]).sum(axis=0, where=is_between)
        so_far, rest = cost.sum(axis=0, where=~is_above), cost.sum(axis=0, where=is_above)
        paths = [[candidate] for candidate in range(count)]
        while True:
            yield float((so_far + rest).min()), paths[int((so_far + rest).argmin())]
            through = so_far[:, None] + between
            so_far, paths = (
                through.min(axis=0),
                [[*paths[low], high] for high, low in enumerate(through.argmin(axis=0))],
            )

    def shared(self, level_s: int, runs: Ints) -> Shared:
        """Returns these runs at one level, with the times that they may all take on the way back to `start`."""
        allowed_s = self.candidates_s[np.isfinite(self.cost[runs]).all(axis=0)]
        way_s = allowed_s[(allowed_s - self.start_s) * (allowed_s - level_s) <= 0].tolist()
        events, wanted_s = self.runs[runs].select("events", "wanted_s").explode("events").to_numpy().T
        ends = np.column_stack([events - 1, events])[events != MIDNIGHT]
        return Shared(ends, sorted(way_s, reverse=bool(level_s < self.start_s)), float(wanted_s.mean()), len(events))


def nearest_levelled(network: Network, trip: Ints, start: Ints, wanted: Ints) -> Ints:
    """Returns a timetable near `wanted` that obeys the whole network. `wanted` obeys all of it but the levels.

    `trip` is the trip of each event.
    """
    groups = _groups(network, start, wanted)
    shared = [*_assigned(groups, trip), *_others(network, start, wanted)]
    _step_back(network, shared)
    ends, owner = _activities_of(shared)
    time_s = np.array([one.way_s[-1] for one in shared])[owner]
    fixed = in_one_period(activities("run_levels", ends[:, 0], ends[:, 1], time_s, time_s))
    rows = pl.concat([network.activities, fixed])
    return nearest_timetable(replace(network, activities=rows, choices=network.choices.clear()), wanted)


def likely_levels(network: Network, times: Ints) -> pl.DataFrame:
    """Returns few enough `allowed_s` for each `segment`, out of those in `times`, which obey all rules but the levels.

    This is for finding a first `start`. Times that serve runs which have no level yet come first, then the most used.
    """
    rows = []
    for runs in _runs(network, times, times).partition_by("segment"):
        used_s, uses = np.unique(runs.explode("events")["start_s"].to_numpy(), return_counts=True)
        is_allowed = _allowed(runs, used_s, network.grid_s)
        # A run that can take only one time has the first say.
        need, chosen = 1 / is_allowed.sum(axis=1) ** 8, list[int]()
        while len(chosen) < min(runs["most"][0], len(used_s)):
            others = np.setdiff1d(np.arange(len(used_s)), chosen).tolist()
            chosen.append(max(others, key=lambda one: (need[is_allowed[:, one]].sum(), uses[one])))
            need[is_allowed[:, chosen[-1]]] = 0
        rows.append({"segment": runs["segment"][0], "allowed_s": np.sort(used_s[chosen]).tolist()})
    return pl.DataFrame(rows)


def _allowed(runs: pl.DataFrame, times_s: Ints, grid_s: int) -> Bools:
    """Returns, for each of the `_runs` and each of these times, whether the run's own rules allow it."""
    start_s, least_s, most_s = runs.select("start_s", "least_s", "most_s").to_numpy().T[:, :, None]
    is_allowed: Bools = (least_s <= times_s) & (times_s <= most_s) & ((times_s - start_s) % grid_s == 0)
    for run, lists_s in enumerate(runs["lists_s"].to_list()):
        for listed_s in lists_s:
            is_allowed[run] &= np.isin(times_s, listed_s)
    return is_allowed


def _groups(network: Network, start: Ints, wanted: Ints) -> list[Group]:
    """Returns each group with its levels. A segment's spare levels go, one by one, to the group that gains most."""
    groups: list[Group] = []
    for runs in _runs(network, start, wanted).partition_by("segment"):
        ours = [Group(alike, network.grid_s) for alike in runs.partition_by("start_s")]
        for _ in range(runs["most"][0] - len(ours)):
            if not (best := max(ours, key=lambda group: group.gain)).gain:
                break
            best.add_level()
        groups += ours
    return groups


def _runs(network: Network, start: Ints, wanted: Ints) -> pl.DataFrame:
    """Returns a row for the `events` of all runs that a band keeps alike, with the times that the rules leave them."""
    bounds, runs = tightened(network.bounds), with_run_times(network.levels, start).rename({"time_s": "start_s"})
    event, is_held = runs["event"].to_numpy(), pl.col("event") == MIDNIGHT
    leader = np.append(np.arange(len(start)), MIDNIGHT)
    leader[network.alike[:, 0]] = network.alike[:, 1]
    own = pl.DataFrame({"event": bounds.end, "floor_s": bounds.least_s, "ceiling_s": bounds.most_s})
    listed = network.choices.filter(pl.col("to_event") == pl.col("from_event") + 1).select(
        "allowed_s", event="to_event"
    )
    return (
        runs.with_columns(
            wanted_s=with_run_times(network.levels, wanted)["time_s"],
            least_s=bounds.earliest_s[event] - bounds.latest_s[event - 1],
            most_s=bounds.latest_s[event] - bounds.earliest_s[event - 1],
            leader=leader[event],
        )
        .join(own.filter(bounds.end == bounds.start + 1), on="event", how="left", maintain_order="left")
        .join(listed, on="event", how="left", maintain_order="left")
        .group_by("segment", "leader", "start_s", maintain_order=True)
        .agg(
            pl.col("most", "wanted_s").first(),
            events="event",
            least_s=pl.when(is_held).then("start_s").otherwise(pl.max_horizontal("least_s", "floor_s")).max(),
            most_s=pl.when(is_held).then("start_s").otherwise(pl.min_horizontal("most_s", "ceiling_s")).min(),
            lists_s=pl.col("allowed_s").drop_nulls(),
        )
    )


def _assigned(groups: list[Group], trip: Ints) -> Iterator[Shared]:
    """Yields each level with its runs. A run makes up for what the trip's earlier runs were rounded by."""
    runs = sorted(
        (leader, number, run, wanted_s)
        for number, group in enumerate(groups)
        for run, (leader, wanted_s) in enumerate(group.runs.select("leader", "wanted_s").rows())
    )
    members: dict[tuple[int, int], list[int]] = {}
    owed_s = np.zeros(trip.max() + 1, np.int64)
    for leader, number, run, wanted_s in runs:
        group, aim_s = groups[number], wanted_s + owed_s[trip[leader]]
        allowed_s = [int(group.candidates_s[level]) for level in group.levels if group.cost[run, level] < np.inf]
        level_s = min((abs(time_s - aim_s), time_s) for time_s in allowed_s)[1]
        owed_s[trip[leader]] = aim_s - level_s
        members.setdefault((number, level_s), []).append(run)
    return (groups[number].shared(level_s, np.array(own)) for (number, level_s), own in members.items())


def _others(network: Network, start: Ints, wanted: Ints) -> Iterator[Shared]:
    """Yields what else must be fixed for the rules to be plain bounds: the bands' dwells, and listed crossing-overs."""
    dwells = pl.DataFrame(network.alike[network.alike[:, 0] % 2 == 1], ["event", "like"], orient="row")
    for like, events in dwells.group_by("like", maintain_order=True).agg("event").rows():
        start_s, wanted_s = (int(times[like] - times[like - 1]) for times in (start, wanted))
        step_s = network.grid_s if wanted_s >= start_s else -network.grid_s
        ends = np.array([like, *events])[:, None] + [-1, 0]
        yield Shared(ends, list(range(start_s, wanted_s + step_s, step_s)), wanted_s, OTHER_WEIGHT)
    crossings = network.choices.filter(~pl.col("to_event").is_in(network.levels["event"].implode()))
    for one, other in crossings.select("from_event", "to_event").rows():
        way_s = list(dict.fromkeys(int(times[other] - times[one]) for times in (start, wanted)))
        yield Shared(np.array([[one, other]]), way_s, way_s[-1], OTHER_WEIGHT)


def _activities_of(shared: list[Shared]) -> tuple[Ints, Ints]:
    """Returns the two events of every activity, and which of `shared` it belongs to."""
    counts = [len(one.activities) for one in shared]
    return np.concatenate([one.activities for one in shared]), np.arange(len(shared)).repeat(counts)


def _step_back(network: Network, shared: list[Shared]) -> None:
    """Shortens the ways of `shared` until some timetable has all their times.

    A conflict is a cycle of bounds with a negative sum. It holds in `start`, so some time on it helps by stepping back.
    """
    bounds, (ends, owner) = network.bounds, _activities_of(shared)
    events = np.arange(len(bounds.earliest_s))
    start = np.concatenate([ends[:, 0], bounds.start, np.full_like(events, len(events))])
    end = np.concatenate([ends[:, 1], bounds.end, events])
    least_s, most_s = np.append(bounds.least_s, bounds.earliest_s), np.append(bounds.most_s, bounds.latest_s)
    tail, head = np.append(start, end), np.append(end, start)
    while True:
        time_s = np.array([one.way_s[-1] for one in shared])[owner]
        length = np.concatenate([time_s, most_s, -time_s, -least_s])
        if not len(cycle := negative_cycle(len(events), tail, head, length)):
            return
        ours = cycle[cycle % len(start) < len(owner)]
        signs = np.bincount(owner[ours % len(start)], np.where(ours < len(start), 1, -1), len(shared))
        on_cycle = {shared[number]: int(signs[number]) for number in np.flatnonzero(signs)}
        short_s = -int(length[cycle].sum())
        while short_s > 0:
            helping = (one for one, sign in on_cycle.items() if sign * (one.way_s[0] - one.way_s[-1]) > 0)
            cheapest = min(helping, key=lambda one: one.cost_of_stepping_back)
            was_s = cheapest.way_s.pop()
            short_s -= on_cycle[cheapest] * (cheapest.way_s[-1] - was_s)
