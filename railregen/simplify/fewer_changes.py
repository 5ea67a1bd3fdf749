"""`optimize.simplify`: gives up a share of the saving for fewer moved starts, moved departures and timing patterns."""

from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.methods.interface import Budget, Outcome
from railregen.problem.record import Problem
from railregen.simplify.judging import Allowance, Judged, judged, with_doubt
from railregen.simplify.restraint import Restraint, Trips

# The day is divided into stretches about this long, in each of which a restraint is taken or left.
STRETCH_S = 7200
# The two directions' bands end at slightly different times. They count as ending together within twice this.
BAND_ENDS_APART_S = 900
# Stretches are not worth judging unless they take back this much, by the measure of `_moves`.
LEAST_GAIN = 0.05
# Where stretches meet, a little more is lost than each shows by itself. So they are given only part of what is left.
SPENT_ON_STRETCHES = (0.7, 0.35)
# A search under a restraint hardly ever wins back more than this share of what the restraint has cost at first:
# on ordinary days, and where trains keep to the second, so that lining them up is worth far more.
MOST_REGAINED, MOST_REGAINED_AS_PLANNED = 0.25, 0.95
# The allowance must hold by this many standard errors. Stretches are chosen to use it up, so they need more.
DOUBT_OF_A_DAY, DOUBT_OF_STRETCHES = 0.5, 2.0
MOST_SEARCHES, MOST_TRIALS = 2, 9


def simplify(problem: Problem, start: Ints, budget: Budget) -> Outcome:
    """Returns the simplest timetable that was found within the allowance. At worst that is `start`."""
    trips = Trips(problem)
    if budget.left_s <= 0 or not trips.moved_s(start).any():
        return Outcome(start, "finished" if budget.left_s > 0 else "time_limit")
    search = Simplification(trips, start, budget)
    search.run()
    return Outcome(search.now.times, "time_limit" if search.is_hurried else "finished")


