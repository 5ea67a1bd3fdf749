"""Declares the GTFS tables that are read, and only the columns that are used.

Flags that only refine how a row is taken are text, so that an odd value in one is no reason to refuse a feed.
"""

from schemas.table import Column, Table

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

TRIP_ID = Column("trip_id", "text", "GTFS trip")
STOP_ID = Column("stop_id", "text", "GTFS stop")
ROUTE_ID = Column("route_id", "text", "GTFS route")
SERVICE_ID = Column("service_id", "text", "GTFS service: a set of dates")
STOP_SEQUENCE = Column("stop_sequence", "integer", "Order of the call within its trip", least=0)
FROM_STOP_ID = Column("from_stop_id", "text", "Stop that is left")
TO_STOP_ID = Column("to_stop_id", "text", "Stop that is reached")
FROM_TRIP_ID = Column("from_trip_id", "text", "Trip that passengers leave")
TO_TRIP_ID = Column("to_trip_id", "text", "Trip that passengers board")

AGENCY = Table(
    "agency",
    "Operators (agency.txt)",
    (Column("agency_timezone", "text", "Time zone of all the feed's times").optional(),),
)

STOPS = Table(
    "stops",
    "Stops and stations (stops.txt)",
    (
        STOP_ID,
        Column("stop_name", "text", "Name of the stop").optional(),
        Column("stop_lat", "number", "Latitude, degrees", least=-90, most=90).optional(),
        Column("stop_lon", "number", "Longitude, degrees", least=-180, most=180).optional(),
        Column("parent_station", "text", "Station that the stop belongs to").optional(),
    ),
    key=("stop_id",),
)

ROUTES = Table(
    "routes",
    "Routes (routes.txt)",
    (
        ROUTE_ID,
        Column("route_short_name", "text", "Short name of the route").optional(),
        Column("route_long_name", "text", "Full name of the route").optional(),
        Column("route_type", "integer", "GTFS mode of transport, basic or extended", least=0),
    ),
    key=("route_id",),
)

TRIPS = Table(
    "trips",
    "Trips (trips.txt)",
    (
        ROUTE_ID,
        SERVICE_ID,
        TRIP_ID,
        Column("block_id", "text", "Trips of one block are run by one train").optional(),
        Column("trip_short_name", "text", "Public name of the trip, such as a train number").optional(),
        Column("trip_headsign", "text", "Text on the vehicle's destination sign").optional(),
        Column("trip_route_type", "text", "Mode of transport of this trip, where it is not its route's").optional(),
    ),
    key=("trip_id",),
)

STOP_TIMES = Table(
    "stop_times",
    "Calls of trips at stops (stop_times.txt)",
    (
        TRIP_ID,
        Column("arrival_time", "clock", "Arrival, HH:MM:SS of the service day", blank=True),
        Column("departure_time", "clock", "Departure, HH:MM:SS of the service day", blank=True),
        STOP_ID,
        STOP_SEQUENCE,
        Column("pickup_type", "integer", "1 where nobody may board", least=0, most=3).optional(),
        Column("drop_off_type", "integer", "1 where nobody may alight", least=0, most=3).optional(),
        Column("shape_dist_traveled", "number", "Distance along the trip, in the feed's own unit").optional(),
        Column("timepoint", "text", "0 where the times are only approximate").optional(),
        Column("start_pickup_drop_off_window", "text", "Start of on-demand service, in place of times").optional(),
    ),
    key=("trip_id", "stop_sequence"),
)

CALENDAR = Table(
    "calendar",
    "Weekly services (calendar.txt)",
    (
        SERVICE_ID,
        *(Column(day, "integer", f"1 if the service runs on {day.title()}s", least=0, most=1) for day in WEEKDAYS),
        Column("start_date", "date", "First date of the service"),
        Column("end_date", "date", "Last date of the service"),
    ),
    key=("service_id",),
)

CALENDAR_DATES = Table(
    "calendar_dates",
    "Dates added to or taken from a service (calendar_dates.txt)",
    (
        SERVICE_ID,
        Column("date", "date", "Date of the exception"),
        Column("exception_type", "integer", "1 adds the date, 2 removes it", least=1, most=2),
    ),
    key=("service_id", "date"),
)

FREQUENCIES = Table(
    "frequencies",
    "Trips that repeat at a headway (frequencies.txt)",
    (
        TRIP_ID,
        Column("start_time", "clock", "First departure, HH:MM:SS"),
        Column("end_time", "clock", "No departure at or after this, HH:MM:SS"),
        Column("headway_secs", "integer", "Time between departures, s", least=1),
        Column("exact_times", "text", "1 where the departures are scheduled, and not only their headway").optional(),
    ),
    key=("trip_id", "start_time"),
)

TRANSFERS = Table(
    "transfers",
    "Connections between trips (transfers.txt)",
    (
        FROM_STOP_ID.optional(),
        TO_STOP_ID.optional(),
        ROUTE_ID.named("from_route_id", "Route that passengers leave").optional(),
        ROUTE_ID.named("to_route_id", "Route that passengers board").optional(),
        FROM_TRIP_ID.optional(),
        TO_TRIP_ID.optional(),
        Column("transfer_type", "integer", "GTFS kind of transfer", blank=True, least=0, most=5),
        Column("min_transfer_time", "integer", "Time that the change takes, s", least=0).optional(),
    ),
)

REQUIRED = (STOPS, ROUTES, TRIPS, STOP_TIMES)
OPTIONAL = (CALENDAR, CALENDAR_DATES, FREQUENCIES, TRANSFERS, AGENCY)
