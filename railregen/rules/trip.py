"""Builds rules within one trip, and those that tie an event to the clock."""

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.rules.activities import MIDNIGHT, UNBOUNDED, Day, activities, stack
from railregen.timetable.feed import Feed
from railregen.timetable.scope import in_scope
from schemas.study.rules import Rules


def run_rules(day: Day, runs: pl.DataFrame) -> pl.DataFrame:
    """least_s <= arrival - departure <= most_s, and between the shortest and the longest simulated run.

    A run that no profile covers keeps its time. A run through several stops changes only after the last of them.
    """
    start, end = runs["from_event"], runs["to_event"]
    floor_s, longest_s = run_limits_s(day, runs)
    rows = day.window("run", start, end, day.at("run_s", start), floor_s)
    rows = rows.with_columns(
        kind=pl.when(runs["is_crossing"]).then(pl.lit("crossing")).otherwise("kind"),
        most_s=pl.min_horizontal("most_s", pl.Series(longest_s)),
    )
    kept = runs.filter("is_kept")
    passed = day.calls.filter("studied", ~pl.col("is_first"), ~pl.col("arrival").is_in(end.implode()))["arrival"]
    return stack(
        [
            rows.filter(~runs["is_kept"], start != end),
            day.fixed("run", kept["from_event"], kept["to_event"]),
            day.fixed("run", passed - 1, passed),
        ]
    )


def run_limits_s(day: Day, runs: pl.DataFrame) -> tuple[Ints, Ints]:
    """Returns the shortest and the longest time between each run's two events that the train and its curves allow."""
    beyond_s = (runs["stand_s"] - runs["lead_s"]).to_numpy()
    floor_s = np.maximum(runs["shortest_s"].to_numpy() + beyond_s, day.at("min_run_s", runs["to_event"])).clip(1)
    return floor_s, runs["longest_s"].to_numpy() + beyond_s


def crossing_rules(runs: pl.DataFrame) -> pl.DataFrame:
    """next trip's first arrival - last departure >= the time of the crossing-over, where that time is fixed."""
    moves = runs.filter(pl.col("from_event") == pl.col("to_event"))
    return activities("crossing", moves["from_event"], moves["next_event"], moves["was_s"], UNBOUNDED)


def dwell_rules(day: Day) -> pl.DataFrame:
    """least_s <= departure - arrival <= most_s; fixed at passes, and where a file has one time for both.

    At a trip's first and last stop the window is `end_dwell_s`, which by default fixes the dwell.
    """
    calls = day.calls.filter("studied")
    is_fixed = (day.calls["passes"] | day.has_one_time).filter(day.calls["studied"]).to_numpy()[:, None]
    arrival, is_end = calls["arrival"], (calls["is_first"] | calls["is_last"]).to_numpy()[:, None]
    change_s = np.where(is_end, day.at("end_dwell_s", arrival), day.at("dwell_s", arrival)) * ~is_fixed
    return day.window("dwell", arrival, calls["departure"], change_s, day.at("min_dwell_s", arrival))


def journey_rules(day: Day) -> pl.DataFrame:
    """least_s <= last arrival - first departure <= most_s."""
    first, last = (
        day.calls.filter("studied", "is_first")["departure"],
        day.calls.filter("studied", "is_last")["arrival"],
    )
    return day.window("journey", first, last, day.at("journey_s", first))


def shift_rules(day: Day) -> pl.DataFrame:
    """|time - original time| <= shift_s, and not before the day's midnight, which GTFS cannot write.

    It holds for the earlier time too, as far as that takes in the original.
    """
    events = np.arange(2 * int(day.calls["studied"].sum()))
    was, shift_s = day.times[events], day.at("shift_s", events)
    earlier = day.earlier[events]
    least_s = np.maximum(was - shift_s, np.minimum(earlier - shift_s, was)).clip(0)
    return activities("shift", MIDNIGHT, events, least_s, np.minimum(was + shift_s, np.maximum(earlier + shift_s, was)))


def never_earlier_rules(day: Day) -> pl.DataFrame:
    """departure >= published departure, wherever the train stops."""
    events = day.calls.filter("studied", ~pl.col("is_last"), ~pl.col("passes"))["departure"].to_numpy()
    events = events[day.at("never_earlier", events) > 0]
    return activities("never_earlier", MIDNIGHT, events, day.times[events], UNBOUNDED)


def lock_rules(day: Day) -> pl.DataFrame:
    """time = original time, for locked calls and for the whole of each route's first and last train at each stop."""
    calls = day.calls.filter("studied")
    locked, outermost = locked_calls(calls, day.rules, day.feed), first_and_last_calls(calls, day.rules)
    return stack([_pinned("lock", day, locked), _pinned("first_and_last", day, outermost)])


def locked_calls(calls: pl.DataFrame, rules: Rules, feed: Feed) -> pl.DataFrame:
    """Returns the calls that any `[[rules.lock]]` applies to."""
    return calls.filter(pl.any_horizontal(False, *(in_scope(lock, feed) for lock in rules.lock)))


def first_and_last_calls(calls: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """Returns all calls of the trips that `keep_first_and_last` holds."""
    if not rules.keep_first_and_last:
        return calls.clear()
    boarding = calls.with_columns(towards=pl.col("station").shift(-1)).filter(~pl.col("is_last"), "picks_up")
    time = pl.col("departure_s")
    outermost = boarding.filter(((time == time.min()) | (time == time.max())).over("route_id", "station", "towards"))
    return calls.filter(pl.col("trip").is_in(outermost["trip"].implode()))


def keep_rules(day: Day) -> pl.DataFrame:
    """time = original time, for every departure, or for each trip's first departure and last arrival."""
    ends = pl.when("is_first").then("departure").when("is_last").then("arrival")
    kept = {None: pl.lit(None, pl.Int64), "departures": pl.col("departure"), "ends": ends}
    events = day.calls.filter("studied").select(kept[day.rules.keep]).to_series().drop_nulls().to_numpy()
    return activities("keep", MIDNIGHT, events, day.times[events], day.times[events])


def fixed_rules(day: Day) -> pl.DataFrame:
    """time = original time, for trips that are not retimed."""
    return _pinned("not_retimed", day, day.calls.filter(~pl.col("studied")))


def _pinned(kind: str, day: Day, calls: pl.DataFrame) -> pl.DataFrame:
    events = calls.select("arrival", "departure").to_numpy().ravel()
    return activities(kind, MIDNIGHT, events, day.times[events], day.times[events])
