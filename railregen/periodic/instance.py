"""Checks the tables of a TimPassLib instance against each other, and puts their times into seconds."""

from dataclasses import dataclass

import polars as pl

from railregen.common.checked import Checked
from railregen.timetable.feed import unknown
from schemas.clock import DAY_S
from schemas.findings import Findings
from schemas.study import Study

USUAL_UNIT_S = 60
# A third of a minute is written with a few decimals, so it is only nearly 20 s.
ROUNDING_S = 0.05
PERIOD_KEY = "period_length"


@dataclass(frozen=True)
class InstanceTables:
    """Holds the four validated tables of a TimPassLib instance."""

    config: Checked
    events: Checked
    activities: Checked
    timetable: Checked


@dataclass(frozen=True, eq=False)
class Instance:
    """Holds a checked instance.

    `events` adds `time_s` within the period and its `time_line`; `activities` adds `least_s` and `most_s`.
    """

    tables: InstanceTables
    unit_s: float
    period_s: int
    events: pl.DataFrame
    activities: pl.DataFrame


def check_instance(tables: InstanceTables, study: Study, findings: Findings) -> Instance:
    """Returns the instance in seconds. Raises `InputError` with every fault."""
    unit_s = study.timetable.time_unit_s or USUAL_UNIT_S
    if study.timetable.time_unit_s is None:
        findings.assume("The instance's times are taken to be minutes.", remedy="If not, set timetable.time_unit_s.")
    period_s = _period_s(tables.config, unit_s, findings)
    events = _events(tables.events, findings)
    activities = _activities(tables, events, unit_s, findings)
    times = event_times_s(tables.timetable, tables.events, unit_s, findings)
    findings.raise_errors()
    events = events.join(times, on="event_id", maintain_order="left").with_columns(pl.col("time_s") % period_s)
    return Instance(tables, unit_s, period_s, events, activities)


def event_times_s(timetable: Checked, events: Checked, unit_s: float, findings: Findings) -> pl.DataFrame:
    """Returns `event_id`, `time_s` and `time_line`. It is an error if an event has no time, or a time no event."""
    not_found = unknown(timetable, "event_id", events.mentioned("event_id")["event_id"])
    findings.each("error", timetable.file, not_found, f"event {{event_id}} is not in {events.file}.")
    untimed = unknown(events, "event_id", timetable.mentioned("event_id")["event_id"])
    findings.each("error", events.file, untimed, f"event {{event_id}} has no time in {timetable.file}.")
    rows = timetable.rows.with_columns(exact_s=pl.col("time") * unit_s)
    findings.each(
        "error",
        timetable.file,
        rows.filter((pl.col("exact_s") - pl.col("exact_s").round()).abs() > ROUNDING_S),
        "time {time:.10g} is {exact_s:.10g} s, which is no whole second.",
        "Give more decimals, or correct timetable.time_unit_s.",
    )
    return rows.select("event_id", time_s=pl.col("exact_s").round().cast(pl.Int64), time_line="line")


def _period_s(config: Checked, unit_s: float, findings: Findings) -> int:
    rows = config.rows.filter(pl.col("config_key").str.to_lowercase() == PERIOD_KEY)
    if rows.is_empty():
        findings.error(f"there is no {PERIOD_KEY}.", config.file, None, f"Add a line such as: {PERIOD_KEY}; 60")
        return 0
    text, line = rows["value"][0] or "", rows["line"][0]
    length = pl.Series([text.replace(",", ".")]).cast(pl.Float64, strict=False)[0]
    if length is None or not 0 < length < float("inf"):
        findings.error(f"{PERIOD_KEY} is {text!r}, not a number above 0.", config.file, line)
        return 0
    period_s: float = length * unit_s
    if not 2 <= period_s <= DAY_S or abs(period_s - round(period_s)) > ROUNDING_S:
        message = f"{PERIOD_KEY} {text} is {period_s:,.10g} s, but must be whole seconds from 2 s to a day."
        findings.error(message, config.file, line, "Check timetable.time_unit_s.")
        return 0
    return round(period_s)


def _events(events: Checked, findings: Findings) -> pl.DataFrame:
    rows = events.rows.with_columns(pl.col("type").str.to_lowercase())
    others = rows.filter(~pl.col("type").is_in(["arrival", "departure"]))
    findings.each("error", events.file, others, "type is {type!r}, not arrival or departure.")
    if rows.is_empty() and events.faulty.is_empty():
        findings.error("there are no events.", events.file)
    return rows


def _activities(tables: InstanceTables, events: pl.DataFrame, unit_s: float, findings: Findings) -> pl.DataFrame:
    table = tables.activities
    for column in ("from_event", "to_event"):
        not_found = unknown(table, column, tables.events.mentioned("event_id")["event_id"])
        findings.each("error", table.file, not_found, f"{column} {{{column}}} is not in {tables.events.file}.")
    rows = table.rows.with_columns(
        pl.col("type").str.to_lowercase(),
        least_s=(pl.col("lower_bound") * unit_s - ROUNDING_S).ceil().cast(pl.Int64),
        most_s=(pl.col("upper_bound") * unit_s + ROUNDING_S).floor().cast(pl.Int64),
    )
    for end in ("from", "to"):
        kinds = events.select(pl.col("event_id").alias(f"{end}_event"), pl.col("type").alias(f"{end}_type"))
        rows = rows.join(kinds, on=f"{end}_event", how="left", maintain_order="left")
    is_drive, is_wait = pl.col("type") == "drive", pl.col("type") == "wait"
    for wrong, template in (
        (pl.col("least_s") > pl.col("most_s"), "no whole second lies from {lower_bound:g} up to {upper_bound:g}."),
        ((is_drive | is_wait) & (pl.col("least_s") < 0), "a {type} cannot have a lower_bound of {lower_bound:g}."),
        (
            is_drive & ((pl.col("from_type") == "arrival") | (pl.col("to_type") == "departure")),
            "a drive leads from a departure to an arrival, not from {from_type} {from_event} to {to_type} {to_event}.",
        ),
        (
            is_wait & ((pl.col("from_type") == "departure") | (pl.col("to_type") == "arrival")),
            "a wait leads from an arrival to a departure, not from {from_type} {from_event} to {to_type} {to_event}.",
        ),
    ):
        findings.each("error", table.file, rows.filter(wrong), template)
    _check_drives(rows.filter(is_drive), tables, findings)
    return rows


def _check_drives(drives: pl.DataFrame, tables: InstanceTables, findings: Findings) -> None:
    """Reports each event that is not one end of exactly one drive, since that is what makes it a train's."""
    ends = drives.unpivot(["from_event", "to_event"], index="line", value_name="event_id").sort("line")
    again = ends.with_columns(first=pl.col("line").min().over("event_id")).filter(pl.col("line") != pl.col("first"))
    findings.each("error", tables.activities.file, again, "event {event_id} already has the drive in line {first}.")
    driven = pl.concat([ends["event_id"], *tables.activities.faulty.select("from_event", "to_event")])
    idle = unknown(tables.events, "event_id", driven)
    findings.each("error", tables.events.file, idle, f"event {{event_id}} has no drive in {tables.activities.file}.")