class Simplification:
    """Tries restraints on the whole day, the most welcome first, and then those that cost too much on parts of it.

    `now` is the simplest timetable so far, and obeys `restraint`. `refused` has the timetables that cost too much.
    """

    def __init__(self, trips: Trips, full: Ints, budget: Budget) -> None:
        self.trips, self.problem, self.budget = trips, trips.problem, budget
        self.allowance = Allowance(self.problem, full)
        self.now, self.is_hurried = self.allowance.full, False
        self.trials = self.searches = 0
        self.restraint = Restraint(trips, trips.own_leaders(), np.zeros(len(trips.events), np.bool_))
        self.by_band = trips.by_band()
        self.refused: list[Judged] = []

    def run(self) -> None:
        trips, own, by_band = self.trips, self.restraint.leader, self.by_band
        if not self._tries(Restraint(trips, by_band, trips.events % 2 == 1), may_search=False):
            if (by_band != own).any():
                self._tries(replace(self.restraint, leader=by_band))
            starts = np.isin(trips.events, trips.start)
            if not self._tries(replace(self.restraint, held=starts)):
                one_way = starts & (trips.ways["direction"] == 0).to_numpy()[trips.trip]
                self._tries(replace(self.restraint, held=one_way), self._against_first_direction())
        if (self.restraint.leader == by_band).all():
            self._tries(replace(self.restraint, leader=trips.leaders(())), may_search=False)
        self._in_stretches()

    def _tries(self, restraint: Restraint, near: Ints | None = None, may_search: bool = True) -> bool:
        """Takes a restraint on the whole day, if that is within the allowance, and returns whether it was."""
        timings, moved_s = self.trips.timings(self.now.times), self.trips.moved_s(self.now.times)
        is_taken = not moved_s[restraint.held].any() and bool((timings == timings[restraint.leader]).all())
        if not is_taken and self._in_time():
            refused = len(self.refused)
            is_taken = self._takes(restraint.nearest(self.now.times if near is None else near))
            if may_search and self.refused[refused:] and self._is_worth_a_search(self.refused[-1]):
                self.searches += 1
                is_taken = self._takes(restraint.improved(self.refused.pop().times, self.budget))
        if is_taken:
            self.restraint = restraint
        return is_taken

    def _takes(self, times: Ints | None, doubt: float = DOUBT_OF_A_DAY) -> bool:
        if times is None or self._size(times) >= self._size(self.now.times):
            return False
        simpler = judged(self.problem, times)
        if is_admitted := self.allowance.admits(simpler, doubt):
            self.now = simpler
        else:
            self.refused.append(simpler)
        return is_admitted

    def _is_worth_a_search(self, simpler: Judged) -> bool:
        """A search takes as long as judging six timetables. After another method, it would hide what that one saves."""
        if self.problem.study.optimize.methods[-1] != "refine" or self.searches >= MOST_SEARCHES:
            return False
        lost_kwh = simpler.above(self.now, "needed_kwh").mean()
        regained = MOST_REGAINED if self.problem.punctuality else MOST_REGAINED_AS_PLANNED
        return bool((1 - regained) * lost_kwh <= self.allowance.left(self.now, 0)) and self._in_time()

    def _against_first_direction(self) -> Ints:
        """Returns the timetable with each route's trips moved back by as much as those of its first direction are.

        Trains of the two directions then meet as they did, though only one direction starts at other times.
        """
        trips, times = self.trips, self.now.times.copy()
        start_s, moved_s = self.problem.original[trips.start], trips.moved_s(times)[trips.start]
        back_s = np.zeros(len(start_s), np.int64)
        for route in trips.ways.partition_by("route_id"):
            own, first = route["trip"].to_numpy(), route.filter(direction=0)["trip"].to_numpy()
            first = first[np.argsort(start_s[first])]
            back_s[own] = np.rint(np.interp(start_s[own], start_s[first], moved_s[first]))
        times[trips.events] -= back_s[trips.trip]
        return times

    def _in_time(self) -> bool:
        self.trials += 1
        self.budget.progress(min(self.trials / MOST_TRIALS, 0.99))
        self.is_hurried |= self.budget.left_s <= 0
        return not self.is_hurried

    def _moves(self, times: Ints) -> Floats:
        """Returns, for each trip, its share of the day's starts plus its share of the day's departures, if moved."""
        trips = self.trips
        has_moved = (times != self.problem.original)[trips.events] & trips.departs
        return np.asarray(
            has_moved[trips.start] / len(trips.start) + np.bincount(trips.trip, has_moved) / trips.departs.sum()
        )

    def _size(self, times: Ints) -> float:
        """Returns the size of a change. All starts, all departures, and a pattern for every trip count 1 each.

        Each doubling of the patterns counts the same.
        """
        patterns = self.trips.timings(times).max() + 1
        return float(self._moves(times).sum() + np.log(patterns) / np.log(len(self.trips.start) + 1))

    def _in_stretches(self) -> None:
        """Takes refused timetables in those stretches of the day in which they cost least for what they take back."""
        trips, stretch, refused = self.trips, self._stretches(), list(self.refused)
        of_run = stretch[trips.trip[self.problem.runs["from_event"].to_numpy()]]
        offers = []
        for source, simpler in enumerate(refused):
            by_day = [np.bincount(of_run, kwh, stretch.max() + 1) for kwh in simpler.loss_by_run(self.now)]
            loss_kwh = with_doubt(np.array(by_day), 1).clip(0)
            gain = np.bincount(stretch, self._moves(self.now.times) - self._moves(simpler.times))
            offers += [
                (loss_kwh[at] / gain[at], loss_kwh[at], at, source, gain[at])
                for at in np.flatnonzero(gain > 0).tolist()
            ]
        tried: dict[int, int] = {}
        for share in SPENT_ON_STRETCHES:
            left_kwh, taken = share * self.allowance.left(self.now, DOUBT_OF_STRETCHES), {}
            gained = 0.0
            for _, kwh, at, source, more in sorted(offers):
                if at not in taken and kwh <= left_kwh:
                    taken[at], left_kwh, gained = source, left_kwh - kwh, gained + more
            if gained < LEAST_GAIN or taken == tried or not self._in_time():
                return
            times, tried = self.now.times.copy(), taken
            for at, source in taken.items():
                events = np.flatnonzero(stretch[trips.trip] == at)
                times[events] = refused[source].times[events]
            if self._takes(self._joined(times), DOUBT_OF_STRETCHES):
                return

    def _stretches(self) -> Ints:
        """Returns each trip's stretch. Each route has its own, and bands that run at the same time share one.

        Trains that meet must come from the same timetable, since each timetable lines them up in a way of its own.
        """
        trips = self.trips
        is_banded = len(np.unique(self.restraint.leader)) < len(trips.start)
        at_s, middle_s = pl.col("at_s"), pl.col("at_s").median()
        rows = trips.ways.with_columns(
            at_s=self.problem.original[trips.start], leader=self.by_band if is_banded else self.restraint.leader
        ).with_columns(
            pl.col("route_id").first().over("leader"),
            from_s=pl.min_horizontal(at_s.min() + BAND_ENDS_APART_S, middle_s).over("leader"),
            until_s=pl.max_horizontal(at_s.max() - BAND_ENDS_APART_S, middle_s).over("leader"),
        )
        is_apart = (pl.col("from_s") > pl.col("until_s").cum_max().shift(1)).fill_null(False)
        rows = rows.sort("from_s").with_columns(together=is_apart.cum_sum().over("route_id")).sort("trip")
        stretch = pl.struct("route_id", (middle_s // STRETCH_S).over("route_id", "together"))
        return rows.select(stretch.rank("dense").cast(pl.Int64) - 1).to_series().to_numpy()

    def _joined(self, times: Ints) -> Ints | None:
        """Mends the rules between trips that come from different timetables, without moving what has not moved."""
        trips = self.trips
        timings = trips.timings(times)
        leader = np.unique(timings, return_index=True)[1][timings]
        unmoved = (trips.moved_s(times) == 0) & (trips.events % 2 == 1)
        return replace(self.restraint, leader=leader, held=unmoved).nearest(times)
