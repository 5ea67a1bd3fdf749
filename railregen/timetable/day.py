"""Selects the calls of one service day: those that are retimed, and those around them that only constrain."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.timetable import trips
from railregen.timetable.calendar import DAY, Calendar
from railregen.timetable.faults import LEFT_AS_THEY_ARE, downgrade_unused_faults, restore_causes, skip_faulty_trips
from railregen.timetable.feed import TRIP_IS_BUS, Feed
from railregen.timetable.misplaced import misplaced_stops, without_coordinates
from schemas.clock import DAY_S
from schemas.findings import Findings, some, suggest
from schemas.study import Study

# Trips of the days before and after count if they run within this time of ours.
NEAR_S = 1800


@dataclass(frozen=True)
class Service:
    """Holds what is studied of a feed. `calls` holds, for any date, every sound trip that could meet a studied one.

    `skipped` names the trips for whose sake the study needs `skip_bad_trips`, and `misplaced` the stops whose
    coordinates are not used.
    """

    feed: Feed
    calendar: Calendar
    date: dt.date
    routes: list[str]
    calls: pl.DataFrame
    skipped: frozenset[str] = frozenset()
    misplaced: frozenset[str] = frozenset()

    def day(self) -> pl.DataFrame:
        is_running = pl.col("service_id").is_in(list(self.calendar.services(self.date)))
        return self.around(self.date, is_running & pl.col("route_id").is_in(self.routes))

    def around(self, date: dt.date, studied: pl.Expr) -> pl.DataFrame:
        """Returns one row per call, trip by trip, the studied trips of `date` first, on that date's clock.

        A call's events are numbered `arrival` = 2 · `call` and `departure` = 2 · `call` + 1. Its trip runs `day`
        service days after `date`, and its times in the feed count from `day_starts_s`.
        """
        days_back = int(self.calls.select(pl.col("departure_s").max()).item() or 0) // DAY_S + 1
        starts_s = {day: self.calendar.starts_s(date, day) for day in range(-days_back, days_back + 1)}
        calls = pl.concat(
            self.calls.filter(pl.col("service_id").is_in(list(self.calendar.services(date + day * DAY)))).with_columns(
                pl.col("arrival_s", "departure_s") + start_s,
                day_starts_s=pl.lit(start_s, pl.Int64),
                day=pl.lit(day, pl.Int64),
                studied=studied & pl.col("on_rails") & pl.lit(day == 0),
            )
            for day, start_s in starts_s.items()
        )
        ours = pl.col("arrival_s", "departure_s").filter("studied")
        first_s, last_s = pl.min_horizontal(ours.min()) - NEAR_S, pl.max_horizontal(ours.max()) + NEAR_S
        calls = calls.with_columns(is_near=pl.col("departure_s").is_between(first_s, last_s))
        return (
            calls.filter(pl.col("is_near").any().over("day", "trip_id"))
            .with_columns(starts_s=pl.col("departure_s").first().over("day", "trip_id"))
            .sort(~pl.col("studied"), "starts_s", "day", "trip_id", "stop_sequence")
            .with_columns(call=pl.int_range(pl.len()), trip=pl.col("is_first").cast(pl.Int64).cum_sum() - 1)
            .with_columns(arrival=2 * pl.col("call"), departure=2 * pl.col("call") + 1)
            .drop("is_near")
        )


def studied_twin(feed: Feed) -> pl.Expr:
    """Returns, for a day's calls of other service days, the studied `call` whose written times they share, or null."""
    twin = pl.col("call").filter("studied").first().over(feed.stated.written_as())
    return pl.when(pl.col("day") != 0).then(twin)


def event_times(calls: pl.DataFrame) -> Ints:
    """Returns the calls' times as a timetable: each call's arrival, then its departure."""
    return np.ascontiguousarray(calls.select("arrival_s", "departure_s").to_numpy(), np.int64).ravel().copy()


