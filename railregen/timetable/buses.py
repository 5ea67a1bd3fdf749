"""Detects buses that a feed files under a rail route, as it often does for those that stand in for a train."""

import polars as pl

from railregen.timetable.feed import Feed
from schemas.findings import Findings

BUS = r"(?:auto|omni|ersatz|shuttle|snel|stop|tog|tåg)?bus(?:s|es|se|sen)?|autobús|autocarro|autocar|автобус|バス"
REPLACEMENT = (
    r"sev|\w*ersatzverkehr|(?:rail|train|tram) replacement|replacement (?:bus|coach)\w*"
    r"|bus (?:bridge|shuttle|substitution)|(?:de|di) (?:substitution|remplacement)"
    r"|sostitutiv[oa]|sustitutori[oa]|zka|代行\w*"
)
# Where trains go, too.
BUS_STATION = (
    rf"(?:{BUS})\W*(?:and \w+ |& \w+ )?(?:sta|stn|stop|term|depot|garage|inter|exchange|hub|cent|port|bay|plaza"
    r"|loop|bahnhof|bf|タ|セン)\w*"
    rf"|(?:station|estaci[oó]n|estação|stazione|terminal|gare|central)\W+(?:d\w{{0,3}}\W+)?(?:{BUS})\b"
)
# A trip is suspect if each of its runs takes this many times as long as the others' do, and this much longer.
SLOWER, SLOWER_S = 2, 180


def warn_likely_buses(feed: Feed, calls: pl.DataFrame, findings: Findings) -> None:
    """Warns of routes and trips that look like buses.

    Names and times can mislead, so these stay among the studied `calls`.
    """
    firsts, places = calls.filter("is_first"), _bus_places(calls)
    routes = feed.routes.rows.filter(
        pl.col("route_id").is_in(firsts["route_id"].implode()), pl.col("route_id").is_in(feed.rail_routes())
    )
    routes = _named_as_bus(routes, places, "route_id", "route_short_name", "route_long_name")
    findings.each(
        "warning",
        feed.routes.file,
        routes,
        "route {route_id} is called {name}, so it is likely a bus, but its route_type makes it a train.",
        "If it is a bus, leave it out of timetable.routes, or give it route_type 3.",
    )
    trips = feed.trips.rows.filter(
        pl.col("trip_id").is_in(firsts["template_id"].implode()),
        ~pl.col("route_id").is_in(routes["route_id"].implode()),
    )
    named = _named_as_bus(trips, places, "trip_id", "trip_short_name", "trip_headsign")
    slow = trips.join(_far_slower(calls), on="trip_id", maintain_order="left").join(named, on="trip_id", how="anti")
    remedy = "If it is a bus, give it a trip_route_type of 3 in that file."
    for rows, sign in (
        (named, "is called {name}"),
        (slow, "takes at least {slower:.1f} times as long as other trips on every run"),
    ):
        template = f"trip {{trip_id}} {sign}, so it is likely a bus, but its route makes it a train."
        findings.each("warning", feed.trips.file, rows, template, remedy)


def _bus_places(calls: pl.DataFrame) -> str:
    """Returns a regular expression for bus stations, in the usual words and in those of the feed's own stop names."""
    words = calls["stop_name"].unique().str.extract(rf"(?i)\b((?:{BUS}) \p{{L}}+)").drop_nulls().unique().sort()
    return "(?i)" + "|".join([BUS_STATION, *words])


def _named_as_bus(rows: pl.DataFrame, places: str, identifier: str, *columns: str) -> pl.DataFrame:
    """Returns the rows that are named as buses, with the `name` that says so.

    Identifiers are full of station codes, so theirs must start with the word.
    """
    says = rf"(?i)\b(?:{BUS}|{REPLACEMENT})(?:\b|[\d_])"
    names = [pl.when(pl.col(column).str.replace_all(places, "").str.contains(says)).then(column) for column in columns]
    coded = pl.when(pl.col(identifier).str.contains(r"(?i)^bus[\W_]?\d*$")).then(identifier)
    return rows.with_columns(name=pl.coalesce(*names, coded)).drop_nulls("name")


def _far_slower(calls: pl.DataFrame) -> pl.DataFrame:
    run_s, usual_s = pl.col("run_s"), pl.col("usual_s")
    runs = calls.select(
        "template_id",
        "is_first",
        "station",
        left=pl.col("station").shift(1),
        run_s=pl.col("arrival_s") - pl.col("departure_s").shift(1),
    ).filter(~pl.col("is_first"))
    runs = runs.with_columns(usual_s=run_s.median().over("left", "station").clip(1))
    trips = runs.group_by(trip_id="template_id").agg(
        slower=(run_s / usual_s).min(), slower_s=(run_s - usual_s).min(), runs=pl.len()
    )
    return trips.filter(pl.col("slower") >= SLOWER, pl.col("slower_s") >= SLOWER_S, pl.col("runs") > 1)
