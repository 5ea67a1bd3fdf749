"""Gives a problem the behaviour of its simulated days: as the study writes it, as observed, or else as assumed."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from railregen.builders.usual import planned_legs, usual_times, with_runs_in_reach
from railregen.common.arrays import Floats
from railregen.days.draws import Draws
from railregen.days.simulated import simulation_of
from railregen.observed.behaviour import fit_behaviour
from railregen.observed.fitted import Fit
from railregen.observed.legs import under_earlier_timetable
from railregen.problem.behaviour import KEYS, Behaviour, Pools
from railregen.problem.record import Problem
from railregen.profiles.runs import moving_s
from railregen.timetable.earlier import as_they_were, earlier_times
from railregen.timetable.rounding import unrounded
from schemas.findings import Findings, some
from schemas.study import Study
from schemas.study.operation import SIMULATED, Operation

# The leeways that are tried, each on this many days; and the mean delay at the last stop that trains may still pass on.
LEEWAYS_S, CALIBRATING_DAYS, KNOCK_ON_S = (0, 15, 30, 60, 90, 120, 180, 240, 360, 600), 4, 2


def operation_of(study: Study) -> Operation | None:
    """Returns the study's `[operation]`. A limit on added delay asks for simulated days even without one."""
    if study.rules.max_added_delay_s is None:
        return study.operation
    operation = study.operation or Operation()
    is_open = not operation.days and operation.spread_s is None and operation.persistence is None
    return operation.model_copy(update={"days": "simulated"}) if is_open else operation


def with_behaviour(problem: Problem, findings: Findings) -> Problem:
    """Returns a whole day or a periodic instance with its behaviour, if its days are simulated."""
    operation = operation_of(problem.study)
    if operation is None or not operation.is_simulated:
        return problem
    written = operation.model_dump(include=set(KEYS), exclude_none=True)
    earlier = _before_our_changes(problem)
    adopted_s = problem.original - earlier.original
    if problem.period_s:
        # An instance's times are choices within its bounds, and were never rounded.
        behaviour = Behaviour(problem.original, **SIMULATED | written, adopted_s=adopted_s)
    else:
        fit, plan = _fit(problem, earlier, operation, findings)
        if fit and problem.observed:
            problem, behaviour = (
                replace(problem, observed=replace(problem.observed, fit=fit)),
                _fitted(plan, fit, written),
            )
            if plan is earlier:
                behaviour = replace(behaviour, usual=behaviour.usual + adopted_s, adopted_s=adopted_s)
            legs = fit.legs
            _report_fit(fit, behaviour, written, findings)
        else:
            legs = unrounded(planned_legs(earlier))
            behaviour = Behaviour(usual_times(earlier, legs) + adopted_s, **SIMULATED | written, adopted_s=adopted_s)
            if (doubt_s := _doubt_s(problem, legs)) is not None:
                behaviour = replace(behaviour, doubt_s=doubt_s, usual_from="unrounded")
            _report_unfitted(problem, legs, findings)
        problem = with_runs_in_reach(problem, behaviour.usual, legs)
    if unwritten := {key: SIMULATED[key] for key in KEYS if key in behaviour.assumed - written.keys()}:
        message = f"How trains and passengers behave is assumed: {_as_written(unwritten)}."
        findings.assume(message, remedy="Give operation.observed, or write these keys under [operation].")
    problem = replace(problem, behaviour=behaviour)
    if behaviour.starts or behaviour.needs:
        return replace(problem, behaviour=replace(behaviour, leeway_s=_leeway_s(problem)))
    return problem


def _fit(problem: Problem, earlier: Problem, operation: Operation, findings: Findings) -> tuple[Fit | None, Problem]:
    """Returns the fit to any observed days, and the problem whose timetable those days ran under."""
    if problem.observed is None:
        return None, problem
    seen, plan, adopted_s = problem.observed.legs, problem, problem.original - earlier.original
    if adopted_s.any() and (before := under_earlier_timetable(seen, planned_legs(problem), adopted_s)) is not None:
        seen, plan = before, earlier
        message = "The observed days ran under the timetable before ours, so its changes are added to their times."
        findings.assume(message, remedy="Days observed since would show whether trains keep to the changes.")
    return fit_behaviour(seen, unrounded(planned_legs(plan)), operation.observed_dwells), plan


def _before_our_changes(problem: Problem) -> Problem:
    """Returns the problem with the calls, times and runs that it had before a timetable of ours was adopted."""
    times = earlier_times(problem.calls)
    runs = problem.runs.with_columns(was_s=moving_s(problem.runs, times))
    return replace(problem, calls=as_they_were(problem.calls), original=times, runs=runs)


def _doubt_s(problem: Problem, legs: pl.DataFrame) -> Floats | None:
    """Returns the doubt of each event's trip, or None if no trip's times are estimated."""
    doubt_s = np.zeros(problem.calls.height)
    doubt_s[legs["trip"].to_numpy()] = legs["doubt_s"]
    return doubt_s[problem.calls["trip"].to_numpy().repeat(2)] if doubt_s.any() else None


