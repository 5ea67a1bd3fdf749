"""Reads the times that another feed gives a problem's calls: our own export, or a timetable that anyone has made."""

from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem
from railregen.timetable import trips
from railregen.timetable.calendar import DAY, Calendar
from railregen.timetable.day import Service, event_times, studied_twin
from railregen.timetable.faults import downgrade_known_faults, downgrade_unused_faults, skip_faulty_trips
from railregen.timetable.feed import Feed, check_feed
from railregen.timetable.misplaced import without_coordinates
from schemas.findings import Findings, InputError
from tasks.formats.archive import Archive
from tasks.ingest.inputs import read_feed_files, validate_feed

SAME_TRIPS = "Only the times may differ from the study's feed."
INDEX = pl.int_range(pl.len()).over("day", "trip_id")


def read_times(problem: Problem, archive: Archive) -> Ints:
    """Returns the feed's time for each event of the problem.

    Raises `InputError` unless the feed has the problem's trips, on their dates and with their stops.
    """
    return problem_as_read(problem, archive)[1]


def problem_as_read(problem: Problem, archive: Archive) -> tuple[Problem, Ints]:
    """Returns the problem with that feed's file and lines, so that `verify` points into it, and the feed's times."""
    findings = Findings()
    try:
        as_read, times = problem_in_feed(problem, _read_feed(archive, problem, findings), findings)
    except InputError as error:
        errors = (finding for finding in error.findings if finding.severity == "error")
        raise InputError([replace(one, file=_within(archive, one.file)) for one in errors]) from None
    return with_file(as_read, _within(archive, as_read.service.feed.stop_times.file)), times


def problem_in_feed(problem: Problem, feed: Feed, findings: Findings) -> tuple[Problem, Ints]:
    """Returns what `problem_as_read` does, for a feed that was read with these `findings`.

    The same faults are let pass as in the study's feed: the export has them as they came.
    """
    check_feed(feed, findings)
    downgrade_known_faults(problem.findings, findings)
    downgrade_unused_faults(feed, problem.service.routes, problem.service.date, findings)
    if problem.study.timetable.skip_bad_trips:
        skip_faulty_trips(feed, findings)
    findings.raise_errors()
    calls = _matching_calls(problem, feed)
    # The day before's run of a studied trip has no times of its own: its rules are on the studied run's events.
    is_twin = problem.calls.select(studied_twin(problem.service.feed).is_not_null()).to_series()
    times = np.where(is_twin.to_numpy().repeat(2), problem.original, event_times(calls))
    return with_file(replace(problem, calls=problem.calls.with_columns(calls["line"])), feed.stop_times.file), times


def with_file(problem: Problem, file: str) -> Problem:
    own = problem.service.feed
    named = replace(own, stop_times=replace(own.stop_times, file=file))
    return replace(problem, service=replace(problem.service, feed=named))


def _within(archive: Archive, file: str | None) -> str:
    """Returns the file's name with that of its feed, since both feeds have a stop_times.txt."""
    return archive.name if file in (None, archive.name) else f"{archive.name}/{file}"


def _read_feed(archive: Archive, problem: Problem, findings: Findings) -> Feed:
    files = read_feed_files(archive, problem.study.encoding, findings)
    read = {file.name for file in files if file.cells}
    is_readable = all(found.file in read for found in findings.items if found.severity == "error")
    feed = validate_feed({file.cells.table.name: file.cells for file in files if file.cells}, findings)
    if not is_readable:
        findings.raise_errors()
    return feed


def _matching_calls(problem: Problem, feed: Feed) -> pl.DataFrame:
    """Returns the feed's `line, arrival_s, departure_s` for each of the problem's calls, in order and on its clock."""
    findings, service = Findings(), problem.service
    own_trains = trips.departures(service.feed)
    trains = _named_alike(trips.departures(feed), own_trains)
    ours = problem.calls.select("day", "trip_id", "stop_id", "call", "day_starts_s", index=INDEX)
    running = _running(ours.unique(["day", "trip_id"], maintain_order=True), trains, feed, service, findings)
    _report_extra_trips(trains, own_trains, feed, problem, findings)
    written = without_coordinates(trips.written_calls(feed, running["template_id"]), service.misplaced)
    findings.each(
        "error",
        feed.stop_times.file,
        written.filter(pl.col("arrival_s").is_null(), pl.col("is_first") | pl.col("is_last")),
        "trip {trip_id} has no time at {stop_id}, where it starts or ends.",
    )
    trains = trains.join(running, on="trip_id", how="semi")
    theirs = trips.explicit_calls(trains, trips.fill_blank_times(written), feed.stop_times.file)
    theirs = theirs.join(running.select("day", "trip_id"), on="trip_id", maintain_order="left").select(
        "day", "trip_id", "line", "arrival_s", "departure_s", their_stop_id="stop_id", index=INDEX
    )
    both = ours.join(running, on=["day", "trip_id"], how="semi").join(
        theirs, on=["day", "trip_id", "index"], how="full", coalesce=True
    )
    _report_other_stops(both, feed.stop_times.file, findings)
    findings.raise_errors()
    return both.sort("call").select("line", pl.col("arrival_s", "departure_s") + pl.col("day_starts_s"))


