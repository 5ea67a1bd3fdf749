"""Works out how long each segment is. GTFS names no unit for shape_dist_traveled, and feeds often have it wrong."""

import polars as pl

from schemas.findings import Findings, some

UNIT_M = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}
# Track length over straight-line distance: for a route's median segment, and for any one segment.
TYPICAL_DETOUR = (0.85, 1.36)
POSSIBLE_DETOUR = (0.5, 4.0)
# Stops closer than this have placeholders for coordinates.
APART_M = 20
TOO_SLOW_MS = 0.5


def segment_lengths(
    calls: pl.DataFrame, unit: str | None, file: str, findings: Findings
) -> dict[tuple[str, str], float]:
    """Returns the metres between successive stops: as stated, or else as the crow flies, or else by the run time.

    The result is empty if the feed measures no segment at all.
    """
    legs = _legs(calls)
    stated_m = pl.col("stated") * _metres_per_unit(legs, unit, file, findings)
    believable = (stated_m / pl.col("crow_m")).is_between(*POSSIBLE_DETOUR).fill_null(stated_m >= APART_M)
    measured_m = pl.coalesce("stated_m", "crow_m")
    speed_ms = measured_m / pl.col("run_s")
    usual_ms = pl.coalesce(speed_ms.median().over("route_id"), speed_ms.median())
    segments = (
        legs.with_columns(stated_m=pl.when(believable).then(stated_m))
        .with_columns(timed_m=usual_ms * pl.col("run_s"))
        .group_by("from_stop_id", "stop_id", maintain_order=True)
        .agg(pl.col("stated", "stated_m", "crow_m", "timed_m").median())
        .with_columns(length_m=pl.coalesce(measured_m, "timed_m").round(1))
        .drop_nulls("length_m")
    )
    _report(segments, file, findings)
    lengths = segments.select("from_stop_id", "stop_id", "length_m").rows()
    return {(start, end): length_m for start, end, length_m in lengths}


def _legs(calls: pl.DataFrame) -> pl.DataFrame:
    """Returns the usual measures of each segment of each route."""
    return (
        calls.with_columns(from_stop_id=pl.col("stop_id").shift(1), left_s=pl.col("departure_s").shift(1))
        .filter(~pl.col("is_first"), ~stays_put())
        .group_by("route_id", "from_stop_id", "stop_id", maintain_order=True)
        .agg(
            pl.col("stated").filter(pl.col("stated") > 0).median(),
            pl.col("crow_m").filter(pl.col("crow_m") >= APART_M).median(),
            run_s=(pl.col("arrival_s") - pl.col("left_s")).median().clip(1),
        )
    )


def stays_put() -> pl.Expr:
    """Returns whether a call is where the one before was, as when a feed lists a reversing train's stop twice."""
    has_moved = ((pl.col("stated") > 0) | (pl.col("crow_m") >= APART_M)).fill_null(False)
    return (pl.col("station") == pl.col("station").shift(1)).fill_null(False) & ~has_moved & ~pl.col("is_first")


def _metres_per_unit(legs: pl.DataFrame, unit: str | None, file: str, findings: Findings) -> pl.Series:
    """Returns the metres in one unit of each leg's stated distance, or null on a route whose distances fit no unit."""
    units = {route: unit or _unit(rows) for (route,), rows in legs.group_by("route_id", maintain_order=True)}
    for name in () if unit else dict.fromkeys(filter(None, units.values())):
        routes = [route for route, found in units.items() if found == name]
        where = "" if len(routes) == len(units) else f" on routes {some(routes)}"
        remedy = "If not, set timetable.distance_unit."
        findings.assume(f"shape_dist_traveled is taken to be in {name}{where}.", file, remedy)
    return pl.Series([UNIT_M.get(units[route] or "") for route in legs["route_id"]], dtype=pl.Float64)


def _report(segments: pl.DataFrame, file: str, findings: Findings) -> None:
    remedy = "Give length_m in simulator.track for the true ones."
    unstated = segments.filter(pl.col("stated_m").is_null())
    unstated = unstated.with_columns(name=pl.format("{} → {}", "from_stop_id", "stop_id"))
    straight, timed = unstated.drop_nulls("crow_m"), unstated.filter(pl.col("crow_m").is_null())
    if wrong := straight.drop_nulls("stated")["name"].to_list():
        message = f"shape_dist_traveled disagrees with the stops' coordinates, and is not used, on {some(wrong)}."
        findings.warn(message, file)
    if straight.height:
        share = f"{straight.height:,} of {segments.height:,} segments"
        findings.assume(f"{share} have no usable distance, and are taken as straight lines.", file, remedy)
    if names := timed["name"].to_list():
        message = (
            f"neither distances nor coordinates measure {some(names)}: lengths follow from the route's usual speed."
        )
        findings.assume(message, file, remedy)


def _unit(legs: pl.DataFrame) -> str | None:
    """Returns the unit in which a route's distances match its coordinates or, if it has none, give a train's speed."""
    detour, speed = legs.select(
        (pl.col("stated") / pl.col(over)).median().alias(over) for over in ("crow_m", "run_s")
    ).row(0)
    if detour is not None:
        return next((name for name, m in UNIT_M.items() if TYPICAL_DETOUR[0] <= detour * m < TYPICAL_DETOUR[1]), None)
    return None if speed is None else "km" if speed < TOO_SLOW_MS else "m"
