"""Finds which trip a train runs next, and the time that it needs in between."""

from collections import defaultdict

import numpy as np
import polars as pl

from railregen.rules.activities import ENDS, Day, stack, successive
from railregen.timetable.couplings import PAIR
from schemas.clock import DAY_S
from schemas.findings import Findings, some

# Where blocks are not given, a train that waits longer than this has gone to the depot.
LONGEST_TURN_S = 3600
# Linked trips that overlap by up to this long have sloppy times. Past it, the next service day's trip is meant.
LONGEST_OVERLAP_S = 600


def turns(day: Day, findings: Findings) -> pl.DataFrame:
    """Returns `from_event`, a trip's last arrival, and `to_event`, the first departure of the train's next trip.

    A link in transfers.txt comes before a block, and a block before a guess. Only a link can lead from or to the
    middle of a trip, where a portion is taken off or put on.
    """
    calls = day.calls
    last = calls.filter("is_last")
    trips = calls.filter("is_first").with_columns(
        towards=calls["station"].gather(calls.filter("is_first")["call"] + 1),
        end=last["arrival"],
        end_s=last["arrival_s"],
        end_station=last["station"],
        end_from=calls["station"].gather(last["call"] - 1),
    )
    linked = _linked(day)
    trips = trips.with_columns(
        has_next=pl.col("end").is_in(linked["from_event"].implode()),
        has_previous=pl.col("departure").is_in(linked["to_event"].implode()),
    )
    given, unusable = _of_blocks(trips, day, findings)
    has_no_block = pl.col("block_id").is_null() | pl.col("block_id").is_in(unusable.implode())
    is_copy = pl.col("call").is_in(day.couplings.stretches.filter("is_whole")["other_first"].implode())
    loose = trips.filter("on_rails", has_no_block, ~is_copy, ~(pl.col("has_next") & pl.col("has_previous")))
    inferred = _inferred(loose.with_columns(floor_s=day.at("min_turnaround_s", loose["departure"])))
    if count := loose["studied"].sum():
        studied = 2 * calls["studied"].sum()
        found = inferred.filter(pl.min_horizontal(pl.all()) < studied).height
        findings.assume(
            f"{count:,} trips have no usable block_id; {found:,} turnarounds were inferred at their terminals.",
            day.feed.trips.file,
        )
    return pl.concat([linked, given, _past_midnight(trips), inferred]).unique(maintain_order=True)


