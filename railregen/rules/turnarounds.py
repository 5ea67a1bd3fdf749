"""Which trip a train runs next, and the time that it needs in between."""

from collections import defaultdict

import polars as pl

from railregen.rules.activities import Day, successive
from schemas.findings import Findings, some

# Where blocks are not given, a train that waits longer than this has gone to the depot.
LONGEST_TURN_S = 3600


def turns(day: Day, findings: Findings) -> pl.DataFrame:
    """`from_event`, a trip's last arrival, and `to_event`, the first departure of the train's next trip."""
    calls = day.calls
    last = calls.filter("is_last")
    trips = calls.filter("is_first").with_columns(
        towards=calls["station"].gather(calls.filter("is_first")["call"] + 1),
        end=last["arrival"],
        end_s=last["arrival_s"],
        end_station=last["station"],
        end_from=calls["station"].gather(last["call"] - 1),
    )
    first, second = successive(trips.drop_nulls("block_id"), ("day", "block_id"), ("departure_s", "trip_id"))
    given = pl.DataFrame({"from_event": first["end"], "to_event": second["departure"]})
    clashes = first.filter(second["departure_s"] < first["end_s"])
    if (ours := clashes.filter("studied")).height:
        blocks = some(ours["block_id"].unique().sort().to_list())
        findings.warn(
            f"trips of one block run at the same time, so no one train can run {blocks}.",
            day.feed.trips.file,
            ours["trip_line"][0],
            "Turnarounds are inferred for them as well.",
        )
    has_no_block = pl.col("block_id").is_null() | pl.col("block_id").is_in(clashes["block_id"].implode())
    loose = trips.filter("on_rails", has_no_block)
    inferred = _inferred(loose.with_columns(floor_s=day.at("min_turnaround_s", loose["departure"])))
    if count := loose["studied"].sum():
        studied = 2 * calls["studied"].sum()
        found = inferred.filter(pl.min_horizontal(pl.all()) < studied).height
        findings.assume(
            f"{count:,} trips have no usable block_id; {found:,} turnarounds were inferred at their terminals.",
            day.feed.trips.file,
        )
    return pl.concat([given, inferred]).unique(maintain_order=True)


def turnaround_rules(day: Day, turns: pl.DataFrame) -> pl.DataFrame:
    """next first departure - last arrival >= least_s."""
    start, end = turns["from_event"], turns["to_event"]
    return day.at_least("turnaround", start, end, day.floor("min_turnaround_s", start, end))


def _inferred(trips: pl.DataFrame) -> pl.DataFrame:
    """Each departure takes a train that waits at its station: if it can, one that came from where it is going.

    Of those it takes the latest that has had the least turnaround, or else the one that has waited longest. The
    tightest pairing that works is the cautious guess: a looser one would leave the times more freedom.
    """
    waiting: dict[str, list[tuple[int, int, str]]] = defaultdict(list)
    arrivals = trips.sort("end_s", "end", descending=True).select("end_s", "end", "end_station", "end_from").rows()
    found = []
    for time_s, event, station, towards, floor_s in (
        trips.sort("departure_s", "departure")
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
