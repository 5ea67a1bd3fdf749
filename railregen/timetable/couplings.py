"""Finds trips that are one train for all or part of their way: coupled portions, and a train that is listed twice.

GTFS has no field for either. They show as two trips that leave a station, and reach a later one, in the same second.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Ints
from railregen.timetable.trips import after, before
from schemas import limits
from schemas.clock import clock
from schemas.findings import Findings, fault

# Portions that meet and part on the way stand at least this long to be coupled and uncoupled.
COUPLING_S = 120
# Two trains that keep the same times for this long are one, however coarse those times are.
SURELY_ONE_S = 600
PAIR = ("trip", "other_trip")


@dataclass(frozen=True, eq=False)
class Couplings:
    """Holds the trips that are one train.

    Each of the `stretches` is run as one train: by `trip` from call `first` to `last`, and by `other_trip` from
    `other_first` to `other_last`.

    For each event, `leader` is the first of all that must happen in the same second.
    """

    stretches: pl.DataFrame
    leader: Ints

    def are_one(self, events: Ints | pl.Series, others: Ints | pl.Series) -> Bools:
        return np.asarray(self.leader[np.asarray(events, np.int64)] == self.leader[np.asarray(others, np.int64)])


def find_couplings(calls: pl.DataFrame, file: str, are_separate: bool = False) -> Couplings:
    """Returns the couplings among the trains of a day's calls. With `are_separate`, there are none."""
    legs = _shared_legs(calls.clear() if are_separate else calls, file)
    stretches = _of_one_train(_stretches(legs, calls), calls)
    legs = legs.join(stretches, on="stretch", how="semi")
    ties = [
        2 * legs.select("first", "other_first").to_numpy() + 1,
        2 * legs.select("last", "other_last").to_numpy(),
        2 * stretches.filter("start_together").select("first", "other_first").to_numpy(),
        2 * stretches.filter("end_together").select("last", "other_last").to_numpy() + 1,
    ]
    one, other = np.concatenate(ties).astype(np.int64).T
    leader = np.arange(2 * calls.height)
    while (leader[one] != leader[other]).any():
        np.minimum.at(leader, other, leader[one])
        np.minimum.at(leader, one, leader[other])
    return Couplings(stretches, leader)


def _shared_legs(calls: pl.DataFrame, file: str) -> pl.DataFrame:
    """Returns the legs, from one call to the next, that two trips make at once.

    One of them may list stops between that the other omits.

    Successive legs of the same two trips have the same `stretch`.
    """
    leaving = ["station", "departure_s"]
    legs = (
        calls.select("trip", "on_rails", "is_last", "line", *leaving, first="call")
        .with_columns(to_station=pl.col("station").shift(-1), arrival_s=calls["arrival_s"].shift(-1))
        .filter("on_rails", ~pl.col("is_last"))
        .with_columns(count=pl.len().over(leaving).cast(pl.Int64))
        .filter(pl.col("count") > 1)
    )
    if legs["count"].sum() > limits.CALLS:
        worst = legs.sort("count").row(-1, named=True)
        message = f"{worst['count']:,} trains leave {worst['station']} at {clock(worst['departure_s'])}."
        raise fault(message, file, worst["line"], "Take out the trips that only repeat another.")
    arriving = calls.filter(pl.col("trip").is_in(legs["trip"].implode())).select(
        "arrival_s", other_trip="trip", to_station="station", other_last="call"
    )
    pairs = (
        legs.join(legs.select(*leaving, other_trip="trip", other_first="first"), on=leaving)
        .join(arriving, on=["other_trip", "to_station", "arrival_s"])
        .filter(pl.col("trip") != pl.col("other_trip"), pl.col("other_last") > pl.col("other_first"))
        .group_by(*PAIR, "first")
        .agg(pl.col("other_first").max(), pl.col("other_last").min())
        .with_columns(last=pl.col("first") + 1)
    )
    swapped = pairs.rename(lambda name: name.removeprefix("other_") if "other_" in name else f"other_{name}")
    pairs = pl.concat([pairs, swapped], how="diagonal").filter(pl.col("trip") < pl.col("other_trip")).unique()
    goes_on = pl.all_horizontal(pl.col(f"{side}first") == pl.col(f"{side}last").shift(1) for side in ("", "other_"))
    return pairs.sort(*PAIR, "first", "other_first").with_columns(stretch=(~goes_on.fill_null(False)).cum_sum())


