"""Holds a feed's tables, and the checks that span them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import polars as pl

from railregen.common.checked import Checked
from railregen.timetable.stated import Stated
from railregen.timetable.stations import joined_side_by_side, stations
from schemas.findings import Findings
from schemas.inputs import gtfs

# Tram, metro, rail, cable tram, funicular, monorail; then the extended types for railway, suburban, urban and tram.
RAIL_TYPES = (0, 1, 2, 5, 7, 12, *range(100, 200), *range(300, 700), *range(900, 1000), 1400)
REPLACEMENT_BUS = 110
# By the `line` of a call: whether its file has room for one time only, and the least dwell and run time to it.
CALL_LIMITS = pl.Schema({"line": pl.Int64, "has_one_time": pl.Boolean, "min_dwell_s": pl.Int64, "min_run_s": pl.Int64})
# The transfer types that link two trips of one vehicle.
SAME_TRAIN = (4, 5)


def _is_rail(route_type: pl.Expr) -> pl.Expr:
    return route_type.is_in(RAIL_TYPES) & (route_type != REPLACEMENT_BUS)


# For a row of trips.txt. The column is an extension, by which a bus that stands in for a train keeps the train's route.
TRIP_IS_BUS = ~_is_rail(
    pl.col("trip_route_type").cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)
).fill_null(True)


@dataclass(frozen=True)
class Feed:
    """Holds the validated tables of a timetable, in the shape of GTFS whatever its own form."""

    stops: Checked
    routes: Checked
    trips: Checked
    stop_times: Checked
    calendar: Checked
    calendar_dates: Checked
    frequencies: Checked
    transfers: Checked
    agency: Checked
    # What a working timetable says and GTFS cannot: the unit of its distances, its rules, and `CALL_LIMITS`.
    distance_unit: str | None = None
    stated: Stated = field(default_factory=Stated)
    call_limits: pl.DataFrame = field(default_factory=CALL_LIMITS.to_frame)
    # Whether it has only days of the week, so that its calendar is one week that stands for any.
    is_undated: bool = False

    @cached_property
    def timezone(self) -> str | None:
        """Returns the name of the first time zone in agency.txt that exists. GTFS has all agencies share one."""
        return next(filter(_is_timezone, self.agency.rows["agency_timezone"].drop_nulls()), None)

    @cached_property
    def stations(self) -> pl.DataFrame:
        """Returns `stop_id, stop_name, parent_station, lat, lon, station` of every sound stop."""
        trains = self.trips.rows.filter(pl.col("route_id").is_in(self.rail_routes()))["trip_id"]
        calls = self.stop_times.rows.select("trip_id", "stop_sequence", "stop_id")
        return joined_side_by_side(stations(self.stops.rows), calls.filter(pl.col("trip_id").is_in(trains.implode())))

    @cached_property
    def on_demand_trips(self) -> pl.Series:
        """Returns the trips that run within a window when someone books, and so have no timetable."""
        parts = (self.stop_times.rows, self.stop_times.faulty)
        return pl.concat(rows.drop_nulls("start_pickup_drop_off_window")["trip_id"] for rows in parts).drop_nulls()

    def tables(self) -> list[Checked]:
        return [getattr(self, table.name) for table in (*gtfs.REQUIRED, *gtfs.OPTIONAL)]

    def rail_routes(self) -> list[str]:
        return self.routes.rows.filter(_is_rail(pl.col("route_type")))["route_id"].to_list()

    def links(self) -> pl.DataFrame:
        """Returns the rows of transfers.txt by which one vehicle runs both trips."""
        rows = self.transfers.rows.filter(pl.col("transfer_type").is_in(SAME_TRAIN))
        return rows.drop_nulls(["from_trip_id", "to_trip_id"])

    def routes_named(self, name: str) -> list[str]:
        """Returns the routes that have this route_id or, if none has, this route_short_name."""
        named = self.routes.mentioned("route_id", "route_short_name")
        by_id = named.filter(pl.col("route_id") == name)
        return (by_id if by_id.height else named.filter(pl.col("route_short_name") == name))["route_id"].to_list()


def _is_timezone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return False
    return True


def unknown(table: Checked, column: str, known: pl.Series) -> pl.DataFrame:
    """Returns the rows whose identifier in `column` is not among the known ones."""
    return table.rows.filter(~pl.col(column).is_in(known.drop_nulls().implode()))


def dangling(feed: Feed) -> Iterator[tuple[Checked, str, Checked, pl.DataFrame]]:
    """Yields each reference that a feed must keep: its table and column, its target, and the failing rows."""
    for table, column, target in (
        (feed.trips, "route_id", feed.routes),
        (feed.stop_times, "trip_id", feed.trips),
        (feed.stop_times, "stop_id", feed.stops),
        (feed.frequencies, "trip_id", feed.trips),
    ):
        yield table, column, target, unknown(table, column, target.mentioned(column)[column])


def check_feed(feed: Feed, findings: Findings) -> None:
    """Reports the faults that span a feed's tables.

    Every identifier must lead somewhere: a mistyped one would otherwise drop a call or a trip unnoticed.
    """
    for table, column, target, rows in dangling(feed):
        findings.each("error", table.file, rows, f"{column} {{{column}}} is not in {target.file}.")
    findings.each(
        "warning",
        feed.stops.file,
        unknown(feed.stops, "parent_station", feed.stops.mentioned("stop_id")["stop_id"]),
        "parent_station {parent_station} of stop {stop_id} is not in the file.",
        "Such stops form a station only with stops nearby.",
    )
    _check_timezone(feed, findings)
    _check_calendars(feed, findings)
    _check_frequencies(feed.frequencies, findings)


def _check_timezone(feed: Feed, findings: Findings) -> None:
    others = feed.agency.rows.drop_nulls().filter(pl.col("agency_timezone").ne_missing(feed.timezone))
    template = (
        f"is not {feed.timezone}, which is taken for the whole feed."
        if feed.timezone
        else "is no known time zone, so the clocks are taken never to change."
    )
    remedy = "Give all agencies one name from the tz database, such as Europe/Berlin."
    rows = others.unique("agency_timezone", keep="first", maintain_order=True)
    findings.each("warning", feed.agency.file, rows, "agency_timezone {agency_timezone} " + template, remedy)


def _check_calendars(feed: Feed, findings: Findings) -> None:
    services = pl.concat([feed.calendar.mentioned("service_id"), feed.calendar_dates.mentioned("service_id")])
    findings.each(
        "warning",
        feed.trips.file,
        unknown(feed.trips, "service_id", services["service_id"]),
        "service_id {service_id} is in no calendar, so trip {trip_id} never runs.",
    )
    findings.each(
        "error",
        feed.calendar.file,
        feed.calendar.rows.filter(pl.col("end_date") < pl.col("start_date")),
        "service {service_id} ends on {end_date}, before it starts on {start_date}.",
    )


def _check_frequencies(periods: Checked, findings: Findings) -> None:
    overlaps = pl.col("start_time") < pl.col("end_time").cum_max().shift(1).over("trip_id")
    findings.each(
        "warning",
        periods.file,
        periods.rows.sort("start_time").filter(overlaps).sort("line"),
        "this period of trip {trip_id} starts before an earlier one ends; the trains of both are taken to run.",
    )
    findings.each(
        "error",
        periods.file,
        periods.rows.filter(pl.col("end_time") < pl.col("start_time")),
        "end_time is before start_time for trip {trip_id}.",
        "Write times after midnight as 24:00:00 and later.",
    )
