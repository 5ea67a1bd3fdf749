"""Lays out runs as they are on average when displaced by a normal error, on cells of several seconds."""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.common.jit import kernel
from railregen.common.lanes import WIDTH
from railregen.methods.refine.layout import BLUR_WIDTHS, PLACE, Trips
from railregen.problem.record import Problem

# The mean of the power drawn, of its square and of its cube; then the same of the power fed back.
MOMENTS = 6
# The powers at which a load is priced, as shares of the most that is fed back and drawn. Others are interpolated.
FED_LEVELS, DRAWN_LEVELS = (1.0, 0.55, 0.22), (0.12, 0.35, 0.65, 1.0)
LEVELS = len(FED_LEVELS) + len(DRAWN_LEVELS)
BEGINS, LENGTH, MOMENTS_AT, SECONDS_AT, USED = range(5)


class CellShapes(NamedTuple):
    """Holds the shapes of all runs.

    A shape is a profile with a spread. `shape_of` has that of each of `Trips.profiles`.

    halves[2 · shape + h]:  (first cell from the run's start, cells, place in `moments`, place in `seconds`, a bit for
        each level that it uses)
    moments:  for each half and moment, two zeros and then each cell's, padded to `padded(cells)`
    seconds:  for each half, level and cell, the time spent at that level
    spans[run, h]:  (first cell, last cell + 1, the levels' bits) over all of the run's shapes

    The shapes lack the spread that `expected.spline` adds, when it starts a run between two cells.
    """

    shape_of: Ints
    halves: Ints
    moments: Floats
    seconds: Floats
    spans: Ints
    levels_kw: Floats
    most_kw: float


def cell_shapes(problem: Problem, trips: Trips, efficiency: float, spread_s: Floats, cell_s: int) -> CellShapes:
    """Returns the shapes of all runs on cells of `cell_s`. `spread_s` has the spread of each run."""
    library, first_choice = problem.library, trips.runs[:, PLACE]
    spreads_s, kind = np.unique(spread_s, return_inverse=True)
    keys = trips.profiles.clip(0) * len(spreads_s) + kind.repeat(np.diff(first_choice, append=len(trips.profiles)))
    keys, shape_of = np.unique(keys, return_inverse=True)
    profile, kind = (part.repeat(2) for part in np.divmod(keys, len(spreads_s)))
    blur_s = np.sqrt(np.maximum(spreads_s**2 - cell_s**2 / 4, cell_s**2 / 4))[kind]
    is_second = np.arange(len(profile)) % 2 == 1
    from_s = library.halfway_s[profile] * is_second
    to_s = np.where(is_second, library.run_time_s[profile], library.halfway_s[profile])
    reach = np.ceil(BLUR_WIDTHS * blur_s / cell_s - 0.5).astype(np.int64)
    begins = from_s // cell_s - reach
    length = np.maximum(to_s - 1, from_s) // cell_s + reach + 1 - begins
    sizes = MOMENTS * (-(-(length + 2) // WIDTH) * WIDTH + 2), LEVELS * length
    halves = np.column_stack([begins, length, *(size.cumsum() - size for size in sizes), np.zeros_like(begins)])
    moments, seconds = np.zeros(sizes[0].sum()), np.zeros(sizes[1].sum())

    load_kw = library.power_kw * np.where(library.power_kw < 0, efficiency, 1.0)
    fed_kw, drawn_kw = max(-load_kw.min(initial=0), 1.0), max(load_kw.max(initial=0), 1.0)
    levels_kw = np.append(-fed_kw * np.array(FED_LEVELS), drawn_kw * np.array(DRAWN_LEVELS))
    pieces = np.column_stack([library.start[profile], from_s, to_s, reach])
    _spread_out(pieces, blur_s, load_kw, levels_kw, cell_s, halves, moments, seconds)

    own = halves.reshape(-1, 2, halves.shape[1])[shape_of]
    is_allowed = (trips.profiles >= 0)[:, None]
    spans = [
        np.minimum.reduceat(np.where(is_allowed, own[..., BEGINS], own[..., BEGINS].max()), first_choice),
        np.maximum.reduceat(np.where(is_allowed, own[..., BEGINS] + own[..., LENGTH], 0), first_choice),
        np.bitwise_or.reduceat(own[..., USED] * is_allowed, first_choice),
    ]
    return CellShapes(shape_of, halves, moments, seconds, np.stack(spans, axis=2), levels_kw, drawn_kw)


@kernel
def padded(cells: int) -> int:
    """Returns the length of a row of moments with this many cells: whole vectors, and the zeros at its ends."""
    return -(-(cells + 2) // WIDTH) * WIDTH + 2


@kernel
def _spread_out(
    pieces: Ints, blur_s: Floats, load_kw: Floats, levels_kw: Floats, cell_s: int,
    halves: Ints, moments: Floats, seconds: Floats
) -> None:  # fmt: skip
    """Shares each second of each half among the cells around it, and between the two levels around its power."""
    shares, made_for_s = np.zeros((cell_s, 2 * pieces[:, 3].max() + 1)), -1.0
    for half in np.argsort(blur_s):
        first, from_s, to_s, reach = pieces[half]
        if blur_s[half] != made_for_s:
            made_for_s = blur_s[half]
            for phase in range(cell_s):
                for near in range(2 * reach + 1):
                    away_s = (near - reach) * cell_s + (cell_s - 1) / 2 - phase
                    shares[phase, near] = np.exp(-0.5 * (away_s / made_for_s) ** 2)
                shares[phase] /= shares[phase, : 2 * reach + 1].sum()
        length, stride = halves[half, LENGTH], padded(halves[half, LENGTH])
        for second in range(from_s, to_s):
            power_kw = load_kw[first + second]
            if power_kw == 0:
                continue
            cell, size_kw = second // cell_s - reach - halves[half, BEGINS], abs(power_kw)
            level, inward = (len(FED_LEVELS), -1) if power_kw > 0 else (len(FED_LEVELS) - 1, 1)
            inner_kw = 0.0
            while abs(levels_kw[level]) < size_kw and 0 < level < LEVELS - 1:
                inner_kw, level = abs(levels_kw[level]), level - inward
            outer = (size_kw - inner_kw) / (abs(levels_kw[level]) - inner_kw)
            halves[half, USED] |= 1 << level | (inner_kw > 0) << level + inward
            at = halves[half, MOMENTS_AT] + 3 * (power_kw < 0) * stride + 2 + cell
            for near in range(2 * reach + 1):
                share = shares[second % cell_s, near]
                moments[at + near] += share * size_kw / cell_s
                moments[at + stride + near] += share * size_kw * size_kw / cell_s
                moments[at + 2 * stride + near] += share * size_kw * size_kw * size_kw / cell_s
                here = halves[half, SECONDS_AT] + level * length + cell + near
                seconds[here] += share * outer
                seconds[here + inward * length] += share * (1 - outer) * (inner_kw > 0)
