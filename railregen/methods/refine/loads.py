"""Defines the two loads that the search can work on: as planned, and as expected."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import logsumexp

from railregen.common.arrays import Floats, Ints, Singles
from railregen.common.lanes import WIDTH
from railregen.days.displaced import spreads
from railregen.methods.refine import expected, sharp
from railregen.methods.refine.cells import MOMENTS, cell_shapes
from railregen.methods.refine.layout import Clock, clock_of, lay_out, run_table
from railregen.methods.refine.zones import LINEAR, SQUARE, Fitting, zones_of
from railregen.methods.slack.prices import SlackPrices
from railregen.problem.record import Problem
from schemas.clock import QUARTER_S

# Below this spread, the planned load is the better guide to the expected one.
LEAST_SPREAD_S = 2.0
# A cell is at most this share of the least spread, where a spread counts as at least the next share of the widest.
CELL_SHARE, NARROWEST = 0.5, 0.25
EXPECTED_LAYERS = 16
MOST_BYTES = 800e6
# From this many runs on, cells are twice as long and layers are fitted to every third second: a crowd's load is smooth.
MANY_RUNS, FITTED_EVERY_S = 10_000, 3
# The highest second of a day lies about this many standard deviations above the mean of the busiest time.
PEAK_DEVIATIONS, MOST_TILT = 3.0, 2.5
# On simulated days no run is taken to scatter by less than this. The next is how far a run's mean may wander.
LEAST_SIMULATED_SPREAD_S, WANDER_S = 5.0, 30
# The search prices all of a trip's dwells together, so it needs no higher first price of delay than this many seconds.
FIRST_DELAY_PRICE = 2.5


class SearchLoad(ABC):
    """Keeps a timetable's load.

    `load` and `shapes` are what the kernels get. Both may be replaced whenever the load is laid.
    """

    dtype: ClassVar[type]
    problem: Problem
    load: Any
    shapes: Any
    # On simulated days, `slack_prices` are those of the timetable last laid, whose steps took `steps_s`.
    slack: SlackPrices | None = None
    slack_prices: Singles = np.zeros((0, 1), np.float32)
    steps_s: Ints = np.zeros(0, np.int64)
    mean_spread_s, is_crowd = 0.0, False

    def __init__(self, problem: Problem, start: Ints, clock: Clock, fitting: Fitting) -> None:
        self.clock = clock
        self.trips, self.zones = lay_out(self.problem, clock), zones_of(problem, start, clock, fitting)
        self._zone_of = np.array(self.zones.zone_of, np.int64, order="C")
        self._blur_s: float | None = None

    def lay(self, times: Ints, blur_s: float) -> None:
        if blur_s != self._blur_s:
            self._blur_s = blur_s
            self._shape(blur_s)
        self._empty()
        self.place(times, np.arange(len(self.trips.runs)), 1.0)

    @property
    @abstractmethod
    def supply_kw(self) -> Floats:
        """Returns the supply in each of the clock's own seconds."""

    @abstractmethod
    def place(self, times: Ints, runs: Ints, sign: float) -> None: ...

    @abstractmethod
    def _shape(self, blur_s: float) -> None: ...

    @abstractmethod
    def _empty(self) -> None:
        """Leaves only the auxiliaries."""


def search_load(problem: Problem, start: Ints, widest_smear_s: float) -> SearchLoad:
    """Returns the kind of load that suits the problem's days: planned, expected or simulated."""
    if problem.behaviour:
        return SimulatedLoad(problem, start, widest_smear_s)
    is_spread = problem.punctuality is not None and spreads(problem)[0].max() >= LEAST_SPREAD_S
    return (ExpectedLoad if is_spread else PlannedLoad)(problem, start, widest_smear_s)