def _stretches(legs: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    stop = calls["stop_id"]
    same_stop = [stop.gather(legs[end]) == stop.gather(legs[f"other_{end}"]) for end in ("first", "last")]
    seconds = calls["departure_s"].gather(legs["first"]) % 60 + calls["arrival_s"].gather(legs["last"]) % 60
    is_written = ~calls["is_interpolated"].gather(legs["first"]) & ~calls["is_interpolated"].gather(legs["last"])
    return (
        legs.with_columns(shares_platform=same_stop[0] | same_stop[1], has_seconds=(seconds > 0) & is_written)
        .group_by("stretch", maintain_order=True)
        .agg(
            pl.col(*PAIR, "first", "other_first").first(),
            pl.col("last", "other_last").last(),
            pl.col("shares_platform", "has_seconds").any(),
            legs=pl.len(),
        )
    )


def _of_one_train(stretches: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    """Returns the stretches that are run as one train.

    It leaves out coincidences: two trains on tracks side by side, or one that catches up with another.
    """
    calls = calls.select(
        *("is_first", "is_last", "arrival_s", "departure_s"),
        stands=pl.col("departure_s") - pl.col("arrival_s") >= COUPLING_S,
        behind=before("station"),
        ahead=after("station"),
    )
    first, other_first, last, other_last = (
        calls[stretches[name]] for name in ("first", "other_first", "last", "other_last")
    )
    starts, ends = first["is_first"] & other_first["is_first"], last["is_last"] & other_last["is_last"]
    stand_to_join, stand_to_part = first["stands"] & other_first["stands"], last["stands"] & other_last["stands"]
    # Portions join and part at a junction or where one of them starts or ends; elsewhere only with time to do so.
    can_join = (first["behind"] != other_first["behind"]).fill_null(True) | stand_to_join
    can_part = (last["ahead"] != other_last["ahead"]).fill_null(True) | stand_to_part
    reaches_an_end = first["is_first"] | other_first["is_first"] | last["is_last"] | other_last["is_last"]
    is_sure = (
        (can_join & can_part & (reaches_an_end | (stand_to_join & stand_to_part)))
        | (pl.col("has_seconds") & (pl.col("legs") > 1))
        | (last["arrival_s"] - first["departure_s"] >= SURELY_ONE_S)
    )
    return stretches.with_columns(
        is_whole=starts & ends,
        start_together=starts & (first["arrival_s"] == other_first["arrival_s"]),
        end_together=ends & (last["departure_s"] == other_last["departure_s"]),
    ).filter("shares_platform", is_sure)


def report_couplings(
    couplings: Couplings, calls: pl.DataFrame, counts_each: bool, file: str, findings: Findings
) -> None:
    """Adds one finding for all the pairs that share the way between the same two stops."""
    stretches = couplings.stretches
    first, other = calls[stretches["first"]], calls[stretches["other_first"]]
    rows = stretches.select(
        "is_whole",
        first["studied"],
        other["line"],
        one=first["trip_id"],
        other=other["trip_id"],
        start=first["stop_id"],
        end=calls["stop_id"].gather(stretches["last"]),
        both_studied=other["studied"],
    ).filter("studied")
    alike = rows.sort("line").group_by("start", "end", "is_whole", "both_studied", maintain_order=True)
    more = pl.when(pl.len() > 1).then(pl.format(" (pairs like them: {})", pl.len())).otherwise(pl.lit(""))
    rows = alike.agg(pl.all().first(), more=more)
    counted = "Each draws its own power." if counts_each else "That part is counted once."
    if not counts_each:
        counted += ' If each portion draws its own power, set rules.coupled_trains = "count_each".'
    remedy = f'{counted} If they are two trains, set rules.coupled_trains = "separate".'
    same = "trips {one} and {other} have the same stops and times from {start} to {end}{more}, so they are taken as "
    ours, is_whole = rows.filter("both_studied"), pl.col("is_whole")
    for which, template in (
        (ours.filter(~is_whole), "one coupled train there, and move together."),
        (ours.filter(is_whole), "one train that is listed twice or runs coupled, and move together."),
    ):
        findings.each("warning", file, which, same + template, remedy)
    template = same + "one coupled train there. It keeps those times, since {other} is not retimed."
    findings.each("warning", file, rows.filter(~pl.col("both_studied")), template, "Study both routes to move it.")
