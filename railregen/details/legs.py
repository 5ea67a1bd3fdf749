"""Tabulates what an analyst sums by: the legs with their power curves, and the dates on which the studied day runs."""

import hashlib
from itertools import islice

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.days import ordinary_model
from railregen.days.draws import Draws
from railregen.energy.expected import usual_days
from railregen.problem.record import Problem
from railregen.profiles.curves import Curve
from railregen.profiles.library import Library
from railregen.profiles.runs import SEGMENT, moving_s, starts_s
from railregen.timetable.dates import dates_like
from railregen.timetable.distances import segment_lengths
from schemas.findings import Findings


def legs(problem: Problem, times: Ints) -> dict[str, pl.DataFrame]:
    """Returns the tables `legs`, `profiles` and `curves` of `schemas.results.legs`."""
    runs, library = problem.runs, problem.library
    segment, before_s, after_s = runs["segment"].to_numpy(), moving_s(runs, problem.original), moving_s(runs, times)
    segments = library.segments.select(SEGMENT).with_columns(pl.col("train").replace("", None))
    left, reached = (problem.calls[runs[event] // 2] for event in ("from_event", "to_event"))
    rows = (
        segments[segment]
        .with_columns(
            left["route_id"],
            left["trip_id"],
            stop_sequence=pl.when(~runs["is_crossing"]).then(reached["stop_sequence"]),
            departure_before_s=starts_s(runs, problem.original),
            departure_after_s=starts_s(runs, times),
            run_time_before_s=before_s,
            run_time_after_s=after_s,
            assumed_dwell_s=runs["hidden_s"] if "hidden_s" in runs.columns else pl.lit(0),
            **_expected_times(problem),
        )
        .fill_nan(None)
    )
    library = library.covering(np.tile(segment, 2), np.concatenate([before_s, after_s]))
    used = np.union1d(library.find(segment, before_s), library.find(segment, after_s))
    profiles, curves = _profiles(library, used)
    profiles = _with_lengths(profiles.hstack(segments[profiles["segment"]]), problem)
    return {"legs": rows, "profiles": profiles.drop("segment"), "curves": curves}


def _expected_times(problem: Problem) -> dict[str, Floats]:
    """Returns each run's mean time under way, and the mean dwell after it, on the original's published days."""
    if problem.punctuality is None:
        return {}
    days = list(islice(ordinary_model(problem)(problem, problem.original, Draws.PUBLISHED), usual_days(problem)))
    moving_s = np.concatenate([day.moving_s for day in days])
    dwell_s = np.concatenate([np.where(day.goes_on, day.until_s - day.start_s, np.nan) for day in days]) - moving_s
    means = (seconds.reshape(-1, problem.runs.height).mean(axis=0) for seconds in (moving_s, dwell_s))
    return dict(zip(("expected_run_time_before_s", "expected_dwell_before_s"), means, strict=True))


def _profiles(library: Library, used: Ints) -> tuple[pl.DataFrame, pl.DataFrame]:
    every = list(library.curves.values())
    curves, segment = [_in_metres(every[number]) for number in used], library.segment[used]
    profiles = pl.DataFrame(
        {
            "segment": segment,
            "run_time_s": library.run_time_s[used],
            "is_simulated": [not library.sources[number].listed_s for number in segment],
            "length_m": [float(curve.position_m[-1]) if len(curve.position_m) else None for curve in curves],
            "traction_kwh": [curve.power_kw.clip(min=0).sum() / 3600 for curve in curves],
            "regen_kwh": [(-curve.power_kw).clip(min=0).sum() / 3600 for curve in curves],
            "curve_id": list(map(_digest, curves)),
        },
        schema_overrides={"length_m": pl.Float64},
    )
    distinct = dict(zip(profiles["curve_id"], curves, strict=True))
    lengths = [len(curve.power_kw) for curve in distinct.values()]
    seconds = {
        "curve_id": np.repeat(list(distinct), lengths),
        "time_s": np.concatenate([np.arange(length) for length in lengths]),
        "position_m": np.concatenate([curve.position_m for curve in distinct.values()]),
        "power_kw": np.concatenate([curve.power_kw for curve in distinct.values()]),
    }
    return profiles.fill_nan(None), pl.DataFrame(seconds).fill_nan(None)


def _in_metres(curve: Curve) -> Curve:
    """Returns the curve with NaN for positions that are only shares of the way, as where a power file has none."""
    return curve if curve.position_m.max(initial=0) > 1 else Curve(curve.power_kw, curve.position_m * np.nan)


def _digest(curve: Curve) -> int:
    return int.from_bytes(hashlib.sha256(np.concatenate(curve).tobytes()).digest()[:8], signed=True)


def _with_lengths(profiles: pl.DataFrame, problem: Problem) -> pl.DataFrame:
    """Returns the profiles with one length for each segment.

    It is where the curves end or, if they have no positions, as the timetable has it.
    """
    profiles = profiles.with_columns(pl.col("length_m").median().over("segment").round())
    if not profiles["length_m"].has_nulls() or not problem.service_date:
        return profiles
    unit = problem.study.timetable.distance_unit
    known = segment_lengths(problem.calls.filter("studied"), unit, "", Findings())
    given_m = pl.Series([known.get(ends) for ends in profiles.select(SEGMENT[:2]).rows()], dtype=pl.Float64)
    return profiles.with_columns(pl.col("length_m").fill_null(given_m))


def dates(problem: Problem) -> pl.DataFrame:
    """Returns each `service_date` on which the studied routes have exactly the studied trips."""
    if not (date := problem.service_date):
        return pl.DataFrame()
    return dates_like(problem.service, date).to_frame()
