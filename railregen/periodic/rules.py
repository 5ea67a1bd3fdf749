"""Turns an instance's activities into the rule table.

Each has the periods that it spans in the original as `offset_s`.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.periodic.changes import IS_CHANGE, offsets_s
from railregen.periodic.instance import Instance
from railregen.profiles.library import Library
from railregen.rules import trip
from railregen.rules.activities import ACTIVITY, MIDNIGHT, UNBOUNDED, Day, in_one_period, stack
from railregen.rules.grid import grid_offsets, report_off_grid
from railregen.rules.minima import stated_minima, with_slack
from railregen.rules.network import Network, listed_choices, with_margins
from railregen.timetable.scope import in_scope
from schemas.findings import Findings, fault
from schemas.study import Study

KINDS = {"drive": "run", "wait": "dwell"}
# Rules that we add for the methods' sake. Another timetable is not judged by them.
ORDER, REACH = "order", "reach"
# The keys of [rules] that an instance's own bounds replace.
REPLACED = {"run_s", "dwell_s", "headway_s", "connections", "transfers", "interchange_s", "single_track"}
REPLACED |= {f"min_{kind}_s" for kind in ("dwell", "headway", "clearance", "turnaround", "connection")}
REPLACED |= {f"{least}{kind}_headway_s" for least in ("", "min_") for kind in ("arrival", "departure")}
REPLACED |= {"keep_first_and_last", "end_dwell_s", "max_turnaround_s", "windows"}
# Each second that a drive may change by needs a curve of its own.
PROFILE_SECONDS = 10_000_000
REACHES_S = (120, 60, 30, 15, 5)
COLUMNS = [*ACTIVITY, "offset_s"]


def event_numbers(calls: pl.DataFrame) -> pl.DataFrame:
    """Returns each `event_id` of the instance with `event`, its number in a timetable."""
    parts = (calls.select(event_id=f"{which}_id", event=which) for which in ("arrival", "departure"))
    return pl.concat(parts).drop_nulls()


def instance_network(instance: Instance, day: Day, runs: pl.DataFrame, library: Library, study: Study) -> Network:
    """Returns all rules of an instance: its own activities, and those that the study adds."""
    findings, period_s = Findings(), instance.period_s
    _report_replaced(study, findings)
    given = _within_profiles(_given_rules(instance, day), runs)
    shifts = _shift_rules(day, period_s, findings)
    ends = day.calls.filter(pl.col("is_first") | pl.col("is_last"))
    ours = [
        day.fixed("dwell", ends["arrival"], ends["departure"]),
        shifts,
        _journey_rules(day),
        trip.never_earlier_rules(day),
        trip.lock_rules(day),
        trip.keep_rules(day),
        _reach_rules(day, given, runs, findings),
    ]
    rows = pl.concat([given, _order_rules(day, runs, period_s), in_one_period(stack(ours))])
    minima = stated_minima(rows.filter(~IS_CHANGE), day.times)
    rows = with_slack(with_margins(rows, day.rules.margins), minima, day)
    offset_s = grid_offsets(day, rows)
    report_off_grid(day, offset_s, findings)
    choices = listed_choices(runs.clear() if study.simulator.interpolate else runs, library)
    return Network(rows, choices, day.rules.grid_s, offset_s, tuple(findings.items))


def modulo_period(network: Network, times: Ints, period_s: int) -> Network:
    """Returns the rules as the instance states them: an activity may span other periods than it did in the original."""
    rows = network.activities.filter(~pl.col("kind").is_in([ORDER, REACH]))
    keeps = pl.col("kind").is_in(["run", "journey"]) | (pl.col("from_event") == MIDNIGHT)
    offset_s = pl.when(keeps).then("offset_s").otherwise(pl.Series(offsets_s(rows, times, period_s)))
    return replace(network, activities=rows.with_columns(offset_s=offset_s))


def _given_rules(instance: Instance, day: Day) -> pl.DataFrame:
    """least_s <= time of to_event - time of from_event + offset_s <= most_s, for each activity that can be broken."""
    period_s, number = instance.period_s, dict(event_numbers(day.calls).rows())
    rows = instance.activities.with_columns(
        pl.col("from_event", "to_event").replace_strict(number, return_dtype=pl.Int64),
        kind=pl.col("type").replace(KINDS),
    )
    in_trip = pl.col("type").is_in(list(KINDS)) & (pl.col("to_event") == pl.col("from_event") + 1)
    rows = rows.with_columns(
        kind=pl.when((pl.col("type") == "wait") & ~in_trip).then(pl.lit("turnaround")).otherwise("kind"),
        offset_s=pl.when(in_trip).then(0).otherwise(pl.Series(offsets_s(rows, day.times, period_s))),
    )
    is_loop = pl.col("from_event") == pl.col("to_event")
    if (never := rows.filter(is_loop, ~pl.col("offset_s").is_between("least_s", "most_s"))).height:
        message = "the activity leads from an event to itself, and can never hold."
        raise fault(message, instance.tables.activities.file, never["line"][0])
    always_holds = is_loop | (~in_trip & (pl.col("most_s") - pl.col("least_s") >= period_s - 1))
    return _leader_first(rows.filter(~always_holds).select(COLUMNS), day.times, period_s)


def _leader_first(rows: pl.DataFrame, times: Ints, period_s: int) -> pl.DataFrame:
    """Returns the rules with each headway stated the shorter way round the period.

    It holds both ways, but only the shorter way's slack means something.
    """
    was_s = pl.Series(times[rows["to_event"]] - times[rows["from_event"]]) + pl.col("offset_s")
    turned = rows.with_columns(
        from_event="to_event",
        to_event="from_event",
        least_s=period_s - pl.col("most_s"),
        most_s=period_s - pl.col("least_s"),
        offset_s=period_s - pl.col("offset_s"),
    )
    is_long = (pl.col("kind") == "headway") & (2 * was_s > period_s) & (pl.col("most_s") <= period_s)
    turns = rows.select(is_long).to_series()
    return pl.concat([rows.filter(~turns), turned.filter(turns)])


def _within_profiles(rows: pl.DataFrame, runs: pl.DataFrame) -> pl.DataFrame:
    """Returns the rules with each drive also held within the simulated run times, or else to its own time."""
    least_s, most_s = (
        pl.when("is_kept").then("was_s").otherwise(limit) + pl.col("stand_s") for limit in ("shortest_s", "longest_s")
    )
    limits = runs.select("from_event", kind=pl.lit("run"), floor_s=least_s, ceiling_s=most_s)
    rows = rows.join(limits, on=["kind", "from_event"], how="left", maintain_order="left")
    return rows.with_columns(
        least_s=pl.max_horizontal("least_s", "floor_s"), most_s=pl.min_horizontal("most_s", "ceiling_s")
    ).select(COLUMNS)


def _journey_rules(day: Day) -> pl.DataFrame:
    """Returns the journey rules for a `journey_s` that the study writes. An instance itself bounds no journey."""
    is_written = pl.lit("journey_s" in day.rules.model_fields_set)
    for override in day.rules.override:
        if "journey_s" in override.model_fields_set:
            is_written |= in_scope(override, day.feed)
    firsts = day.calls.filter("is_first", is_written)["departure"]
    return trip.journey_rules(day).filter(pl.col("from_event").is_in(firsts.implode()))


def _shift_rules(day: Day, period_s: int, findings: Findings) -> pl.DataFrame:
    """Returns the shift rules, kept below half a period, since a longer move is a shorter one the other way."""
    rows, longest_s = trip.shift_rules(day), (period_s - 1) // 2
    was_s = pl.Series(day.times[rows["to_event"]])
    if (rows["most_s"] - was_s > longest_s).any():
        findings.assume(f"No event moves more than {longest_s} s, since the period is {period_s} s.")
    return rows.with_columns(pl.col("least_s").clip(was_s - longest_s), pl.col("most_s").clip(None, was_s + longest_s))


def _order_rules(day: Day, runs: pl.DataFrame, period_s: int) -> pl.DataFrame:
    """Returns rules against overtaking between stations: two drives that leave and arrive in one order keep it.

    Where the original overtakes, the line is taken to have the tracks for it.
    """
    legs = runs.select("from_stop_id", "to_stop_id", "from_event", "to_event").with_columns(
        leaves_s=day.times[runs["from_event"]], takes_s=day.was(runs["from_event"], runs["to_event"])
    )
    reach_s = 2 * int(day.at("shift_s", np.arange(len(day.times))).max())
    pairs = legs.join(legs, on=["from_stop_id", "to_stop_id"], maintain_order="left_right")
    pairs = pairs.with_columns(behind_s=(pl.col("leaves_s_right") - pl.col("leaves_s")) % period_s).with_columns(
        after_s=pl.col("behind_s") + pl.col("takes_s_right") - pl.col("takes_s"),
        offset_s=pl.col("behind_s") - pl.col("leaves_s_right") + pl.col("leaves_s"),
    )
    is_tie = (pl.col("behind_s") == 0) & (pl.col("after_s") == 0)
    pairs = pairs.filter(
        pl.col("after_s") >= 0,
        pl.min_horizontal("behind_s", "after_s") <= reach_s,
        pl.col("from_event") != pl.col("from_event_right"),
        ~is_tie | (pl.col("from_event") < pl.col("from_event_right")),
    )
    return pl.concat(
        pairs.select(
            kind=pl.lit(ORDER),
            from_event=end,
            to_event=f"{end}_right",
            least_s=pl.col(gap).clip(0, 1),
            most_s=pl.lit(UNBOUNDED, pl.Int64),
            offset_s="offset_s",
        )
        for end, gap in (("from_event", "behind_s"), ("to_event", "after_s"))
    )


def _reach_rules(day: Day, given: pl.DataFrame, runs: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """|run time - original run time| <= what the shifts allow, or less if that would take too many curves."""
    drives = runs.select("from_event", "to_event", "segment").join(
        given.filter(kind="run"), on=["from_event", "to_event"]
    )
    start, end = drives["from_event"], drives["to_event"]
    drives = drives.with_columns(was_s=day.was(start, end))
    widest_s = int((day.at("shift_s", start) + day.at("shift_s", end)).max())
    for reach_s in (widest_s, *(s for s in REACHES_S if s < widest_s)):
        within = (
            pl.col(name).clip(pl.col("was_s") - reach_s, pl.col("was_s") + reach_s) for name in ("least_s", "most_s")
        )
        times = drives.with_columns(within).select("segment", time_s=pl.int_ranges("least_s", pl.col("most_s") + 1))
        if times.explode("time_s").unique()["time_s"].sum() <= PROFILE_SECONDS:
            break
    if reach_s < widest_s:
        findings.assume(f"No drive changes by more than {reach_s} s, since each further second needs its own curve.")
    return day.window(REACH, start, end, np.array([[-reach_s, reach_s]]))


def _report_replaced(study: Study, findings: Findings) -> None:
    places = [
        (study.rules, ("rules",)),
        *((one, ("rules", "override", i)) for i, one in enumerate(study.rules.override)),
    ]
    for table, place in places:
        for key in sorted(table.model_fields_set & REPLACED):
            findings.warn(
                f"rules.{key} has no effect: the instance's own bounds are the rules.", *study.place(*place, key)
            )
