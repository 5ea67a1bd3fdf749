"""Ends bands where overrides and locks do. Trips that stay alike all obey the strictest rule that any of them has."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Ints
from railregen.rules.activities import values_in_force
from railregen.rules.trip import first_and_last_calls, locked_calls
from railregen.timetable.feed import Feed
from railregen.timetable.scope import in_scope
from schemas.study.rules import Rules

WAY = ("route_id", "direction")


@dataclass(frozen=True, eq=False)
class CutBands:
    """Holds the bands after they are cut at the rules. `bands` has the columns of `bands_of`. The counts are of trips.

    `cuts_s` are the first departures at which a band now ends. `straddling` trips run into or out of a rule's period,
    and share the timing of trips with stricter rules. `apart` trips have left their band for a rule of their own.
    """

    bands: pl.DataFrame
    cuts_s: tuple[int, ...] = ()
    straddling: int = 0
    apart: int = 0


def cut_at_rules(bands: pl.DataFrame, calls: pl.DataFrame, rules: Rules, feed: Feed) -> CutBands:
    """Returns the bands, divided so that no override or lock holds back a trip that it does not touch."""
    if not (rules.override or rules.lock or rules.keep_first_and_last):
        return CutBands(bands)
    calls = calls.filter("studied")
    general = _without_named_trips(rules)
    limits, own_limits = _limits(calls, general, feed), _limits(calls, rules, feed)
    straddles = _straddles(calls, general, feed)
    leaves_s = calls.filter("is_first")["departure_s"].to_numpy()
    named = [
        route for entry in (*rules.override, *rules.lock) for name in entry.routes for route in feed.routes_named(name)
    ]
    route = pl.when(pl.col("route_id").is_in(named)).then("route_id").alias("named")
    leader, starts_s, ends_s = (bands[name].to_list() for name in ("leader", "starts_s", "ends_s"))
    cuts_s: set[int] = set()
    straddling = apart = 0
    for alike in bands.group_by("leader", route, maintain_order=True).agg("trip")["trip"].to_list():
        pieces = _pieces(sorted(alike, key=lambda trip: leaves_s[trip]), limits, straddles)
        edges_s = [int(leaves_s[piece[0]]) for piece in pieces[1:]]
        cuts_s.update(edges_s)
        spans = zip([starts_s[alike[0]], *edges_s], [*edges_s, ends_s[alike[0]]], strict=True)
        for piece, span in zip(pieces, spans, strict=True):
            strictest = np.max([limits[trip] for trip in piece], axis=0)
            firsts: dict[bytes, int] = {}
            for trip in sorted(piece):
                is_apart = not np.array_equal(own_limits[trip], limits[trip])
                leader[trip] = firsts.setdefault(own_limits[trip].tobytes() if is_apart else b"", trip)
                starts_s[trip], ends_s[trip] = span
                apart += is_apart and len(alike) > 1
                straddling += not is_apart and not np.array_equal(limits[trip], strictest)
    bands = bands.with_columns(
        pl.Series(name, column, pl.Int64)
        for name, column in (("leader", leader), ("starts_s", starts_s), ("ends_s", ends_s))
    )
    if cuts_s:
        order = pl.struct("band", pl.col("starts_s").fill_null(-1), pl.col("ends_s").fill_null(np.iinfo(np.int64).max))
        bands = bands.with_columns(band=order.rank("dense").over(WAY).cast(pl.Int64) - 1)
    return CutBands(bands, tuple(sorted(cuts_s)), straddling, apart)


def _without_named_trips(rules: Rules) -> Rules:
    """Returns the rules that go by time, route and stop. A rule for single trips ends no band: they leave it."""
    general = {key: tuple(entry for entry in getattr(rules, key) if not entry.trips) for key in ("override", "lock")}
    return rules.model_copy(update=general | {"keep_first_and_last": False})


def _limits(calls: pl.DataFrame, rules: Rules, feed: Feed) -> list[Ints]:
    """Returns, for each trip, the least and minus the most change of each of its times. Larger is stricter.

    The axes are the call, the time (its run, dwell, journey and departure), and the two ends of the window.
    """
    values = values_in_force(calls, rules, feed)
    is_first, is_last, passes = (calls[name].to_numpy()[:, None] for name in ("is_first", "is_last", "passes"))
    dwell_s = values["dwell_s"].copy()
    cut_s = values["min_dwell_s"] - (calls["departure_s"] - calls["arrival_s"]).to_numpy()
    dwell_s[:, 0] = np.minimum(np.maximum(dwell_s[:, 0], cut_s), 0)
    held = pl.concat([locked_calls(calls, rules, feed), first_and_last_calls(calls, rules)])["call"]
    shift_s = values["shift_s"] * ~np.isin(calls["call"].to_numpy(), held.to_numpy())
    never_earlier = (values["never_earlier"] > 0) & ~(is_last | passes).ravel()
    windows = [
        values["run_s"] * ~is_last,
        dwell_s * ~(is_first | is_last | passes),
        values["journey_s"] * is_first,
        np.column_stack([-shift_s * ~never_earlier, shift_s]),
    ]
    return np.split(np.stack(windows, axis=1) * [1, -1], np.flatnonzero(is_first)[1:])


def _straddles(calls: pl.DataFrame, rules: Rules, feed: Feed) -> Bools:
    """Returns, for each trip, whether the period of an override or lock starts or ends while it is under way."""
    partly = [pl.lit(False)]
    for entry in (*rules.override, *rules.lock):
        applies, at_any_time = in_scope(entry, feed), in_scope(entry.model_copy(update={"between": None}), feed)
        partly.append(applies.any() & (at_any_time & ~applies).any())
    return calls.group_by("trip", maintain_order=True).agg(straddles=pl.any_horizontal(partly))["straddles"].to_numpy()


def _pieces(trips: list[int], limits: list[Ints], straddles: Bools) -> list[list[int]]:
    """Returns alike trips, which come in order of departure, in runs that can share a timing.

    Each trip that straddles a period's end has limits of its own, and would get a pattern of its own. So it joins the
    band next to it whose limits are at least as strict. Those that cannot form a band together.
    """
    pieces: list[list[int]] = []
    for trip in trips:
        if pieces and np.array_equal(limits[trip], limits[pieces[-1][0]]):
            pieces[-1].append(trip)
        else:
            pieces.append([trip])

    def strictest(piece: list[int]) -> Ints:
        return np.asarray(np.max([limits[trip] for trip in piece], axis=0))

    def takes_in(band: list[int], piece: list[int]) -> bool:
        return bool(
            not straddles[band].all() and straddles[piece].all() and (strictest(band) >= strictest(piece)).all()
        )

    def can_share(one: list[int], other: list[int]) -> bool:
        return bool(straddles[one + other].all() and (strictest(one + other).sum(axis=-1) <= 0).all())

    for joins, step in ((takes_in, 1), (takes_in, -1), (can_share, 1)):
        joined: list[list[int]] = []
        for piece in pieces[::step]:
            if joined and joins(joined[-1], piece):
                joined[-1] = joined[-1] + piece if step > 0 else piece + joined[-1]
            else:
                joined.append(piece)
        pieces = joined[::step]
    return pieces
