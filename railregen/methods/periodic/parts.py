"""Chooses the parts of a large timetable that are set free in turn."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array

from railregen.common.arrays import Bools, Ints
from railregen.methods.periodic.moves import CLOCK, Moves
from railregen.methods.periodic.pairs import Pairs

# A group that a rule holds at its bound is this many times as likely to join a part as one that it can meet.
BINDING_RULE_WEIGHT = 3.0


def parts(moves: Moves, pairs: Pairs, size: int, rng: np.random.Generator) -> Iterator[Bools]:
    """Yields sets of events, with about `size` pairs each, that together cover all that can gain."""
    at_bound = moves.slack == 0
    one = np.concatenate([pairs.leaves, moves.tail[at_bound]])
    other = np.concatenate([pairs.arrives, moves.head[at_bound]])
    strength = (
        np.concatenate([np.ones(len(pairs)), np.full(at_bound.sum(), BINDING_RULE_WEIGHT)])
        * (one != CLOCK)
        * (other != CLOCK)
    )
    links = coo_array((np.tile(strength, 2), (np.append(one, other), np.append(other, one))), (len(moves),) * 2).tocsr()
    load = np.bincount(np.append(pairs.leaves, pairs.arrives), minlength=len(moves))
    left = load > 0
    left[CLOCK] = False
    for seed in rng.permutation(len(moves)):
        if left[seed]:
            chosen = _grown(seed, links, load, size, rng)
            left &= ~chosen
            yield chosen[moves.group]


def _grown(seed: int, links: coo_array, load: Ints, size: int, rng: np.random.Generator) -> Bools:
    """Returns a part that is grown from one group.

    Each next group is drawn by how strongly it is linked to those chosen.
    """
    chosen, strength, group = np.zeros(len(load), bool), np.zeros(len(load)), seed
    while True:
        chosen[group] = True
        row = slice(links.indptr[group], links.indptr[group + 1])
        strength[links.indices[row]] += links.data[row]
        weights = strength * ~chosen
        if load[chosen].sum() >= size or not weights.any():
            return chosen
        group = rng.choice(len(weights), p=weights / weights.sum())
