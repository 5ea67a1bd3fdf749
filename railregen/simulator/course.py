"""Describes a track as one train meets it: what holds it back, and how fast it may be and still stop."""

import math

import numpy as np

from railregen.common.arrays import Floats
from railregen.simulator.forces import KMH_PER_MS, Dynamics
from railregen.simulator.track import Track
from schemas.study.train import Train

GRAVITY_MS2 = 9.81
CURVE_PERMILLE_M = 600.0  # a curve resists like a gradient of this over its radius; usual for standard gauge

BAND_RATIO = 1.05  # where the brakes' power is the limit, their rate is constant while the speed falls by this factor
LEAST_ROW_M = 1e-6
LEAST_BRAKING_MS2 = 0.01

# The columns of a course. It has a row per stretch, or several where the rate of braking changes with speed.
LENGTH, GRADE, LIMIT, EXIT_SPEED, BRAKING = range(5)


class CannotRun(ValueError):
    """Says that the train's motors or brakes are not up to the track."""


def course_of(train: Train, dynamics: Dynamics, track: Track) -> Floats:
    """Returns the train's course on a track.

    It is worked back from the stop, so that each stretch knows the highest speed at which it may be left.
    """
    weight_kn = (train.mass_t + train.load_t) * GRAVITY_MS2
    rows = []
    exit_speed = 0.0
    for stretch, end_m in reversed(track.spans()):
        permille = stretch.gradient_permille + CURVE_PERMILLE_M / abs(stretch.radius_m)
        grade = weight_kn * permille / 1000 / dynamics.inertia_t
        where = f"the gradient of {stretch.gradient_permille:g} per mille from {stretch.start_m:g} m to {end_m:g} m"
        _require_control(train, dynamics, grade, where)
        left_m = end_m - stretch.start_m
        limit = min(stretch.speed_limit_kmh, train.max_speed_kmh) / KMH_PER_MS
        while left_m > 0:
            braking, way_m = _braking_band(train, dynamics, grade, exit_speed, limit, where)
            length_m = way_m if way_m < left_m - LEAST_ROW_M else left_m
            rows.append((length_m, grade, limit, exit_speed, braking))
            exit_speed = min(limit, math.sqrt(exit_speed * exit_speed + 2 * braking * length_m))
            left_m -= length_m
    return np.array(rows[::-1], dtype=np.float64)


def _braking_band(
    train: Train, dynamics: Dynamics, grade: float, exit_speed: float, limit: float, where: str
) -> tuple[float, float]:
    """Returns the rate at which the train brakes down to `exit_speed`, and over how many metres at most it holds."""
    service = _service_rate(train, dynamics, grade, limit)
    if train.max_friction_effort_kn is None:
        return service, math.inf
    friction = train.max_friction_effort_kn / dynamics.inertia_t
    effort, power = dynamics.max_regen_effort, dynamics.max_regen_power
    slow = min(exit_speed, limit)
    if friction + min(effort, power / limit) + _drag(dynamics, grade, slow) >= service:
        return service, math.inf
    fast = min(max(slow * BAND_RATIO, power / effort, 1.0), limit) if effort and power else limit
    rate = friction + min(effort, power / fast) + _drag(dynamics, grade, slow)
    if rate < LEAST_BRAKING_MS2:
        raise CannotRun(
            f"The train cannot brake from {fast * KMH_PER_MS:.0f} km/h on {where}. Check the gradient, or raise "
            "max_friction_effort_kn, max_regen_effort_kn or max_regen_power_kw."
        )
    rate = max(min(rate, service), _drag(dynamics, grade, fast))
    return rate, (fast * fast - slow * slow) / (2 * rate) if fast < limit else math.inf


def _drag(dynamics: Dynamics, grade: float, speed: float) -> float:
    """Returns what the kernel `resistance` does, without the cost of calling a kernel from Python."""
    return grade + dynamics.davis_a + speed * (dynamics.davis_b + speed * dynamics.davis_c)


def _service_rate(train: Train, dynamics: Dynamics, grade: float, limit: float) -> float:
    """Returns the service rate of braking, less what a descent takes from it, and at least that of coasting."""
    return max(train.max_deceleration_ms2 + min(grade + dynamics.davis_a, 0.0), _drag(dynamics, grade, limit))


def _require_control(train: Train, dynamics: Dynamics, grade: float, where: str) -> None:
    """Raises `CannotRun` unless the train can start and stop here: a slow run has no momentum to rely on."""
    needed_kn = (grade + dynamics.davis_a) * dynamics.inertia_t
    effort_kn = dynamics.curve_efforts[0] * dynamics.inertia_t
    brakes_kn = train.max_deceleration_ms2 * dynamics.inertia_t
    if needed_kn >= 0.999 * effort_kn:
        raise CannotRun(
            f"The train stalls on {where}: it needs {needed_kn:.0f} kN to start there and has {effort_kn:.0f} kN. "
            "Check the gradient and the curve radius, or give the train more tractive effort."
        )
    if -needed_kn >= 0.999 * brakes_kn:
        raise CannotRun(
            f"The train cannot brake on {where}: it needs {-needed_kn:.0f} kN to stand there and has "
            f"{brakes_kn:.0f} kN. Check the gradient, or raise max_deceleration_ms2."
        )
