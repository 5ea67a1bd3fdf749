"""Takes one period of a GTFS day as a pattern that repeats, and keeps the way back into the day.

The day's own rules are folded onto the pattern, so whatever obeys the pattern's rules obeys the day's once rolled out.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import HELD, Pattern, Problem
from railregen.rules.activities import MIDNIGHT, UNBOUNDED, Day, activities, in_one_period, with_midnight
from railregen.rules.grid import grid_offsets
from railregen.rules.network import Network
from railregen.rules.verifier import broken_activities, broken_findings
from schemas.clock import clock
from schemas.findings import Finding, Findings, InputError, RulesError, some


def folded(day: Problem, period_s: int, start_s: int, findings: Findings) -> Problem:
    """Returns the problem of the trips that start within the period from `start_s`.

    Raises `InputError` if none repeats.
    """
    leader = _leaders(day, period_s, start_s, findings)
    own_calls = day.calls.filter(pl.col("trip").is_in(leader["leader"].implode()))
    calls = own_calls.with_columns(call=pl.int_range(pl.len()), trip=pl.col("trip").rle_id().cast(pl.Int64))
    calls = calls.with_columns(arrival=2 * pl.col("call"), departure=2 * pl.col("call") + 1)
    own = own_calls.select("arrival", "departure").to_numpy().ravel()
    event = _pattern_events(day.calls, own_calls, leader)
    # What turns the time of an event's pattern event, or the clock's 0, into its own.
    ahead_s = day.original - with_midnight(day.original[own])[event]
    moves = with_midnight(event != HELD).astype(bool)
    rows = day.network.activities
    rows = rows.filter(moves[rows["from_event"].to_numpy()] | moves[rows["to_event"].to_numpy()])
    choices, pins = _folded_choices(day, event, ahead_s)
    rules = _folded_rules(pl.concat([rows, pins]), event, ahead_s, day)
    grid_offset_s = grid_offsets(Day(calls, day.study.rules, day.service.feed), rules)
    network = Network(rules, choices, day.network.grid_s, grid_offset_s)
    # Trips that keep their times are not ours to bring onto the grid, or inside a margin.
    day_offset_s = (with_midnight(grid_offset_s)[event] + ahead_s) % network.grid_s
    whole = replace(day, network=replace(day.network, activities=rows, grid_offset_s=day_offset_s))
    return replace(
        day,
        calls=calls,
        original=day.original[own],
        network=network,
        runs=_folded_runs(day.runs.filter(pl.col("from_event").is_in(own)), event, ahead_s),
        period_s=period_s,
        source=Pattern(whole, event, own),
        behaviour=day.behaviour and day.behaviour.of_events(own),
    )


def _trips(calls: pl.DataFrame) -> pl.DataFrame:
    """Returns a row for each studied trip. Trips of one `shape` differ only in when they start."""
    start_s = pl.col("departure_s").first()
    trips = (
        calls.filter("studied")
        .group_by("trip", maintain_order=True)
        .agg(
            pl.col("trip_id", "route_id", "line").first(),
            "stop_id",
            "passes",
            pl.col("arrival_s", "departure_s") - start_s,
            start_s=start_s,
        )
    )
    shapes: dict[str, int] = {}
    texts = map(repr, trips.select("route_id", "stop_id", "passes", "arrival_s", "departure_s").iter_rows())
    shape = [shapes.setdefault(text, len(shapes)) for text in texts]
    return trips.select("trip", "trip_id", "line", "start_s", shape=pl.Series(shape, dtype=pl.Int64))


def _leaders(day: Problem, period_s: int, start_s: int, findings: Findings) -> pl.DataFrame:
    """Returns each `trip` that moves, and its `leader` in the pattern: the same trip, whole periods apart."""
    trips, file = _trips(day.calls), day.service.feed.stop_times.file
    trips = trips.with_columns(
        phase_s=pl.col("start_s") % period_s, twin=pl.int_range(pl.len()).over("shape", "start_s")
    )
    inside = trips.filter(pl.col("start_s").is_between(start_s, start_s + period_s, closed="left"))
    copies = inside.join(trips, on=["shape", "phase_s", "twin"], suffix="_copy")
    repeats = ((pl.col("start_s_copy") - pl.col("start_s")).abs() == period_s).any().over("trip")
    copies, span = copies.filter(repeats), f"from {clock(start_s)} to {clock(start_s + period_s)}"
    if copies.is_empty():
        cause = f"no trip that starts {span} runs again, to the second, {period_s:,} s before or after."
        findings.error(
            cause if inside.height else f"no trip starts {span}.",
            *day.study.place("timetable", "period_s" if inside.height else "start"),
            _remedy_for_period(trips),
        )
        raise InputError(findings.items)
    findings.each(
        "warning",
        file,
        inside.join(copies, on="trip", how="anti", maintain_order="left"),
        f"trip {{trip_id}} does not run again {period_s:,} s before or after, so it is no part of the pattern.",
        "Such trips keep their times, and count only toward the figures of the whole day.",
    )
    findings.assume(
        f"The figures are those of one period of {period_s:,} s: {copies['trip'].n_unique():,} trips that start "
        f"{span}, repeated without end. {copies.height:,} of the day's {trips.height:,} trips move with them; any "
        "others keep their times."
    )
    return copies.select(leader="trip", trip="trip_copy")


def _remedy_for_period(trips: pl.DataFrame) -> str:
    """Returns the remedy for a period in which nothing repeats: the intervals at which most trips do, and from when."""
    again = trips.sort("start_s").with_columns(after_s=pl.col("start_s").shift(-1).over("shape") - pl.col("start_s"))
    again = again.filter(pl.col("after_s") > 0)
    if again.is_empty():
        return "No two trips of this day have the same stops and running times; study it as a whole day."
    usual = [
        f"{count:,} after {after_s:,} s (the first at {clock(again.filter(after_s=after_s)['start_s'][0])})"
        for after_s, count in Counter(again["after_s"]).most_common(3)
    ]
    return f"Trips that do run again: {some(usual)}."


def _pattern_events(calls: pl.DataFrame, own_calls: pl.DataFrame, leader: pl.DataFrame) -> Ints:
    index = pl.int_range(pl.len()).over("trip")
    numbered = own_calls.select(leader="trip", index=index, number=pl.int_range(pl.len()))
    call = (
        calls.select("trip", index=index)
        .join(leader, on="trip", how="left", maintain_order="left")
        .join(numbered, on=["leader", "index"], how="left", maintain_order="left")
    )
    events = call.select(arrival=2 * pl.col("number"), departure=2 * pl.col("number") + 1).fill_null(HELD)
    return np.asarray(events.to_numpy().ravel(), np.int64)


def _renumbered(rows: pl.DataFrame, event: Ints, ahead_s: Ints) -> pl.DataFrame:
    """Returns the rows as rows between the pattern's events.

    `lag_s` is what the time between those lacks of the time between the day's.
    """
    start, end = rows["from_event"].to_numpy(), rows["to_event"].to_numpy()
    event, ahead_s = np.append(event, MIDNIGHT), with_midnight(ahead_s)
    return rows.with_columns(from_event=event[start], to_event=event[end], lag_s=ahead_s[end] - ahead_s[start])


def _folded_rules(day_rows: pl.DataFrame, event: Ints, ahead_s: Ints, day: Problem) -> pl.DataFrame:
    """Returns the day's rules as rules between the pattern's events.

    A rule towards an event that keeps its time becomes one towards the clock.
    """
    rows = _renumbered(day_rows, event, ahead_s).with_columns(offset_s=pl.col("offset_s") + pl.col("lag_s"))
    is_loop = rows["from_event"] == rows["to_event"]
    if (broken := broken_activities(day_rows.filter(is_loop), day.original)).height:
        lead = Finding("error", "No timetable that repeats obeys these bounds, which the period itself fixes.")
        raise RulesError([lead, *broken_findings(broken, day.calls, day.service.feed.stop_times.file)])
    rows, offset_s = rows.filter(~is_loop), pl.col("offset_s")
    between = rows.filter(pl.col("from_event") != HELD, pl.col("to_event") != HELD)
    after = rows.filter(from_event=HELD).with_columns(pl.col("least_s", "most_s") - offset_s)
    before = rows.filter(to_event=HELD).with_columns(
        from_event="to_event",
        to_event="from_event",
        least_s=offset_s - pl.col("most_s"),
        most_s=offset_s - pl.col("least_s"),
    )
    clocked = pl.concat([after, before]).with_columns(
        most_s=pl.when(pl.col("most_s") > UNBOUNDED // 2).then(UNBOUNDED).otherwise("most_s"),
        least_s=pl.col("least_s").clip(0),
        offset_s=pl.lit(0, pl.Int64),
    )
    tightest = pl.concat([between, clocked]).group_by("kind", "from_event", "to_event", "offset_s", maintain_order=True)
    return tightest.agg(pl.col("least_s").max(), pl.col("most_s").min()).select(day_rows.columns)


def _folded_choices(day: Problem, event: Ints, ahead_s: Ints) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Returns the choices of run time, and rules that fix it for a crossing-over to or from a held trip."""
    choices = day.network.choices
    rows = _renumbered(choices, event, ahead_s)
    starts_held, ends_held = rows["from_event"] == HELD, rows["to_event"] == HELD
    start, end = choices.filter(starts_held != ends_held).select("from_event", "to_event")
    was_s = day.original[end] - day.original[start]
    pins = in_one_period(activities("crossing", start, end, was_s, was_s))
    rows = rows.filter(~starts_held, ~ends_held).select("from_event", "to_event", pl.col("allowed_s") - pl.col("lag_s"))
    return rows.unique(maintain_order=True), pins


def _folded_runs(runs: pl.DataFrame, event: Ints, ahead_s: Ints) -> pl.DataFrame:
    """Returns the runs between the pattern's events.

    A crossing-over may end in another period. One to a trip that keeps its time is taken to keep its own.
    """
    is_held = pl.col("to_event") == HELD
    rows = _renumbered(runs, event, ahead_s).with_columns(
        to_event=pl.when(is_held).then("from_event").otherwise("to_event"),
        stand_s=pl.when(is_held).then(-pl.col("was_s")).otherwise(pl.col("stand_s") - pl.col("lag_s")),
    )
    return rows.drop("lag_s", "next_event", strict=False)
