"""Tabulates how to drive the new timetable: the phases of its runs, the drivers' cards, and speed against distance."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.details.diagram import SHORTEST_KNOWN_M
from railregen.problem.record import Problem
from railregen.profiles.library import KEY
from railregen.profiles.runs import SEGMENT, moving_s
from railregen.profiles.sources import Simulated
from railregen.rules.band_cuts import WAY
from railregen.rules.bands import bands_of
from railregen.simulator.cards import Cards
from railregen.simulator.forces import KMH_PER_MS
from railregen.simulator.phases import Phase

PROFILE = ["segment", "run_time_s"]
MOST_WAYS = 24
# The speed of a run is kept at about this many points.
POINTS = 40


def tables(problem: Problem, before: str, after: str, times: Ints) -> dict[str, pl.DataFrame]:
    """Returns the tables of `schemas.results.driving`. `before` and `after` name the original's stage and the last."""
    day, day_times = problem.as_exported(times)
    runs = _service_runs(day, day_times)
    speeds = [
        _speeds(day, runs, column).with_columns(stage=pl.lit(stage))
        for stage, column in ((before, "before_s"), (after, "run_time_s"))
    ]
    return {"driving": phases(problem, times), "driving_cards": _cards(day, runs), "speeds": pl.concat(speeds)}


def phases(problem: Problem, times: Ints) -> pl.DataFrame:
    """Returns the rows of driving.csv: each phase of each run of the built-in simulator that these times use."""
    day, times = problem.as_exported(times)
    used = day.runs.select("segment", run_time_s=moving_s(day.runs, times))
    segments = day.library.segments.select(SEGMENT).rows()
    rows = [
        (*segments[segment], run_time_s, number, *phase._replace(traction_kwh=scale * phase.traction_kwh))
        for segment, _, runs in _simulated(day, used)
        for run_time_s, own, scale in runs
        for number, phase in enumerate(own, start=1)
    ]
    if not rows:
        return pl.DataFrame()
    return pl.DataFrame(rows, [*SEGMENT, "run_time_s", "phase", *Phase._fields], orient="row").with_columns(
        pl.col("train").replace("", None),
        pl.col("from_m", "to_m", "to_kmh", "to_s").round(2),
        pl.col("traction_kwh").round(4),
    )


def _simulated(
    problem: Problem, used: pl.DataFrame
) -> Iterator[tuple[int, Simulated, list[tuple[int, list[Phase], float]]]]:
    """Yields each simulated segment with its used run times, their phases, and the factor on their traction.

    The factor is that of coupled units and of energy records, by which the curves differ from the simulator's own.
    """
    used = used.select(PROFILE).unique().sort(PROFILE)
    library = problem.library.covering(*used.to_numpy().T)
    for segment, run_times_s in used.group_by("segment", maintain_order=True).agg("run_time_s").rows():
        if source := library.sources[segment].simulated:
            runs = []
            for run_time_s, own in zip(run_times_s, source.phases(run_times_s), strict=True):
                own_kwh = sum(phase.traction_kwh for phase in own)
                drawn_kwh = library.curves[segment * KEY + run_time_s].power_kw.clip(0).sum() / 3600
                runs.append((run_time_s, own, float(drawn_kwh / own_kwh) if own_kwh else 1.0))
            yield segment, source, runs


