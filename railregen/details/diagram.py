"""Computes what a time-distance diagram needs: lines to draw along, and each train's phases on them."""

from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.energy.dc import shares_of_way
from railregen.energy.placement import placed
from railregen.problem.record import Problem
from railregen.profiles.fits import PHASES

MOST_LINES = 12
# A power file without positions gives shares of the way, which end at about 1.
SHORTEST_KNOWN_M = 2
STATIONS = {
    "line": pl.Int64,
    "route_id": pl.String,
    "station_id": pl.String,
    "station_name": pl.String,
    "section_id": pl.String,
    "position_pct": pl.Float64,
}

Way = dict[str, Any]


def line_stations(problem: Problem) -> pl.DataFrame:
    """Returns the stations of the lines to draw: the longest ways that trips take, as long as each adds stations."""
    ways, rows = _ways(problem), list[tuple[object, ...]]()
    drawn: set[str] = set()
    names = dict(
        problem.calls.select("station", pl.coalesce("stop_name", "station").alias("name")).unique().sort("name").rows()
    )
    line = 0
    for way in ways:
        if line < MOST_LINES and not drawn.issuperset(way["stations"]):
            line += 1
            for station, (section, position) in _places(way, ways).items():
                drawn.add(station)
                rows.append((line, way["route_id"], station, names[station], problem.section_ids[section], position))
    return pl.DataFrame(rows, STATIONS, orient="row")


def _service_runs(problem: Problem) -> pl.DataFrame:
    """Returns the runs within trips, with their `run` number, `trip`, `route_id` and stations."""
    calls = problem.calls[problem.runs["from_event"] // 2]
    stops = problem.calls.select("stop_id", "station").unique("stop_id")
    runs = problem.runs.with_columns(calls["trip"], calls["route_id"], run=pl.int_range(pl.len()))
    return runs.filter(~pl.col("is_crossing")).with_columns(
        from_station_id=pl.col("from_stop_id").replace_strict(*stops),
        to_station_id=pl.col("to_stop_id").replace_strict(*stops),
    )


def _ways(problem: Problem) -> list[Way]:
    """Returns each distinct list of stations, the longest and most used first."""
    library, profile, _ = placed(problem, problem.original)
    length_m = np.array([curve.position_m.max(initial=0) for curve in library.curves.values()])[profile]
    runs = _service_runs(problem)
    trips = (
        runs.with_columns(length_m=length_m[runs["run"].to_numpy()])
        .group_by("trip", maintain_order=True)
        .agg(
            "length_m",
            "was_s",
            pl.col("route_id").first(),
            stations=pl.col("from_station_id").head(1).append(pl.col("to_station_id")),
            sections=pl.col("from_section").head(1).append(pl.col("to_section")),
        )
    )
    ways = trips.group_by("stations", maintain_order=True).agg(pl.all().first(), trips=pl.len())
    return ways.sort(pl.col("stations").list.n_unique(), "trips", descending=True, maintain_order=True).to_dicts()


def _places(way: Way, ways: list[Way]) -> dict[str, tuple[int, float]]:
    """Returns the section and position of each station, up to the first that a ring comes back to.

    Where the feed does not tell that the stops of the way back are the same stations, their sections do.
    """
    stations = way["stations"]
    count = next((at for at, station in enumerate(stations) if station in stations[:at] and at > 1), len(stations))
    steps = way["length_m"] if min(way["length_m"]) > SHORTEST_KNOWN_M else way["was_s"]
    along = np.append(0, np.cumsum(np.maximum(steps[: count - 1], 1)))
    places = list(zip(way["sections"], (100 * along / along[-1]).round(2).tolist(), strict=False))
    found = dict(zip(stations, places, strict=False))
    for back in ways:
        if back["route_id"] == way["route_id"] and back["sections"] == way["sections"][::-1]:
            if set(pairwise(back["stations"])).isdisjoint(pairwise(stations)):
                found = found | {
                    s: place for s, place in zip(back["stations"][::-1], places, strict=False) if s not in found
                }
            break
    return found


def movements(problem: Problem, times: Ints, hour: range, lines: pl.DataFrame) -> pl.DataFrame:
    """Returns the runs that are under way in that hour between stations of the lines.

    In a periodic timetable, all their repetitions count.
    """
    library, profile, start_s = placed(problem, times)
    run_time_s, phases = library.run_time_s[profile], library.phases[profile]
    covered_pct = _covered_pct(shares_of_way(library), library.start[profile], run_time_s, phases)
    figures = pl.DataFrame(
        {"starts_s": start_s, "run_time_s": run_time_s}
        | dict(zip(PHASES, phases.T, strict=True))
        | {f"{name.removesuffix('_s')}_pct": pct for name, pct in zip(PHASES, covered_pct.T, strict=True)}
    )
    ends = ("from_station_id", "to_station_id")
    runs = _service_runs(problem).filter(pl.col(end).is_in(lines["station_id"].implode()) for end in ends)
    rows = runs.select("trip", "trip_id", *ends).hstack(figures[runs["run"]])
    turns = pl.DataFrame({"later_s": _repetitions_s(start_s, run_time_s, hour, problem.period_s)})
    rows = rows.join(turns, how="cross").with_columns(pl.col("starts_s") + pl.col("later_s"))
    rows = rows.filter(pl.col("starts_s") < hour.stop, pl.col("starts_s") + pl.col("run_time_s") > hour.start)
    rows = rows.sort("later_s", "trip", "starts_s").with_columns(path=pl.struct("later_s", "trip").rle_id())
    return rows.drop("trip", "later_s")


def _covered_pct(shares: Floats, first: Ints, run_time_s: Ints, at_s: Ints) -> Ints:
    """Returns the percentage of each run's way that is covered at these seconds.

    The shares are those of mid-seconds, so one between two seconds is the mean of both.
    """
    sample = first[:, None] + at_s
    share = (shares.take(sample - 1, mode="clip") + shares.take(sample, mode="clip")) / 2
    share = np.select([at_s <= 0, at_s >= run_time_s[:, None]], [0, 1], share)
    return np.asarray(np.rint(100 * share), np.int64)


def _repetitions_s(start_s: Ints, run_time_s: Ints, hour: range, period_s: int) -> Ints:
    if not period_s:
        return np.zeros(1, np.int64)
    first, last = (hour.start - (start_s + run_time_s).max()) // period_s, (hour.stop - start_s.min()) // period_s
    return np.asarray(np.arange(first, last + 1) * period_s)
