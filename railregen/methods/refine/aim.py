"""Defines what the compiled search minimises, and the price of demand."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railregen.common.arrays import Floats, Ints, Singles
from railregen.common.jit import inner_kernel, inner_vector_kernel
from schemas.clock import QUARTER_S

# A `sharp.ZoneLoad` or an `expected.CellLoad`. Both have the `total_kw` of each cell of `cell_s`, on one clock.
AnyLoad = Any
# A value for each cell, in the precision of the load.
Cells = NDArray[Any]
# The largest exponent of the demand penalty, which keeps it finite.
STEEPEST = 20.0


class Aim(NamedTuple):
    """Holds what the search minimises. That is, in kW·s, the sum of

    - `tariff` · supply - `refund` · credited power + `strain` · the squared load of DC zones, in each cell;
    - `demand_weight` · `demand_scale_kw` · exp((mean - `demand_kw`) / `demand_scale_kw`), in each quarter hour, whose
      mean counts as higher by its `demand_offset_kw`;
    - on a sharp load, `peak_weight` · excess² for each second's supply above `cap_kw`;
    - on an expected load, `peak_weight` · its soft peak by `tilt`, which is `cap_kw` at present.

    `price` is what a kW·s more would add to the first two. With a `jitter` of more than one weight, a sharp load's
    energy is averaged over displacements by them. `noise` is added to the cost of each event's times, so that a trip
    can move uphill. On simulated days, `slack` has the cost of changing the step into each event from `slack_from_s`:
    see `slack.lateness.follow_trips`. A visit then writes its runs' `slopes`: see `visit.note_slopes`.
    """

    tariff: Cells
    price: Cells
    refund: Cells
    strain: Cells
    is_strained: bool
    cap_kw: float
    peak_weight: float
    tilt: float
    demand_kw: float
    demand_scale_kw: float
    demand_weight: float
    demand_offset_kw: Floats
    jitter: Singles
    noise: Singles
    slack: Singles
    slack_from_s: Ints
    slopes: Floats


@inner_kernel
def second_of(load: AnyLoad, time_s: int) -> int:
    """Returns the index in the load of a second of the service day, wrapped round the period."""
    return int((time_s - load.first_s - load.pad_s) % load.period_s + load.pad_s)


@inner_vector_kernel
def demand(load: AnyLoad, aim: Aim, quarter: int) -> float:
    """Returns (mean - demand_kw) / demand_scale_kw, for one quarter hour."""
    first, last = quarter * QUARTER_S, min((quarter + 1) * QUARTER_S, load.period_s)
    cells = load.total_kw[(load.pad_s + first) // load.cell_s : (load.pad_s + last) // load.cell_s]
    sum_kw = np.float32(0)
    for cell in range(np.uint64(len(cells))):
        sum_kw += cells[cell]
    mean_kw = float(sum_kw) * load.cell_s / QUARTER_S + aim.demand_offset_kw[quarter]
    return float(min((mean_kw - aim.demand_kw) / aim.demand_scale_kw, STEEPEST))


@inner_kernel
def reprice(load: AnyLoad, aim: Aim, quarter: int, exponent: float) -> None:
    """Sets `aim.price` in one quarter hour to the tariff plus the slope of the demand penalty."""
    pad, period, cells = load.pad_s // load.cell_s, load.period_s // load.cell_s, QUARTER_S // load.cell_s
    first, last = quarter * cells, min((quarter + 1) * cells, period)
    slope = np.float32(aim.demand_weight * np.exp(exponent) / QUARTER_S)
    for copy in range(pad % period - period, len(aim.price), period):
        for cell in range(max(copy + first, 0), min(copy + last, len(aim.price))):
            aim.price[cell] = aim.tariff[cell] + slope
