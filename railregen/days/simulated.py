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
from railregen.days.arcs import leading_events
from railregen.days.displaced import periods_of_a_day
from railregen.days.draws import Draws
from railregen.days.horizon import Horizon, horizon_of
from railregen.days.propagation import Arcs, in_order, propagate
from railregen.days.punctual import driven
from railregen.problem.behaviour import Behaviour
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem
from railregen.profiles.runs import SIMULATED_GAIN, moving_s
from railregen.rules.network import hidden_dwells_s

# A departure is on time if it is at most this long after its aim.
ON_TIME_S = 60
UNCHANGED = -(1 << 40)


@dataclass(frozen=True, eq=False)
class Simulation:
    """All that the simulated days of a problem have in common, whatever the timetable.

    `starts` are the problem's first departures. `stops` are its departures after a dwell that passengers decide, each
    with its `usual_dwell_s`, of which `hidden_s` lie within the run before. `ends` are its last arrivals.
    `waits` is for the horizon's events, and `trip` for the problem's.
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
    ends: Ints
    trip: Ints

    def aims(self, times: Ints) -> Ints:
        """Returns the aim of each of the horizon's events under a timetable."""
        return np.add.outer(self.later_s, self.behaviour.usual + times - self.original).ravel()

    def least_dwell_s(self, shares: Floats) -> Ints:
        """Returns the least time from arrival to departure at each of `stops`, at these shares of the need."""
        return self.behaviour.need_s(self.stops, self.usual_dwell_s, shares) - self.hidden_s

    def draw(self, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Returns a day's start delay, and its least dwell or hold-up, at each of the horizon's events."""
        entrance_s, dwell_s = np.zeros((2, len(self.later_s), len(self.original)), np.int64)
        entrance_s[:, self.starts] = self.behaviour.start_s(self.starts, rng.random(entrance_s[:, self.starts].shape))
        shares = np.hstack([rng.random((len(self.later_s), len(events))) for events in (self.stops, self.ends)])
        shares = self.behaviour.correlated(shares, self.trip[np.append(self.stops, self.ends)], rng)
        dwell_s[:, self.stops] = self.least_dwell_s(shares[:, : len(self.stops)])
        if needs := self.behaviour.needs:
            dwell_s[:, self.ends] = needs.quantiles(self.ends, shares[:, len(self.stops) :]).clip(0)
        return entrance_s.ravel(), dwell_s.ravel()

    def eased(self, leeway_s: int) -> "Simulation":
        """Returns the simulation in which every minimum between two trains is that much less."""
        arcs = self.arcs
        is_own = arcs.is_run | arcs.is_dwell | arcs.follows[arcs.end]
        return replace(self, arcs=arcs._replace(minimum_s=arcs.minimum_s - leeway_s * ~is_own))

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
    least_s = np.tile(_least_runs_s(problem, behaviour.earlier_usual), copies)[arcs.end]
    minimum_s = np.where(arcs.is_run & (least_s != UNCHANGED), least_s, arcs.minimum_s)
    # What trains usually do is possible, whatever the rules say.
    minimum_s = np.minimum(minimum_s, (usual[arcs.end] - usual[arcs.start]).clip(0))
    arcs = arcs._replace(minimum_s=np.where(arcs.is_dwell & np.tile(is_stop, copies)[arcs.end], 0, minimum_s))
    has_hidden = "hidden_s" in problem.runs.columns
    hidden_s = hidden_dwells_s(problem.runs, len(problem.original))[stops - 1] if has_hidden else np.zeros_like(stops)
    usual_dwell_s = behaviour.earlier_usual[stops] - behaviour.earlier_usual[stops - 1] + hidden_s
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
        calls.filter("is_last")["arrival"].to_numpy(),
        problem.calls["trip"].to_numpy().repeat(2),
    )


def _least_runs_s(problem: Problem, usual: Ints) -> Ints:
    """Returns for each arrival the least time since the departure before, or `UNCHANGED` if that is the plan's.

    A run that usually takes another time than planned can be hurried from that time, as far as a planned one could.
    """
    runs = problem.runs.with_columns(usual_s=moving_s(problem.runs, usual))
    gain_s = pl.max_horizontal((SIMULATED_GAIN * pl.col("usual_s")).floor(), pl.col("was_s") - pl.col("least_s"))
    least_s = pl.max_horizontal("shortest_s", (pl.col("usual_s") - gain_s.cast(pl.Int64)) * pl.col("is_simulated"))
    arrivals, gaps_s = runs.filter(pl.col("usual_s") != pl.col("was_s"), ~pl.col("is_crossing")).select(
        "to_event", least_s + pl.col("stand_s") - pl.col("lead_s")
    )
    least_runs_s = np.full(len(usual), UNCHANGED)
    least_runs_s[arrivals.to_numpy()] = gaps_s.to_numpy()
    return least_runs_s


# The searches ask for the days of many timetables, so each problem is laid out once.
_laid_out: WeakKeyDictionary[Problem, tuple[Horizon, Simulation]] = WeakKeyDictionary()


def simulation_of(problem: Problem) -> tuple[Horizon, Simulation]:
    """Returns the horizon and the simulation of the problem's ordinary days."""
    if problem.behaviour is None:
        raise ValueError("the study has no simulated days")
    if problem not in _laid_out:
        # The horizon gets a copy, since a value that holds its own key would never be forgotten.
        horizon = horizon_of(replace(problem), periods_of_a_day(problem))
        _laid_out[problem] = horizon, simulation_over(horizon, problem.behaviour).eased(problem.behaviour.leeway_s)
    return _laid_out[problem]


def simulated_days(problem: Problem, times: Ints, draws: Draws) -> Iterator[RealisedDay]:
    """Yields simulated days. That of a periodic timetable is several periods, after a few in which delays build up."""
    horizon, simulation = simulation_of(problem)
    aim_s, usual_s, copies = simulation.aims(times), simulation.aims(problem.original), max(horizon.periods, 1)
    for day in count():
        actual_s, _ = simulation.run(aim_s, *simulation.draw(rng := draws.rng(problem, day)))
        late_s = (actual_s - aim_s).reshape(-1, len(times))[horizon.own :][:copies]
        realised = driven(horizon.runs_of(horizon.own, copies), actual_s, aim_s, usual_s, horizon.periods)
        if (doubt_s := simulation.behaviour.doubt_s) is not None:
            realised = realised.displaced(_misjudged_s(problem, doubt_s, rng, copies))
        yield replace(realised, late_s=late_s)


def _misjudged_s(problem: Problem, doubt_s: Floats, rng: np.random.Generator, copies: int) -> Ints:
    """Returns for each run how far its whole trip lies from its estimated times on one day.

    That is our ignorance and no delay, so it holds up no other train. It keeps a timetable from being credited with
    meetings of trains that the rounded times cannot vouch for.
    """
    trip, leaves = problem.calls["trip"].to_numpy().repeat(2), problem.runs["from_event"].to_numpy()
    # Coupled portions are one train.
    train = np.arange(trip[-1] + 1)
    np.minimum.at(train, trip, trip[leading_events(problem)])
    errors = rng.standard_normal((copies, len(train)))[:, train[trip[leaves]]]
    return np.asarray(np.rint(doubt_s[leaves] * errors), np.int64).ravel()


def service_figures(problem: Problem, late_s: Ints) -> dict[str, float]:
    """Returns a day's mean delay at the trips' last stops, and the share of its departures that are on time."""
    studied, is_last, passes = (problem.calls[name].to_numpy() for name in ("studied", "is_last", "passes"))
    return {
        "last_stop_delay_s": float(late_s[:, ::2][:, studied & is_last].mean()),
        "on_time_pct": 100 * float((late_s[:, 1::2][:, studied & ~is_last & ~passes] <= ON_TIME_S).mean()),
    }
