"""Simulates stressed days.

Each is a function of its number and the seed alone, so that they can be shared out at will.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.days.disturbances import STREAM, Disturbances
from railregen.days.horizon import Horizon, followed_periods, horizon_of
from railregen.days.punctual import driven
from railregen.days.simulated import Simulation, simulation_over
from railregen.problem.behaviour import Behaviour
from railregen.problem.record import Problem
from railregen.stress.figures import delay_figures, energy_figures, periods_to_recover
from schemas.results.stress import STRESS_DAYS

TYPES = {"text": pl.String, "integer": pl.Int64, "number": pl.Float64}
SCHEMA = {column.name: TYPES[column.kind] for column in STRESS_DAYS.columns[1:]}


def stress_days(
    problem: Problem, timetables: Mapping[str, Ints], disturbances: Disturbances, seed: int, days: range
) -> pl.DataFrame:
    """Returns one row per day and named timetable, with the columns of `kpi.stress_days`.

    It is pure, and its arguments and result can be pickled.
    """
    horizon, simulation = stressed(problem, disturbances)
    aims, rows = {name: simulation.aims(times) for name, times in timetables.items()}, []
    for day in days:
        entrance_s, extra_s = disturbances.draw(seed, day)
        if disturbances.dwell_noise_s is None:
            # Only a periodic timetable's own period is disturbed, so the others' passengers need no time at all.
            shares = np.random.default_rng([STREAM, day, seed, 1]).random(len(simulation.stops))
            extra_s[simulation.stops] = simulation.least_dwell_s(shares)
        draws = horizon.spread(entrance_s), horizon.spread(extra_s)
        rows += [{"day": day, **row} for row in _day(horizon, simulation, aims, *draws)]
    return pl.DataFrame(rows, SCHEMA)


def stressed(problem: Problem, disturbances: Disturbances) -> tuple[Horizon, Simulation]:
    """Returns the horizon and simulation of stressed days. Without simulated days, late trains hurry all they can."""
    horizon = horizon_of(problem, followed_periods(problem))
    behaviour = problem.behaviour or Behaviour(problem.original, 0, 0, 0, recovery=1, hold_early=True)
    return horizon, simulation_over(horizon, behaviour, has_needs=disturbances.dwell_noise_s is None)


def _day(
    horizon: Horizon, simulation: Simulation, aims: Mapping[str, Ints], entrance_s: Ints, extra_s: Ints
) -> Iterator[dict[str, object]]:
    entrances, usual_s = np.flatnonzero(entrance_s * ~simulation.arcs.follows), simulation.aims(simulation.original)
    ran = {name: simulation.run(aim_s, entrance_s, extra_s) for name, aim_s in aims.items()}
    # All timetables are measured over the same periods, or the one that recovers later would dilute its delays.
    periods = max(1, *(periods_to_recover(horizon, aims[name], ran[name][0]) for name in aims))
    events = int(horizon.is_counted.sum()) // max(horizon.periods, 1) * periods
    for name, (actual_s, cause) in ran.items():
        delays = delay_figures(horizon, aims[name], actual_s, cause, entrances)
        realised = driven(horizon.runs_of(0, horizon.own + periods + 2), actual_s, aims[name], usual_s)
        yield {
            "timetable": name,
            "entrance_delays": len(entrances),
            "periods": periods if horizon.periods else None,
            "mean_delay_s": (delays["total_delay_s"] or 0) / events,
            **delays,
            **energy_figures(horizon, realised, periods),
        }
