"""Searches a cycle for one fleet size by the genetic algorithm of Gao, Guo, Zhang and Zha."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.cycle.loads import Pieces, empty_load, place_cycle
from railregen.cycle.loop import WAITS, Loop


def evolve(loop: Loop, pieces: Pieces, fleet: int, rng: np.random.Generator) -> Iterator[tuple[float, Ints]]:
    """Yields, after each generation, the share of the work that is done and the best cycle so far."""
    options = loop.line.optimize
    cost = partial(place_cycle, pieces, empty_load(pieces))
    population = [_random_cycle(loop, fleet, rng) for _ in range(options.population)]
    best = min(population, key=cost)
    for generation in range(1, options.generations + 1):
        population = [population[at] for at in roulette(np.array([cost(cycle) for cycle in population]), rng)]
        parents = np.flatnonzero(rng.random(len(population)) < options.crossover)
        for one, other in zip(parents[::2], parents[1::2], strict=False):
            population[one], population[other] = _fittest_two(population[one], population[other], cost)
        best = min(best, *population, key=cost)
        for at in np.flatnonzero(rng.random(len(population)) < options.mutation):
            population[at] = _mutated(loop, fleet, population[at], rng)
            best = min(best, population[at], key=cost)
        yield generation / options.generations, best


def roulette(costs: Floats, rng: np.random.Generator) -> Ints:
    """Returns as many draws as there are cycles.

    Each cycle is drawn with a probability in proportion to its lead over the worst.
    """
    fitness = costs.max() - costs + 1e-9
    return rng.choice(len(costs), len(costs), p=fitness / fitness.sum())


def children(one: Ints, other: Ints) -> tuple[Ints, Ints]:
    """Returns two cycles with every event midway between the parents': once rounded down, and once up.

    Both keep every bound.
    """
    twice_s = np.append(0, np.cumsum(one + other))
    return np.diff(twice_s // 2), np.diff((twice_s + 1) // 2)


def mutant(cycle: Ints, run: int, wait_s: int) -> Ints:
    """Returns the cycle with another wait after one run.

    The arrival moves by as much as the wait after it changes, and the next run makes up for both.
    """
    change_s, changed = wait_s - cycle[2 * run + 1], cycle.copy()
    changed[2 * run : 2 * run + 2] += change_s
    changed[(2 * run + 2) % len(cycle)] -= 2 * change_s
    return changed


def _random_cycle(loop: Loop, fleet: int, rng: np.random.Generator) -> Ints:
    waits_s = rng.uniform(loop.least_s[WAITS], loop.most_s[WAITS])
    return loop.filled(fleet, waits_s, rng.uniform(1e-3, 1, len(waits_s)) * loop.least_s[::2])


def _fittest_two(one: Ints, other: Ints, cost: Callable[[Ints], float]) -> list[Ints]:
    return sorted([one, other, *children(one, other)], key=cost)[:2]


def _mutated(loop: Loop, fleet: int, cycle: Ints, rng: np.random.Generator) -> Ints:
    """Returns a random mutant of the cycle, or the cycle itself if the mutant breaks a bound."""
    run = int(rng.integers(len(loop.stations)))
    changed = mutant(cycle, run, int(rng.integers(loop.least_s[2 * run + 1], loop.most_s[2 * run + 1] + 1)))
    return changed if loop.allows(changed, fleet) else cycle
