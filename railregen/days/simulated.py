"""Simulated days: trains start late, wait for passengers and for each other, and hurry to make up the time.

Each event has an aim, which is its usual time plus what the timetable changes. Call by call, in whole seconds:

    first departure = aim + start delay
    run time        = max(aimed run time - round(recovery · lateness), min(least run, aimed run time))
    departure       = max(arrival + the dwell that passengers need, aim), without the aim if early trains do not wait
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Floats, Ints
from railregen.days.displaced import periods_of_a_day
from railregen.days.draws import Draws
from railregen.days.horizon import Horizon, horizon_of
from railregen.days.propagation import Arcs, in_order, propagate
from railregen.days.punctual import driven
from railregen.problem.behaviour import Behaviour
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem
from railregen.rules.network import hidden_dwells_s

# A departure is on time if it is at most this long after its aim.
ON_TIME_S = 60


@dataclass(frozen=True, eq=False)
class Simulation:
    """All that the simulated days of a problem have in common, whatever the timetable.

    `starts` are the problem's first departures. `stops` are its departures after a dwell that passengers decide, each
    with its `usual_dwell_s`, of which `hidden_s` lie within the run before. `waits` is for the horizon's events.
    """

    behaviour: Behaviour
    original: Ints
    later_s: Ints
    arcs: Arcs
    waits: Bools
    starts: Ints
    stops: Ints
    usual_dwell_s: Ints
    hidden_s: Ints

    def aims(self, times: Ints) -> Ints:
        """Returns the aim of each of the horizon's events under a timetable."""
        return np.add.outer(self.later_s, self.behaviour.usual + times - self.original).ravel()

    def least_dwell_s(self, shares: Floats) -> Ints:
        """Returns the least time from arrival to departure at each of `stops`, at these shares of the need."""
        return self.behaviour.need_s(self.stops, self.usual_dwell_s, shares) - self.hidden_s

    def draw(self, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Returns a day's start delay and least dwell at each of the horizon's events."""
        entrance_s, dwell_s = np.zeros((2, len(self.later_s), len(self.original)), np.int64)
        entrance_s[:, self.starts] = self.behaviour.start_s(self.starts, rng.random(entrance_s[:, self.starts].shape))
        dwell_s[:, self.stops] = self.least_dwell_s(rng.random((len(self.later_s), len(self.stops))))
        return entrance_s.ravel(), dwell_s.ravel()

    def run(self, aim_s: Ints, entrance_s: Ints, dwell_s: Ints) -> tuple[Ints, Ints]:
        """Returns when each event happens with these draws, and its cause, as `propagate` does."""
        return propagate(self.arcs, aim_s, entrance_s, dwell_s, self.waits, float(self.behaviour.recovery))


def simulation_over(horizon: Horizon, behaviour: Behaviour, has_needs: bool = True) -> Simulation:
    """Returns the horizon's simulation. Without `has_needs`, dwells keep their minima, and draws are added to them."""
    problem, copies = horizon.problem, len(horizon.later_s)
    calls = problem.calls.filter("studied")
    starts = calls.filter("is_first")["departure"].to_numpy()
    stops = calls.filter(~pl.any_horizontal("is_first", "is_last", "passes"))["departure"].to_numpy()
    is_stop, waits = np.zeros((2, len(problem.original)), np.bool_)
    is_stop[stops], waits[starts], waits[stops] = has_needs, True, behaviour.hold_early
    arcs, usual = in_order(horizon.arcs, horizon.planned(problem.original)), horizon.planned(behaviour.usual)
    # What trains usually do is possible, whatever the rules say.
    minimum_s = np.minimum(arcs.minimum_s, (usual[arcs.end] - usual[arcs.start]).clip(0))
    arcs = arcs._replace(minimum_s=np.where(arcs.is_dwell & np.tile(is_stop, copies)[arcs.end], 0, minimum_s))
    has_hidden = "hidden_s" in problem.runs.columns
    hidden_s = hidden_dwells_s(problem.runs, len(problem.original))[stops - 1] if has_hidden else np.zeros_like(stops)
    usual_dwell_s = behaviour.usual[stops] - behaviour.usual[stops - 1] + hidden_s
    return Simulation(
        behaviour,
        problem.original,
        horizon.later_s,
        arcs,
        np.tile(waits, copies),
        starts,
        stops,
        usual_dwell_s,
        hidden_s,
    )


# The searches ask for the days of many timetables, so each problem is laid out once.
_laid_out: WeakKeyDictionary[Problem, tuple[Horizon, Simulation]] = WeakKeyDictionary()


def simulation_of(problem: Problem) -> tuple[Horizon, Simulation]:
    """Returns the horizon and the simulation of the problem's ordinary days."""
    if problem.behaviour is None:
        raise ValueError("the study has no simulated days")
    if problem not in _laid_out:
        # The horizon gets a copy, since a value that holds its own key would never be forgotten.
        horizon = horizon_of(replace(problem), periods_of_a_day(problem))
        _laid_out[problem] = horizon, simulation_over(horizon, problem.behaviour)
    return _laid_out[problem]


def simulated_days(problem: Problem, times: Ints, draws: Draws) -> Iterator[RealisedDay]:
    """Yields simulated days. That of a periodic timetable is several periods, after a few in which delays build up."""
    horizon, simulation = simulation_of(problem)
    aim_s, usual_s, copies = simulation.aims(times), simulation.aims(problem.original), max(horizon.periods, 1)
    for day in count():
        actual_s, _ = simulation.run(aim_s, *simulation.draw(draws.rng(problem, day)))
        late_s = (actual_s - aim_s).reshape(-1, len(times))[horizon.own :][:copies]
        realised = driven(horizon.runs_of(horizon.own, copies), actual_s, aim_s, usual_s, horizon.periods)
        yield replace(realised, late_s=late_s)


def service_figures(problem: Problem, late_s: Ints) -> dict[str, float]:
    """Returns a day's mean delay at the trips' last stops, and the share of its departures that are on time."""
    studied, is_last, passes = (problem.calls[name].to_numpy() for name in ("studied", "is_last", "passes"))
    return {
        "last_stop_delay_s": float(late_s[:, ::2][:, studied & is_last].mean()),
        "on_time_pct": 100 * float((late_s[:, 1::2][:, studied & ~is_last & ~passes] <= ON_TIME_S).mean()),
    }