class PlannedLoad(SearchLoad):
    """Keeps the load of trains that run as planned. A blur smooths each run's power."""

    dtype = np.float32

    def __init__(self, problem: Problem, start: Ints, widest_smear_s: float) -> None:
        self.problem, clock = problem, clock_of(problem, widest_smear_s)
        super().__init__(problem, start, clock, Fitting())
        curve = self.zones.curve.astype(np.float32)
        is_plain = self._zone_of.shape[2] == 1 and bool((curve == [1, 0, 0, 0]).all())
        zone_kw, total_kw = np.zeros((len(curve), clock.seconds), np.float32), np.zeros(clock.seconds, np.float32)
        self.load = sharp.ZoneLoad(zone_kw, total_kw, self._zone_of, curve, is_plain, *clock[:3], 1)
        self._used = np.unique(self.trips.profiles)

    @property
    def supply_kw(self) -> Floats:
        return np.asarray(self.load.total_kw[self.clock.own], np.float64)

    def place(self, times: Ints, runs: Ints, sign: float) -> None:
        sharp.place(self.load, self.shapes, self.trips, times, runs, sign, True)

    def _shape(self, blur_s: float) -> None:
        self.shapes = sharp.shapes_of(self.problem, self._used, self.zones.efficiency, blur_s)

    def _empty(self) -> None:
        load, zones = self.load, self.zones
        load.zone_kw[:], load.total_kw[:] = 0, 0
        if zones.auxiliary_kw.any():
            seconds = (np.arange(self.clock.seconds) - self.clock.pad_s) % self.clock.period_s
            for row, (zone_kw, curve) in enumerate(zip(load.zone_kw, load.curve, strict=True)):
                zone_kw[:] = (zones.stops_of[[row]] @ zones.auxiliary_kw)[0, seconds]
                load.total_kw[:] += zone_kw * (curve[LINEAR] + curve[SQUARE] * zone_kw)


