"""The streams of random numbers from which days are drawn."""

from enum import IntEnum

import numpy as np

from railregen.problem.record import Problem


class Draws(IntEnum):
    """Each use has random numbers of its own, so that no published figure is of days that a search has seen."""

    PUBLISHED = 2
    JUDGING = 3
    FITTING = 4

    def rng(self, problem: Problem, *day: int) -> np.random.Generator:
        """Returns a generator that depends only on the study's seed, this stream and the numbers of the day."""
        return np.random.default_rng([problem.study.optimize.seed, self, *day])
