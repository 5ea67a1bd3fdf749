"""Defines the rule table, and the one formula that turns a window into a row of it."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.timetable.couplings import Couplings, find_couplings
from railregen.timetable.day import event_times
from railregen.timetable.earlier import earlier_times
from railregen.timetable.feed import Feed
from railregen.timetable.scope import in_scope
from schemas.study.rules import Rules, Windows

# The event at 00:00:00 of the service day. As an index it reads the 0 that `with_midnight` appends.
MIDNIGHT = -1
UNBOUNDED = 10**9
ACTIVITY = pl.Schema({"kind": pl.String} | dict.fromkeys(("from_event", "to_event", "least_s", "most_s"), pl.Int64))

ENDS = ("from_event", "to_event")
Events = Ints | pl.Series


def with_midnight(times: Ints) -> Ints:
    """Returns the times with a 0 appended, so that `MIDNIGHT` can be used as an index."""
    return np.append(times, 0)


def activities(
    kind: str, start: Events | int, end: Events, least_s: Events | int, most_s: Events | int
) -> pl.DataFrame:
    """least_s <= time of `end` - time of `start` <= most_s."""
    columns = np.broadcast_arrays(*(np.asarray(column, np.int64) for column in (start, end, least_s, most_s)))
    values = [pl.repeat(kind, len(end), eager=True), *map(np.ascontiguousarray, columns)]
    return pl.DataFrame(dict(zip(ACTIVITY, values, strict=True)), ACTIVITY)


def stack(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Returns these tables of rules as one, which has its columns even if there are none."""
    return pl.concat([ACTIVITY.to_frame(), *parts])


def in_one_period(rows: pl.DataFrame) -> pl.DataFrame:
    """Returns the rules with an `offset_s` of 0, as a network has unless they span the end of a period or day."""
    return rows.with_columns(offset_s=pl.lit(0, pl.Int64))


def values_in_force(calls: pl.DataFrame, rules: Rules, feed: Feed) -> dict[str, Ints]:
    """Returns the value at each call of every key that an override may set, with headways by arrival and departure."""
    given = _given(rules, Windows.model_fields)
    values = {key: np.array([value], np.int64).repeat(calls.height, 0) for key, value in given.items()}
    values.setdefault("max_turnaround_s", np.full(calls.height, UNBOUNDED))
    for override in rules.override:
        applies = calls.select(in_scope(override, feed)).to_series().to_numpy()
        for key, value in _given(override, override.model_fields_set & Windows.model_fields.keys()).items():
            values[key][applies] = value
    return values


def _given(entry: Windows, keys: Iterable[str]) -> dict[str, Any]:
    """Returns the entry's value of these keys. One for headways stands for both kinds, unless a kind has its own."""
    given = {key: getattr(entry, key) for key in keys if getattr(entry, key) is not None}
    for key in ("headway_s", "min_headway_s"):
        if (value := given.pop(key, None)) is not None:
            given = dict.fromkeys(_by_kind_of_event(key), value) | given
    return given


def _by_kind_of_event(key: str) -> tuple[str, str]:
    return key.replace("headway", "arrival_headway"), key.replace("headway", "departure_headway")


class Day:
    """Holds a day's calls, with the original time of each event and the rules in force at each call.

    `earlier` has the times before any change of ours: the same, unless the original is a timetable that we exported.
    """

    def __init__(self, calls: pl.DataFrame, rules: Rules, feed: Feed) -> None:
        self.calls, self.rules, self.feed = calls, rules, feed
        self.times, self.earlier = event_times(calls), earlier_times(calls)
        self._values = values_in_force(calls, rules, feed)
        stated = calls.select("line").join(feed.call_limits, on="line", how="left", maintain_order="left")
        self.has_one_time = stated["has_one_time"].fill_null(False)
        self._values["min_run_s"] = stated["min_run_s"].fill_null(0).to_numpy()
        self._values["min_dwell_s"] = np.maximum(
            self._values["min_dwell_s"], stated["min_dwell_s"].fill_null(0).to_numpy()
        )
        if "least_dwell_s" in calls.columns:
            observed_s = calls["least_dwell_s"].fill_null(0).to_numpy()
            self._values["min_dwell_s"] = np.maximum(self._values["min_dwell_s"], observed_s)

    @cached_property
    def couplings(self) -> Couplings:
        return find_couplings(self.calls, self.feed.stop_times.file, self.rules.coupled_trains == "separate")

    def at(self, key: str, events: Events) -> Ints:
        """Returns the value of a key of `[rules]`, or of the timetable's own `min_run_s`, at the calls of these events.

        `headway_s` and `min_headway_s` give that for arrivals or for departures, whichever each event is.
        """
        call, is_departure = np.divmod(np.asarray(events, np.int64), 2)
        if key in self._values:
            return self._values[key][call]
        return np.stack([self._values[own] for own in _by_kind_of_event(key)])[is_departure, call]

    def was(self, start: Events, end: Events) -> Ints:
        return self.times[np.asarray(end, np.int64)] - self.times[np.asarray(start, np.int64)]

    def window(
        self, kind: str, start: Events, end: Events, change_s: Ints, floor_s: Ints | int = -UNBOUNDED
    ) -> pl.DataFrame:
        """least = min(was, max(floor, was + lo)) and most = was + hi, with [lo, hi] the rows of `change_s`.

        The same window about the earlier time holds too, as far as it takes in the original.
        """
        was = self.was(start, end)
        earlier = self.earlier[np.asarray(end, np.int64)] - self.earlier[np.asarray(start, np.int64)]
        least_s = [np.minimum(was, np.maximum(floor_s, time + change_s[:, 0])) for time in (was, earlier)]
        most_s = np.minimum(was + change_s[:, 1], np.maximum(earlier + change_s[:, 1], was))
        return activities(kind, start, end, np.maximum(*least_s), most_s)

    def floor(self, key: str, start: Events, end: Events) -> Ints:
        """Returns the floor that a key sets between two trips, which is the stricter one's."""
        return np.maximum(self.at(key, start), self.at(key, end))

    def at_least(self, kind: str, start: Events, end: Events, floor_s: Ints | int) -> pl.DataFrame:
        """least = min(was, floor), with no upper bound."""
        return activities(kind, start, end, np.minimum(self.was(start, end), floor_s), UNBOUNDED)

    def fixed(self, kind: str, start: Events, end: Events) -> pl.DataFrame:
        was = self.was(start, end)
        return activities(kind, start, end, was, was)


def successive(rows: pl.DataFrame, group: Sequence[str], order: Sequence[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Returns each row that has a successor in its group, and that successor."""
    rows = rows.sort(*group, *order)
    follows = pl.all_horizontal(pl.col(name) == pl.col(name).shift(1) for name in group).fill_null(False)
    second = np.flatnonzero(rows.select(follows).to_series().to_numpy())
    return rows[second - 1], rows[second]
