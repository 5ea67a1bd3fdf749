"""Simulated days, each a function of its number and the seed alone, so that they can be shared out at will."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem
from railregen.profiles.runs import moving_s
from railregen.stress.arcs import arcs_of
from railregen.stress.draws import Disturbances
from railregen.stress.figures import delay_figures, energy_figures, periods_to_recover
from railregen.stress.horizon import Horizon, horizon_of
from railregen.stress.propagation import Arcs, in_order, propagate
from schemas.results.stress import STRESS_DAYS

TYPES = {"text": pl.String, "integer": pl.Int64, "number": pl.Float64}
SCHEMA = {column.name: TYPES[column.kind] for column in STRESS_DAYS.columns[1:]}


def stress_days(
    problem: Problem, timetables: Mapping[str, Ints], disturbances: Disturbances, seed: int, days: range
) -> pl.DataFrame:
    """One row per day and named timetable, with the columns of `kpi.stress_days`.

    It is pure, and its arguments and result can be pickled. A problem that is `stocked` already saves that work.
    """
    horizon = horizon_of(stocked(problem, timetables))
    arcs = in_order(horizon.arcs, horizon.laid_out.original)
    planned = {name: horizon.planned(times) for name, times in timetables.items()}
    rows = [{"day": day, **row} for day in days for row in _day(horizon, arcs, planned, *disturbances.draw(seed, day))]
    return pl.DataFrame(rows, SCHEMA)


def _day(
    horizon: Horizon, arcs: Arcs, planned: Mapping[str, Ints], entrance_s: Ints, noise_s: Ints
) -> Iterator[dict[str, object]]:
    entrance_s, noise_s = horizon.spread(entrance_s), horizon.spread(noise_s)
    entrances = np.flatnonzero(entrance_s)
    ran = {name: propagate(arcs, planned_s, entrance_s, noise_s) for name, planned_s in planned.items()}
    # All timetables are measured over the same periods, or the one that recovers later would dilute its delays.
    periods = max(1, *(periods_to_recover(horizon, planned[name], ran[name][0]) for name in planned))
    events = int(horizon.is_counted.sum()) // max(horizon.periods, 1) * periods
    for name, (actual_s, cause) in ran.items():
        delays = delay_figures(horizon, planned[name], actual_s, cause, entrances)
        yield {
            "timetable": name,
            "entrance_delays": len(entrances),
            "periods": periods if horizon.periods else None,
            "mean_delay_s": (delays["total_delay_s"] or 0) / events,
            **delays,
            **energy_figures(horizon, planned[name], actual_s, periods),
        }


def stocked(problem: Problem, timetables: Mapping[str, Ints]) -> Problem:
    """With a profile for every run time from each run's minimum up to its planned one."""
    ends = ["from_event", "to_event"]
    least = arcs_of(problem).filter(pl.col("kind").is_in(["run", "crossing"]))
    least = least.group_by(ends).agg(gap_s=(pl.col("minimum_s") - pl.col("offset_s")).max())
    planned_s = np.array([moving_s(problem.runs, times) for times in timetables.values()]).clip(0)
    runs = problem.runs.join(least, on=ends, how="left", maintain_order="left").select(
        "segment",
        least_s=pl.min_horizontal(pl.col("gap_s") + pl.col("lead_s") - pl.col("stand_s"), pl.Series(planned_s.min(0))),
        most_s=planned_s.max(0),
    )
    wanted = runs.unique().select("segment", time_s=pl.int_ranges("least_s", pl.col("most_s") + 1)).explode("time_s")
    library = problem.library.covering(wanted["segment"].to_numpy(), wanted["time_s"].to_numpy())
    return problem if library is problem.library else replace(problem, library=library)
