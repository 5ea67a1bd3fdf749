"""Warns of identifiers of a feed that are valid, but probably do not say what was meant."""

import polars as pl

from railregen.timetable.feed import Feed, unknown
from railregen.timetable.spelling import plain, warn_similar
from schemas.findings import Findings


def check_identifiers(feed: Feed, calls: pl.DataFrame, findings: Findings) -> None:
    """Warns of identifiers that look mistyped, as far as they bear on the studied `calls`."""
    trips = calls.filter("is_first")
    apart = feed.stops.rows.join(feed.stations.select("stop_id", "station"), on="stop_id", maintain_order="left")
    # A station and its platform, or two platforms of one station, may well be told apart by a letter's case.
    apart = apart.filter(pl.struct("station", plain(pl.col("stop_id"))).is_first_distinct())
    for rows, table, column, used, things in (
        (apart, feed.stops, "stop_id", pl.concat([calls["stop_id"], calls["station"]]), "stations"),
        (feed.routes.rows, feed.routes, "route_id", trips["route_id"], "routes"),
        (feed.trips.rows, feed.trips, "block_id", trips["block_id"], "vehicles"),
    ):
        warn_similar(rows, column, used.unique(), table.file, f"they are taken as two {things}", findings)
    _warn_split_platforms(feed, calls, findings)
    for table in (feed.calendar, feed.calendar_dates):
        idle = unknown(table, "service_id", feed.trips.rows["service_id"])
        _warn_near_misses(idle, "service_id", trips["service_id"], table.file, findings)
    for side in ("from", "to"):
        for column, target, used in (
            ("trip_id", feed.trips, trips["template_id"]),
            ("route_id", feed.routes, trips["route_id"]),
            ("stop_id", feed.stops, pl.concat([calls["stop_id"], calls["station"]])),
        ):
            idle = unknown(feed.transfers, f"{side}_{column}", target.mentioned(column)[column])
            _warn_near_misses(idle, f"{side}_{column}", used, feed.transfers.file, findings)
    _warn_lost_partners(feed, trips["template_id"], findings)


def _warn_split_platforms(feed: Feed, calls: pl.DataFrame, findings: Findings) -> None:
    """Warns of two stops of one station, with trains that come from the same stop or go on to it."""
    stop_id = pl.col("stop_id")
    ways = pl.concat(
        calls.select("stop_id", "station", step=step, neighbour=pl.when(~pl.col(end)).then(stop_id.shift(step)))
        for step, end in ((1, "is_first"), (-1, "is_last"))
    )
    ways = ways.drop_nulls("neighbour").unique()
    split = ways.filter(pl.len().over("station", "step", "neighbour", plain(stop_id)) > 1)["stop_id"]
    if len(split):
        rows = feed.stops.rows.filter(stop_id.is_in(split.implode()))
        warn_similar(rows, "stop_id", split, feed.stops.file, "they are taken as two platforms", findings)


def _warn_lost_partners(feed: Feed, used: pl.Series, findings: Findings) -> None:
    """Warns of a link or a connection of a studied trip that leads to no trip at all."""
    for side, other in (("from_trip_id", "to_trip_id"), ("to_trip_id", "from_trip_id")):
        rows = unknown(feed.transfers, side, feed.trips.mentioned("trip_id")["trip_id"])
        rows = rows.filter(pl.col(other).is_in(used.implode()))
        if rows.height:
            rows = rows.filter(~plain(pl.col(side)).is_in(plain(pl.lit(used)).implode()))
            template = f"{side} {{{side}}} is not in {feed.trips.file}, so the row puts no rule on trip {{{other}}}."
            findings.each("warning", feed.transfers.file, rows, template)


def _warn_near_misses(idle: pl.DataFrame, column: str, used: pl.Series, file: str, findings: Findings) -> None:
    """Warns of `idle` rows, which name something that nothing else does, if the name is nearly one that is `used`."""
    if idle.is_empty():
        return
    meant = used.unique().sort().to_frame("meant").with_columns(plain=plain(pl.col("meant")))
    rows = idle.with_columns(plain=plain(pl.col(column))).join(meant, on="plain", maintain_order="left_right")
    template = f"{column} {{{column}}} differs from {{meant}} only in case or punctuation, so the row has no effect."
    findings.each("warning", file, rows, template, "Spell them alike if they are one.")
