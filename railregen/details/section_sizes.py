"""Prices the same two timetables under smaller and larger sections, to show how much their layout matters."""

from dataclasses import replace

import numpy as np
import polars as pl

from railregen.common.arrays import Ints
from railregen.days.punctual import punctual_day
from railregen.energy.sections import section_load
from railregen.problem.record import Problem
from railregen.timetable.sections import proposed_sections


def section_sizes(problem: Problem, times: Ints) -> pl.DataFrame:
    """Returns the saving under each layout of sections, always summed by sections.

    A layout that is the same as one before it is left out.
    """
    studied = problem.runs.select("from_section", "to_section").to_numpy()
    doubled = _joined_in_pairs(problem, studied)
    layouts = {
        "studied": studied,
        "station": _by_station(problem, studied),
        "network": np.zeros_like(studied),
        "doubled": doubled,
        "quadrupled": _joined_in_pairs(problem, doubled),
    }
    rows: dict[int, dict[str, object]] = {}
    for layout, ends in layouts.items():
        # Each layout only joins the sections of the next smaller, so two with equally many are the same.
        used, numbered = np.unique(ends.ravel(), return_inverse=True)
        if len(used) not in rows:
            rows[len(used)] = {"layout": layout, "sections": len(used)} | _energies(problem, times, numbered)
    saving_pct = 100 * (1 - pl.col("net_after_kwh") / pl.col("net_before_kwh").replace(0, None))
    return pl.DataFrame(list(rows.values())).sort("sections", descending=True).with_columns(saving_pct=saving_pct)


def _energies(problem: Problem, times: Ints, ends: Ints) -> dict[str, float]:
    runs = problem.runs.with_columns(from_section=ends[::2], to_section=ends[1::2])
    other = replace(problem, runs=runs, section_ids=[str(number) for number in range(ends.max() + 1)])
    before, after = (section_load(other, punctual_day(problem, one)).net_kwh for one in (problem.original, times))
    return {"net_before_kwh": before, "net_after_kwh": after}


def _by_station(problem: Problem, ends: Ints) -> Ints:
    """Returns the section at both ends of each run if every station is its own.

    A station that lies in two sections stays divided.
    """
    stops = problem.calls.select("stop_id", pl.col("station").rank("dense")).unique("stop_id")
    numbers = (pl.col(end).replace_strict(*stops, default=0) for end in ("from_stop_id", "to_stop_id"))
    station = problem.runs.select(numbers).to_numpy().astype(np.int64)
    return np.asarray(ends * (station.max() + 1) + station)


def _joined_in_pairs(problem: Problem, ends: Ints) -> Ints:
    """Returns the section at both ends of each run, with neighbouring sections joined in pairs.

    They are counted off along the trips, as stations are for a proposed section.
    """
    in_trip = ~problem.runs["is_crossing"].to_numpy()
    trip = problem.calls["trip"].to_numpy()[problem.runs["from_event"].to_numpy() // 2]
    passed = pl.DataFrame({"trip": trip[in_trip].repeat(2), "section": ends[in_trip].ravel()})
    passed = passed.filter(pl.struct("trip", "section").is_first_distinct())
    name = pl.col("section").cast(pl.String)
    pair_of = proposed_sections(passed.select("trip", station=name, stop_id=name))
    pairs = [pair_of.get(str(section), str(section)) for section in range(ends.max() + 1)]
    return np.asarray(np.unique(pairs, return_inverse=True)[1][ends])
