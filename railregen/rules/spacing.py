"""Builds rules that keep trains apart on the same track."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.rules.activities import Day, stack, successive

SEGMENT = ("stop_id", "next_stop_id")
IN_ORDER = ("departure_s", "next_arrival_s", "trip_id")


def _followers(day: Day) -> tuple[pl.Series, pl.Series]:
    """Returns the departures of successive runs on a segment: among the studied trips, and among all trains.

    Coupled portions are one train: they do not follow each other, and each of them follows the train before.
    """
    legs = day.calls.with_columns(
        next_stop_id=pl.col("stop_id").shift(-1), next_arrival_s=pl.col("arrival_s").shift(-1)
    )
    legs = legs.select(*SEGMENT, *IN_ORDER, "departure", "studied", train=day.couplings.leader[1::2]).filter(
        legs["on_rails"] & ~legs["is_last"]
    )
    groups = [legs] if legs["studied"].all() else [legs.filter("studied"), legs]
    both = pl.concat(map(_successive_trains, groups)).unique(maintain_order=True)
    return both["first"], both["second"]


def _successive_trains(legs: pl.DataFrame) -> pl.DataFrame:
    legs = legs.with_columns(train=pl.col("departure").min().over("train", *SEGMENT))
    first, second = successive(legs.filter(pl.col("train") == pl.col("departure")), SEGMENT, IN_ORDER)
    pairs = pl.DataFrame({"one": first["train"], "other": second["train"]})
    for train, portion in (("one", "first"), ("other", "second")):
        portions = legs.select(pl.col("train").alias(train), pl.col("departure").alias(portion))
        pairs = pairs.join(portions, on=train, maintain_order="left_right")
    return pairs.select("first", "second")


def _headway(day: Day, start: pl.Series, end: pl.Series) -> pl.DataFrame:
    one, other = day.at("headway_s", start), day.at("headway_s", end)
    stricter = np.column_stack([np.maximum(one[:, 0], other[:, 0]), np.minimum(one[:, 1], other[:, 1])])
    return day.window("headway", start, end, stricter, day.floor("min_headway_s", start, end))


def _clearance(kind: str, day: Day, leaves: pl.Series, arrives: pl.Series, hidden_s: Ints) -> pl.DataFrame:
    """Returns the rules that one train has left a platform before the next arrives.

    A train whose dwell is hidden in its run time is at the platform that much sooner.

    Portions that arrive or leave as one train are at the platform together.
    """
    are_two = ~day.couplings.are_one(leaves - 1, arrives) & ~day.couplings.are_one(leaves, arrives + 1)
    leaves, arrives = leaves.filter(are_two), arrives.filter(are_two)
    floor_s = day.floor("min_clearance_s", leaves, arrives) + hidden_s[arrives.to_numpy()]
    return day.at_least(kind, leaves, arrives, floor_s)


def segment_rules(day: Day, hidden_s: Ints) -> pl.DataFrame:
    """Returns the rules between one run and the next, at each end of a segment.

    headway:    least_s <= second departure - first departure <= most_s, and so for their arrivals
    clearance:  second's arrival - first's departure >= least_s
    """
    first, second = _followers(day)
    return stack(
        [
            _headway(day, first, second),
            _headway(day, first + 1, second + 1),
            _clearance("clearance", day, first, second - 1, hidden_s),
            _clearance("clearance", day, first + 2, second + 1, hidden_s),
        ]
    )


def platform_rules(day: Day, turns: pl.DataFrame, hidden_s: Ints) -> pl.DataFrame:
    """Returns rules that keep successive trains at a platform in order and apart, where no common segment sees to that.

    second's arrival - first's departure >= least_s, as for clearance; and at least the least headway between their
    arrivals if they come from different stops, and between their departures if they leave for different ones.
    """
    calls = _with_platforms(day.calls.filter("on_rails")).select(
        "platform",
        "trip",
        "trip_id",
        "arrival",
        "departure",
        "arrival_s",
        "departure_s",
        "last_stop_id",
        "next_stop_id",
    )
    first, second = successive(calls, ("platform",), ("departure_s", "arrival_s", "trip_id"))
    # A train that ends its trip and starts the next at one platform, or that is listed there twice, is not two trains.
    events = len(day.times)
    turned = (turns["from_event"] * events + turns["to_event"]).implode()
    are_two = first["trip"] != second["trip"]
    for ends, starts in ((first, second), (second, first)):
        are_two &= ~(ends["arrival"] * events + starts["departure"]).is_in(turned)
    first, second = first.filter(are_two), second.filter(are_two)
    merge, split = (first[name] != second[name] for name in ("last_stop_id", "next_stop_id"))
    apart = merge.fill_null(True) & split.fill_null(True)
    parts = [_clearance("platform", day, first["departure"].filter(apart), second["arrival"].filter(apart), hidden_s)]
    for event, differ in (("arrival", merge), ("departure", split)):
        start, end = first[event].filter(differ), second[event].filter(differ)
        parts.append(day.at_least("platform", start, end, day.floor("min_headway_s", start, end)))
    return stack(parts)


class Visit(NamedTuple):
    """Holds the call at `position` of a stopping pattern, with the stations on either side of it, nearest first."""

    pattern: int
    position: int
    route: str
    behind: list[str]
    ahead: list[str]

    def heads_against(self, other: "Visit") -> bool:
        return any(
            ours and ours[:1] == theirs[:1] for ours, theirs in ((self.behind, other.ahead), (self.ahead, other.behind))
        )

    def heads_with(self, other: "Visit") -> bool:
        """Returns whether two visits head the same way.

        Two lines of a network may well meet again far away, so that shows nothing unless they are one route.
        """
        sides = ((self.behind, other.behind), (self.ahead, other.ahead))
        if self.route == other.route:
            return any(set(ours) & set(theirs) for ours, theirs in sides)
        return any(ours[0] in theirs or theirs[0] in ours for ours, theirs in sides if ours and theirs)


def _with_platforms(calls: pl.DataFrame) -> pl.DataFrame:
    """Returns the calls with their `platform`.

    A stop may stand for both directions, or for several lines of an interchange.
    """
    patterns = calls.group_by("trip", maintain_order=True).agg("stop_id", "station", pl.col("route_id").first())
    patterns = patterns.with_columns(pattern=pl.concat_list("route_id", "stop_id").list.join("\0").rank("dense"))
    visits: dict[str, list[Visit]] = defaultdict(list)
    distinct = patterns.unique("pattern").sort("pattern")
    for pattern, route, stops, stations in distinct.select("pattern", "route_id", "stop_id", "station").rows():
        for index, stop in enumerate(stops):
            visits[stop].append(Visit(pattern, index, route, stations[:index][::-1], stations[index + 1 :]))
    divided = set(calls.filter(pl.col("stop_id").n_unique().over("station") > 1)["stop_id"])
    numbered = [
        (visit.pattern, visit.position, f"{stop}/{side}")
        for stop, alike in visits.items()
        for visit, side in zip(alike, _sides(alike, stop in divided), strict=True)
    ]
    platforms = pl.DataFrame(numbered, {"pattern": pl.UInt32, "index": pl.Int64, "platform": pl.String}, orient="row")
    return (
        calls.with_columns(
            index=pl.int_range(pl.len()).over("trip"),
            last_stop_id=pl.when(~pl.col("is_first")).then(pl.col("stop_id").shift(1)),
            next_stop_id=pl.when(~pl.col("is_last")).then(pl.col("stop_id").shift(-1)),
        )
        .join(patterns.select("trip", "pattern"), on="trip")
        .join(platforms, on=["pattern", "index"])
    )


def _sides(visits: list[Visit], is_divided: bool) -> list[int]:
    """Returns a platform number for each visit of a stop: the same for those that head the same way.

    Where the feed has several stops for the station, and no two trains run through this one in opposite directions,
    the stop is one platform.
    """
    through = [visit for visit in visits if visit.behind and visit.ahead]
    if is_divided and not any(one.heads_against(other) for one, other in combinations(through, 2)):
        return [0] * len(visits)
    side = list(range(len(visits)))
    for (i, one), (j, other) in combinations(enumerate(visits), 2):
        if side[i] != side[j] and one.heads_with(other) and not one.heads_against(other):
            side = [side[i] if number == side[j] else number for number in side]
    return side