def _named_alike(trains: pl.DataFrame, own_trains: pl.DataFrame) -> pl.DataFrame:
    """Returns `trains` with the study's names for the departures of a frequency.

    Such a departure is named by its time, so they are matched in order where both feeds have as many.
    """
    place = {"number": pl.col("start_s").rank("ordinal").over("template_id"), "of": pl.len().over("template_id")}
    names = own_trains.select("template_id", own_id="trip_id", **place)
    return (
        trains.with_columns(**place)
        .join(names, on=["template_id", *place], how="left", maintain_order="left")
        .with_columns(trip_id=pl.coalesce("own_id", "trip_id"))
        .select(trains.columns)
    )


def _running(
    wanted: pl.DataFrame, trains: pl.DataFrame, feed: Feed, service: Service, findings: Findings
) -> pl.DataFrame:
    """Returns those of the `wanted` trips that the feed runs on their `day`, and reports the others as faults."""
    calendar = Calendar(feed)
    found = wanted.select("day", "trip_id").join(trains, on="trip_id", how="left", maintain_order="left")
    absent = found.filter(pl.col("template_id").is_null()).unique("trip_id", maintain_order=True)
    findings.each("error", feed.trips.file, absent, "trip {trip_id} is missing.", SAME_TRIPS)
    found = found.drop_nulls("template_id")
    dates = [service.date + day * DAY for day in found["day"]]
    runs = [name in calendar.services(date) for name, date in zip(found["service_id"], dates, strict=True)]
    found = found.with_columns(date=pl.Series(dates, dtype=pl.Date), runs=pl.Series(runs, dtype=pl.Boolean))
    idle = found.filter(~pl.col("runs")).rename({"trip_line": "line"})
    findings.each("error", feed.trips.file, idle, "trip {trip_id} does not run on {date}.", SAME_TRIPS)
    return found.filter("runs")


def _report_extra_trips(
    trains: pl.DataFrame, own_trains: pl.DataFrame, feed: Feed, problem: Problem, findings: Findings
) -> None:
    """Reports the trains that only the other feed runs on the date, on a studied route or at a stop of one."""
    service, stops = problem.service, problem.calls.filter("studied")["stop_id"].implode()
    visitors = feed.stop_times.rows.filter(pl.col("stop_id").is_in(stops))["trip_id"].implode()
    own = own_trains.filter(pl.col("service_id").is_in(list(service.calendar.services(service.date))))
    extra = trains.join(own, on="trip_id", how="anti", maintain_order="left").filter(
        pl.col("service_id").is_in(list(Calendar(feed).services(service.date))),
        ~pl.col("is_bus"),
        pl.col("route_id").is_in(service.routes)
        | (pl.col("route_id").is_in(feed.rail_routes()) & pl.col("template_id").is_in(visitors)),
    )
    message = f"trip {{trip_id}} runs on {service.date}, and in the study's feed it does not."
    findings.each("error", feed.trips.file, extra.rename({"trip_line": "line"}), message, SAME_TRIPS)


def _report_other_stops(both: pl.DataFrame, file: str, findings: Findings) -> None:
    """Reports the first stop at which each trip differs. The later differences mostly follow from it."""
    ours, theirs = pl.col("stop_id"), pl.col("their_stop_id")
    first = (
        both.sort("day", "trip_id", "index")
        .with_columns(pl.col("line").forward_fill().over("day", "trip_id"))
        .filter(ours.ne_missing(theirs))
        .unique("trip_id", keep="first", maintain_order=True)
        .sort("line")
    )
    for differs, message in (
        (ours != theirs, "trip {trip_id} calls at {their_stop_id}, where the study's feed has {stop_id}."),
        (ours.is_null(), "trip {trip_id} goes on to {their_stop_id}, past its end in the study's feed."),
        (theirs.is_null(), "trip {trip_id} lacks its call at {stop_id}."),
    ):
        findings.each("error", file, first.filter(differs), message, SAME_TRIPS)
