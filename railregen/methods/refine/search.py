"""A timetable under search: its load, and the sweeps that improve it."""

import numpy as np

from railregen.arrays import Ints
from railregen.methods.refine import kernels
from railregen.methods.refine.layout import LANES, clock_span, lay_out, shapes
from railregen.problem import Problem


class Search:
    """`aim` sets what is minimised; `visit` then moves trips, in place in `times`."""

    def __init__(self, problem: Problem, start: Ints, widest_blur_s: float = 0) -> None:
        self.problem, self.times = problem, start.copy()
        self.trips = lay_out(problem)
        self.count = len(self.trips.first_event) - 1
        self._first_s, seconds = clock_span(problem, widest_blur_s)
        self._section_kw = np.zeros((len(problem.section_ids), seconds), np.float32)
        self._used = np.unique(self.trips.profiles)
        self._blur_s: float | None = None
        events = int(np.diff(self.trips.first_event).max())
        low, high, gap = np.zeros(events, np.int64), np.zeros(events, np.int64), np.zeros((events, 2), np.int64)
        step, alone = np.zeros((events, 2 * LANES, LANES), np.float32), np.zeros((events, LANES), np.float32)
        self._scratch = kernels.Scratch(low, high, gap, step, alone)

    def aim(self, blur_s: float = 0, cap_kw: float = 0, weight: float = 0) -> None:
        """The load is laid afresh, so that rounding errors cannot pile up."""
        if blur_s != self._blur_s:
            self._blur_s, self._shapes = blur_s, shapes(self.problem, self._used, blur_s)
        self._section_kw.fill(0)
        total_kw = np.zeros(self._section_kw.shape[1], np.float32)
        self.load = kernels.Load(self._section_kw, total_kw, self._first_s, float(cap_kw), float(weight))
        kernels.place(self.trips, self._shapes, self.load, self.times, np.arange(len(self.trips.runs)), 1.0)

    def visit(self, order: Ints) -> int:
        return kernels.sweep(self.trips, self._shapes, self.load, self.times, order, self._scratch)

    def put(self, trip: int, times: Ints) -> None:
        """Give one trip its times from another timetable."""
        runs = self.trips.run_of[self.trips.first_run[trip] : self.trips.first_run[trip + 1]]
        events = slice(*self.trips.first_event[trip : trip + 2])
        kernels.place(self.trips, self._shapes, self.load, self.times, runs, -1.0)
        self.times[events] = times[events]
        kernels.place(self.trips, self._shapes, self.load, self.times, runs, 1.0)
