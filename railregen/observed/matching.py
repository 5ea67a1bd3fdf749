"""Finds the planned call of each observed stop visit, or the reason to leave the visit out."""

from typing import NamedTuple

import polars as pl

from railregen.common.checked import Checked
from railregen.observed import times
from railregen.timetable.day import Service
from railregen.timetable.spelling import plain
from schemas.clock import DAY_S

UNREADABLE, ADDED, EMPTY, CANCELLED = "unreadable row", "added trip", "empty trip", "cancelled trip"
NOT_STUDIED, NOT_IN_FEED, NOT_ON_TRIP = "trip not studied", "trip not in the feed", "stop not on the trip"
SKIPPED, NO_TIME, BACKWARDS = "skipped stop", "no actual time", "leaves before it arrives"
REPEATED, OTHER_DAYS, INCIDENT = "repeated visit", "other kind of day", "incident"
FORECAST = "only a forecast"

# What TIDES and GTFS Realtime call such trips, and how operators name them.
STATUS_OF_TRIP = {ADDED: "added|unscheduled|duplicated|new", CANCELLED: "cancel|deleted"}
NAME_OF_TRIP = {ADDED: "added|extra|unscheduled", EMPTY: "non.?rev|dead.?head|empty|ecs[^a-z]"}
IN_SERVICE = "^in (passenger )?service$|^(1|true|yes|revenue)$"
TRUE, NOT_MEASURED = "(?i)^(1|true|t|yes|y|ja|wahr)$", "(?i)^(prognose|unbekannt|forecast|predict|unknown)"
# A trip of another name stands for a planned one if this share of its scheduled departures are that trip's.
SAME_SCHEDULE = 0.8

NAME = pl.coalesce("trip_id_performed", "trip_id_scheduled")
PLACE = ["file", "line", "name", "unknown_stop"]


class Matched(NamedTuple):
    """Holds the visits that match the plan, and those that do not.

    `visits` has the columns of each one's call, its `day`, its times on that day, and any `units` that it had.

    `left_out` has the `PLACE` of each other visit, and the `reason`.
    """

    visits: pl.DataFrame
    left_out: pl.DataFrame

    def without(self, reason: str | pl.Expr, which: pl.Expr) -> "Matched":
        """Returns the result with the visits for which `which` holds left out, for this reason.

        A visit's first reason is the one that is reported.
        """
        leaves = self.visits.select(which.fill_null(False)).to_series()
        reason = pl.lit(reason) if isinstance(reason, str) else reason
        dropped = self.visits.filter(leaves).select(*PLACE, reason=reason)
        return Matched(self.visits.filter(~leaves), pl.concat([self.left_out, dropped]))


def match(service: Service, given: Checked, performed: Checked | None) -> Matched:
    """Returns the visits at their planned calls, for days like the studied one.

    They are matched against the trips of the studied routes on any date, so that every such day counts.
    """
    return _of_like_days(match_every_day(service, given, performed), service)


def located(service: Service, rows: pl.DataFrame, performed: Checked | None) -> pl.DataFrame:
    """Returns stop visits with their trip's `name`, their `station`, and the clock times of `times.with_clocks`."""
    visits = times.with_clocks(rows.with_columns(name=NAME).with_row_index("visit"), service.feed.timezone)
    return _with_stations(_respelled(_with_trips(visits, performed), service), service)


def match_every_day(service: Service, given: Checked, performed: Checked | None) -> Matched:
    """Returns the visits of weekdays and weekends alike, each at its planned call."""
    zone, plan = service.feed.timezone, planned_calls(service)
    faulty = given.faulty.select("file", "line", name=NAME, unknown_stop=pl.lit(None, pl.String))
    found = Matched(located(service, given.rows, performed), faulty.with_columns(reason=pl.lit(UNREADABLE)))
    found = _of_planned_trips(found, plan, service)
    found = found.without(CANCELLED, _is_true("is_cancelled"))
    found = found.without(
        SKIPPED, pl.col("schedule_relationship").str.contains("(?i)skip|cancel") | _is_true("is_skipped")
    )
    found = found.without(NO_TIME, pl.col("arrived_wall_s").is_null() & pl.col("departed_wall_s").is_null())
    found = _at_calls(_without_forecasts(found), plan, zone)
    found = found.without(BACKWARDS, pl.col("departed_s") < pl.col("arrived_s"))
    found = _once_each(found)
    return Matched(times.with_departures(found.visits), found.left_out)


