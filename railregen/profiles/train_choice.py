"""Finds which train could keep a timetable, for a planner who has no data on the real one."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from railregen.profiles.runs import ALLOWANCE, service_runs
from railregen.profiles.tracks import Tracks
from railregen.simulator import Track, shortest_run_s
from railregen.timetable.feed import Feed
from schemas.study.timetable import USUAL_DWELL_S
from schemas.study.train import PRESETS, Train

# A stronger train must make this further share of the runs, so that one misplaced stop does not decide.
WORTH_A_STEP = 0.015
# Standing passengers bear no more.
FIRMEST_MS2 = 1.3

# A line whose usual run is shorter and slower than this is a tramway, whatever its route_type says.
TRAM_RUN_M, TRAM_SPEED_KMH = 700, 30
# The runs of an old metro are that short too, but not this slow.
TRAM_AS_METRO_RUN_M, TRAM_AS_METRO_SPEED_KMH = 450, 20

Mode = Literal["tram", "metro", "railway", "long distance"]

METRO_TYPES = (1, 12, *range(400, 700))
LONG_DISTANCE_TYPES = (101, 102, 104, 105, 114)
RAILWAY_TYPES = (2, *range(100, 200), *range(300, 400))


class Candidate(NamedTuple):
    """Names a preset whose speed, effort, power and rates are `uprating` times as high."""

    preset: str
    uprating: float = 1.0

    def changed_keys(self) -> dict[str, float]:
        if self.uprating == 1:
            return {}
        was = PRESETS[self.preset].model_dump()
        sizes = ("max_tractive_effort_kn", "max_traction_power_kw", "max_regen_effort_kn", "max_regen_power_kw")
        rates = ("max_acceleration_ms2", "max_deceleration_ms2")
        return (
            {"max_speed_kmh": 5 * round(was["max_speed_kmh"] * self.uprating / 5)}
            | {key: round(was[key] * self.uprating) for key in sizes}
            | {key: round(min(was[key] * self.uprating, FIRMEST_MS2), 2) for key in rates}
        )

    def train(self) -> Train:
        return Train.model_validate(PRESETS[self.preset].model_dump() | self.changed_keys())

    @property
    def name(self) -> str:
        return self.preset if self.uprating == 1 else f"{self.preset}-plus-{self.uprating * 100 - 100:.0f}"


def _steps(preset: str, *upratings: float) -> tuple[Candidate, ...]:
    return tuple(Candidate(preset, uprating) for uprating in upratings)


# From the likeliest train to the least likely.
CANDIDATES: dict[Mode, tuple[Candidate, ...]] = {
    "tram": _steps("tram", 1, 1.1, 1.25, 1.5),
    "metro": _steps("metro", 1, 1.1) + _steps("fast-metro", 1, 1.1, 1.25),
    "railway": _steps("regional", 1, 1.1, 1.25) + _steps("intercity", 1.25, 1.6),
    "long distance": _steps("intercity", 1, 1.1, 1.25, 1.6),
}


@dataclass(frozen=True)
class Choice:
    """Holds the train of some routes, and how many of their runs it is too slow for.

    `unlike_type` has those routes that are run like a tramway, although their route_type says otherwise.
    `unmeasured` counts the runs of unknown length, which it neither makes nor misses.
    """

    candidate: Candidate
    routes: list[str]
    runs: int
    missed: int
    unlike_type: list[str]
    unmeasured: int = 0


def choose_trains(calls: pl.DataFrame, tracks: Tracks, feed: Feed) -> list[Choice]:
    """Returns one entry per train, the one with most runs first. Runs of unknown length have no say."""
    runs = service_runs(calls.with_columns(train=pl.lit("")), set())
    runs = runs.join(calls.filter("studied", "is_first").select("trip_id", "route_id"), on="trip_id")
    runs = runs.group_by("route_id", "from_stop_id", "via", "was_s", "no_dwell").agg(count=pl.len().cast(pl.Int64))
    chosen: dict[Candidate, list[Choice]] = defaultdict(list)
    for mode, routes in _lines(calls.filter("studied"), feed):
        choice = _likeliest(mode, routes, runs.filter(pl.col("route_id").is_in(routes)), tracks)
        chosen[choice.candidate].append(choice)
    return sorted(map(_merged, chosen.values()), key=lambda choice: (-choice.runs, choice.candidate))


def _mode(route_type: int) -> Mode:
    modes: dict[Mode, tuple[int, ...]] = {
        "metro": METRO_TYPES,
        "long distance": LONG_DISTANCE_TYPES,
        "railway": RAILWAY_TYPES,
    }
    return next((mode for mode, types in modes.items() if route_type in types), "tram")


def _lines(calls: pl.DataFrame, feed: Feed) -> list[tuple[Mode, list[str]]]:
    """Returns groups of routes that get the same train: those of one mode that serve the same stations.

    A line's two directions are such a group.
    """
    served = calls.group_by("route_id").agg(pl.col("station").unique()).join(feed.routes.rows, on="route_id")
    lines: dict[tuple[Mode, frozenset[str]], list[str]] = defaultdict(list)
    for route, route_type, stations in served.sort("line").select("route_id", "route_type", "station").rows():
        lines[_mode(route_type), frozenset(stations)].append(route)
    return [(mode, routes) for (mode, _), routes in lines.items()]


def _runs_like_a_tram(mode: Mode, runs: pl.DataFrame, tracks: list[Track | None]) -> bool:
    """Returns whether a line is run like a tramway, by its median run's length and mean speed."""
    lengths_m = pl.Series([track.length_m if track else None for track in tracks], dtype=pl.Float64)
    known = runs.with_columns(length_m=lengths_m).drop_nulls("length_m").filter(pl.col("was_s") > 0)
    if known.is_empty():
        return False
    length_m, speed_kmh = (
        float(np.median(np.repeat(values.to_numpy(), known["count"].to_numpy())))
        for values in (known["length_m"], 3.6 * known["length_m"] / known["was_s"])
    )
    if mode == "metro":
        return length_m < TRAM_AS_METRO_RUN_M and speed_kmh < TRAM_AS_METRO_SPEED_KMH
    return length_m < TRAM_RUN_M and speed_kmh < TRAM_SPEED_KMH


