"""Finds bands: times of day within which trips that had the same stops, run times and dwells keep having the same."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from railregen.common.arrays import Floats, Ints

MOST_BANDS = 8
# A headway has changed for good if it stays so for this many trips and this long, and differs by about this share.
LEAST_TRIPS, LEAST_BAND_S, LEAST_CHANGE = 3, 1200, 0.08


def bands_of(calls: pl.DataFrame, ends_s: Sequence[int] | None) -> pl.DataFrame:
    """Returns a row for each studied trip: `trip, route_id, direction, band, starts_s, ends_s, leader`.

    A band has the first departures from `starts_s` up to `ends_s`; it is open where one is null. Without `ends_s`, each
    route and direction has bands of its own. A trip's `leader` is the first that is alike in its band.
    """
    trips, parts = _trips(calls), []
    for number, ours in enumerate(trips.partition_by("route_id", "direction")):
        edges_s = _automatic_ends(ours) if ends_s is None else list(ends_s)
        band = np.searchsorted(edges_s, ours["leaves_s"].to_numpy(), side="right")
        starts, ends = (pl.Series(edges, dtype=pl.Int64) for edges in ([None, *edges_s], [*edges_s, None]))
        scope = pl.lit(number if ends_s is None else 0)
        parts.append(ours.with_columns(band=band, starts_s=starts[band], ends_s=ends[band], scope=scope))
    rows = pl.concat(parts).with_columns(leader=pl.col("trip").min().over("scope", "band", "timing"))
    return rows.select("trip", "route_id", "direction", "band", "starts_s", "ends_s", "leader").sort("trip")


def alike_steps(calls: pl.DataFrame, bands: pl.DataFrame) -> Ints:
    """Returns rows of (event, like) from each trip's second arrival to its last.

    `like` is the same event of the trip's leader.
    """
    first = calls.filter("is_first")["arrival"].to_numpy()
    trip, leader = bands.filter(pl.col("trip") != pl.col("leader")).select("trip", "leader").to_numpy().T
    count = np.diff(first, append=2 * calls.height)[trip] - 3
    within = np.arange(count.sum()) - (count.cumsum() - count).repeat(count) + 2
    return np.column_stack([first[trip].repeat(count) + within, first[leader].repeat(count) + within]).astype(np.int64)


def unlike(alike: Ints, times: Ints) -> Ints:
    """Returns the rows of `alike` that these times break."""
    step_s = times[alike] - times[alike - 1]
    return np.asarray(alike[step_s[:, 0] != step_s[:, 1]])


def _trips(calls: pl.DataFrame) -> pl.DataFrame:
    """Returns a row for each studied trip. Trips of one `timing` differ only in when they start."""
    leaves_s = pl.col("departure_s").first()
    trips = (
        calls.filter("studied")
        .group_by("trip", maintain_order=True)
        .agg(
            pl.col("route_id").first(),
            "stop_id",
            "station",
            pl.col("arrival_s", "departure_s") - leaves_s,
            leaves_s=leaves_s,
        )
    )
    timings: dict[str, int] = {}
    # How long a train stands before it leaves its first stop, or after it reaches its last, is no part of its timing.
    texts = (repr((s, a[1:], d[:-1])) for s, a, d in trips.select("stop_id", "arrival_s", "departure_s").iter_rows())
    trips = trips.with_columns(timing=pl.Series([timings.setdefault(text, len(timings)) for text in texts]))
    return pl.concat(ours.with_columns(direction=_directions(ours)) for ours in trips.partition_by("route_id"))


def _directions(trips: pl.DataFrame) -> pl.Series:
    """Returns the direction, 0 or 1, of each trip of a route.

    Longer ways come first, and each goes with those whose order it shares.
    """
    ways = [tuple(way) for way in trips["station"].to_list()]
    forward: set[tuple[str, str]] = set()
    direction: dict[tuple[str, ...], int] = {}
    for way in sorted(dict.fromkeys(ways), key=len, reverse=True):
        steps = {(a, b) for at, a in enumerate(way) for b in way[at + 1 : at + 4]}
        back = {(b, a) for a, b in steps}
        direction[way] = int(len(back & forward) > len(steps & forward))
        forward |= back if direction[way] else steps
    return pl.Series([direction[way] for way in ways], dtype=pl.Int64)


def _automatic_ends(trips: pl.DataFrame) -> list[int]:
    """Returns the times at which bands end, going by the headways at the station that most of these trips leave."""
    visits = trips.select(
        "trip", "leaves_s", pl.col("station", "departure_s").list.slice(0, pl.col("station").list.len() - 1)
    )
    visits = visits.explode("station", "departure_s").unique(["trip", "station"], keep="first", maintain_order=True)
    busiest = visits.group_by("station", maintain_order=True).len().sort("len", descending=True, maintain_order=True)
    visits = visits.filter(station=busiest["station"][0]).with_columns(at_s=pl.col("leaves_s") + pl.col("departure_s"))
    visits = visits.unique("at_s", keep="first", maintain_order=True).sort("at_s")
    return sorted(set(visits["leaves_s"].to_numpy()[_headway_changes(visits["at_s"].to_numpy())].tolist()))


def _headway_changes(at_s: Ints) -> Ints:
    """Returns the trips with which a new headway starts.

    They are found by least squares on its logarithm, with a price for each change.
    """
    headway = np.log(np.diff(at_s))
    count = len(headway)
    if count < 2 * LEAST_TRIPS:
        return np.zeros(0, np.int64)
    # A single gap is no change.
    cost = _sums_of_squares(np.median(sliding_window_view(np.pad(headway, 1, "edge"), 3), axis=1))
    first, last = np.indices(cost.shape)
    cost[(last - first < LEAST_TRIPS) | (at_s[last] - at_s[first] < LEAST_BAND_S)] = np.inf
    # Headways that alternate, as where two services share a line, differ from trip to trip without any change.
    noise = np.median(np.abs(np.diff(headway))) ** 2
    price = max(np.log(count) * noise, LEAST_TRIPS * LEAST_CHANGE**2)
    best, came_from = [cost[0]], []
    for _ in range(MOST_BANDS - 1):
        through = best[-1][:, None] + cost + price
        came_from.append(through.argmin(axis=0))
        best.append(through.min(axis=0))
    cuts = [count]
    for previous in reversed(came_from[: int(np.argmin([row[count] for row in best]))]):
        cuts.append(int(previous[cuts[-1]]))
    return np.array(cuts[:0:-1], np.int64)


def _sums_of_squares(values: Floats) -> Floats:
    """Returns a matrix whose [i, j] is the sum of squares of `values[i:j]` about their mean."""
    sums, squares = (np.append(0, np.cumsum(power)) for power in (values, values**2))
    length = (np.arange(len(sums)) - np.arange(len(sums))[:, None]).clip(1)
    return np.asarray(squares - squares[:, None] - (sums - sums[:, None]) ** 2 / length)