def _service_runs(day: Problem, times: Ints) -> pl.DataFrame:
    """Returns the runs within trips, with their route, direction and stations, and their times before and after."""
    names = day.calls.select("stop_id", name=pl.coalesce("stop_name", "stop_id")).unique("stop_id")
    runs = day.runs.select(
        "segment",
        *SEGMENT,
        "is_crossing",
        trip=day.calls["trip"].gather(day.runs["from_event"] // 2),
        before_s=moving_s(day.runs, day.original),
        run_time_s=moving_s(day.runs, times),
    ).filter(~pl.col("is_crossing"))
    return runs.join(bands_of(day.calls, ()).select("trip", *WAY), on="trip", maintain_order="left").with_columns(
        pl.col(f"{end}_stop_id").replace_strict(*names).alias(f"{end}_stop_name") for end in ("from", "to")
    )


def _cards(day: Problem, runs: pl.DataFrame) -> pl.DataFrame:
    """Returns a row for each run time on each route's segments, which come in the order of the longest trip."""
    rows = []
    for segment, source, used in _simulated(day, runs):
        cards = Cards(source.train, source.track, source.driving)
        for run_time_s, own, scale in used:
            card = cards.rounded(own)
            rows.append(
                {
                    "segment": segment,
                    "run_time_s": run_time_s,
                    "length_m": round(source.track.length_m),
                    "speed_kmh": card.speed_kmh,
                    "coast_m": _coasting_in_words(card.switches_m),
                    "early_s": run_time_s - card.takes_s,
                    "traction_kwh": scale * sum(phase.traction_kwh for phase in own),
                    "card_traction_kwh": scale * card.traction_kwh,
                }
            )
    if not rows:
        return pl.DataFrame()
    runs = runs.sort(-pl.len().over("trip").cast(pl.Int64), maintain_order=True).with_row_index("place")
    runs = runs.with_columns(pl.col("place").min().over(*WAY, "from_stop_id", "to_stop_id").rank("dense").over(WAY))
    counted = runs.group_by(*WAY, "place", *SEGMENT, "from_stop_name", "to_stop_name", *PROFILE).agg(runs=pl.len())
    return (
        counted.join(pl.DataFrame(rows, schema_overrides={"coast_m": pl.String, "speed_kmh": pl.Float64}), on=PROFILE)
        .sort(*WAY, "place", "train", "run_time_s")
        .with_columns(pl.col("train").replace("", None))
        .drop("segment")
    )


def _coasting_in_words(switches_m: tuple[int, ...]) -> str | None:
    spells = (switches_m[first : first + 2] for first in range(0, len(switches_m), 2))
    return ", ".join(f"{spell[0]} to {spell[1]}" if spell[1:] else f"from {spell[0]}" for spell in spells) or None


def _speeds(day: Problem, runs: pl.DataFrame, column: str) -> pl.DataFrame:
    """Returns the speed along the longest trip of the busiest routes, with each segment at its most used run time."""
    usual = runs.group_by(*WAY, "segment").agg(usual_s=pl.col(column).mode().min())
    trips = runs.group_by(*WAY, "trip", maintain_order=True).agg("segment").with_columns(trips=pl.len().over(WAY))
    longest = trips.sort("trips", pl.col("segment").list.len(), descending=True, maintain_order=True)
    shown = longest.unique(WAY, keep="first", maintain_order=True).head(MOST_WAYS)["trip"].implode()
    legs = runs.filter(pl.col("trip").is_in(shown)).join(usual, on=[*WAY, "segment"], maintain_order="left")
    library = day.library.covering(*legs.select("segment", "usual_s").to_numpy().T)
    parts = []
    for (route_id, direction), own in legs.group_by(WAY, maintain_order=True):
        curves_m = [
            library.curves[s * KEY + time_s].position_m for s, time_s in own.select("segment", "usual_s").rows()
        ]
        if any(len(at_m) < 2 or at_m[-1] < SHORTEST_KNOWN_M for at_m in curves_m):
            continue
        start_m, names = 0.0, own["from_stop_name"].to_list()
        for name, at_m in zip(names, curves_m, strict=True):
            step = -(-len(at_m) // POINTS)
            speeds_kmh = np.append(0, KMH_PER_MS * np.gradient(at_m)[::step])
            points = {"position_m": start_m + np.append(0, at_m[::step]), "speed_kmh": speeds_kmh}
            stop_name = [name] + [None] * (len(speeds_kmh) - 1)
            parts.append(pl.DataFrame(points | {"stop_name": stop_name, "route_id": route_id, "direction": direction}))
            start_m += round(float(at_m[-1]))
        end = (
            parts[-1].head(1).with_columns(position_m=pl.lit(float(start_m)), stop_name=pl.lit(own["to_stop_name"][-1]))
        )
        parts.append(end)
    if not parts:
        return pl.DataFrame(schema={"position_m": pl.Float64})
    return pl.concat(parts).with_columns(pl.col("position_m", "speed_kmh").round(1))