def _is_true(column: str) -> pl.Expr:
    return pl.col(column).str.contains(TRUE).fill_null(False)


def planned_calls(service: Service) -> pl.DataFrame:
    """Returns the calls of the studied routes on any date, trip by trip, each with its number in `call`."""
    calls = service.calls.filter(pl.col("route_id").is_in(service.routes)).sort("trip_id", "stop_sequence")
    return calls.select(
        *("trip_id", "template_id", "route_id", "stop_id", "station", "stop_sequence"),
        *("is_first", "is_last", "is_repeated", "passes"),
        call=pl.int_range(pl.len()),
        planned_s="departure_s",
        planned_arrival_s="arrival_s",
        studied=pl.col("service_id").is_in(list(service.calendar.services(service.date))),
    )


def _respelled(visits: pl.DataFrame, service: Service) -> pl.DataFrame:
    """Returns the visits with their trips and stops spelled as in the feed.

    A spreadsheet makes 7 of 007, and pandas 7.0. Such a number stands for the one identifier that it can be.
    """
    visits = visits.with_columns(is_respelled=False)
    for key, table in (("trip_id", service.feed.trips), ("stop_id", service.feed.stops)):
        number = pl.col(key).str.extract(r"^0*(\d+?)(?:\.0+)?$")
        known = table.mentioned(key).drop_nulls()
        only = dict(known.select(number.alias("number"), key).drop_nulls().unique("number", keep="none").rows())
        meant = number.replace_strict(only, default=None, return_dtype=pl.String)
        differs = ~pl.col(key).is_in(known[key].implode()) & meant.is_not_null()
        visits = visits.with_columns(
            pl.when(differs).then(meant).otherwise(key).alias(key), is_respelled=pl.col("is_respelled") | differs
        )
    trip_id, trips = pl.col("trip_id"), service.feed.trips.mentioned("trip_id")["trip_id"].drop_nulls()
    return visits.with_columns(
        trip_id=pl.coalesce(_resolved_names(visits["trip_id"], {one: one for one in trips}), trip_id)
    )


def _resolved_names(names: pl.Series, known: dict[str, str]) -> pl.Series:
    """Returns what each name stands for, or else the one thing that it can stand for in another case or punctuation."""
    table = pl.DataFrame({"name": list(known), "value": list(known.values())}, {"name": pl.String, "value": pl.String})
    alike = dict(table.select(plain(pl.col("name")).alias("name"), "value").unique().unique("name", keep="none").rows())
    distinct = names.drop_nulls().unique().to_frame("name").with_columns(plain=plain(pl.col("name")))
    found = {name: known.get(name, alike.get(simple)) for name, simple in distinct.rows()}
    return names.replace_strict(found, default=None, return_dtype=pl.String).cast(pl.String)


def station_names(service: Service) -> dict[str, str]:
    """Returns the station that each identifier or name stands for. An identifier counts before a name."""
    stops, calls = service.feed.stations, service.calls
    station = dict(calls.select("stop_name", "station").drop_nulls().unique(maintain_order=True).rows())
    station |= dict(stops.select("stop_id", "station").rows())
    return station | dict(calls.select("parent_station", "station").drop_nulls().unique(maintain_order=True).rows())


def _with_stations(visits: pl.DataFrame, service: Service) -> pl.DataFrame:
    """Adds `station`, or else `unknown_stop`. A train at another platform of the station still makes its call."""
    known = station_names(service)
    station = _resolved_names(visits["stop_id"], known).fill_null(_resolved_names(visits["stop_name"], known))
    return (
        visits.with_columns(station=station)
        .with_columns(
            stop_id=pl.coalesce("stop_id", "stop_name"),
            unknown_stop=pl.when(pl.col("station").is_null()).then(pl.coalesce("stop_name", "stop_id")),
        )
        .drop("stop_name")
    )


