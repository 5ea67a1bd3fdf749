"""Tells which calls an override or a lock applies to."""

from collections.abc import Iterable

import polars as pl

from railregen.timetable.feed import Feed
from schemas.clock import DAY_S
from schemas.findings import Findings, suggest
from schemas.study import Study
from schemas.study.scope import Scope


def at_stops(names: Iterable[str]) -> pl.Expr:
    """Returns whether a call is at one of these stops. A station's name covers its platforms."""
    return pl.any_horizontal(pl.col("stop_id", "parent_station").is_in(list(names)).fill_null(False))


def in_scope(scope: Scope, feed: Feed) -> pl.Expr:
    """Returns whether an override or a lock applies to a call.

    A period holds the calls that depart in it, by the clock: from its start up to, not including, its end.
    """
    matches = pl.col("trip_id").is_not_null()
    if scope.routes:
        matches &= pl.col("route_id").is_in([route for name in scope.routes for route in feed.routes_named(name)])
    if scope.trips:
        matches &= pl.any_horizontal(pl.col("trip_id", "template_id").is_in(scope.trips))
    if scope.stops:
        matches &= at_stops(scope.stops)
    if scope.between:
        start_s, end_s = scope.between
        matches &= (pl.col("departure_s") - start_s) % DAY_S < (
            end_s - start_s if end_s > start_s else (end_s - start_s) % DAY_S
        )
    return matches


def known_names(feed: Feed, calls: pl.DataFrame) -> dict[str, set[str]]:
    """Returns every name by which a study may call a route, a trip or a stop."""
    names = {
        "route": feed.routes.mentioned("route_id", "route_short_name").to_numpy().ravel().tolist(),
        "trip": [*feed.trips.mentioned("trip_id")["trip_id"], *calls["trip_id"].unique()],
        "stop": [*feed.stops.mentioned("stop_id")["stop_id"], *calls["parent_station"].unique()],
    }
    return {kind: set(filter(None, found)) for kind, found in names.items()}


def check_names(study: Study, where: tuple[str, str, int], known: dict[str, set[str]], findings: Findings) -> bool:
    """Returns whether the entry at this table, key and index has only known names.

    A mistyped one would have no effect.
    """
    table, key, index = where
    entry = getattr(getattr(study, table), key)[index]
    not_found = [(kind, name) for kind in known for name in getattr(entry, f"{kind}s", ()) if name not in known[kind]]
    for kind, name in not_found:
        message = f"{table}.{key} names {kind} {name}, which is not in the feed.{suggest(name, known[kind])}"
        findings.error(message, *study.place(*where, f"{kind}s"))
    return not not_found


def check_scopes(study: Study, feed: Feed, calls: pl.DataFrame, findings: Findings) -> None:
    """Reports the overrides, locks and single tracks that have an unknown name or apply to no studied call."""
    known = known_names(feed, calls)
    for table, key in (("rules", "override"), ("rules", "lock"), ("rules", "single_track"), ("train", "override")):
        for index, entry in enumerate(getattr(getattr(study, table), key)):
            applies = in_scope(entry, feed) if isinstance(entry, Scope) else at_stops(entry.stops)
            if check_names(study, (table, key, index), known, findings) and calls.filter("studied", applies).is_empty():
                findings.warn(
                    f"this {table}.{key} applies to no call that is studied.", *study.place(table, key, index)
                )
