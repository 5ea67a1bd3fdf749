"""Lays out a problem's trips as the `Chains` along which lateness is followed."""

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.days.simulated import Simulation
from railregen.energy.placement import library_with
from railregen.methods.slack.lateness import Chains
from railregen.problem.record import Problem

# How many equally likely values stand for a start delay, and for the need at a stop.
START_VALUES, NEED_VALUES = 64, 20
LEAST_STATES, MOST_STATES = 48, 400
# Until a search knows better, this share of braking energy is taken to be reused, unless the supply credits more.
USUAL_REUSE = 0.5


def chains_of(problem: Problem, simulation: Simulation, late_s: Ints) -> Chains:
    """Returns the chains, with enough states for the lateness `late_s` of some simulated days."""
    behaviour, arcs, stops, events = simulation.behaviour, simulation.arcs, simulation.stops, len(problem.original)
    least_s, is_step = np.diff(behaviour.usual, prepend=0), (arcs.is_run | arcs.is_dwell) & (arcs.end == arcs.start + 1)
    least_s[arcs.end[is_step] % events] = arcs.minimum_s[is_step]
    needs_s, waits = least_s[1::2, None].repeat(NEED_VALUES, axis=1), np.zeros(events // 2, np.bool_)
    needs_s[stops // 2] = simulation.least_dwell_s(_shares(NEED_VALUES, len(stops))).T
    waits[stops // 2] = behaviour.hold_early
    starts_s = behaviour.start_s(simulation.starts, _shares(START_VALUES, len(simulation.starts))).T
    soonest_s, latest_s = 1.5 * np.quantile(late_s, [0.002, 0.998])
    earliest_s = int(np.clip(soonest_s, -MOST_STATES // 2, 0))
    values_kws, value_at, value_range_s = _run_values(problem, behaviour.usual, least_s)
    return Chains(
        first_event=np.append(simulation.starts - 1, 2 * problem.calls.filter("studied").height),
        starts_s=np.ascontiguousarray(starts_s),
        needs_s=needs_s,
        waits=waits,
        least_run_s=least_s[::2].copy(),
        values_kws=values_kws,
        value_at=value_at,
        value_range_s=value_range_s,
        more_kws=np.zeros((events // 2, 2)),
        recovery=float(behaviour.recovery),
        earliest_s=earliest_s,
        states=int(min(max(latest_s, LEAST_STATES) - earliest_s, MOST_STATES)),
    )


def _shares(values: int, events: int) -> Floats:
    """Returns the middles of so many equal shares, as rows, for each of so many events."""
    return ((np.arange(values) + 0.5) / values)[:, None].repeat(events, axis=1)


def _run_values(problem: Problem, usual: Ints, least_s: Ints) -> tuple[Floats, Ints, Ints]:
    """Returns the `values_kws`, `value_at` and `value_range_s` of the chains. `least_s` is each event's least step."""
    runs = problem.runs.filter(pl.col("to_event") == pl.col("from_event") + 1, ~pl.col("is_crossing"))
    end, beyond_s = runs["to_event"].to_numpy(), (runs["stand_s"] - runs["lead_s"]).to_numpy()
    longer_s = np.diff(usual - problem.original)[end - 1]
    shortest_s = np.minimum(least_s[end] - beyond_s, runs["least_s"].to_numpy() + longer_s).clip(1)
    longest_s = np.maximum(runs["most_s"].to_numpy() + longer_s, shortest_s)
    kinds, kind = np.unique(np.column_stack([runs["segment"], shortest_s, longest_s]), axis=0, return_inverse=True)
    count = kinds[:, 2] - kinds[:, 1] + 1
    first, reused = count.cumsum() - count, np.zeros(len(kinds))
    reused[kind] = problem.supply.export_credits(problem)[runs["to_section"].to_numpy()].clip(USUAL_REUSE)
    segment, time_s = kinds[:, 0].repeat(count), np.arange(count.sum()) + (kinds[:, 1] - first).repeat(count)
    library = library_with(problem, segment, time_s)
    summed_kws = (np.append(0, (sign * library.power_kw).clip(0).cumsum()) for sign in (1, -1))
    drawn_kws, fed_kws = (np.diff(kws[library.start])[library.find(segment, time_s)] for kws in summed_kws)
    # A step without a run of its own, as through a stop that is passed, has the one value 0 at the end.
    value_at, range_s = np.full(len(usual) // 2, count.sum()), np.zeros((len(usual) // 2, 2), np.int64)
    range_s[end // 2] = np.column_stack([shortest_s, longest_s]) + beyond_s[:, None]
    value_at[end // 2] = first[kind] - shortest_s - beyond_s
    return np.append(drawn_kws - reused.repeat(count) * fed_kws, 0.0), value_at, range_s
