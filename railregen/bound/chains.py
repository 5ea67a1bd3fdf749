"""Extracts the rules that the bound keeps: each event's range, and those within a trip.

Rules between trips only narrow ranges.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Ints
from railregen.periodic.changes import opened
from railregen.periodic.instance import Instance
from railregen.problem.prepare import start_of
from railregen.problem.record import Problem
from railregen.profiles.library import Library
from railregen.rules.bounds import Bounds
from railregen.rules.closure import tightened


class Chains(NamedTuple):
    """Holds the runs in chains, with their rules.

    Chain c is runs `first_run[c]` up to `first_run[c + 1]`: those of a trip, or one crossing-over.

    Ranges are rows of least and most. `leaves_s` and `arrives_s` are of each run's two events, `rest_s` is from the
    second to the first of the chain's next run, and `journey_s` is from a chain's first event to its last.
    Run r may take options `first_option[r]` up to `first_option[r + 1]`: a `gap_s` between its events, and a `profile`.
    """

    first_run: Ints
    journey_s: Ints
    leaves_s: Ints
    arrives_s: Ints
    rest_s: Ints
    lead_s: Ints
    sections: Ints
    first_option: Ints
    gap_s: Ints
    profile: Ints
    step_s: int


def chains_of(problem: Problem) -> tuple[Chains, Library]:
    """Returns the problem's chains, and a library with every profile that they may use.

    Raises `RulesError` if the rules cannot all hold.
    """
    start_of(problem)
    bounds, runs = tightened(_widest_bounds(problem)), problem.runs
    leaves, arrives, lead_s = (np.array(runs[name], np.int64) for name in ("from_event", "to_event", "lead_s"))
    events = np.arange(len(bounds.earliest_s))
    along_s = np.vstack([[0, 0], _between(bounds, events[:-1], events[1:]).cumsum(axis=0)])
    rest_s = along_s[np.roll(leaves, -1)] - along_s[arrives]
    goes_on = _goes_on(problem, rest_s[:, 0])
    first_run = np.append(0, np.flatnonzero(~goes_on) + 1)
    run, gap_s = _options(problem, bounds)
    segment, run_time_s = runs["segment"].to_numpy()[run], (gap_s + (lead_s - runs["stand_s"].to_numpy())[run]).clip(0)
    library, range_s = (
        problem.library.covering(segment, run_time_s),
        np.column_stack([bounds.earliest_s, bounds.latest_s]),
    )
    chains = Chains(
        first_run,
        _journeys(problem, bounds, along_s, first_run),
        range_s[leaves],
        range_s[arrives],
        rest_s * goes_on[:, None],
        lead_s,
        np.array(runs.select("from_section", "to_section").to_numpy(), np.int64, order="C"),
        np.searchsorted(run, np.arange(runs.height + 1)),
        gap_s,
        library.find(segment, run_time_s),
        bounds.step_s,
    )
    return chains, library


def _widest_bounds(problem: Problem) -> Bounds:
    """Returns the bounds with the period offsets of an instance's changes left open, since a method may choose them."""
    if not isinstance(problem.source, Instance):
        return problem.bounds
    return opened(problem.network, problem.original, problem.period_s, problem.study.rules.keep_changes)[0].bounds


def _between(bounds: Bounds, start: Ints, end: Ints) -> Ints:
    """Returns the least and most time from each start to its end, by their ranges and any rule between the two."""
    rules = pl.DataFrame({"start": bounds.start, "end": bounds.end, "least_s": bounds.least_s, "most_s": bounds.most_s})
    turned = rules.select(start="end", end="start", least_s=-pl.col("most_s"), most_s=-pl.col("least_s"))
    rows = pl.DataFrame({"start": start, "end": end}).join(
        pl.concat([rules, turned]), on=["start", "end"], how="left", maintain_order="left"
    )
    range_s = rows.select(
        pl.max_horizontal("least_s", pl.Series(bounds.earliest_s[end] - bounds.latest_s[start])),
        pl.min_horizontal("most_s", pl.Series(bounds.latest_s[end] - bounds.earliest_s[start])),
    )
    return np.array(range_s.to_numpy() * (start != end)[:, None], np.int64, order="C")


def _goes_on(problem: Problem, least_rest_s: Ints) -> Bools:
    """Returns for each run whether the next is of the same trip, and cannot start before this one has ended."""
    runs = problem.runs.with_columns(trip=problem.calls["trip"].gather(problem.runs["from_event"] // 2))
    trip = pl.when(~pl.col("is_crossing")).then("trip")
    follows = (trip == trip.shift(-1)) & (pl.col("from_event").shift(-1) >= pl.col("to_event"))
    is_apart = pl.col("stand_s") + pl.Series(least_rest_s) >= pl.col("lead_s").shift(-1)
    return runs.select((follows & is_apart).fill_null(False)).to_series().to_numpy()


def _journeys(problem: Problem, bounds: Bounds, along_s: Ints, first_run: Ints) -> Ints:
    """Returns each chain's least and most time: its trip's journey, less what comes before and after it.

    A crossing-over has only its own rule.
    """
    firsts, lasts = problem.runs[first_run[:-1]], problem.runs[first_run[1:] - 1]
    start, end, is_crossing = firsts["from_event"].to_numpy(), lasts["to_event"].to_numpy(), firsts["is_crossing"]
    trips = problem.calls.select(pl.col("departure").first().over("trip"), pl.col("arrival").last().over("trip"))
    departure, arrival = (column.to_numpy()[start // 2] for column in trips)
    departure, arrival = np.where(is_crossing, start, departure), np.where(is_crossing, end, arrival)
    outside_s = along_s[start] - along_s[departure] + along_s[arrival] - along_s[end]
    return np.asarray(_between(bounds, departure, arrival) - outside_s[:, ::-1])


def _options(problem: Problem, bounds: Bounds) -> tuple[Ints, Ints]:
    """Returns each run with each time between its events that its rule, the grid and its listed times allow."""
    runs = problem.runs.select("from_event", "to_event", run=pl.int_range(pl.len()))
    least_s, most_s = _between(bounds, runs["from_event"].to_numpy(), runs["to_event"].to_numpy()).T
    lists = problem.network.choices.unique(["from_event", "to_event"], keep="first")
    options = (
        runs.join(lists, on=["from_event", "to_event"], how="left", maintain_order="left")
        .with_columns(gap_s=pl.int_ranges(pl.Series(least_s), pl.Series(most_s + 1), bounds.step_s))
        .explode("gap_s")
        .filter(pl.col("allowed_s").list.contains(pl.col("gap_s")).fill_null(True))
    )
    return np.array(options["run"], np.int64), np.array(options["gap_s"], np.int64)