def _with_trips(visits: pl.DataFrame, performed: Checked | None) -> pl.DataFrame:
    """Returns the visits with the planned `trip_id` that each claims, or as `unplanned` why it can be none."""
    visits = visits.with_columns(trip_id="trip_id_scheduled", unplanned=pl.lit(None, pl.String))
    if performed:
        status, key = pl.col("schedule_relationship").str.to_lowercase(), ["service_date", "trip_id_performed"]
        reasons = [pl.when(status.str.contains(words)).then(pl.lit(reason)) for reason, words in STATUS_OF_TRIP.items()]
        is_empty = ~pl.col("trip_type").str.to_lowercase().str.contains(IN_SERVICE)
        trips = performed.rows.unique(key, keep="last")
        trips = trips.select(
            *key, planned="trip_id_scheduled", reason=pl.coalesce(pl.when(is_empty).then(pl.lit(EMPTY)), *reasons)
        )
        visits = visits.join(trips, on=key, how="left", nulls_equal=True, maintain_order="left")
        visits = visits.with_columns(trip_id=pl.coalesce("trip_id", "planned"), unplanned="reason")
    return visits.with_columns(trip_id=pl.coalesce("trip_id", "name"))


def _of_planned_trips(found: Matched, plan: pl.DataFrame, service: Service) -> Matched:
    """Returns the visits that belong to a planned trip.

    They are matched by name or, failing that, by their scheduled times, since a new feed often renames its trips.
    """
    trip_id, in_feed = pl.col("trip_id"), service.feed.trips.mentioned("trip_id")["trip_id"].drop_nulls()
    is_planned = trip_id.is_in(plan["trip_id"].unique().implode()).fill_null(False)
    is_known = is_planned | trip_id.is_in(in_feed.implode()).fill_null(False)
    found = found.without(pl.col("unplanned"), pl.col("unplanned").is_not_null())
    found = found.without(NOT_STUDIED, is_known & ~is_planned)
    for reason, words in NAME_OF_TRIP.items():
        found = found.without(reason, ~is_known & pl.col("name").str.contains(f"(?i)(^|[^a-z])({words})"))
    found = found.without(ADDED, ~is_known & _is_true("is_added"))
    by_arrival = pl.col("scheduled_wall_s").is_null().all().over("file")
    phase_s = pl.when(by_arrival).then(pl.col("scheduled_arrival_wall_s") % DAY_S + DAY_S)
    visits = found.visits.with_columns(
        is_named=is_planned, phase_s=phase_s.otherwise(pl.col("scheduled_wall_s") % DAY_S)
    )
    phases = _phases(plan)
    others = pl.concat([_of_frequencies(visits, phases), _by_schedule(visits.filter(~is_planned), phases)])
    visits = visits.join(others, on="visit", how="left", maintain_order="left")
    visits = visits.with_columns(trip_id=pl.coalesce("found_id", "trip_id")).drop("phase_s")
    found = Matched(visits, found.left_out)
    found = found.without(ADDED, ~is_planned & pl.col("schedule_relationship").str.contains("(?i)added|unscheduled"))
    return found.without(NOT_IN_FEED, ~is_planned)