def select_service(feed: Feed, study: Study, findings: Findings, linked: Collection[str] = ()) -> Service | None:
    """Returns what the study selects of the feed, or None where errors leave nothing to study.

    Trips in `linked` are kept wherever they run.

    Errors in rows of the feed that the study does not depend on become warnings.
    """
    routes = _routes(feed, study, findings)
    if not routes:
        return None
    downgrade_unused_faults(feed, routes, None, findings)
    calendar, trains = Calendar(feed), trips.departures(feed)
    ours = trains.filter(pl.col("route_id").is_in(routes), ~pl.col("is_bus"))
    date = _date(calendar, ours, study, findings)
    if date is not None:
        downgrade_unused_faults(feed, routes, date, findings)
    skipped = skip_faulty_trips(feed, findings) if study.timetable.skip_bad_trips else set()
    if date is None:
        if not findings.errors:
            findings.error("no trip of these routes runs on any date.", *study.place("timetable", "gtfs"))
        return None
    is_running = pl.col("service_id").is_in(list(calendar.services(date)))
    studied = ours.filter(is_running)
    _report_left_out(feed, feed.trips.rows.filter(pl.col("route_id").is_in(routes), is_running), studied, findings)
    written = trips.written_calls(feed, _within_reach(feed, studied, linked))
    sound = _without_impossible(written, studied, feed.stop_times.file, study, findings)
    misplaced = misplaced_stops(sound.filter(pl.col("trip_id").is_in(studied["template_id"].implode())), feed, findings)
    timed = trips.fill_blank_times(without_coordinates(sound, misplaced))
    calls = trips.explicit_calls(trains, timed, feed.stop_times.file)
    if not calls["trip_id"].is_in(studied["trip_id"].implode()).any():
        if not findings.errors:
            restore_causes(findings)
            findings.error(f"no trip of {date} can be studied.", feed.stop_times.file)
        return None
    skipped |= (set(written["trip_id"].unique()) - set(sound["trip_id"].unique())) & set(studied["template_id"])
    on_rails = pl.col("route_id").is_in([*routes, *feed.rail_routes()]) & ~pl.col("is_bus")
    return Service(feed, calendar, date, routes, calls.with_columns(on_rails=on_rails), frozenset(skipped), misplaced)


def _report_left_out(feed: Feed, running: pl.DataFrame, studied: pl.DataFrame, findings: Findings) -> None:
    """Reports the trips that are left out: buses, trips on demand, and trips without calls.

    `running` has the rows of trips.txt for the studied routes and date.
    """
    on_demand = pl.col("trip_id").is_in(feed.on_demand_trips.implode())
    for which, cause in ((TRIP_IS_BUS, "whose trip_route_type is not rail"), (on_demand, "on demand")):
        if names := running.filter(which)["trip_id"].to_list():
            findings.assume(f"trips {cause} are left out: {some(names)}.", feed.trips.file)
    findings.each(
        "warning",
        feed.trips.file,
        studied.join(feed.stop_times.mentioned("trip_id"), left_on="template_id", right_on="trip_id", how="anti")
        .select("template_id", line="trip_line")
        .unique(maintain_order=True),
        f"trip {{template_id}} has no calls in {feed.stop_times.file}, and is left out.",
    )


def _routes(feed: Feed, study: Study, findings: Findings) -> list[str]:
    if study.timetable.routes is None:
        rail = feed.rail_routes()
        if not rail and not feed.routes.faulty.height:
            findings.error("no route has a rail route_type.", feed.routes.file, None, "Name some in timetable.routes.")
        if rail and (others := [route for route in feed.routes.rows["route_id"] if route not in rail]):
            findings.assume(f"routes that are not rail are left out: {some(others)}.", feed.routes.file)
        return rail
    names = feed.routes.mentioned("route_id", "route_short_name")
    known = pl.concat(names.get_columns()).drop_nulls().unique(maintain_order=True).to_list()
    for name in study.timetable.routes:
        if not feed.routes_named(name):
            near = suggest(name, known) or f" It has {some(known)}."
            findings.error(f"route {name} is not in {feed.routes.file}.{near}", *study.place("timetable", "routes"))
    return sorted({route for name in study.timetable.routes for route in feed.routes_named(name)})


