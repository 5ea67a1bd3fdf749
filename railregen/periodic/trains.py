"""Strings an instance's drives and waits into trips, and presents them as the feed of one day."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from railregen.common.checked import Checked
from railregen.periodic.instance import Instance
from railregen.periodic.wrap import duration_s
from railregen.timetable.day import Service, select_service
from railregen.timetable.feed import Feed
from schemas.findings import Findings, InputError
from schemas.inputs import gtfs
from schemas.study import Study
from schemas.table import Table

# An instance has no date, and a feed needs one.
UNDATED = dt.date(1970, 1, 1)
RAIL = 2
TRAIN = ("line_id", "line_direction", "line_freq_repetition")
TYPES = {"text": pl.String, "integer": pl.Int64, "clock": pl.Int64, "number": pl.Float64, "date": pl.Date}

Row = dict[str, Any]


def instance_service(instance: Instance, study: Study, findings: Findings) -> Service:
    """Returns the instance as a service.

    Its calls also have `arrival_id` and `departure_id`, which are the instance's events, and `arrival_line`.
    """
    calls = _calls(instance, study, findings)
    findings.raise_errors()
    dated = study.model_copy(update={"timetable": study.timetable.model_copy(update={"date": UNDATED})})
    service = select_service(_feed(instance, calls), dated, findings)
    if service is None or findings.errors:
        raise InputError(findings.items)
    more = calls.select("trip_id", "stop_sequence", "arrival_id", "departure_id", "arrival_line", "least_run_s")
    return replace(service, calls=service.calls.join(more, on=["trip_id", "stop_sequence"], maintain_order="left"))


def _calls(instance: Instance, study: Study, findings: Findings) -> pl.DataFrame:
    events = {row["event_id"]: row for row in instance.events.iter_rows(named=True)}
    drives, waits = _links(instance, findings)
    lead_s = max(rules.shift_s for rules in (study.rules, *study.rules.override) if _sets_shift(rules, study))
    names: Counter[str] = Counter()
    calls: list[Row] = []
    for chain in _chains(drives, waits):
        first = events[chain[0]["from_event"]]
        name = "".join(first[key] for key in TRAIN)
        names[name] += 1
        trip = {"trip_id": name if names[name] == 1 else f"{name}#{names[name]}", "route_id": first["line_id"]}
        # A trip that could move to before 0 is taken from the next period, so that no time is ever negative.
        start_s = first["time_s"] + instance.period_s * (first["time_s"] < lead_s)
        calls += [trip | call for call in _unrolled(chain, waits, events, start_s)]
    return pl.DataFrame(calls, infer_schema_length=None)


def _sets_shift(rules: Any, study: Study) -> bool:
    return rules is study.rules or "shift_s" in rules.model_fields_set


def _links(instance: Instance, findings: Findings) -> tuple[dict[str, Row], dict[str, Row]]:
    """Returns the drives, and the waits within one train's trip, each by its first event and with its `was_s`.

    Any other wait, such as that of a train that goes on as another line, is a rule between two trips.
    """
    rows = instance.activities.filter(pl.col("type").is_in(["drive", "wait"]))
    for end in ("from", "to"):
        ends = instance.events.select("event_id", "time_s", place=pl.struct("stop_id", *TRAIN))
        ends = ends.select(pl.all().name.prefix(f"{end}_"))
        rows = rows.join(ends, left_on=f"{end}_event", right_on=f"{end}_event_id", maintain_order="left")
    gap_s, least_s, most_s = rows.select(pl.col("to_time_s") - pl.col("from_time_s"), "least_s", "most_s").to_numpy().T
    was_s = duration_s(gap_s, least_s, most_s, instance.period_s)
    rows = rows.with_columns(was_s=np.where(was_s < 0, was_s + instance.period_s, was_s))
    drives = rows.filter(pl.col("type") == "drive")
    template = "the drive from event {from_event} to event {to_event} takes no time in the timetable."
    findings.each("error", instance.tables.activities.file, drives.filter(pl.col("was_s") == 0), template)
    waits = rows.filter(pl.col("type") == "wait", pl.col("from_place") == pl.col("to_place"))
    waits = waits.filter(pl.col("from_event").is_first_distinct()).filter(pl.col("to_event").is_first_distinct())
    by_start = [{row["from_event"]: row for row in part.iter_rows(named=True)} for part in (drives, waits)]
    return by_start[0], by_start[1]


def _chains(drives: dict[str, Row], waits: dict[str, Row]) -> Iterator[list[Row]]:
    """Yields the drives of each trip. A line that runs in a ring is cut before its first drive in the file."""
    continued = {wait["to_event"] for wait in waits.values()}
    left = dict(drives)
    for event in sorted(drives, key=continued.__contains__):
        chain = []
        while event in left:
            chain.append(left.pop(event))
            event = waits.get(chain[-1]["to_event"], {}).get("to_event", "")
        if chain:
            yield chain


def _unrolled(chain: list[Row], waits: dict[str, Row], events: dict[str, Row], start_s: int) -> Iterator[Row]:
    at_s = start_s
    for number, (came, leaves) in enumerate(zip([None, *chain], [*chain, None], strict=True), start=1):
        arrival, departure = came and events[came["to_event"]], leaves and events[leaves["from_event"]]
        arrival_s = at_s = at_s + (came["was_s"] if came else 0)
        at_s += waits[came["to_event"]]["was_s"] if came and leaves else 0
        first, last = arrival or departure or {}, departure or arrival or {}
        yield {
            "stop_sequence": number,
            "stop_id": first["stop_id"],
            "arrival_time": arrival_s,
            "departure_time": at_s,
            "arrival_id": arrival and arrival["event_id"],
            "departure_id": departure and departure["event_id"],
            "arrival_line": first["time_line"],
            "line": last["time_line"],
            "least_run_s": came and min(came["least_s"] or came["was_s"], came["was_s"]),
        }


def _feed(instance: Instance, calls: pl.DataFrame) -> Feed:
    """Returns the calls as a feed.

    Messages about calls point into the timetable's file, and all others into that of the events.
    """
    events, file = instance.events, instance.tables.events.file
    trips = calls.unique("trip_id", keep="first", maintain_order=True).with_columns(service_id=pl.lit("period"))
    rows = {
        "stops": events.unique("stop_id", keep="first", maintain_order=True),
        "routes": trips.unique("route_id", keep="first", maintain_order=True).with_columns(route_type=RAIL),
        "trips": trips,
        "stop_times": calls,
        "calendar_dates": trips.head(1).with_columns(date=UNDATED, exception_type=1),
    }
    tables: dict[str, Any] = {
        t.name: _checked(t, file, rows.get(t.name, pl.DataFrame())) for t in (*gtfs.REQUIRED, *gtfs.OPTIONAL)
    }
    tables["stop_times"] = replace(tables["stop_times"], file=instance.tables.timetable.file)
    return Feed(**tables)


def _checked(table: Table, file: str, rows: pl.DataFrame) -> Checked:
    schema = {"line": pl.Int64} | {column.name: TYPES[column.kind] for column in table.columns}
    given = rows.select(pl.col(name).cast(kind) for name, kind in schema.items() if name in rows.columns)
    empty = pl.DataFrame(schema=schema)
    return Checked(file, pl.concat([empty, given], how="diagonal") if given.height else empty, empty)
