"""Tabulates the ride time between each two stations, and the departures that are earlier than published."""

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.problem.record import Problem

PAIR = ("from_station_id", "to_station_id")
# The rides of this many trips are laid out at a time, since a trip of n calls has n² / 2 of them.
TRIPS_AT_A_TIME = 500


def ride_times(problem: Problem, times: Ints) -> pl.DataFrame:
    """Returns a row for each two stations that a trip joins, with the planned time from departure to arrival.

    A ride starts where passengers may board and ends where they may alight. On a trip that calls at a station twice, it
    starts at the last call there before its end, and ends at the first call after its start.
    """
    calls = _calls(problem, times).filter(~pl.col("passes"))
    again = pl.col("call").shift(-1).over("trip", "station_id").fill_null(np.iinfo(np.int64).max)
    before = pl.col("call").shift(1).over("trip", "station_id").fill_null(-1)
    calls = calls.with_columns(again=again, before=before, batch=pl.col("trip") // TRIPS_AT_A_TIME)
    change_s = pl.col("arrival_shift_s") - pl.col("departure_shift_s")
    parts = []
    for batch in calls.partition_by("batch"):
        boarding = batch.filter("picks_up").select(
            "trip", "again", "departure_s", "departure_shift_s", boards="call", from_station_id="station_id"
        )
        alighting = batch.filter("sets_down").select(
            "trip", "before", "arrival_s", "arrival_shift_s", alights="call", to_station_id="station_id"
        )
        rides = boarding.join(alighting, on="trip").filter(
            pl.col("alights").is_between("boards", "again", closed="none"), pl.col("before") < pl.col("boards")
        )
        parts.append(
            rides.group_by(PAIR).agg(
                rides=pl.len().cast(pl.Int64),
                before_s=(pl.col("arrival_s") - pl.col("departure_s")).sum(),
                change_s=change_s.sum(),
                least_change_s=change_s.min(),
                most_change_s=change_s.max(),
            )
        )
    pairs = (
        pl.concat(parts)
        .group_by(PAIR)
        .agg(
            pl.col("rides").sum(),
            pl.col("least_change_s").min(),
            pl.col("most_change_s").max(),
            mean_before_s=pl.col("before_s").sum() / pl.col("rides").sum(),
            mean_change_s=pl.col("change_s").sum() / pl.col("rides").sum(),
        )
    )
    names = dict(
        calls.unique("station_id", keep="first", maintain_order=True).select("station_id", "station_name").rows()
    )
    named = {key.replace("_id", "_name"): pl.col(key).replace_strict(names, return_dtype=pl.String) for key in PAIR}
    return pairs.with_columns(**named).sort(PAIR)


def early_departures(problem: Problem, times: Ints) -> pl.DataFrame:
    """Returns a row for each route, station and destination at which any train now leaves before its published time."""
    calls = _calls(problem, times).with_columns(towards=pl.col("station_name").last().over("trip"))
    earlier_s = -pl.col("departure_shift_s").filter(pl.col("departure_shift_s") < 0)
    return (
        calls.filter(~pl.col("is_last"), ~pl.col("passes"))
        .group_by("route_id", "station_id", "towards")
        .agg(
            pl.col("station_name").first(),
            departures=pl.len(),
            earlier=earlier_s.len(),
            mean_earlier_s=earlier_s.mean(),
            most_earlier_s=earlier_s.max(),
        )
        .filter(pl.col("earlier") > 0)
        .sort("most_earlier_s", "earlier", "route_id", "station_id", "towards", descending=[True, True] + [False] * 3)
    )


def _calls(problem: Problem, times: Ints) -> pl.DataFrame:
    """Returns the studied calls as they are exported, with how far each arrival and departure has moved."""
    problem, times = problem.as_exported(times)
    was_s, moved_s = problem.original.reshape(-1, 2), (times - problem.original).reshape(-1, 2)
    return problem.calls.with_columns(
        station_id="station",
        station_name=pl.coalesce("stop_name", "stop_id"),
        arrival_s=was_s[:, 0],
        departure_s=was_s[:, 1],
        arrival_shift_s=moved_s[:, 0],
        departure_shift_s=moved_s[:, 1],
    ).filter("studied")
