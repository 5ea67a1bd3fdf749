"""Works out when the original's trains usually run, and what that means for the run times that they may get.

The unit is the leg: a run from one stop to the next, with the dwell that follows it.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.days.arcs import leading_events
from railregen.observed.statistics import hour_of
from railregen.problem.record import Problem
from railregen.profiles.runs import ALLOWANCE, moving_s
from railregen.timetable.rounding import whole_minute_routes


def planned_legs(problem: Problem) -> pl.DataFrame:
    """Returns the studied trips' legs in order, each from the event `leaves` to the event `arrival`.

    `planned_gap_s` and `planned_dwell_s` are as the timetable writes them. The train moves for `run_s` and then stands
    for `dwell_s`, of which `stand_s` lie within the gap. `start_s` moves the whole trip, and is 0 in the plan. The
    power curves reach from `shortest_s` to `longest_s`, and no usual run is taken to be quicker than `brisk_s`.
    """
    runs = problem.runs.filter(~pl.col("is_crossing")).select(
        *("stand_s", "is_simulated"),
        arrival="to_event",
        spare_s=pl.col("was_s") - pl.col("shortest_s"),
        room_s=pl.col("longest_s") - pl.col("was_s"),
    )
    legs = (
        problem.calls.filter("studied", pl.col("is_first") | pl.col("is_last") | ~pl.col("passes"))
        .select(
            *("trip", "trip_id", "route_id", "stop_id", "arrival", "is_first", "is_last"),
            from_stop_id=pl.col("stop_id").shift(1),
            leaves=pl.col("departure").shift(1),
            starts=pl.col("is_first").shift(1),
            hour=hour_of("departure_s").shift(1),
            planned_gap_s=pl.col("arrival_s") - pl.col("departure_s").shift(1),
            planned_dwell_s=pl.col("departure_s") - pl.col("arrival_s"),
            is_rounded=pl.col("route_id").is_in(whole_minute_routes(problem.calls)),
        )
        .filter(~pl.col("is_first"))
        .join(runs, on="arrival", how="left", maintain_order="left")
        .with_columns(pl.col("stand_s", "spare_s", "room_s").fill_null(0), pl.col("is_simulated").fill_null(False))
    )
    run_s = pl.col("planned_gap_s") - pl.col("stand_s")
    shortest_s = run_s - pl.col("spare_s")
    brisk_s = shortest_s + (shortest_s * ALLOWANCE).round().cast(pl.Int64) * pl.col("is_simulated")
    return legs.with_columns(
        start_s=pl.lit(0, pl.Int64),
        is_guessed=False,
        run_s=run_s,
        dwell_s=pl.col("planned_dwell_s") + pl.col("stand_s"),
        shortest_s=shortest_s,
        longest_s=run_s + pl.col("room_s").clip(0),
        brisk_s=pl.when("is_rounded").then(brisk_s).otherwise(pl.min_horizontal(brisk_s, run_s)),
    ).drop("spare_s", "room_s", "is_first")


def usual_times(problem: Problem, legs: pl.DataFrame) -> Ints:
    """Returns the time of every event, if the trips start and run as these legs have it."""
    run_s = pl.col("run_s") + pl.col("stand_s") - pl.col("planned_gap_s")
    dwell_s = (pl.col("dwell_s") - pl.col("stand_s") - pl.col("planned_dwell_s")) * ~pl.col("is_last")
    calls, firsts = problem.calls, legs.filter("starts")
    longer_s = np.zeros((calls.height, 2), np.int64)
    longer_s[legs["arrival"].to_numpy() // 2] = legs.select(run=run_s, dwell=dwell_s).to_numpy()
    longer_s[firsts["leaves"].to_numpy() // 2, 0] = firsts["start_s"].to_numpy()
    events = pl.DataFrame({"trip": calls["trip"].to_numpy().repeat(2), "longer_s": longer_s.ravel()})
    later_s = events.select(pl.col("longer_s").cum_sum().over("trip")).to_series().to_numpy()
    # A coupled portion takes the times of the leading one, and the rest of its trip moves with it.
    leader = leading_events(problem)
    events = events.with_columns(follows=leader != np.arange(len(leader)), off_s=later_s[leader] - later_s)
    off_s = pl.when("follows").then("off_s").forward_fill().backward_fill().over("trip").fill_null(0)
    return np.asarray(problem.original + (later_s + events.select(off_s).to_series().to_numpy())[leader])


def with_runs_in_reach(problem: Problem, usual: Ints, legs: pl.DataFrame) -> Problem:
    """Returns the problem with narrower rules: shortest run <= usual run + change <= longest run.

    A usual run that is outside those limits already may only change towards them. One that `is_guessed` in `legs`
    was only raised to what the train can make. It keeps its time, but for what the grid or a margin demands: so near
    the limit every second would seem to save much, and that would be the saving of our own guess.
    """
    usual_s = pl.lit(pl.Series(moving_s(problem.runs, usual)))
    is_own = ~pl.col("is_crossing") & (usual_s != pl.col("was_s"))
    runs = problem.runs.with_columns(
        low_s=pl.when(is_own).then(pl.col("was_s") - (usual_s - pl.col("shortest_s")).clip(0)),
        high_s=pl.when(is_own).then(pl.col("was_s") + (pl.col("longest_s") - usual_s).clip(0)),
    )
    is_guessed = pl.col("to_event").is_in(legs.filter("is_guessed")["arrival"].implode()) & ~pl.col("is_crossing")
    demanded_s = pl.max_horizontal("was_s", _least_allowed_s(problem)) + problem.network.grid_s - 1
    runs = runs.with_columns(
        low_s=pl.when(is_guessed).then("was_s").otherwise("low_s"),
        high_s=pl.when(is_guessed).then(demanded_s).otherwise("high_s"),
    )
    narrowed = {"least_s": pl.max_horizontal("least_s", "low_s"), "most_s": pl.min_horizontal("most_s", "high_s")}
    limits = runs.drop_nulls("low_s").select(
        "from_event", "to_event", pl.col("low_s", "high_s") + pl.col("stand_s") - pl.col("lead_s"), kind=pl.lit("run")
    )
    rows = problem.network.activities.join(
        limits, on=["kind", "from_event", "to_event"], how="left", maintain_order="left"
    )
    network = replace(problem.network, activities=rows.with_columns(**narrowed).drop("low_s", "high_s"))
    return replace(problem, network=network, runs=runs.with_columns(**narrowed).drop("low_s", "high_s"))


def _least_allowed_s(problem: Problem) -> pl.Series:
    """Returns the least time under way that each run's rule allows, which a margin can put above the original."""
    ends = ["from_event", "to_event"]
    rules = problem.network.activities.filter(kind="run").group_by(ends).agg(allowed_s=pl.col("least_s").max())
    runs = problem.runs.join(rules, on=ends, how="left", maintain_order="left")
    return runs["allowed_s"] + runs["lead_s"] - runs["stand_s"]
