"""Further rules that make a timetable simple, and the way from any timetable to a good one that obeys them."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from railregen.builders.bands import cut_bands
from railregen.common.arrays import Bools, Ints
from railregen.methods import run_method
from railregen.methods.interface import Budget
from railregen.problem.prepare import start_of
from railregen.problem.record import Problem, verify
from railregen.rules.activities import MIDNIGHT, activities, in_one_period, stack
from railregen.rules.bands import alike_steps, bands_of
from railregen.rules.feasibility import Conflict, nearest_timetable

# A search that starts near a good timetable needs only this share of the usual sweeps.
SWEEP_SHARE = 1 / 6
LISTED_RUNS_LIMIT_S = 5


class Trips:
    """The studied trips as arrays, beside the `base`: the original, or the nearest timetable that obeys the rules.

    `trip` and `place` are for each of their events: its trip, and its number within that. `start` is each trip's first
    departure, and `departs` marks the events at which a train leaves a stop.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.base = problem, start_of(problem)
        calls = problem.calls.filter("studied")
        self.trip, self.start = calls["trip"].to_numpy().repeat(2), calls.filter("is_first")["departure"].to_numpy()
        self.events = np.arange(len(self.trip))
        self.place = self.events - (self.start - 1)[self.trip]
        self.departs = (self.events % 2 == 1) & ~(calls["is_last"] | calls["passes"]).to_numpy().repeat(2)
        self.ways = bands_of(problem.calls, ())

    def moved_s(self, times: Ints) -> Ints:
        """Returns how far each of the trips' events lies after its time in the base."""
        return (times - self.base)[self.events]

    def own_leaders(self) -> Ints:
        """Returns each trip's leader in the study's bands. Without bands, that is the trip itself."""
        leader, alike = np.arange(len(self.start)), self.problem.network.alike
        leader[self.trip[alike[:, 0]]] = self.trip[alike[:, 1]]
        return leader

    def by_band(self) -> Ints:
        """Returns each trip's leader in the study's bands or, if it has none, in automatic ones."""
        return self.leaders(None) if self.problem.study.rules.bands is None else self.own_leaders()

    def leaders(self, ends_s: tuple[int, ...] | None) -> Ints:
        """Returns each trip's leader in bands that end at these times, or else in automatic ones.

        Trips that the study keeps alike stay together, and those that differ in the base are never joined.
        """
        own = self.own_leaders()
        if self.problem.period_s:
            return own
        bands = cut_bands(self.problem, ends_s).bands.with_columns(timing=self.timings(self.base))
        return np.asarray(bands.select(pl.col("trip").min().over("leader", "timing")).to_series().to_numpy()[own])

    def timings(self, times: Ints) -> Ints:
        """Returns a number for each trip, which is equal for those that were alike and are so in this timetable."""
        within_s = (times - self.problem.original)[self.events]
        within_s = within_s - within_s[self.start][self.trip]
        found: dict[tuple[int, bytes], int] = {}
        keys = zip(self.ways["leader"], map(np.ndarray.tobytes, np.split(within_s, self.start[1:] - 1)), strict=True)
        return np.array([found.setdefault(key, len(found)) for key in keys])


@dataclass(frozen=True, eq=False)
class Restraint:
    """Each trip has the run times and dwells of its `leader`, and the events that are `held` keep their base times."""

    trips: Trips
    leader: Ints
    held: Bools

    def nearest(self, times: Ints) -> Ints | None:
        """Returns a timetable near this one that obeys the rules and the restraint, or None if none is found.

        Trips that become alike take their median timing, or else the nearest that suits them all at their base starts.
        """
        trips, base, wanted = self.trips, self.trips.base, self._wanted(times)
        followers = np.flatnonzero(self._like != trips.events)
        is_alike = np.bincount(self.leader)[self.leader] > 1
        steps = np.flatnonzero(is_alike[trips.trip] & (trips.place > 0))

        def timed_as(timing: Ints) -> Ints | None:
            step_s = timing[steps] - timing[steps - 1]
            return self._repaired(wanted, activities("band", steps - 1, steps, step_s, step_s))

        if (found := timed_as(wanted)) is not None or not len(followers):
            return found
        # Alike trips at known starts are a fixed time apart all the way, which is a rule like any other.
        behind_s = base[followers] - base[self._like[followers]]
        in_step = activities("band", self._like[followers], followers, behind_s, behind_s)
        at_base = wanted.copy()
        at_base[trips.events] -= trips.moved_s(wanted)[trips.start][trips.trip]
        found = self._repaired(at_base, in_step)
        return found if found is None or self.held[trips.start].all() else timed_as(found)

    def improved(self, start: Ints, budget: Budget) -> Ints:
        """Returns the result of a short search under the restraint, which `start` obeys."""
        problem = self._with()
        sweeps = max(round(SWEEP_SHARE * problem.study.optimize.sweeps), 1)
        study = problem.study.changed("optimize", sweeps=sweeps, anneal=False)
        quiet = replace(budget, progress=lambda share: None)
        return run_method(replace(problem, study=study, start=start), "refine", start, quiet).times

    @property
    def _like(self) -> Ints:
        """For each event, the same event of its trip's leader."""
        return np.asarray((self.trips.start - 1)[self.leader][self.trips.trip] + self.trips.place)

    def _wanted(self, times: Ints) -> Ints:
        """Returns the timetable with only the restraint applied to it, whatever other rules that breaks."""
        trips, moved_s = self.trips, self.trips.moved_s(times)
        steps = pl.DataFrame({"like": self._like, "step_s": np.diff(moved_s, prepend=0) * (trips.place > 1)})
        median = pl.col("step_s").quantile(0.5, "lower").over("like").cast(pl.Int64)
        summed_s = steps.select(median).to_series().to_numpy().cumsum()
        wanted_s = summed_s + (moved_s * ~self.held - summed_s)[trips.start][trips.trip]
        wanted = trips.base.copy()
        # A departure that is held takes its arrival along, so that the dwell is still as short.
        wanted[trips.events] += wanted_s - (wanted_s * self.held)[trips.events | 1]
        return wanted

    def _repaired(self, wanted: Ints, rows: pl.DataFrame) -> Ints | None:
        problem = self._with(rows)
        try:
            found = nearest_timetable(problem.with_period_offsets(self.trips.base).network, wanted, LISTED_RUNS_LIMIT_S)
        except Conflict:
            return None
        return None if verify(problem, found) else found

    def _with(self, *more: pl.DataFrame) -> Problem:
        """Returns the problem with the restraint, and these rows, among its rules."""
        problem, base, held = self.trips.problem, self.trips.base, np.flatnonzero(self.held)
        rows = activities("held", MIDNIGHT, held, base[held], base[held])
        bands = self.trips.ways.with_columns(leader=self.leader)
        network = replace(
            problem.network,
            activities=pl.concat([problem.network.activities, in_one_period(stack([rows, *more]))]),
            alike=alike_steps(problem.calls, bands),
        )
        return replace(problem, network=network)
