"""Works out, once for all seconds, the order in which a grid's ties are eliminated from its equations."""

import heapq
from itertools import combinations
from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Ints


class Elimination(NamedTuple):
    """Holds the plan by which a grid's equations are solved.

    Ties are numbered in their order. A *pair* is two ties that a wire joins, or that an elimination will.

    The pairs of tie t with later ties are `first_pair[t] : first_pair[t + 1]`, and `later_tie` names those.
    Eliminating t joins each two of them: `joined_pair` lists these pairs, tie after tie. `wire_pair` has each wire's,
    or -1 for a wire that ends where it starts.
    """

    first_pair: Ints
    later_tie: Ints
    joined_pair: Ints
    wire_pair: Ints


def eliminated(wire_ends: Ints) -> tuple[Ints, Elimination]:
    """Returns the ties in their new order, and the plan. The tie with the fewest neighbours goes first.

    Railways are nearly trees, in which that joins no new pairs: the work grows only with the number of ties.
    """
    neighbours: list[set[int]] = [set() for _ in range(wire_ends.max() + 1)]
    for start, end in wire_ends.tolist():
        if start != end:
            neighbours[start].add(end)
            neighbours[end].add(start)
    # Among equals, the one that has waited longest: a processor can overlap steps that do not depend on each other.
    waiting = sorted((len(others), 0, tie) for tie, others in enumerate(neighbours))
    number: dict[int, int] = {}
    while waiting:
        count, _, tie = heapq.heappop(waiting)
        if tie not in number and count == len(neighbours[tie]):
            number[tie] = len(number)
            for other in neighbours[tie]:
                neighbours[other] = (neighbours[other] | neighbours[tie]) - {tie, other}
                heapq.heappush(waiting, (len(neighbours[other]), len(number), other))
    later = [sorted(number[other] for other in neighbours[tie]) for tie in number]
    pairs = [(tie, other) for tie, others in enumerate(later) for other in others]
    pair_of = {pair: place for place, pair in enumerate(pairs)}
    wire_pairs = (sorted((number[start], number[end])) for start, end in wire_ends.tolist())
    return np.array(list(number)), Elimination(
        first_pair=np.cumsum([0, *map(len, later)]),
        later_tie=np.array([other for _, other in pairs], np.int64),
        joined_pair=np.array([pair_of[pair] for others in later for pair in combinations(others, 2)], np.int64),
        wire_pair=np.array([pair_of.get((one, other), -1) for one, other in wire_pairs]),
    )