def _likeliest(mode: Mode, routes: list[str], runs: pl.DataFrame, tracks: Tracks) -> Choice:
    """Returns the first candidate that leaves most runs a dwell and an allowance, unless a later makes clearly more."""
    stops = [(start, *via) for start, via in runs.select("from_stop_id", "via").rows()]
    ways = {way: tracks.along(way) for way in set(stops)}
    is_unlike_type = mode != "tram" and _runs_like_a_tram(mode, runs, [ways[way] for way in stops])
    total = max(int(runs["count"].sum()), 1)
    unmeasured = sum(count for count, way in zip(runs["count"], stops, strict=True) if not ways[way])
    moving_s = runs["was_s"] - USUAL_DWELL_S * runs["no_dwell"].cast(pl.Int64)
    tried: list[tuple[float, Choice]] = []
    for step, candidate in enumerate(CANDIDATES["tram" if is_unlike_type else mode]):
        if any(cost <= step * WORTH_A_STEP for cost, _ in tried):
            break
        train = candidate.train()
        needs = {way: shortest_run_s(train, track) if track else 0 for way, track in ways.items()}
        shortest_s = pl.Series([needs[way] for way in stops], dtype=pl.Int64)
        missed = int(runs["count"].filter(runs["was_s"] < shortest_s).sum())
        tight = int(runs["count"].filter(moving_s < shortest_s * (1 + ALLOWANCE)).sum())
        cost = step * WORTH_A_STEP + missed / total + max(tight / total - 0.5, 0)
        tried.append((cost, Choice(candidate, routes, total, missed, routes if is_unlike_type else [], unmeasured)))
    return min(tried, key=lambda found: found[0])[1]


def _merged(choices: list[Choice]) -> Choice:
    routes = [route for choice in choices for route in choice.routes]
    unlike_type = [route for choice in choices for route in choice.unlike_type]
    runs, missed = sum(choice.runs for choice in choices), sum(choice.missed for choice in choices)
    return Choice(choices[0].candidate, routes, runs, missed, unlike_type, sum(choice.unmeasured for choice in choices))
