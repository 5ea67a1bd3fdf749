"""Computes the forces on a train.

Inside the simulator a speed is in m/s, and a force is divided by the train's inertia, which makes it an acceleration.
"""

import math
from functools import lru_cache
from typing import Protocol, cast

import numpy as np

from railregen.common.arrays import Floats
from railregen.common.jit import kernel
from schemas.study.train import MAX_CURVE_POINTS, Train

KMH_PER_MS = 3.6
MOST_REGEN_WORTH = 0.99  # if braking lost nothing at all, no point would be the best one to coast from


class Dynamics(Protocol):
    """Describes a train as the kernels take it: forces and powers per unit of inertia.

    It is a NumPy record, which kernels pass on as one pointer. A tuple holding an array is copied and
    reference-counted at every call, which costs more than the physics.
    """

    inertia_t: float
    davis_a: float
    davis_b: float
    davis_c: float
    max_power: float
    max_acceleration: float
    max_regen_effort: float
    max_regen_power: float
    regen_cutoff_ms: float
    traction_efficiency: float
    regen_efficiency: float
    regen_worth: float
    curve_points: int
    curve_speeds: Floats
    curve_efforts: Floats


_FIELD_TYPES = {float: "f8", int: "i8", Floats: f"({MAX_CURVE_POINTS},)f8"}
_RECORD = np.dtype([(name, _FIELD_TYPES[kind]) for name, kind in Dynamics.__annotations__.items()])


@lru_cache(maxsize=64)
def dynamics_of(train: Train) -> Dynamics:
    """Returns a train's forces and powers per unit of inertia, as the kernels take them."""
    dynamics = cast(Dynamics, np.zeros(1, _RECORD).view(np.recarray)[0])
    dynamics.inertia_t = inertia_t = train.mass_t * (1 + train.rotating_mass_pct / 100) + train.load_t
    dynamics.davis_a = train.davis_a_kn / inertia_t
    dynamics.davis_b = train.davis_b_kn_per_kmh * KMH_PER_MS / inertia_t
    dynamics.davis_c = train.davis_c_kn_per_kmh2 * KMH_PER_MS**2 / inertia_t
    dynamics.max_power = math.inf if train.tractive_effort_kn else train.max_traction_power_kw / inertia_t
    dynamics.max_acceleration = train.max_acceleration_ms2
    dynamics.max_regen_effort = train.max_regen_effort_kn / inertia_t
    dynamics.max_regen_power = train.max_regen_power_kw / inertia_t
    dynamics.regen_cutoff_ms = train.regen_cutoff_kmh / KMH_PER_MS
    dynamics.traction_efficiency = train.traction_efficiency
    dynamics.regen_efficiency = train.regen_efficiency
    round_trip = train.regen_credit * train.traction_efficiency * train.regen_efficiency
    dynamics.regen_worth = min(round_trip, MOST_REGEN_WORTH)
    curve = np.array(train.tractive_effort_kn or [(0.0, train.max_tractive_effort_kn)])
    dynamics.curve_points = len(curve)
    dynamics.curve_speeds[: len(curve)] = curve[:, 0] / KMH_PER_MS
    dynamics.curve_efforts[: len(curve)] = curve[:, 1] / inertia_t
    return dynamics


@kernel
def resistance(train: Dynamics, grade: float, speed: float) -> float:
    """Returns the Davis resistance plus `grade`, the pull of gradient and curve against the train."""
    return grade + train.davis_a + speed * (train.davis_b + speed * train.davis_c)


@kernel
def tractive_effort(train: Dynamics, speed: float) -> float:
    """Returns the most effort that the motors give at this speed."""
    speeds, efforts = train.curve_speeds, train.curve_efforts
    effort: float = efforts[train.curve_points - 1]
    for i in range(1, train.curve_points):
        if speed < speeds[i]:
            share = (speed - speeds[i - 1]) / (speeds[i] - speeds[i - 1])
            effort = efforts[i - 1] + share * (efforts[i] - efforts[i - 1])
            break
    return effort if effort * speed <= train.max_power else train.max_power / speed


@kernel
def acceleration(train: Dynamics, grade: float, speed: float, powered: bool) -> float:
    """Returns the acceleration under full power, or while coasting.

    The acceleration limit eases the motors; it never applies the brakes.
    """
    coasting = -resistance(train, grade, speed)
    if not powered or coasting >= train.max_acceleration:
        return coasting
    return min(coasting + tractive_effort(train, speed), train.max_acceleration)
