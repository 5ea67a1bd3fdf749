"""Finds the pairs of an accelerating and a braking run whose overlap counts."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from railregen.common.arrays import Bools, Floats, Ints
from railregen.energy.phases import meeting_phases, signed_overlap
from railregen.methods.overlap.phases import Reach
from railregen.problem.record import Problem


@dataclass(frozen=True, eq=False)
class Pairs:
    """Holds pairs of runs: run `accelerating[p]` is fed by run `braking[p]`."""

    accelerating: Ints
    braking: Ints

    def __len__(self) -> int:
        return len(self.braking)

    def __getitem__(self, which: Bools | Ints) -> "Pairs":
        return Pairs(self.accelerating[which], self.braking[which])

    def signed_s(self, edges_s: Ints) -> Floats:
        return signed_overlap(edges_s, self.accelerating, self.braking)

    def overlap_s(self, edges_s: Ints) -> float:
        return float(self.signed_s(edges_s).clip(0).sum())

    def most_s(self, reach: Reach) -> Floats:
        return reach.most_overlap_s(self.accelerating, self.braking)


def section_pairs(problem: Problem, reach: Reach) -> Pairs:
    """Returns every two phases in a section that the rules may let meet."""
    widest_s = np.where([True, False, True, False], reach.earliest_s, reach.latest_s)
    pairs = Pairs(*meeting_phases(problem.runs, widest_s, 0))
    # A train cannot feed itself.
    trip = problem.calls["trip"].to_numpy()[problem.runs["from_event"].to_numpy() // 2]
    return pairs[(pairs.most_s(reach) > 0) & (trip[pairs.accelerating] != trip[pairs.braking])]


def listed_pairs(problem: Problem, pairs: Pairs) -> Pairs:
    """Returns those of `pairs` that `optimize.platform_pairs` allows; all, if the study gives none."""
    if problem.partner_segments is None:
        return pairs
    segment, count = problem.runs["segment"].to_numpy(), problem.library.segments.height
    listed = problem.partner_segments.to_numpy() @ [count, 1]
    return pairs[np.isin(segment[pairs.accelerating] * count + segment[pairs.braking], listed)]


def opposite_pairs(problem: Problem, times: Ints, pairs: Pairs) -> Pairs:
    """Returns those of `pairs` that join each train at a station with the closest train that goes the other way.

    Trains are timed by the middles of their dwells, and a tie goes to the later train. Of the two,
    the earlier one accelerates and the later one brakes.
    """
    station = dict(problem.calls.select("stop_id", "station").unique().rows())
    middle_s = times.reshape(-1, 2).sum(axis=1)
    runs = problem.runs.with_row_index("run").filter(~pl.col("is_crossing"))
    runs = runs.with_columns(pl.col("from_stop_id", "to_stop_id").replace_strict(station), pl.col("run").cast(pl.Int64))
    leaving, coming = (
        runs.select("run", station=here, beyond=there, call=pl.col(event) // 2)
        .with_columns(middle_s=middle_s[runs[event].to_numpy() // 2])
        .sort("middle_s", "run")
        for here, there, event in (
            ("from_stop_id", "to_stop_id", "from_event"),
            ("to_stop_id", "from_stop_id", "to_event"),
        )
    )
    after = _next_to(leaving, coming, "forward").rename({"run": "accelerating", "run_right": "braking"})
    before = _next_to(coming, leaving, "backward").rename({"run": "braking", "run_right": "accelerating"})
    both = pl.concat([after, before.select(after.columns)]).sort("apart_s", maintain_order=True)
    closest, count = both.unique("call", keep="first"), problem.runs.height
    wanted = (closest["accelerating"] * count + closest["braking"]).to_numpy()
    return pairs[np.isin(pairs.accelerating * count + pairs.braking, wanted)]


def _next_to(own: pl.DataFrame, others: pl.DataFrame, way: Literal["forward", "backward"]) -> pl.DataFrame:
    """Returns for each call the run of the next train in that direction of time.

    A train that turns is not its own partner.
    """
    rows = own.join_asof(
        others, on="middle_s", by=["station", "beyond"], strategy=way, check_sortedness=False, coalesce=False
    )
    rows = rows.filter(pl.col("call") != pl.col("call_right"))
    return rows.select("call", "run", "run_right", apart_s=(pl.col("middle_s_right") - pl.col("middle_s")).abs())


def nearest_pairs(pairs: Pairs, edges_s: Ints, radius_s: float) -> Pairs:
    """Returns the pairs that overlap and then, nearest first within the radius, one for each phase that has none."""
    signed_s = pairs.signed_s(edges_s)
    order = np.argsort(-signed_s, kind="stable")[: (signed_s >= -radius_s).sum()]
    fed: set[int] = set()
    feeding: set[int] = set()
    chosen = np.zeros(len(pairs), bool)
    for pair, one, other in np.column_stack([order, pairs.accelerating[order], pairs.braking[order]]).tolist():
        if signed_s[pair] > 0 or (one not in fed and other not in feeding):
            fed.add(one)
            feeding.add(other)
            chosen[pair] = True
    return pairs[chosen]
