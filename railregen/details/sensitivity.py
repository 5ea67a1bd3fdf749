"""Shows how far the saving hangs on what was assumed, by moving one input at a time to its ends."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import polars as pl

from railregen.common.arrays import Ints
from railregen.energy.comparison import Comparison
from railregen.energy.expected import drawn_days, usual_days
from railregen.metering.replay import with_factors
from railregen.problem.record import Problem
from railregen.profiles.library import Library
from railregen.profiles.sources import Simulated
from railregen.simulator import CannotRun
from schemas.study.train import Driving

COLUMNS = {
    "input": pl.String,
    "value": pl.String,
    "expected_saving_pct": pl.Float64,
    "expected_added_delay_s": pl.Float64,
    "measurement": pl.String,
}
# For each key of a simulated day: its low and its high end, and what would settle it.
BEHAVIOUR_ENDS = {
    "dwell_spare_s": ((0, 10), "observed dwells, best from door times"),
    "recovery": ((0, 1), "observed run times of late and punctual trains"),
    "start_delay_s": ((0, 30), "observed first departures"),
}
MASS_ENDS_PCT = (-15, 15)
# Cruising lies between the two.
DRIVING_ENDS: tuple[Driving, ...] = ("flat_out", "coasting")
# Each variant shares its draws with the published days, so a quarter of them shows how much it differs.
FEWER_DAYS = 4


class Variant(NamedTuple):
    """Holds an assumed `input` at one end. `applied` returns a problem with it, and `measurement` would settle it."""

    input: str
    value: str
    measurement: str
    applied: Callable[[Problem], Problem]


def sensitivity(
    problem: Problem,
    times: Ints,
    own: Comparison,
    supplies: pl.DataFrame | None = None,
    baseline: Problem | None = None,
) -> pl.DataFrame:
    """Returns the rows of `kpi.sensitivity`, or none unless the study's days are simulated. Nothing is optimised anew.

    `own` is the published comparison, and `supplies` has the rows of `other_supplies`. The original timetable is run
    in the `baseline` problem, if there is one, and each variant is applied to both.
    """
    if problem.behaviour is None or own.added_delay_s is None:
        return pl.DataFrame(schema=COLUMNS)
    days = min(max(usual_days(problem) // FEWER_DAYS, 1), own.before.height)
    few, rows = Comparison(own.before.head(days), own.after.head(days)), []
    # A timetable saves nothing against itself, whatever is assumed.
    differs = baseline is not None or not (times == problem.original).all()
    for variant in variants(problem):
        # An option that changes the driving settles it for itself, so only today's is in doubt.
        is_settled = (
            baseline and variant.input == "driving" and baseline.study.train.driving != problem.study.train.driving
        )
        after = problem if is_settled else variant.applied(problem)
        before = variant.applied(baseline) if baseline else after
        both = few
        if differs and (after is not problem or before is not (baseline or problem)):
            both = Comparison(drawn_days(before, before.original, days), drawn_days(after, times, days))
        saving_pct = own.saving().pct + (both.saving().pct - few.saving().pct)
        delay_s = own.added_delay_s + ((both.added_delay_s or 0) - (few.added_delay_s or 0))
        rows.append((variant.input, variant.value, saving_pct, delay_s, variant.measurement))
    for supply, saving_pct in () if supplies is None else supplies.select("description", "expected_saving_pct").rows():
        rows.append(("supply", supply, saving_pct, own.added_delay_s, "the real substations or feeder sections"))
    return pl.DataFrame(rows, COLUMNS, orient="row")


def saving_range(rows: pl.DataFrame) -> tuple[float | None, float | None]:
    """Returns the least and the most saving among the rows of `sensitivity`."""
    savings_pct = rows["expected_saving_pct"].to_list()
    return min(savings_pct, default=None), max(savings_pct, default=None)


def variants(problem: Problem) -> Iterator[Variant]:
    """Yields the ends of each assumed input but the supply. A study's own value is an end if it lies beyond ours."""
    behaviour = problem.behaviour
    for key, ((low, high), measurement) in BEHAVIOUR_ENDS.items():
        if behaviour and key in behaviour.assumed:
            for value in (min(low, getattr(behaviour, key)), max(high, getattr(behaviour, key))):
                yield Variant(key, f"{value:g}", measurement, partial(_behaving, key, value))
    for ends in problem.calibration.ends if problem.calibration else ():
        value = f"traction times {ends.traction:g}, auxiliaries times {ends.auxiliary:g}"
        yield Variant("meters", value, "readings of single substations or trains", partial(with_factors, factors=ends))
    if any(source.simulated for source in problem.library.sources):
        # With meters, the doubt about the factor on traction stands for that about the mass.
        for pct in () if problem.calibration else MASS_ENDS_PCT:
            value = f"{abs(pct)}% {'heavier' if pct > 0 else 'lighter'}"
            yield Variant("train", value, "power curves measured on the trains", partial(_heavier, pct))
        for driving in DRIVING_ENDS:
            yield Variant("driving", driving, "logged speeds of punctual trains", partial(_driven, driving))


def _behaving(key: str, value: float, problem: Problem) -> Problem:
    """Returns the problem with another value of a key of its simulated days, in place of any observed ones."""
    if (behaviour := problem.behaviour) is None:
        return problem
    starts, needs = behaviour.starts, behaviour.needs
    starts, needs = None if key == "start_delay_s" else starts, None if key == "dwell_spare_s" else needs
    if getattr(behaviour, key) == value and starts is behaviour.starts and needs is behaviour.needs:
        return problem
    changes: dict[str, Any] = {key: value, "starts": starts, "needs": needs}
    return replace(problem, behaviour=replace(behaviour, **changes))


def _driven(driving: Driving, problem: Problem) -> Problem:
    """Returns the problem with its simulated trains driven in this way."""
    if driving == problem.study.train.driving:
        return problem
    return replace(problem, library=problem.library.driven(driving))


def _heavier(pct: float, problem: Problem) -> Problem:
    """Returns the problem with its simulated trains so much heavier, wherever they can still keep their times."""
    shortest_s = dict(problem.runs.group_by("segment").agg(pl.col("was_s").min()).rows())
    sources = list(problem.library.sources)
    for segment, source in enumerate(sources):
        if own := source.simulated:
            masses = {key: getattr(own.train, key) * (1 + pct / 100) for key in ("mass_t", "load_t")}
            with suppress(CannotRun):
                other = Simulated(own.train.model_copy(update=masses), own.track, own.driving)
                if other.shortest_s <= max(source.shortest_s, shortest_s.get(segment, 0)):
                    sources[segment] = source.resimulated(other)
    return replace(problem, library=Library(problem.library.segments, sources, {}))
