"""Finds stops whose coordinates lie far off their line, as when a sign is lost or latitude and longitude are swapped.

A run that is too fast may as well have a wrong time. So a stop counts as misplaced only if the map shows it too: the
line leaps out to it and back, or leaps to it at its end.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from railregen.timetable.distances import APART_M
from railregen.timetable.feed import Feed
from railregen.timetable.stations import crow_m
from schemas.findings import Findings

FASTEST_MS = 110
# A run is too fast above this multiple of the trip's slower ones, and above this speed: out and back, and at an end.
OUT_AND_BACK, AT_AN_END = (3, 20), (8, 45)
# At an end, the leap is also this many times the trip's usual run.
LONGER = 5


def misplaced_stops(written: pl.DataFrame, feed: Feed, findings: Findings) -> frozenset[str]:
    """Returns the misplaced stops among these rows of stop_times.txt, going by one trip for each set of stops."""
    sets = written.group_by("trip_id", maintain_order=True).agg(
        stops=pl.col("stop_id").hash().bitwise_xor(), count=pl.len()
    )
    calls = written.join(sets.unique(["stops", "count"], keep="first"), on="trip_id", how="semi", maintain_order="left")
    calls = calls.with_columns(pl.col("arrival_s", "departure_s").interpolate()).drop_nulls(["lat", "lon"])
    calls = _with_legs(calls.select("trip_id", "stop_id", "lat", "lon", "arrival_s", "departure_s"))
    suspects = calls.filter((pl.col("speed_ms") > OUT_AND_BACK[1]).any().over("trip_id"))
    off_m = dict(found for trip in suspects.partition_by("trip_id") for found in _off_the_line(trip))
    rows = feed.stops.rows.filter(pl.col("stop_id").is_in(list(off_m)))
    findings.each(
        "warning",
        feed.stops.file,
        rows.with_columns(km=pl.col("stop_id").replace_strict(off_m, default=0, return_dtype=pl.Float64) / 1000),
        "stop {stop_id} lies {km:,.1f} km from the stops next to it, which no train covers in the time. Its "
        "coordinates are not used.",
        "Correct stop_lat and stop_lon.",
    )
    return frozenset(off_m)


def without_coordinates(written: pl.DataFrame, stops: frozenset[str]) -> pl.DataFrame:
    """Returns the calls with the coordinates of these stops blanked."""
    return written.with_columns(pl.when(~pl.col("stop_id").is_in(list(stops))).then(pl.col("lat", "lon")))


def _with_legs(calls: pl.DataFrame) -> pl.DataFrame:
    """Returns the calls with `length_m` and `speed_ms` from the call before. Whole minutes may hide nearly one more."""
    takes_s = pl.col("arrival_s") - pl.col("departure_s").shift(1)
    same_trip = pl.col("trip_id") == pl.col("trip_id").shift(1)
    return (
        calls.with_columns(last_lat=pl.col("lat").shift(1), last_lon=pl.col("lon").shift(1))
        .with_columns(length_m=pl.when(same_trip).then(crow_m("last_lat", "last_lon", "lat", "lon")))
        .with_columns(speed_ms=pl.col("length_m") / (takes_s + 60 * (takes_s % 60 == 0)))
    )


def _off_the_line(calls: pl.DataFrame) -> Iterator[tuple[str, float]]:
    """Yields the misplaced stops of one trip, each with the length of the leap. Leg i leads from call i to the next."""
    length_m, speed_ms = (calls[name].to_numpy()[1:] for name in ("length_m", "speed_ms"))
    possible_ms = speed_ms[(speed_ms <= FASTEST_MS) & (length_m >= APART_M)]
    slow_ms = np.quantile(possible_ms, 0.25, method="lower") if len(possible_ms) else FASTEST_MS
    limit_ms, end_limit_ms = (
        min(max(times * slow_ms, least), FASTEST_MS) for times, least in (OUT_AND_BACK, AT_AN_END)
    )
    leaps, stops = np.flatnonzero(speed_ms > limit_ms).tolist(), calls["stop_id"].to_list()
    while leaps:
        out = leaps.pop(0)
        if leaps and 2 * (leaps[0] - out) < len(stops):
            across = _with_legs(calls[[out, leaps[0] + 1]]).row(1, named=True)
            if across["speed_ms"] <= limit_ms and 2 * across["length_m"] < length_m[out] + length_m[leaps[0]]:
                yield from ((stop, length_m[out]) for stop in stops[out + 1 : leaps.pop(0) + 1])
                continue
        others_m = length_m[speed_ms <= limit_ms]
        if speed_ms[out] > end_limit_ms and len(others_m) and length_m[out] > LONGER * np.median(others_m):
            yield from ((stop, length_m[out]) for stop in min(stops[: out + 1], stops[out + 1 :], key=len))
        elif len(stops) == 2 and speed_ms[out] > LONGER * FASTEST_MS:
            # Nothing tells which of the two it is.
            yield from ((stop, length_m[out]) for stop in stops)
