"""Keeps the load to expect of trains that deviate from the plan: it adds runs to it, and prices a run.

No day is drawn. In each zone and cell, the power drawn and the power fed back are sums of independent runs, so their
means, variances and third cumulants add. Each of the two is stood in for by the two values that have these three,
which is exact for one train that is either there or not, and fair for a crowd. A run is priced against the four
combinations, at every time to which it may be displaced.
"""

from typing import NamedTuple

from railregen.common.arrays import Floats, Ints, Singles
from railregen.common.jit import inlined_kernel, inner_kernel, lean_kernel
from railregen.common.lanes import WIDTH, Lanes, every, greater, lesser, put_from, root, slice_from
from railregen.methods.refine.aim import Aim, second_of
from railregen.methods.refine.cells import (
    BEGINS,
    LENGTH,
    LEVELS,
    MOMENTS,
    MOMENTS_AT,
    SECONDS_AT,
    USED,
    CellShapes,
    padded,
)
from railregen.methods.refine.layout import FROM, LEAD, Trips, choice_of
from railregen.methods.refine.paths import Scratch
from railregen.methods.refine.zones import CREDIT, LINEAR, SQUARE, STRAINED

# A variance that keeps the two values apart where no train is, in kW².
LEAST_VARIANCE = 1.0
# The soft peak's exponential is (1 + x / 2ⁿ) squared n times, with x no higher than this.
SQUARINGS, STEEPEST = 6, 4.0


class CellLoad(NamedTuple):
    """Holds the expected load.

    `cumulants`, as (row, MOMENTS, cell), has a row for each zone and a last one for the whole network.

    A second's supply is taken as what is drawn less `fed_share` of what is fed back, for the soft peak alone. The rest
    is as in `sharp.ZoneLoad`.
    """

    cumulants: Floats
    total_kw: Floats
    zone_of: Ints
    curve: Floats
    fed_share: float
    first_s: int
    pad_s: int
    period_s: int
    cell_s: int


