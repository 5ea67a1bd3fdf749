"""Computes one step of a train's motion.

A step has constant acceleration and ends exactly where something changes: the stretch ends, or the train meets a
limit, its hold speed or a braking curve. With no grid to snap to, the results vary smoothly with the run time.
"""

import math
from typing import NamedTuple

from railregen.common.arrays import Floats
from railregen.common.jit import kernel
from railregen.simulator.course import BRAKING, EXIT_SPEED, GRADE, LIMIT
from railregen.simulator.forces import Dynamics, acceleration, resistance

ACCELERATE, HOLD, COAST, BRAKE = 0.0, 1.0, 2.0, 3.0  # floats, so that steps fit in one array

SPEED_STEP_MS = 0.25
ACCELERATION_STEP = 0.05  # the share by which the true acceleration may change within a step
BALANCED_MS2 = 1e-9
# A descent may carry the train to this many times its hold speed. Without a cap, no hold speed would be low enough
# to make a downhill run last long.
RUNAWAY_RATIO = 10.0


class Step(NamedTuple):
    """Holds one step. `speed` and `left_m`, the way left in the stretch, are those at the step's end."""

    mode: float
    duration_s: float
    acceleration: float
    grade: float
    speed: float
    left_m: float


class Rails(NamedTuple):
    """Holds one row of a course, with the speeds at which it is driven."""

    grade: float
    hold_speed: float
    top_speed: float
    exit_speed: float
    braking: float


@kernel
def rails_of(course: Floats, index: int, hold_speed: float) -> Rails:
    """Returns one row of a course, with the speeds at which it is driven for this hold speed."""
    top_speed = min(course[index, LIMIT], RUNAWAY_RATIO * hold_speed)
    return Rails(course[index, GRADE], hold_speed, top_speed, course[index, EXIT_SPEED], course[index, BRAKING])


@kernel
def braking_curve(rails: Rails, left_m: float) -> float:
    """Returns the speed from which braking just meets the next stop or lower limit."""
    return math.sqrt(rails.exit_speed * rails.exit_speed + 2 * rails.braking * left_m)


@kernel
def free_motion(train: Dynamics, grade: float, left_m: float, speed: float, powered: bool) -> tuple[float, float]:
    """Returns the mean acceleration and the final speed of a second-order step that meets no limit."""
    initial = acceleration(train, grade, speed, powered)
    if abs(initial) < BALANCED_MS2:
        return 0.0, speed
    change = math.copysign(SPEED_STEP_MS, initial)
    slope = (acceleration(train, grade, speed + change, powered) - initial) / change
    duration_s = min(change / initial, ACCELERATION_STEP / abs(slope))
    to_end_s = 2 * left_m / (speed + math.sqrt(max(speed * speed + 2 * initial * left_m, 0.0)))
    mean = initial * (1 + slope * min(duration_s, to_end_s) / 2)
    return mean, speed + mean * duration_s


@kernel
def next_step(train: Dynamics, rails: Rails, left_m: float, speed: float, mode: float) -> Step:
    """Returns the next step of a train that is to ACCELERATE to the hold speed and hold it, or to COAST.

    In either `mode`, it brakes where it must.
    """
    if speed >= braking_curve(rails, left_m):
        return Step(BRAKE, 2 * left_m / (speed + rails.exit_speed), -rails.braking, rails.grade, rails.exit_speed, 0.0)

    powered = mode == ACCELERATE
    rate, end_speed = free_motion(train, rails.grade, left_m, speed, powered)
    highest = min(rails.top_speed, rails.hold_speed) if powered else rails.top_speed
    if speed >= highest and rate > 0:
        mode = BRAKE if resistance(train, rails.grade, speed) < 0 else HOLD
        rate = 0.0
    lowest = rails.hold_speed if speed > rails.hold_speed else 0.0
    end_speed = max(lowest, min(end_speed, highest))

    way_m = (end_speed - speed) * (end_speed + speed) / (2 * rate) if rate != 0 else math.inf
    if way_m >= left_m:
        way_m = left_m
        end_speed = min(math.sqrt(max(speed * speed + 2 * rate * left_m, 0.0)), highest)
    end_left_m = left_m - way_m
    if end_speed > braking_curve(rails, end_left_m):
        excess = speed * speed + 2 * rate * left_m - rails.exit_speed * rails.exit_speed
        end_left_m = max(end_left_m, min(excess / (2 * max(rate + rails.braking, BALANCED_MS2)), left_m))
        way_m = left_m - end_left_m
        end_speed = braking_curve(rails, end_left_m)
    return Step(mode, 2 * way_m / (speed + end_speed), rate, rails.grade, end_speed, end_left_m)
