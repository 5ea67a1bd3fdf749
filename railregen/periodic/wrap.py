"""Does arithmetic modulo the period."""

import math

import numpy as np

from railregen.common.arrays import Floats, Ints
from schemas.clock import QUARTER_S


def nearest_s(change_s: Ints, period_s: int) -> Ints:
    """Returns the same change modulo the period, within half a period of 0."""
    return (change_s + period_s // 2) % period_s - period_s // 2


def duration_s(gap_s: Ints, least_s: Ints, most_s: Ints, period_s: int) -> Ints:
    """Returns the gap plus whole periods: within the bounds if it can be, and otherwise as near them as it can be."""
    above_s = least_s + (gap_s - least_s) % period_s
    below_s = above_s - period_s
    return np.where((above_s > most_s) & (least_s - below_s < above_s - most_s), below_s, above_s)


def first_second(original: Ints) -> int:
    """Returns the second at which one period's load is taken to start: on a quarter hour, as a day's does."""
    return int(original.min()) // QUARTER_S * QUARTER_S


def window_means(values: Floats, window_s: int) -> Floats:
    """Returns the means over successive windows of a load that repeats, until windows and period are in step again.

    Seconds run along the first axis, and cover one period. A whole number of windows is simply cut up.
    """
    period_s = len(values)
    if period_s % window_s == 0:
        return np.asarray(values.reshape(-1, window_s, *values.shape[1:]).mean(axis=1))
    sums = np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
    periods, rest_s = np.divmod(np.arange(0, math.lcm(period_s, window_s) + 1, window_s), period_s)
    return np.asarray((np.multiply.outer(np.diff(periods), sums[-1]) + np.diff(sums[rest_s], axis=0)) / window_s)
