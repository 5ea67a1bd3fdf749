"""How long each segment is. GTFS names no unit for shape_dist_traveled, and feeds often have it wrong."""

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
    """Metres for each pair of successive stops for which the feed gives any usable measure."""
    legs = (
        calls.with_columns(from_stop_id=pl.col("stop_id").shift(1), left_s=pl.col("departure_s").shift(1))
        .filter(~pl.col("is_first"))
        .group_by("route_id", "from_stop_id", "stop_id", maintain_order=True)
        .agg(
            pl.col("stated").filter(pl.col("stated") > 0).median(),
            pl.col("crow_m").filter(pl.col("crow_m") >= APART_M).median(),
            run_s=(pl.col("arrival_s") - pl.col("left_s")).median().clip(1),
        )
    )
    units = {route: unit or _unit(rows) for (route,), rows in legs.group_by("route_id", maintain_order=True)}
    for name in () if unit else dict.fromkeys(filter(None, units.values())):
        routes = [route for route, found in units.items() if found == name]
        where = "" if len(routes) == len(units) else f" on routes {some(routes)}"
        remedy = "If not, set timetable.distance_unit."
        findings.assume(f"shape_dist_traveled is taken to be in {name}{where}.", file, remedy)
    factor = pl.Series([UNIT_M.get(units[route] or "") for route in legs["route_id"]], dtype=pl.Float64)
    stated_m = pl.col("stated") * factor
    believable = (stated_m / pl.col("crow_m")).is_between(*POSSIBLE_DETOUR).fill_null(True)
    segments = (
        legs.with_columns(stated_m=pl.when(believable).then(stated_m))
        .group_by("from_stop_id", "stop_id", maintain_order=True)
        .agg(pl.col("stated", "stated_m", "crow_m").median())
        .with_columns(
            length_m=pl.coalesce("stated_m", "crow_m").round(1), name=pl.format("{} → {}", "from_stop_id", "stop_id")
        )
        .drop_nulls("length_m")
    )
    straight = segments.filter(pl.col("stated_m").is_null())
    if wrong := straight.drop_nulls("stated")["name"].to_list():
        findings.warn(
            f"shape_dist_traveled disagrees with the stops' coordinates, and is not used, on {some(wrong)}.", file
        )
    if straight.height:
        findings.assume(
            f"{straight.height:,} of {segments.height:,} segments have no usable distance, and are taken as straight lines.",
            file,
            "Give length_m in simulator.track for the true ones.",
        )
    return {
        (start, end): length for start, end, length in segments.select("from_stop_id", "stop_id", "length_m").rows()
    }


def _unit(legs: pl.DataFrame) -> str | None:
    """The unit in which a route's distances match its coordinates or, if it has none, give a train's speed."""
    detour, speed = legs.select(
        (pl.col("stated") / pl.col(over)).median().alias(over) for over in ("crow_m", "run_s")
    ).row(0)
    if detour is not None:
        return next((name for name, m in UNIT_M.items() if TYPICAL_DETOUR[0] <= detour * m < TYPICAL_DETOUR[1]), None)
    return None if speed is None else "km" if speed < TOO_SLOW_MS else "m"
