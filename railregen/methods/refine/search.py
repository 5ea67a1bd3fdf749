"""Holds a timetable under search, with its load and the sweeps that improve it."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import cached_property
from itertools import chain
from queue import Empty, SimpleQueue

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.common.lanes import WIDTH
from railregen.methods.refine import pushes, visit
from railregen.methods.refine.aim import Aim
from railregen.methods.refine.cells import LEVELS
from railregen.methods.refine.layout import BLUR_WIDTHS, SLOTS
from railregen.methods.refine.loads import search_load
from railregen.methods.refine.paths import Scratch
from railregen.problem.record import Problem
from schemas.clock import QUARTER_S

TRIPS_PER_CLOCK_CHECK = 100
NO_NOISE = np.zeros(2 * SLOTS, np.float32)


class TripSearch:
    """Moves trips against a load.

    `lay` sets the load and `aim` what is minimised; `sweep` and `visit` then move trips, in place in `times`.

    `movable` has the units that can move: see `layout.Trips`.
    """

    def __init__(self, problem: Problem, start: Ints, widest_smear_s: float = 0) -> None:
        self.problem, self.times = problem, start.copy()
        self.model = search_load(problem, start, widest_smear_s)
        self.clock, self.trips = self.model.clock, self.model.trips
        trips = self.trips
        can_move = np.add.reduceat(trips.earliest_s < trips.latest_s, trips.first_event[:-1]) > 0
        self.movable = np.flatnonzero(np.logical_and.reduceat(can_move[trips.members], trips.first_member[:-1]))
        self._spare_scratch: SimpleQueue[Scratch] = SimpleQueue()
        self.lay()
        self.aim()

    @property
    def supply_kw(self) -> Floats:
        return self.model.supply_kw

    @property
    def quarters_kw(self) -> Floats:
        return np.add.reduceat(self.supply_kw, np.arange(0, self.clock.period_s, QUARTER_S)) / QUARTER_S

    @property
    def has_bands(self) -> bool:
        return bool(self.trips.is_rigid.any())

    @property
    def run_visits(self) -> int:
        """Returns how many runs a sweep prices."""
        runs = np.add.reduceat(np.diff(self.trips.first_run)[self.trips.members], self.trips.first_member[:-1])
        return int(runs[self.movable].sum())

    def lay(self, blur_s: float = 0, times: Ints | None = None) -> None:
        """Lays the load afresh, so that rounding errors cannot pile up. The search then has to be aimed anew."""
        if times is not None:
            self.times[:] = times
        self.model.lay(self.times, blur_s)

    def aim(
        self,
        tariff: Floats | float = 1.0,
        peak: tuple[float, float] = (0, 0),
        demand: tuple[float, float, float] = (0, 1, 0),
        jitter_s: float = 0,
        noise: Floats | None = None,
        refund: Floats | float = 1.0,
        strain: Floats | float = 0.0,
        tilt: float = 0,
        demand_offset_kw: Floats | float = 0.0,
    ) -> None:
        """Sets what is minimised.

        `peak` is the cap and its weight, and `demand` the level, scale and weight: see `Aim`.
        """
        reach_s = int(BLUR_WIDTHS * jitter_s)
        jitter = np.exp(-0.5 * (np.arange(-reach_s, reach_s + 1) / (jitter_s or 1)) ** 2)
        self._aim = Aim(
            tariff=self._by_cell(tariff),
            price=self._by_cell(tariff),
            refund=self._by_cell(refund),
            strain=self._by_cell(strain),
            is_strained=bool(np.any(strain)),
            cap_kw=float(peak[0]),
            peak_weight=float(peak[1]),
            tilt=float(tilt),
            demand_kw=float(demand[0]),
            demand_scale_kw=float(demand[1]),
            demand_weight=float(demand[2]),
            demand_offset_kw=np.zeros(-(-self.clock.period_s // QUARTER_S)) + demand_offset_kw,
            jitter=(jitter / jitter.sum()).astype(np.float32),
            noise=NO_NOISE if noise is None else noise.astype(np.float32),
            slack=self.model.slack_prices,
            slopes=self.model.slack.slopes if self.model.slack else np.zeros((0, 2)),
            slack_from_s=self.model.steps_s,
        )

    def _by_cell(self, by_second: Floats | float) -> Floats:
        cell_s, cells = self.model.load.cell_s, len(self.model.load.total_kw)
        if not isinstance(by_second, np.ndarray):
            return np.full(cells, by_second, self.model.dtype)
        padded = np.pad(by_second, (0, cells * cell_s - len(by_second)), "edge")
        return np.asarray(padded.reshape(cells, cell_s).mean(axis=1), self.model.dtype)

    def sweep(self, rng: np.random.Generator, threads: Executor, go_on: Callable[[], bool]) -> int:
        """Visits every unit in random order, as long as `go_on` says; returns how many moved.

        Threads take stretches of the day that cannot affect each other, so their number does not change the result.
        """

        def work(order: Ints) -> int:
            batch = np.diff(self.trips.first_member)[order].cumsum() // TRIPS_PER_CLOCK_CHECK
            return sum(self.visit(part) for part in np.split(order, np.flatnonzero(np.diff(batch)) + 1) if go_on())

        order = rng.permutation(self.movable)
        is_band = order >= len(self.trips.first_event) - 1
        rounds = (_independent_rounds(units, self.trips.quarters, rng) for units in (order[is_band], order[~is_band]))
        return sum(sum(threads.map(work, orders)) for orders in chain(*rounds))

    def visit(self, order: Ints) -> int:
        try:
            scratch = self._spare_scratch.get_nowait()
        except Empty:
            scratch = self._new_scratch()
        moved = visit.sweep(self.trips, order, self.model.shapes, self.model.load, self._aim, self.times, scratch)
        self._spare_scratch.put(scratch)
        return moved

    def push(self, rng: np.random.Generator, count: int, heat_kws: float) -> None:
        """Tries `count` pushes on the sharp load, which has to be laid afresh after them."""
        if len(self._ties.movable):
            trial = pushes.new_trial(self.times, self.quarters_kw + self._aim.demand_offset_kw)
            draws = rng.random((count, pushes.DRAWS))
            pushes.anneal(self.trips, self._ties, self.model.load, self._aim, self.times, trial, draws, heat_kws)

    @cached_property
    def _ties(self) -> pushes.Ties:
        return pushes.ties_of(self.problem, self.trips, self.model.zones.efficiency)

    def put(self, unit: int, times: Ints) -> None:
        """Gives one unit its times from another timetable."""
        trips = self.trips
        members = trips.members[slice(*trips.first_member[unit : unit + 2])]
        runs = np.unique(np.concatenate([trips.run_of[slice(*trips.first_run[trip : trip + 2])] for trip in members]))
        self.model.place(self.times, runs, -1.0)
        for trip in members:
            events = slice(*trips.first_event[trip : trip + 2])
            self.times[events] = times[events]
        self.model.place(self.times, runs, 1.0)

    def _new_scratch(self) -> Scratch:
        events, span_s = int(np.diff(self.trips.first_event).max()), SLOTS * self.trips.step_s + 2 * self.clock.margin_s
        longest_s = int(self.problem.runs["most_s"].to_numpy().max())
        return Scratch(
            low=np.zeros(events, np.int64),
            high=np.zeros(events, np.int64),
            gap=np.zeros((events, 2), np.int64),
            move=np.zeros(events, np.int64),
            step=np.zeros((events, 2 * SLOTS, SLOTS), np.float32),
            alone=np.zeros((events, SLOTS), np.float32),
            rows=np.zeros((3, span_s), np.float32),
            fields=np.zeros((2 * LEVELS + 1) * (span_s + longest_s + 4 * WIDTH)),
            reach=np.zeros((2, SLOTS, SLOTS), np.float32),
            came_from=np.zeros((events, SLOTS), np.int64),
            demand=np.zeros(self.clock.period_s // QUARTER_S + 1),
        )


def _independent_rounds(order: Ints, quarters: Ints, rng: np.random.Generator) -> Iterator[list[Ints]]:
    """Yields rounds of groups of trips, largest first.

    Each group of a round lies within a stretch of the day of its own.
    """
    if not len(order):
        return
    half = int(np.quantile(np.diff(quarters[order]), 0.95, method="higher"))
    offset = int(rng.integers(2 * half))
    for cuts_at in (offset, offset + half):
        first, last = (quarters[order, 0] + cuts_at) // (2 * half), (quarters[order, 1] - 1 + cuts_at) // (2 * half)
        groups = (order[(first == last) & (first == stretch)] for stretch in np.unique(first[first == last]))
        yield sorted(groups, key=len, reverse=True)
        order = order[first != last]
    yield [order]
