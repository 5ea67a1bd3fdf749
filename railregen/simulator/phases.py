"""Divides a run as a driver is told it: into phases in which the train powers, holds its speed, coasts and brakes."""

from typing import NamedTuple

import numpy as np

from railregen.common.arrays import Floats
from railregen.simulator.forces import KMH_PER_MS, dynamics_of
from railregen.simulator.meter import drawn_kj
from railregen.simulator.motion import BRAKE, HOLD, Step
from schemas.study.train import Train

# In the order of ACCELERATE, HOLD, COAST and BRAKE.
MODES = ("power", "hold", "coast", "brake")
# The search for a coasting point leaves steps that take next to no time. They count with the phase before them.
LEAST_STEP_S = 1e-3


class Phase(NamedTuple):
    """Holds one phase. `to_kmh` and `to_s` are the speed and the time since departure at the phase's end."""

    mode: str
    from_m: float
    to_m: float
    to_kmh: float
    traction_kwh: float
    to_s: float


def phases_of(train: Train, steps: Floats) -> list[Phase]:
    """Returns the phases of a run with these steps. A new braking phase starts wherever the rate of braking changes.

    A speed that the brakes hold on a descent counts as `hold`.
    """
    step = dict(zip(Step._fields, steps.T, strict=True))
    duration_s, rate, speed = step["duration_s"], step["acceleration"], step["speed"]
    mode = np.where((step["mode"] == BRAKE) & (rate == 0), HOLD, step["mode"])
    real = np.flatnonzero(duration_s >= LEAST_STEP_S)
    differs = (np.diff(mode[real]) != 0) | ((mode[real[1:]] == BRAKE) & (np.abs(np.diff(rate[real])) > 1e-9))
    first = np.append(real[0], real[1:][differs])
    last = np.append(first[1:], len(steps)) - 1
    to_m = np.cumsum((speed - rate * duration_s / 2) * duration_s)[last]
    traction_kwh = np.diff(np.cumsum(drawn_kj(dynamics_of(train), steps))[last], prepend=0) / 3600
    figures = (np.append(0, to_m[:-1]), to_m, speed[last] * KMH_PER_MS, traction_kwh, np.cumsum(duration_s)[last])
    return [Phase(MODES[int(one)], *row) for one, row in zip(mode[first], np.transpose(figures).tolist(), strict=True)]
