"""The forces on a train.

Inside the simulator a speed is in m/s, and a force is divided by the train's inertia, which makes it an acceleration.
"""

import math
from typing import NamedTuple

import numpy as np

from railregen.arrays import Floats
from railregen.jit import kernel
from schemas.train import Train

KMH_PER_MS = 3.6


class Dynamics(NamedTuple):
    """A train as the kernels take it: forces and powers per unit of inertia."""

    inertia_t: float
    davis_a: float
    davis_b: float
    davis_c: float
    effort_curve: Floats  # rows of speed and effort
    max_power: float
    max_acceleration: float
    max_regen_effort: float
    max_regen_power: float
    regen_cutoff_ms: float
    traction_efficiency: float
    regen_efficiency: float


def dynamics_of(train: Train) -> Dynamics:
    inertia_t = train.mass_t * (1 + train.rotating_mass_pct / 100) + train.load_t
    curve = train.tractive_effort_kn or ((0.0, train.max_tractive_effort_kn),)
    return Dynamics(
        inertia_t=inertia_t,
        davis_a=train.davis_a_kn / inertia_t,
        davis_b=train.davis_b_kn_per_kmh * KMH_PER_MS / inertia_t,
        davis_c=train.davis_c_kn_per_kmh2 * KMH_PER_MS**2 / inertia_t,
        effort_curve=np.array(curve) / (KMH_PER_MS, inertia_t),
        max_power=math.inf if train.tractive_effort_kn else train.max_traction_power_kw / inertia_t,
        max_acceleration=float(train.max_acceleration_ms2),
        max_regen_effort=train.max_regen_effort_kn / inertia_t,
        max_regen_power=train.max_regen_power_kw / inertia_t,
        regen_cutoff_ms=train.regen_cutoff_kmh / KMH_PER_MS,
        traction_efficiency=float(train.traction_efficiency),
        regen_efficiency=float(train.regen_efficiency),
    )


@kernel
def resistance(train: Dynamics, grade: float, speed: float) -> float:
    """Davis resistance plus `grade`, the pull of gradient and curve against the train."""
    return grade + train.davis_a + speed * (train.davis_b + speed * train.davis_c)


@kernel
def tractive_effort(train: Dynamics, speed: float) -> float:
    """The most that the motors give at this speed."""
    curve = train.effort_curve
    effort: float = curve[-1, 1]
    for i in range(1, len(curve)):
        if speed < curve[i, 0]:
            share = (speed - curve[i - 1, 0]) / (curve[i, 0] - curve[i - 1, 0])
            effort = curve[i - 1, 1] + share * (curve[i, 1] - curve[i - 1, 1])
            break
    return effort if effort * speed <= train.max_power else train.max_power / speed


@kernel
def acceleration(train: Dynamics, grade: float, speed: float, powered: bool) -> float:
    """Under full power, or coasting. The acceleration limit eases the motors; it never applies the brakes."""
    coasting = -resistance(train, grade, speed)
    if not powered or coasting >= train.max_acceleration:
        return coasting
    return min(coasting + tractive_effort(train, speed), train.max_acceleration)
