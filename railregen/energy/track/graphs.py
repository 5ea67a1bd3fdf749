"""Finds connected parts and shortest paths of small undirected graphs, whose nodes have any names."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Generic, TypeVar

import numpy as np
import scipy

N = TypeVar("N", bound=Hashable)


def parts(nodes: Iterable[N], edges: Iterable[tuple[N, N]]) -> dict[N, int]:
    """Returns the connected part of each node, numbered in the order of `nodes`."""
    sets = scipy.cluster.hierarchy.DisjointSet(nodes)
    for one, other in edges:
        sets.merge(one, other)
    numbers: dict[N, int] = {}
    return {node: numbers.setdefault(sets[node], len(numbers)) for node in sets}


class Paths(Generic[N]):
    """Finds shortest paths over edges of given lengths."""

    def __init__(self, lengths: Mapping[tuple[N, N], float]) -> None:
        self._nodes = list(dict.fromkeys(node for edge in lengths for node in edge))
        self._number = {node: number for number, node in enumerate(self._nodes)}
        ends = np.array([[self._number[node] for node in edge] for edge in lengths], np.int32).reshape(-1, 2)
        self._matrix = scipy.sparse.csr_array((list(lengths.values()), tuple(ends.T)), shape=(len(self._nodes),) * 2)
        self._distances: dict[N, dict[N, float]] = {}

    def distances(self, start: N) -> dict[N, float]:
        if start not in self._distances:
            lengths = scipy.sparse.csgraph.dijkstra(self._matrix, False, self._number[start]).tolist()
            self._distances[start] = dict(zip(self._nodes, lengths, strict=True))
        return self._distances[start]

    def between(self, start: N, end: N) -> tuple[list[N], float]:
        """Returns the nodes on the way and its length, which is infinite if there is none."""
        if start not in self._number or end not in self._number:
            return [], np.inf
        lengths, next_node = scipy.sparse.csgraph.dijkstra(
            self._matrix, False, self._number[end], return_predecessors=True
        )
        way = [self._number[start]]
        while next_node[way[-1]] >= 0:
            way.append(next_node[way[-1]])
        return [self._nodes[number] for number in way], float(lengths[way[0]])
