"""Tells when each run accelerates and brakes, and how far a model can move those phases."""

from dataclasses import dataclass

import numpy as np

from railregen.common.arrays import Bools, Floats, Ints
from railregen.methods.shifts import narrowed_ranges
from railregen.problem.record import Problem
from railregen.profiles.library import ACC_END, ACC_START, BRK_END, BRK_START
from railregen.profiles.runs import moving_s, starts_s
from railregen.rules.bounds import Bounds


class Phases:
    """Models the phases of each run.

    An edge of a phase moves with its run's departure, and by `slope[run, edge]` with the run time.

    The slope is that between the profiles of the shortest and the longest run that the rules allow; so is
    `traction_slope`, in kWh per second.
    """

    def __init__(self, problem: Problem) -> None:
        self.runs, self._library = problem.runs, problem.library
        self.from_event, self.to_event, self._segment, self.least_s, self.most_s = (
            self.runs[name].to_numpy() for name in ("from_event", "to_event", "segment", "least_s", "most_s")
        )
        library, range_s = self._library, (self.most_s - self.least_s).clip(1)
        shortest, longest = (library.find(self._segment, time_s) for time_s in (self.least_s, self.most_s))
        self.slope: Floats = (library.phases[longest] - library.phases[shortest]) / range_s[:, None]
        self.traction_slope: Floats = (library.traction_kwh[longest] - library.traction_kwh[shortest]) / range_s

    def at(self, times: Ints) -> Ints:
        """Returns the four edges of each run, exactly as the evaluator has them."""
        profile = self._library.find(self._segment, moving_s(self.runs, times))
        return np.asarray(starts_s(self.runs, times)[:, None] + self._library.phases[profile])

    def beyond_lines_s(self, times: Ints, change_s: Ints) -> Floats:
        """Returns how far each true start can lie before its line, and each true end after, within these changes."""
        least_s, count = change_s[:, 0].clip(max=0), change_s[:, 1].clip(0) - change_s[:, 0].clip(max=0) + 1
        first, run, run_s = count.cumsum() - count, np.arange(len(count)).repeat(count), moving_s(self.runs, times)
        by_s = np.arange(count.sum()) + (least_s - first)[run]
        library, segment = self._library, self._segment[run]
        now_s, then_s = (library.phases[library.find(segment, run_s[run] + change)] for change in (0, by_s))
        outwards_s = (then_s - now_s - self.slope[run] * by_s[:, None]) * [-1, 1, -1, 1]
        return np.asarray(np.maximum.reduceat(outwards_s, first).round(9))


@dataclass(frozen=True, eq=False)
class Reach:
    """Holds for each run where its edges are now, how early and late they can be, and how its run time can change."""

    now_s: Ints
    earliest_s: Floats
    latest_s: Floats
    change_s: Ints
    slope: Floats

    @property
    def moves(self) -> Bools:
        return np.asarray((self.earliest_s < self.latest_s).any(axis=1))

    def span_s(self, accelerating: Ints, braking: Ints, end: int, start: int) -> tuple[Floats, Floats]:
        """Returns the least and the most that the end of one of a pair's phases can lie after the start of one."""
        ending, starting = (accelerating if edge < BRK_START else braking for edge in (end, start))
        if end != start + 1:
            return (
                self.earliest_s[ending, end] - self.latest_s[starting, start],
                self.latest_s[ending, end] - self.earliest_s[starting, start],
            )
        growth_s = self.change_s[ending] * (self.slope[ending, end] - self.slope[ending, start])[:, None]
        length_s = self.now_s[ending, end] - self.now_s[ending, start]
        return length_s + growth_s.min(axis=1), length_s + growth_s.max(axis=1)

    def most_overlap_s(self, accelerating: Ints, braking: Ints) -> Floats:
        return np.asarray(np.min([self.span_s(accelerating, braking, *span)[1] for span in SPANS.values()], axis=0))


# The overlap of two phases is the least of these four, as (end, start).
SPANS = {
    "acc_length": (ACC_END, ACC_START),
    "brk_length": (BRK_END, BRK_START),
    "acc_ends": (ACC_END, BRK_START),
    "brk_ends": (BRK_END, ACC_START),
}


def reach_of(phases: Phases, bounds: Bounds, times: Ints, free: Bools) -> Reach:
    """Returns how far each run's phases can move while only the `free` events do."""
    ranges = np.column_stack(narrowed_ranges(bounds, times, free))
    leaves, arrives, run_s = ranges[phases.from_event], ranges[phases.to_event], moving_s(phases.runs, times)
    least_s, most_s = (arrives - leaves[:, ::-1]).T
    change_s = np.column_stack([np.maximum(least_s, phases.least_s - run_s), np.minimum(most_s, phases.most_s - run_s)])
    # An edge is limited as seen from the departure, and as seen from the arrival.
    by_departure, by_arrival = (
        event[:, None, :] + np.sort(slope[:, :, None] * change_s[:, None, :])
        for event, slope in ((leaves, phases.slope), (arrives, phases.slope - 1))
    )
    now_s = phases.at(times)
    earliest_s = now_s + np.maximum(by_departure[..., 0], by_arrival[..., 0])
    return Reach(
        now_s, earliest_s, now_s + np.minimum(by_departure[..., 1], by_arrival[..., 1]), change_s, phases.slope
    )