def turnaround_rules(day: Day, turns: pl.DataFrame) -> pl.DataFrame:
    """least_s <= next first departure - last arrival <= max(was, max_turnaround_s).

    Where the dwell at either end may change, the train also ends the one before it starts the other.
    """
    start, end = turns["from_event"].to_numpy(), turns["to_event"].to_numpy()
    ceiling_s = np.minimum(day.at("max_turnaround_s", start), day.at("max_turnaround_s", end))
    rows = day.at_least("turnaround", start, end, day.floor("min_turnaround_s", start, end))
    is_whole = day.calls["is_last"].to_numpy()[start // 2] & day.calls["is_first"].to_numpy()[end // 2]
    may_change = np.hstack([day.at("end_dwell_s", start), day.at("end_dwell_s", end)]).any(axis=1)
    between = is_whole & (may_change | bool(day.rules.windows))
    in_order = day.at_least("turnaround", start[between] + 1, end[between] - 1, 0)
    return stack([rows.with_columns(most_s=np.maximum(day.was(start, end), ceiling_s)), in_order])


def _linked(day: Day) -> pl.DataFrame:
    """Returns the turns that transfer_type 4 and 5 state.

    Of a frequency's departures, those nearest each other are linked.
    """
    links = day.feed.links().select("line", "from_trip_id", "to_trip_id")
    calls = day.calls.filter(pl.col("template_id").is_in(pl.concat(links.drop("line").get_columns()).implode()))
    arrivals = calls.filter(~pl.col("is_first")).select(
        "trip",
        "day",
        "station",
        "arrival_s",
        "is_last",
        "is_repeated",
        from_trip_id="template_id",
        from_event="arrival",
    )
    departures = calls.filter(~pl.col("is_last")).select(
        "departure_s",
        "is_first",
        pl.col("trip", "day", "station", "is_repeated").name.prefix("to_"),
        to_trip_id="template_id",
        to_event="departure",
    )
    arrivals, wait_s = links.join(arrivals, on="from_trip_id"), pl.col("departure_s") - pl.col("arrival_s")
    overlap_s = pl.when(pl.col("is_repeated") | pl.col("to_is_repeated")).then(0).otherwise(LONGEST_OVERLAP_S)
    end_to_end = arrivals.filter("is_last").join(departures.filter("is_first"), on="to_trip_id")
    midway = arrivals.join(departures, left_on=["to_trip_id", "station"], right_on=["to_trip_id", "to_station"])
    is_midway = pl.col("is_last") != pl.col("is_first")
    candidates = [
        end_to_end.filter(wait_s.is_between(-overlap_s, DAY_S - overlap_s, closed="left")),
        midway.filter(is_midway, wait_s.is_between(0, LONGEST_TURN_S)),
    ]
    # A row links each train once: end to end if that fits, else where a portion meets it, else after a long wait.
    return (
        pl.concat(candidates, how="diagonal")
        .filter((pl.col("to_day") - pl.col("day")).is_between(0, 1), pl.col("trip") != pl.col("to_trip"))
        .sort(~wait_s.is_between(0, LONGEST_TURN_S), is_midway, wait_s.abs(), *ENDS)
        .filter(pl.struct("line", "trip").is_first_distinct())
        .filter(pl.struct("line", "to_trip").is_first_distinct())
        .select(ENDS)
        .sort(ENDS)
    )


def _of_blocks(trips: pl.DataFrame, day: Day, findings: Findings) -> tuple[pl.DataFrame, pl.Series]:
    """Returns the turns within blocks that no link overrules, and the blocks whose trips overlap."""
    first, second = successive(trips.drop_nulls("block_id"), ("day", "block_id"), ("departure_s", "trip_id"))
    stands = ~first["has_next"] & ~second["has_previous"]
    pairs = first.with_columns(
        other_trip=second["trip"], to_event=second["departure"], overlaps=second["departure_s"] < first["end_s"]
    ).filter(stands)
    apart = pairs.join(day.couplings.stretches, on=PAIR, how="anti", maintain_order="left")
    if (ours := apart.filter("overlaps", "studied")).height:
        blocks = some(ours["block_id"].unique().sort().to_list())
        findings.warn(
            f"trips of one block run at the same time, so no one train can run {blocks}.",
            day.feed.trips.file,
            ours["trip_line"][0],
            "Turnarounds are inferred for them as well.",
        )
    return apart.select(from_event="end", to_event="to_event"), pairs.filter("overlaps")["block_id"]


def _past_midnight(trips: pl.DataFrame) -> pl.DataFrame:
    """Returns the turns into the next service day.

    A block goes on if it starts that day where, and soon after, it ended this one.
    """
    trips, block = trips.drop_nulls("block_id").sort("departure_s", "trip_id"), ["day", "block_id"]
    lasts = trips.unique(block, keep="last", maintain_order=True).filter(~pl.col("has_next"))
    firsts = trips.unique(block, keep="first", maintain_order=True).filter(~pl.col("has_previous"))
    return (
        lasts.select("block_id", "end_s", pl.col("day") + 1, station="end_station", from_event="end")
        .join(firsts.select(*block, "station", "departure_s", to_event="departure"), on=[*block, "station"])
        .filter((pl.col("departure_s") - pl.col("end_s")).is_between(0, LONGEST_TURN_S))
        .select(ENDS)
        .sort(ENDS)
    )


def _inferred(trips: pl.DataFrame) -> pl.DataFrame:
    """Returns the turns that are guessed where no block or link states them.

    Each departure takes a train that waits at its station: if it can, one that came from where it is going.

    Of those it takes the latest that has had the least turnaround, or else the one that has waited longest. The
    tightest pairing that works is the cautious guess: a looser one would leave the times more freedom.
    """
    waiting: dict[str, list[tuple[int, int, str]]] = defaultdict(list)
    ending = trips.filter(~pl.col("has_next")).sort("end_s", "end", descending=True)
    arrivals = ending.select("end_s", "end", "end_station", "end_from").rows()
    found = []
    for time_s, event, station, towards, floor_s in (
        trips.filter(~pl.col("has_previous"))
        .sort("departure_s", "departure")
        .select("departure_s", "departure", "station", "towards", "floor_s")
        .rows()
    ):
        while arrivals and arrivals[-1][0] <= time_s:
            end_s, end, end_station, end_from = arrivals.pop()
            waiting[end_station].append((end_s, end, end_from))
        waiting[station] = [train for train in waiting[station] if train[0] >= time_s - LONGEST_TURN_S]
        trains = [train for train in waiting[station] if train[2] == towards] or waiting[station]
        if trains:
            rested = [train for train in trains if time_s - train[0] >= floor_s]
            taken = rested[-1] if rested else trains[0]
            waiting[station].remove(taken)
            found.append((taken[1], event))
    return pl.DataFrame(found, {"from_event": pl.Int64, "to_event": pl.Int64}, orient="row")
