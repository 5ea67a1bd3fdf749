"""Computes the objective's coefficients on the variables, and the parts of the day that do not affect each other.

    overlap = min(ends) - max(starts) = accelerating end - braking start - early braking - late accelerating

`early_braking` is how long braking goes on before accelerating starts, and `late_accelerating` how long accelerating
goes on after braking has ended. Each is an *excess*: the greater of 0 and a difference of two edges.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.sparse import csr_array, diags_array, vstack

from railregen.common.arrays import Floats, Ints
from railregen.methods.lp.objective import Objective
from railregen.methods.lp.variables import Variables, first_joined
from railregen.profiles.library import ACC_END, ACC_START, BRK_END, BRK_START

EXCESSES = {"early_braking": (ACC_START, BRK_START), "late_accelerating": (ACC_END, BRK_END)}
# Solvers take what rounding leaves of a zero for a sign of bad scaling.
NOISE = 1e-9
# Each model has a fixed cost, so small parts are taken together, up to about this many variables.
PART_VARIABLES = 10_000


class Edge(NamedTuple):
    """Gives a time for each pair of partners: `now_s + weights · x`."""

    now_s: Floats
    weights: csr_array


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Holds the objective in terms of the variables.

    The objective is `cost` · x + Σ worth · max(0, now_s + `differences` · x), and a constant.

    `excesses` has the `kind`, `accelerating` and `braking` run, `worth` and `now_s` of each row of `differences`.
    """

    variables: Variables
    cost: Floats
    excesses: pl.DataFrame
    differences: csr_array

    def kwh(self, x: Ints) -> float:
        """Returns the objective at `x`, without its constant."""
        worth, now_s = self.excesses.select("worth", "now_s").to_numpy().T
        return float((self.cost * x).sum() + (worth * (now_s + self.differences @ x).clip(0)).sum())

    def parts(self) -> list["Coefficients"]:
        """Returns the parts of the programme that no rule and no pair of partners joins."""
        rows = vstack([self.variables.rules, self.differences], format="csr")
        joined = first_joined(len(self.cost), rows.indices[rows.indptr[:-1].repeat(np.diff(rows.indptr))], rows.indices)
        size = np.bincount(joined)
        part = ((size.cumsum() - size // 2) // PART_VARIABLES)[joined]
        return [self._part(np.flatnonzero(part == number)) for number in np.unique(part)]

    def _part(self, columns: Ints) -> "Coefficients":
        differences = self.differences[:, columns]
        rows = np.flatnonzero(np.diff(differences.indptr))
        return Coefficients(self.variables.part(columns), self.cost[columns], self.excesses[rows], differences[rows])


def coefficients_of(objective: Objective, variables: Variables, times: Ints) -> Coefficients:
    """Returns the objective's coefficients.

    An excess that the variables' ranges keep at 0, or that cannot change, is left out.
    """
    leaves, arrives = variables.to_shifts[objective.from_event], variables.to_shifts[objective.to_event]
    pairs, edges = objective.pairs, _edges(objective, times, leaves, arrives)
    cost = objective.run_slope @ (arrives - leaves)
    cost -= pairs["worth"].to_numpy() @ (edges[ACC_END].weights - edges[BRK_START].weights)
    excesses = pl.concat(
        pairs.select("accelerating", "braking", "worth").with_columns(
            kind=pl.lit(kind), now_s=edges[later].now_s - edges[earlier].now_s
        )
        for kind, (later, earlier) in EXCESSES.items()
    )
    differences = vstack([edges[one].weights - edges[other].weights for one, other in EXCESSES.values()], format="csr")
    differences.data[np.abs(differences.data) < NOISE] = 0
    differences.eliminate_zeros()
    least, most = variables.least, variables.most
    rise_s = (differences @ (most + least) + abs(differences) @ (most - least)) / 2
    rows = np.flatnonzero((np.diff(differences.indptr) > 0) & (excesses["now_s"].to_numpy() + rise_s > 0))
    return Coefficients(variables, cost * (np.abs(cost) >= NOISE), excesses[rows], differences[rows])


def _edges(objective: Objective, times: Ints, leaves: csr_array, arrives: csr_array) -> list[Edge]:
    """Returns the four edges of each pair's phases.

    A phase's edge moves with the run's departure, and by its slope with the run time.
    """
    pairs, phases, edges = objective.pairs, objective.phases(times), []
    for edge in (ACC_START, ACC_END, BRK_START, BRK_END):
        is_braking = edge >= BRK_START
        run = pairs["braking" if is_braking else "accelerating"].to_numpy()
        slope = objective.phase_slope[run, edge]
        weights = diags_array(1 - slope) @ leaves[run] + diags_array(slope) @ arrives[run]
        edges.append(Edge(phases[run, edge] + pairs["lag_s"].to_numpy() * is_braking, weights))
    return edges
