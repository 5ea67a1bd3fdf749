"""Computes the energy of a cycle in the steady state.

Every figure that `cycle` publishes is from here, not from a search.
"""

from dataclasses import dataclass

import numpy as np

from railregen.common.arrays import Ints
from railregen.cycle.loop import RUNS, Loop, starts_s
from railregen.profiles.curves import halfway_s


@dataclass(frozen=True)
class Energy:
    """Holds the energy of the whole line in one headway, which is also that of one train in one cycle."""

    traction_kwh: float
    regen_kwh: float
    regen_used_kwh: float
    net_kwh: float
    peak_1s_kw: float


def energy(loop: Loop, cycle: Ints) -> Energy:
    """Returns the energy of a cycle.

    Trains follow each other a headway apart, so one train's cycle, folded into a headway, is the load of all.
    """
    drawn, fed = np.zeros((2, loop.sections.max() + 1, loop.headway_s))
    for run, (leaves_s, run_time_s) in enumerate(zip(starts_s(cycle)[RUNS], cycle[RUNS], strict=True)):
        curve, seconds = loop.curve(run, run_time_s), np.arange(run_time_s)
        at = np.where(seconds < halfway_s(curve), *loop.sections[run]), (leaves_s + seconds) % loop.headway_s
        np.add.at(drawn, at, np.maximum(curve.power_kw, 0))
        np.add.at(fed, at, np.maximum(-curve.power_kw, 0))
    reused = np.minimum(drawn, (1 - loop.line.supply.transfer_loss) * fed)
    traction, regen, used = (float(power_kw.sum() / 3600) for power_kw in (drawn, fed, reused))
    return Energy(traction, regen, used, traction - used, float((drawn - reused).sum(axis=0).max()))