def _leeway_s(problem: Problem) -> int:
    """Returns the least leeway at which trains hardly add to each other's delays, since those are the observed ones."""
    simulation, ends = simulation_of(problem)[1], problem.calls.filter("studied", "is_last")["arrival"].to_numpy()
    aim_s = simulation.aims(problem.original)
    days = [simulation.draw(Draws.FITTING.rng(problem, day)) for day in range(CALIBRATING_DAYS)]
    eased = [simulation.eased(leeway_s) for leeway_s in LEEWAYS_S]
    arrives_s = np.array([np.mean([one.run(aim_s, *day)[0][ends] for day in days]) for one in eased])
    return LEEWAYS_S[np.argmax(arrives_s <= arrives_s[-1] + KNOCK_ON_S)]


def _fitted(problem: Problem, fit: Fit, written: dict[str, Any]) -> Behaviour:
    """Returns the fitted behaviour. A written key replaces its part of the fit, and counts as assumed."""
    firsts, stops, keys = fit.legs.filter("starts"), fit.legs.filter(~pl.col("is_last")), fit.keys()
    starts = needs = None
    if fit.starts_s is not None and "start_delay_s" not in written:
        starts = _pools(problem, firsts.select("group", event="leaves", base_s=0), fit.starts_s)
    if "dwell_cv" not in written:
        need_s = pl.col("need_s")
        if "dwell_spare_s" in written:
            need_s += pl.col("dwell_s") - written["dwell_spare_s"] - pl.col("mean_need_s")
        # A run that lasts past its arrival event takes that time from the dwell.
        base_s = need_s - pl.col("stand_s").clip(upper_bound=0)
        ends = fit.legs.filter("is_held_up").select("group", event="arrival", base_s="need_s")
        stops = stops.select("group", event=pl.col("arrival") + 1, base_s=base_s)
        needs = _pools(problem, pl.concat([stops, ends], how="vertical_relaxed"), fit.needs_s)
    return Behaviour(
        usual_times(problem, fit.legs),
        **SIMULATED | keys | written,
        starts=starts,
        needs=needs,
        usual_from="observed",
        need_correlation=fit.need_correlation,
        assumed=frozenset(key for key in KEYS if key in written or key not in keys),
    )


def _pools(problem: Problem, events: pl.DataFrame, values_s: Floats) -> Pools:
    """Returns the pools of these events. Any other event never takes longer for its draw."""
    row, base_s = np.zeros(len(problem.original), np.int64), np.full(len(problem.original), -np.inf)
    row[events["event"].to_numpy()], base_s[events["event"].to_numpy()] = events["group"], events["base_s"]
    return Pools(row, base_s, values_s)


def _as_written(keys: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {str(value).lower()}" for key, value in keys.items())


def _segments(legs: pl.DataFrame) -> list[str]:
    return [
        f"{start} → {end}" for start, end in legs.select("from_stop_id", "stop_id").unique(maintain_order=True).rows()
    ]


def _report_fit(fit: Fit, behaviour: Behaviour, written: dict[str, Any], findings: Findings) -> None:
    message = f"The usual times are fitted to the observed days, and so is this behaviour: {_as_written(fit.keys())}."
    holds = f" What the study writes holds instead: {_as_written(written)}." if written else ""
    findings.assume(f"{message}{holds} Other days are taken to be alike.")
    if not behaviour.hold_early:
        findings.assume("Early trains do not wait for their time, so a change of a planned dwell has no effect.")
    if unseen := _segments(fit.legs.filter(seen=0)):
        findings.assume(f"Too few trains were observed on {some(unseen)}, so the planned times stand in there.")
    if quick := _segments(fit.legs.filter("is_guessed", pl.col("seen") > 0)):
        findings.assume(
            f"On {some(quick)}, the observed run is shorter than the train can make, or nearly so. It gets the time "
            "that it needs from the dwell after it. That time is a guess, so such runs are not retimed.",
            remedy="Times from vehicle positions understate runs; otherwise check the train and the distances.",
        )


def _report_unfitted(problem: Problem, legs: pl.DataFrame, findings: Findings) -> None:
    if problem.observed:
        message = "the observed days have too few times to the second, from one stop to the next, to fit a behaviour."
        findings.warn(message, *problem.study.place("operation", "observed"))
    if guessed := legs["is_guessed"].sum():
        findings.assume(f"{guessed:,} runs are estimated at the limit of what the train can make, and are not retimed.")
    if routes := legs.filter("is_rounded")["route_id"].unique(maintain_order=True).to_list():
        findings.assume(
            f"The times of {some(routes)} are whole minutes, so trains are taken to aim at an estimate of the times "
            "before rounding. The changes are seconds to add to the true times, and evening out the rounding earns "
            "nothing.",
            remedy="The working timetable, to the second, or operation.observed would show which runs have time to "
            "spare and which trains meet, and so let the search use both.",
        )
