"""The minima that pass on delay among the studied trips, for each form of timetable."""

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.periodic.instance import Instance
from railregen.periodic.rules import instance_network
from railregen.problem.record import HELD, Pattern, Problem
from railregen.rules.activities import MIDNIGHT, Day, with_midnight
from railregen.rules.coupled import COUPLED
from railregen.rules.minima import ARC, CONNECTION, stated_minima
from schemas.study.rules import Margins


def arcs_of(problem: Problem) -> pl.DataFrame:
    """Returns rows of: time of to_event - time of from_event + offset_s >= minimum_s. Offsets are whole periods."""
    if isinstance(problem.source, Instance):
        arcs = _of_instance(problem, problem.source)
    elif isinstance(problem.source, Pattern):
        arcs = _of_pattern(problem, problem.source)
    else:
        arcs = _of_day(problem)
    return arcs if problem.study.stress.hold_connections else arcs.filter(pl.col("kind") != CONNECTION)


def leading_events(problem: Problem) -> Ints:
    """Returns for each event that of the leading portion of its train, which for most is itself."""
    leader = np.arange(len(problem.original))
    pairs = problem.network.activities.filter(pl.col("from_event") != MIDNIGHT, kind=COUPLED)
    leader[pairs["to_event"].to_numpy()] = pairs["from_event"].to_numpy()
    return leader


def _of_day(day: Problem) -> pl.DataFrame:
    """Other routes' trains, and those of other days, are taken to run on time."""
    studied = 2 * day.calls["studied"].sum()
    return day.network.minima.filter(pl.max_horizontal("from_event", "to_event") < studied, offset_s=0)


def _of_pattern(problem: Problem, pattern: Pattern) -> pl.DataFrame:
    """Unlike the pattern's rules, these keep what holds between a trip and itself a period later."""
    arcs = _of_day(pattern.day)
    start, end = arcs["from_event"].to_numpy(), arcs["to_event"].to_numpy()
    ahead_s = pattern.day.original - with_midnight(problem.original)[pattern.event]
    arcs = arcs.with_columns(
        from_event=pattern.event[start], to_event=pattern.event[end], offset_s=ahead_s[end] - ahead_s[start]
    )
    arcs = arcs.filter(pl.col("from_event") != HELD, pl.col("to_event") != HELD)
    return arcs.group_by(ARC, maintain_order=True).agg(pl.col("minimum_s").max())


def _of_instance(problem: Problem, instance: Instance) -> pl.DataFrame:
    """The instance's own lower bounds. A headway holds the other way round the period too."""
    bare = problem.study.rules.model_copy(update={"margins": Margins(), "keep_slack": 0})
    day, period_s = Day(problem.calls, bare, problem.service.feed), problem.period_s
    rows = instance_network(instance, day, problem.runs, problem.library, problem.study).activities
    turned = rows.filter(pl.col("most_s") <= period_s, kind="headway").with_columns(
        from_event="to_event",
        to_event="from_event",
        least_s=period_s - pl.col("most_s"),
        offset_s=period_s - pl.col("offset_s"),
    )
    return pl.concat([stated_minima(pl.concat([rows, turned]), problem.original), _in_order(problem)])


def _in_order(problem: Problem) -> pl.DataFrame:
    """Successive drives between two stations keep their order at both ends, unless the original overtakes there."""
    times, period_s, segment = problem.original, problem.period_s, ["from_stop_id", "to_stop_id"]
    leaves_s, arrives_s = (times[problem.runs[end].to_numpy()] for end in ("from_event", "to_event"))
    drives = problem.runs.select(
        *segment, "from_event", "to_event", leaves_s=leaves_s, phase_s=leaves_s % period_s, takes_s=arrives_s - leaves_s
    ).sort(*segment, "phase_s", "takes_s", "from_event")
    place, count = pl.int_range(pl.len()).over(segment), pl.len().over(segment).cast(pl.Int64)
    wraps = drives.select(place == count - 1).to_series()
    behind = drives[np.arange(drives.height) + 1 - drives.select(count * wraps).to_series().to_numpy()]
    gap_s = behind["phase_s"] - drives["phase_s"] + period_s * wraps.cast(pl.Int64)
    offset_s = gap_s - behind["leaves_s"] + drives["leaves_s"]
    return pl.concat(
        drives.select(
            kind=pl.lit("order"), from_event=end, to_event=behind[end], offset_s=offset_s, minimum_s=pl.lit(0, pl.Int64)
        ).filter(gap_s + behind["takes_s"] >= drives["takes_s"])
        for end in ("from_event", "to_event")
    )