@inlined_kernel
def spline(second: int, cell_s: int) -> tuple[int, float, float, float]:
    """Returns the nearest cell, and the quadratic spline's weights of the cell before, that cell and the next."""
    cell = (second + cell_s // 2) // cell_s
    off = second / cell_s - cell
    return cell, (0.5 - off) ** 2 / 2, 0.75 - off * off, (0.5 + off) ** 2 / 2


@inlined_kernel
def _two_values(load: CellLoad, at: int) -> tuple[Lanes, Lanes, Lanes]:
    """Returns the lower and the higher value, and the probability of the higher."""
    cells = len(load.total_kw)
    variance = greater(slice_from(load.cumulants, at + cells), 0.0) + LEAST_VARIANCE
    skew = 0.5 * slice_from(load.cumulants, at + 2 * cells) / variance
    middle, half = slice_from(load.cumulants, at) + skew, root(skew * skew + variance)
    return middle - half, middle + half, 0.5 - 0.5 * skew / half


Outcomes = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


@inlined_kernel
def _outcomes(load: CellLoad, row: int, cell: int) -> Outcomes:
    """Returns a zone's four loads, and then their probabilities."""
    at = row * MOMENTS * len(load.total_kw) + cell
    low, high, draws = _two_values(load, at)
    little, much, feeds = _two_values(load, at + 3 * len(load.total_kw))
    both = draws * feeds
    loads = low - little, low - much, high - little, high - much
    return loads[0], loads[1], loads[2], loads[3], 1.0 - draws - feeds + both, feeds - both, draws - both, both


@inlined_kernel
def _supply(load_kw: Lanes, linear: Lanes, square: Lanes) -> Lanes:
    taken_kw = greater(load_kw, 0.0)
    return taken_kw * (linear + square * taken_kw)


@inlined_kernel
def _mean(of: Outcomes, more_kw: float, linear: Lanes, square: Lanes) -> Lanes:
    quiet = of[4] * _supply(of[0] + more_kw, linear, square) + of[5] * _supply(of[1] + more_kw, linear, square)
    return quiet + of[6] * _supply(of[2] + more_kw, linear, square) + of[7] * _supply(of[3] + more_kw, linear, square)


@inlined_kernel
def _add(values: Floats, at: int, more: Lanes) -> None:
    put_from(values, at, slice_from(values, at) + more)


@inner_kernel
def _add_to_total(load: CellLoad, row: int, cell: int, sign: float) -> None:
    """Adds a zone's expected supply to the total."""
    linear, square = every(load.curve[row, LINEAR]), every(load.curve[row, SQUARE])
    _add(load.total_kw, cell, sign * _mean(_outcomes(load, row, cell), 0.0, linear, square))


@lean_kernel
def tally(load: CellLoad) -> None:
    """Works out `total_kw` afresh."""
    load.total_kw.fill(0)
    for row in range(len(load.curve)):
        for cell in range(0, len(load.total_kw), WIDTH):
            _add_to_total(load, row, cell, 1.0)


@inlined_kernel
def _spline_blend(values: Floats, at: int, before: float, here: float, after: float) -> Lanes:
    return after * slice_from(values, at) + here * slice_from(values, at + 1) + before * slice_from(values, at + 2)


@lean_kernel
def place(load: CellLoad, shapes: CellShapes, trips: Trips, times: Ints, runs: Ints, sign: float, counts: bool) -> None:
    """Adds these runs to the load, or with a negative sign takes them out. The total is kept up only if it `counts`."""
    cells, period, layers = len(load.total_kw), load.period_s // load.cell_s, load.zone_of.shape[2]
    for index in runs:
        shape = shapes.shape_of[choice_of(trips, index, times)]
        second = second_of(load, times[trips.runs[index, FROM]] - trips.runs[index, LEAD])
        start, before, here, after = spline(second, load.cell_s)
        for half in range(2):
            own = shapes.halves[2 * shape + half]
            stride = padded(own[LENGTH])
            for within in range(0, stride - 2, WIDTH):
                for cell in range((start + own[BEGINS] - 1 + within) % period, cells - WIDTH + 1, period):
                    for layer in range(layers if counts else 0):
                        _add_to_total(load, load.zone_of[index, half, layer], cell, -1.0)
                    for first in (0, 3):
                        at = own[MOMENTS_AT] + first * stride + within
                        mean = _spline_blend(shapes.moments, at, before, here, after)
                        variance = _spline_blend(shapes.moments, at + stride, before, here, after) - mean * mean
                        cube = _spline_blend(shapes.moments, at + 2 * stride, before, here, after)
                        third = cube - mean * (3.0 * variance + mean * mean)
                        for layer in range(layers + 1):
                            row = load.zone_of[index, half, layer] if layer < layers else len(load.curve)
                            to = (row * MOMENTS + first) * cells + cell
                            _add(load.cumulants, to, sign * mean)
                            _add(load.cumulants, to + cells, sign * variance)
                            _add(load.cumulants, to + 2 * cells, sign * third)
                    for layer in range(layers if counts else 0):
                        _add_to_total(load, load.zone_of[index, half, layer], cell, 1.0)


@inlined_kernel
def _peak_price(load: CellLoad, aim: Aim, cell: int) -> Lanes:
    """Returns a cell's part in the sum of the soft peak, which is log(Σ E exp(tilt · supply)) / tilt over all cells."""
    cells, exponent, factor, fed = len(load.total_kw), every(-aim.tilt * aim.cap_kw), 1.0, 1.0
    at = len(load.curve) * MOMENTS * cells + cell
    for order in range(3):
        factor, fed = factor * aim.tilt / (order + 1), -fed * load.fed_share
        cumulant = slice_from(load.cumulants, at + order * cells)
        exponent = exponent + factor * (cumulant + fed * slice_from(load.cumulants, at + (order + 3) * cells))
    part = greater(1.0 + lesser(exponent, STEEPEST) / 2.0**SQUARINGS, 0.0)
    for _ in range(SQUARINGS):
        part = part * part
    return part * (aim.peak_weight / load.cell_s)


@inner_kernel
def survey(load: CellLoad, shapes: CellShapes, aim: Aim, index: int, start: int, span_s: int, scratch: Scratch) -> int:
    """Writes to `scratch.fields` what a second at each level would cost, and returns the cell of second `start`.

    It covers every cell that run `index` can reach if it starts up to `span_s` after that second.
    """
    fields, room = scratch.fields, len(scratch.fields) // (2 * LEVELS + 1)
    origin, last = spline(start, load.cell_s)[0], spline(start + span_s, load.cell_s)[0]
    for half in range(2):
        begins, ends, used = shapes.spans[index, half, 0], shapes.spans[index, half, 1], shapes.spans[index, half, 2]
        for within in range(0, last - origin + ends - begins + 2, WIDTH):
            cell, at = origin + begins - 1 + within, half * LEVELS * room + within
            worth, refund = slice_from(aim.price, cell), slice_from(aim.refund, cell)
            peak = _peak_price(load, aim, cell) if aim.peak_weight else every(0.0)
            for level in range(LEVELS):
                own_kw = shapes.levels_kw[level] * (1.0 if shapes.levels_kw[level] > 0 else load.fed_share)
                tilted = aim.tilt * own_kw
                put_from(fields, at + level * room, peak * (own_kw * (1 + tilted / 2 + tilted * tilted / 6)))
            for row in load.zone_of[index, half]:
                credit = refund * load.curve[row, CREDIT]
                linear = worth * load.curve[row, LINEAR] - credit
                square = worth * load.curve[row, SQUARE] + slice_from(aim.strain, cell) * load.curve[row, STRAINED]
                outcomes = _outcomes(load, row, cell)
                without = _mean(outcomes, 0.0, linear, square)
                for level in range(LEVELS):
                    if used >> level & 1:
                        own_kw = shapes.levels_kw[level]
                        more = _mean(outcomes, own_kw, linear, square) - without + credit * own_kw
                        _add(fields, at + level * room, more)
    return origin


@inner_kernel
def price(
    load: CellLoad, shapes: CellShapes, aim: Aim, trips: Trips, index: int, choice: int, start: int, origin: int,
    cost: Singles, slots: int, scratch: Scratch
) -> None:  # fmt: skip
    """Adds to `cost[i]` what run `index` costs if it is planned to start `i` steps after second `start`."""
    fields, room, cell_s = scratch.fields, len(scratch.fields) // (2 * LEVELS + 1), load.cell_s
    first, last = spline(start, cell_s)[0], spline(start + (slots - 1) * trips.step_s, cell_s)[0]
    sums = 2 * LEVELS * room
    for within in range(0, last - first + 3, WIDTH):
        whole = every(0.0)
        for half in range(2):
            own = shapes.halves[2 * shapes.shape_of[choice] + half]
            at = half * LEVELS * room + first - origin + own[BEGINS] - shapes.spans[index, half, 0] + within
            for level in range(LEVELS):
                if own[USED] >> level & 1:
                    part, seconds = every(0.0), shapes.seconds[own[SECONDS_AT] + level * own[LENGTH] :]
                    for cell in range(own[LENGTH]):
                        part = part + seconds[cell] * slice_from(fields, at + level * room + cell)
                    whole = whole + part
        put_from(fields, sums + within, whole)
    # The spline of `spline`, as a parabola in the distance from each cell.
    slot, from_s = 0, start - first * cell_s
    for cell in range(last - first + 1):
        before, here, after = fields[sums + cell], fields[sums + cell + 1], fields[sums + cell + 2]
        level_cost, slope = (before + 6 * here + after) / 8, (after - before) / (2 * cell_s)
        bend = (before - 2 * here + after) / (2 * cell_s * cell_s)
        while slot < slots and from_s < cell_s - cell_s // 2:
            cost[slot] += level_cost + from_s * (slope + from_s * bend)
            slot, from_s = slot + 1, from_s + trips.step_s
        from_s -= cell_s
