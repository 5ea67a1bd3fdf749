"""From the times of arrivals and departures to a realised day. A punctual day has the planned ones."""

from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Ints
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem


class RunEvents(NamedTuple):
    """The events that each run lies between, as in `problem.runs`, and those at which its trip begins and ends.

    `is_first` and `is_last` mark a trip's outer runs. A crossing-over is neither, and never `goes_on`.
    """

    run: Ints
    from_event: Ints
    to_event: Ints
    lead_s: Ints
    stand_s: Ints
    first_arrival: Ints
    is_first: Bools
    is_last: Bools
    goes_on: Bools


def run_events(problem: Problem) -> RunEvents:
    """Returns the events of each of the problem's runs. Those of a trip follow each other there."""
    runs, calls = problem.runs, problem.calls
    from_event, to_event, lead_s, stand_s = runs.select("from_event", "to_event", "lead_s", "stand_s").to_numpy().T
    in_trip, trip = ~runs["is_crossing"].to_numpy(), calls["trip"].to_numpy()[from_event // 2]
    goes_on = np.append((trip[1:] == trip[:-1]) & in_trip[1:] & in_trip[:-1], False)
    first_arrival = calls.select(pl.col("arrival").first().over("trip"))["arrival"].to_numpy()[from_event // 2]
    ends = in_trip & ~np.roll(goes_on, 1), in_trip & ~goes_on
    return RunEvents(np.arange(runs.height), from_event, to_event, lead_s, stand_s, first_arrival, *ends, goes_on)


def driven(runs: RunEvents, actual_s: Ints, aim_s: Ints, usual_s: Ints, periods: int = 0) -> RealisedDay:
    """Returns the day on which each event happens at `actual_s`.

    No train drives more slowly than `aim_s` has it: one that is held up waits before it starts. A trip that is shorter
    than in `usual_s` carries its auxiliaries as long as it did there, since its train only stands longer instead.
    """
    takes_s, aimed_s = (times[runs.to_event] - times[runs.from_event] for times in (actual_s, aim_s))
    wait_s = (takes_s - aimed_s).clip(0)
    start_s = actual_s[runs.from_event] - runs.lead_s + wait_s
    moving_s = (takes_s - wait_s + runs.lead_s - runs.stand_s).clip(0)
    appears_s = np.where(runs.is_first, np.minimum(actual_s[runs.first_arrival], start_s), start_s)
    until_s = np.where(runs.goes_on, np.roll(start_s, -1), start_s + moving_s)
    begins, ends = runs.first_arrival[runs.is_last], runs.to_event[runs.is_last] + 1
    until_s[runs.is_last] = np.maximum(actual_s[ends], actual_s[begins] + usual_s[ends] - usual_s[begins])
    return RealisedDay(runs.run, start_s, moving_s, appears_s, until_s, runs.goes_on, periods)


def punctual_day(problem: Problem, times: Ints) -> RealisedDay:
    """Returns the day on which every train keeps to the timetable to the second."""
    times = np.asarray(times)
    return driven(run_events(problem), times, times, problem.original, int(problem.period_s > 0))