class ExpectedLoad(SearchLoad):
    """Keeps the load to expect of trains that deviate. A blur is the least spread that any run is taken to have."""

    dtype = np.float64

    def __init__(self, problem: Problem, start: Ints, widest_smear_s: float) -> None:
        self._least_cell_s, self.is_crowd = 1.0, problem.runs.height >= MANY_RUNS
        self.problem, spread_s = self._as_expected(problem, start)
        # Whole seconds are enough for a search, and make fewer shapes.
        self.spread_s = np.rint(spread_s)
        self.mean_spread_s = max(float(self.spread_s.mean()), 1)
        widest_s = max(float(self.spread_s.max()), widest_smear_s)
        clock = clock_of(self.problem, widest_s, self._cell_s(widest_s))
        zone_bytes = 8 * MOMENTS * clock.seconds
        fitting = Fitting(
            is_drawn=True,
            every_s=FITTED_EVERY_S if self.is_crowd else 1,
            most_layers=EXPECTED_LAYERS,
            most_zones=MOST_BYTES * self._cell_s(0) / zone_bytes,
        )
        super().__init__(problem, start, clock, fitting)
        self._every_s = fitting.every_s
        self._least_cell_s = min(len(self.zones.curve) * zone_bytes / MOST_BYTES, self._cell_s(widest_s))

    def _as_expected(self, problem: Problem, start: Ints) -> tuple[Problem, Floats]:
        """Returns the problem with its runs where they are on average, and how widely each scatters."""
        return problem, spreads(problem)[0]

    @property
    def supply_kw(self) -> Floats:
        expected.tally(self.load)
        return np.asarray(self.load.total_kw.repeat(self.load.cell_s)[self.clock.own])

    def lay(self, times: Ints, blur_s: float) -> None:
        super().lay(times, blur_s)
        supply_kw, whole = self.supply_kw, self._network()
        drawn_kw, fed_kw = whole[0].mean(), max(whole[3].mean(), 1)
        self.load = self.load._replace(fed_share=float(np.clip((drawn_kw - supply_kw.mean()) / fed_kw, 0, 1)))

    def place(self, times: Ints, runs: Ints, sign: float) -> None:
        expected.place(self.load, self.shapes, self.trips, times, runs, sign, False)

    def tilt(self) -> float:
        """Returns the tilt at which the soft peak lies near the expected highest second."""
        whole = self._network()
        deviation_kw = math.sqrt(max((whole[1] + self.load.fed_share**2 * whole[4]).max(), 1))
        return min(PEAK_DEVIATIONS / deviation_kw, MOST_TILT / float(self.shapes.most_kw))

    def soft_peak_kw(self, tilt: float) -> float:
        """Returns the soft peak, as `expected._peak_price` defines it."""
        whole, orders = self._network(), np.arange(1, 4)[:, None]
        cumulants = whole[:3] + (-self.load.fed_share) ** orders * whole[3:]
        return float(logsumexp((tilt**orders / orders.cumprod(axis=0) * cumulants).sum(axis=0))) / tilt

    def _network(self) -> Floats:
        load, own = self.load, self.clock.own
        whole = load.cumulants.reshape(-1, MOMENTS, len(load.total_kw))[-1]
        return np.asarray(whole[:, own.start // load.cell_s : own.stop // load.cell_s])

    def _cell_s(self, blur_s: float) -> int:
        """Returns the length of a cell, such that quarter hours and the period are whole numbers of cells."""
        whole_s = math.gcd(QUARTER_S, self.problem.period_s)
        lengths_s = [length_s for length_s in range(1, whole_s + 1) if whole_s % length_s == 0]
        spread_s = max(self.spread_s.min(), NARROWEST * self.spread_s.max(), blur_s)
        most_s = CELL_SHARE * spread_s * (1 + self.is_crowd)
        fine_s = max((length_s for length_s in lengths_s if length_s <= most_s), default=1)
        return max(fine_s, min(length_s for length_s in lengths_s if length_s >= self._least_cell_s))

    def _shape(self, blur_s: float) -> None:
        clock, zones, cell_s = self.clock, self.zones, self._cell_s(blur_s)
        self.shapes = cell_shapes(self.problem, self.trips, zones.efficiency, self.spread_s.clip(blur_s), cell_s)
        cells = -(-clock.seconds // (WIDTH * cell_s)) * WIDTH
        # The old load goes before the new one comes.
        self.load = None
        cumulants = np.empty((len(zones.curve) + 1) * MOMENTS * cells)
        self.load = expected.CellLoad(cumulants, np.zeros(cells), self._zone_of, zones.curve, 0.0, *clock[:3], cell_s)
        samples = ((np.arange(cells) * cell_s + cell_s // 2 - clock.pad_s) % clock.period_s) // self._every_s
        sampled_kw = zones.auxiliary_kw[:, samples] if len(zones.auxiliary_kw) else np.zeros((0, cells))
        self._auxiliary_kw = gaussian_filter1d(sampled_kw, 1.0, axis=1)

    def _empty(self) -> None:
        cumulants = self.load.cumulants.reshape(-1, MOMENTS, len(self.load.total_kw))
        cumulants[:] = 0
        cumulants[:-1, 0], cumulants[-1, 0] = self.zones.stops_of @ self._auxiliary_kw, self._auxiliary_kw.sum(axis=0)


class SimulatedLoad(ExpectedLoad):
    """Keeps the expected load of simulated days.

    Each run lies as late as it is on average under the timetable last laid.
    """

    slack: SlackPrices

    def _as_expected(self, problem: Problem, start: Ints) -> tuple[Problem, Floats]:
        self.slack = SlackPrices(problem, start)
        self.slack.delay_kws = min(self.slack.delay_kws, FIRST_DELAY_PRICE * self.slack.second_kws)
        late = self.slack.lateness(start)
        expected = replace(self.slack.mean_runs(late), network=self.slack.network())
        self._first_late = late
        return expected, self.slack.spreads_s(late).clip(LEAST_SIMULATED_SPREAD_S)

    def lay(self, times: Ints, blur_s: float) -> None:
        late, first_s = self.slack.for_search(times), self._first_late.mean_s
        self.slack_prices, self.steps_s = late.prices, np.diff(times, prepend=0)
        late = late._replace(mean_s=late.mean_s.clip(first_s - WANDER_S, first_s + WANDER_S))
        self.problem = self.slack.mean_runs(late)
        self.trips.runs[:], self.trips.profiles[:] = run_table(self.problem)
        self.spread_s = np.rint(self.slack.spreads_s(late)).clip(self.spread_s.min(), self.spread_s.max())
        # The runs have other profiles and spreads now, so they are shaped anew whatever the blur.
        self._blur_s = None
        super().lay(times, blur_s)
