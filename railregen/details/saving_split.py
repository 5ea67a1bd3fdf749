"""Splits the saving by where it comes from, in parts that add up to it.

Nothing is optimised anew, and no supply is solved again.

A run is valued at its traction less the share of its braking energy that the original timetable puts to use, with the
original's share of losses on top. Three steps lead from the original to the new timetable:

1. The running time that a trip gains is given to its runs in equal seconds. What that saves rests on `shorter_dwells`,
   or on `longer_journeys` for the seconds that did not come out of dwells.
2. The runs take their new times: better-spread `running_time`.
3. The trains take their new places in time: `reuse`, which is the rest of the saving.

On simulated days, the energy that late trains lose by hurrying more than before is taken off the first step.
"""

from itertools import islice

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.days.draws import Draws
from railregen.days.simulated import simulated_days
from railregen.energy.evaluator import Kpis
from railregen.energy.expected import usual_days
from railregen.energy.placement import library_with
from railregen.problem.record import Problem
from railregen.profiles.runs import moving_s

COLUMNS = {"part": pl.String, "saving_kwh": pl.Float64, "saving_pct": pl.Float64}


def saving_split(problem: Problem, times: Ints, before: Kpis, after: Kpis) -> pl.DataFrame:
    """Returns a row for each part, of the expected saving or, without `[operation]`, of the planned one.

    `before` and `after` are the KPIs of the original and of `times`. `longer_journeys` has a row only if it is not 0.
    """
    usual = problem.behaviour.usual if problem.behaviour else problem.original
    was_s, now_s = (moving_s(problem.runs, aims).clip(0) for aims in (usual, usual + times - problem.original))
    from_dwells_s, gained_s = _gains_s(problem, times, now_s - was_s)
    steps_kwh = _valued_kwh(problem, before, np.stack([was_s, was_s + from_dwells_s, was_s + gained_s, now_s]))
    parts = dict(zip(("shorter_dwells", "longer_journeys", "running_time"), -np.diff(steps_kwh) + 0.0, strict=True))
    if problem.behaviour:
        lost_kwh = _driven_kwh(problem, before, times) - _driven_kwh(problem, before, problem.original)
        parts["shorter_dwells" if from_dwells_s.any() else "running_time"] -= lost_kwh - (steps_kwh[-1] - steps_kwh[0])
    parts["reuse"] = _net_kwh(before) - _net_kwh(after) - sum(parts.values())
    whole_kwh = abs(_net_kwh(before)) or np.inf
    rows = [(part, kwh, 100 * kwh / whole_kwh) for part, kwh in parts.items() if kwh or part != "longer_journeys"]
    return pl.DataFrame(rows, COLUMNS, orient="row")


def _driven_kwh(problem: Problem, before: Kpis, times: Ints) -> float:
    """Returns the value of all runs at the times that they take on the published days, with late trains hurrying."""
    days = islice(simulated_days(problem, times, Draws.PUBLISHED), usual_days(problem))
    run_times_s = np.concatenate([day.moving_s for day in days]).reshape(-1, problem.runs.height)
    return float(_valued_kwh(problem, before, run_times_s.astype(np.float64)).mean())


def _net_kwh(kpis: Kpis) -> float:
    return kpis.net_kwh if kpis.expected_net_kwh is None else kpis.expected_net_kwh


def _gains_s(problem: Problem, times: Ints, longer_s: Ints) -> tuple[Floats, Floats]:
    """Returns each run's equal share of the running time that its trip gains: out of dwells, and in all."""
    calls, runs = problem.calls, problem.runs
    trip_of_call = np.unique(calls["trip"].to_numpy(), return_inverse=True)[1]
    trip, trips = trip_of_call[runs["from_event"].to_numpy() // 2], trip_of_call.max() + 1
    shift_s = np.asarray(times) - problem.original
    cut_s = np.bincount(trip_of_call, shift_s[::2] - shift_s[1::2])
    can_gain = (~runs["is_kept"] & ~runs["is_crossing"]).to_numpy()
    gained_s = np.bincount(trip, longer_s * can_gain, trips).clip(min=0)
    share = can_gain / np.bincount(trip, can_gain, trips).clip(min=1)[trip]
    return cut_s.clip(0, gained_s)[trip] * share, gained_s[trip] * share


def _valued_kwh(problem: Problem, before: Kpis, run_times_s: Floats) -> Floats:
    """Returns the value of all runs for each row of run times, linear between whole seconds.

    The first and the last row are those of the two timetables.
    """
    taken_kwh, loss_kwh = before.traction_kwh + (before.auxiliary_kwh or 0), before.line_loss_kwh or 0
    used_kwh = taken_kwh + loss_kwh - (before.unserved_kwh or 0) - _net_kwh(before)
    used = float(np.clip(used_kwh / before.regen_kwh, 0, 1)) if before.regen_kwh else 0.0
    # A run is not stretched beyond the longest that the rules give its segment, where curves are yet to be made.
    segment, library = problem.runs["segment"].to_numpy(), problem.library
    longest_s = np.zeros(library.segments.height, np.int64)
    np.maximum.at(longest_s, library.segment, library.run_time_s)
    run_times_s = run_times_s.clip(max=np.maximum(longest_s[segment], run_times_s[[0, -1]].max(axis=0)))
    ends_s = np.stack([np.floor(run_times_s), np.ceil(run_times_s)]).astype(np.int64)
    segments = np.broadcast_to(segment, ends_s.shape)
    library = library_with(problem, segments.ravel(), ends_s.ravel())
    power_kw = library.power_kw
    summed_kwh = np.append(0, np.cumsum(np.where(power_kw > 0, power_kw, used * power_kw))) / 3600
    low_kwh, high_kwh = np.diff(summed_kwh[library.start])[library.find(segments, ends_s)]
    each_kwh = low_kwh + (high_kwh - low_kwh) * (run_times_s - ends_s[0])
    return np.asarray(each_kwh.sum(axis=1) * (1 + (loss_kwh / taken_kwh if taken_kwh else 0)))