def _phases(plan: pl.DataFrame) -> pl.DataFrame:
    """Returns each call once for every `phase_s` that a log may state: to the second, or rounded to the minute.

    It is a departure's time of day, or an arrival's plus a day.
    """
    stated = [
        rounded_s % DAY_S + later_s
        for time_s, later_s in ((pl.col("planned_s"), 0), (pl.col("planned_arrival_s"), DAY_S))
        for rounded_s in (time_s, time_s // 60 * 60, (time_s + 30) // 60 * 60)
    ]
    return pl.concat(plan.with_columns(phase_s=phase_s) for phase_s in stated).unique(["call", "phase_s"])


def _of_frequencies(visits: pl.DataFrame, plan: pl.DataFrame) -> pl.DataFrame:
    """Returns `visit` and `found_id` for the trains of a frequency.

    All trains of a frequency have one name, and only their scheduled times tell them apart.
    """
    repeated = plan.filter("is_repeated").select("station", "phase_s", trip_id="template_id", found_id="trip_id")
    return visits.join(repeated, on=["trip_id", "station", "phase_s"]).group_by("visit").agg(pl.col("found_id").min())


def _by_schedule(visits: pl.DataFrame, plan: pl.DataFrame) -> pl.DataFrame:
    """Returns `visit` and `found_id`, for the trips whose scheduled departures are those of a planned one."""
    date = pl.coalesce(
        pl.col("service_date").cast(pl.Int64), pl.coalesce("scheduled_wall_s", "scheduled_arrival_wall_s") // DAY_S
    )
    trips = visits.drop_nulls("name").with_columns(ran=pl.col("visit").min().over("file", "name", date))
    timed = trips.drop_nulls("phase_s").select("ran", "station", "phase_s", timed=pl.len().over("ran"))
    best = (
        timed.join(plan, on=["station", "phase_s"])
        .group_by("ran", found_id="trip_id")
        .agg(pl.col("timed", "studied").first(), same=pl.len())
        .filter(pl.col("same") >= (SAME_SCHEDULE * pl.col("timed")).clip(2))
        .sort("same", "studied", "found_id")
        .unique("ran", keep="last")
    )
    return trips.join(best, on="ran").select("visit", "found_id")


def _without_forecasts(found: Matched) -> Matched:
    """Returns the visits without the times that were only forecast, unless no other time is there."""
    is_forecast = {
        name: pl.col(status).str.contains(NOT_MEASURED).fill_null(False) | pl.col(f"{name}_wall_s").is_null()
        for name, status in (("arrived", "arrival_status"), ("departed", "departure_status"))
    }
    visits = found.visits.with_columns(is_forecast=pl.all_horizontal(is_forecast.values()))
    if visits["is_forecast"].all():
        return Matched(visits, found.left_out)
    measured = (pl.when(~which).then(pl.col(f"{name}_wall_s", f"{name}_utc_s")) for name, which in is_forecast.items())
    return Matched(visits.with_columns(measured), found.left_out).without(FORECAST, pl.col("is_forecast"))


def _at_calls(found: Matched, plan: pl.DataFrame, zone: str | None) -> Matched:
    """Returns the visits joined to their calls.

    Where a trip calls twice at a station, the call that is nearer in time is taken.
    """
    has_stop, visits = (
        pl.col("stop_id").is_not_null(),
        found.visits.rename({"scheduled_stop_sequence": "stop_sequence"}),
    )
    by_stop = visits.filter(has_stop).drop("stop_id", "stop_sequence").join(plan, on=["trip_id", "station"])
    by_number = visits.filter(~has_stop).drop("stop_id", "station").join(plan, on=["trip_id", "stop_sequence"])
    calls = times.on_service_days(pl.concat([by_stop, by_number], how="diagonal"), zone)
    calls = times.with_unrounded_schedule(times.in_railway_time(calls))
    calls = calls.sort("visit", times.OFF_PLAN_S.abs(), "call").unique("visit", keep="first", maintain_order=True)
    found = found.without(NOT_ON_TRIP, ~pl.col("visit").is_in(calls["visit"].implode()))
    return Matched(calls, found.left_out)


def _once_each(found: Matched) -> Matched:
    """Returns one visit for each call and day.

    Exports overlap, and the later one has the last word. Without dates, each repeat in a file is a further day.
    """
    undated = -1 - pl.struct("file", pl.int_range(pl.len()).over("file", "call").alias("repeat")).rank("dense").cast(
        pl.Int64
    )
    visits = found.visits.with_columns(day=pl.coalesce("day", undated))
    visits = visits.sort("day", "call", "is_named", pl.col("departed_s").is_not_null(), "visit")
    return Matched(visits, found.left_out).without(REPEATED, ~pl.struct("day", "call").is_last_distinct())


def _of_like_days(found: Matched, service: Service) -> Matched:
    """Returns the visits of days like the studied one.

    A weekend's own trips say little of a weekday's, and the reverse: they count only if there is nothing else.
    """
    # 1 January 1970 was a Thursday.
    is_weekend = (pl.col("day") + 3) % 7 >= 5
    is_unlike = ~pl.col("studied") & (pl.col("day") >= 0) & (is_weekend != (service.date.weekday() >= 5))
    return found if found.visits.filter(~is_unlike).is_empty() else found.without(OTHER_DAYS, is_unlike)
