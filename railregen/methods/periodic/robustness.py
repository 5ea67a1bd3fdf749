"""Measures robustness as the paper does: the weighted slack of runs, dwells and headways above their floors."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.problem.record import Problem
from railregen.rules.activities import MIDNIGHT

KINDS = ("run", "dwell", "headway")
TOLERANCE_S = 1e-3

Weights = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Robustness:
    """Robustness is `per_event` · times + `constant_s`, and must be at least `floor_s`."""

    per_event: Floats
    constant_s: float
    floor_s: float

    def of(self, times: Ints) -> float:
        return float(self.per_event @ times + self.constant_s)

    def holds_for(self, times: Ints) -> bool:
        return self.of(times) >= self.floor_s - TOLERANCE_S


def robustness_of(problem: Problem, weights: Weights, floor_s: float | None = None) -> Robustness:
    """Returns the robustness θ = Σ weight of the kind · (duration - least_s), with a floor.

    The floor is by default the original's own.
    """
    rows = problem.network.activities.filter(pl.col("kind").is_in(KINDS), pl.col("from_event") != MIDNIGHT)
    rows = rows.group_by("kind", "from_event", "to_event", "offset_s", maintain_order=True).agg(pl.col("least_s").max())
    weight = rows["kind"].replace_strict(KINDS, weights, return_dtype=pl.Float64).to_numpy()
    start, end = (np.bincount(rows[name], weight, len(problem.original)) for name in ("from_event", "to_event"))
    per_event, constant_s = (
        (end - start).astype(np.float64),
        float(weight @ (rows["offset_s"] - rows["least_s"]).to_numpy()),
    )
    return Robustness(
        per_event, constant_s, float(per_event @ problem.original + constant_s) if floor_s is None else floor_s
    )