def _date(calendar: Calendar, trains: pl.DataFrame, study: Study, findings: Findings) -> dt.date | None:
    counts = dict(trains.group_by("service_id").len().rows())
    date = study.timetable.one_date
    if date and dt.MINYEAR < date.year < dt.MAXYEAR and calendar.services(date) & counts.keys():
        return date
    busiest = calendar.busiest(counts)
    if busiest is None:
        return None
    if date:
        remedy = f"The feed's busiest day is {busiest}."
        findings.error(f"no trip of these routes runs on {date}.", *study.place("timetable", "date"), remedy)
    elif study.timetable.is_week:
        message = f"this command studies one day at a time, and takes {busiest}, a {busiest:%A}: the busiest."
        findings.warn(message, *study.place("timetable", "date"), "Write a date to study another.")
    else:
        count = sum(counts.get(service, 0) for service in calendar.services(busiest))
        findings.assume(f"The date is {busiest}, a {busiest:%A}: the feed's busiest day, with {count:,} trips.")
    return None if date else busiest


def _within_reach(feed: Feed, studied: pl.DataFrame, linked: Collection[str]) -> pl.Series:
    """Returns the trips that share a station, a block or a transfer with a studied one."""
    visits = feed.stop_times.rows.select("trip_id", "stop_id").join(
        feed.stations.select("stop_id", "station"), on="stop_id"
    )
    ours = visits.filter(pl.col("trip_id").is_in(studied["template_id"].implode()))
    places = pl.concat([ours["stop_id"], ours["station"]]).unique().implode()
    transfers = feed.transfers.rows.filter(pl.any_horizontal(pl.col("from_stop_id", "to_stop_id").is_in(places)))
    places = pl.concat([ours["station"], transfers["from_stop_id"], transfers["to_stop_id"]]).unique().implode()
    named = feed.transfers.rows.select("from_trip_id", "to_trip_id")
    return pl.concat(
        [
            visits.filter(pl.any_horizontal(pl.col("stop_id", "station").is_in(places)))["trip_id"],
            feed.trips.rows.join(studied, on="block_id", how="semi")["trip_id"],
            studied["template_id"],
            *named.filter(pl.any_horizontal(pl.all().is_in(studied["template_id"].implode()))).drop_nulls(),
            pl.Series([name.partition("@")[0] for name in linked] + list(linked), dtype=pl.String),
        ]
    ).unique()


def _without_impossible(
    written: pl.DataFrame, studied: pl.DataFrame, file: str, study: Study, findings: Findings
) -> pl.DataFrame:
    """Returns the calls without those of impossible trips.

    An impossible trip is a fault if it is to be retimed. Otherwise it just cannot constrain another.
    """
    bad: set[str] = set()
    for calls, template in trips.impossible(written):
        bad.update(calls["trip_id"])
        ours = calls.filter(pl.col("trip_id").is_in(studied["template_id"].implode()))
        if study.timetable.skip_bad_trips:
            first_of_each = ours.unique("trip_id", keep="first", maintain_order=True)
            findings.each("warning", file, first_of_each, template, LEFT_AS_THEY_ARE)
        else:
            remedy = "Mend the feed; or, with timetable.skip_bad_trips = true, such trips stay unchanged."
            findings.each("error", file, ours, template, remedy)
    if others := sorted(bad - set(studied["template_id"])):
        findings.warn(f"trips of other routes or dates have impossible times, and are ignored: {some(others)}.", file)
    return written.filter(~pl.col("trip_id").is_in(list(bad)))
