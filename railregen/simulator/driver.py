"""Drives a run for a given hold speed: the train accelerates, holds, coasts and brakes.

It follows Pontryagin's conditions for least traction work plus a price on time. The hold speed V sets that price,
V^2 r'(V), where r is the resistance; on a short run V lies far above the speeds reached, and is only a price. A unit of
kinetic energy is worth 1 to a train that holds V and 0 to one that must brake. While coasting at speed v,

    d worth / dt = worth r'(v) - price / v^2

so the train should cut its motors where coasting brings the worth from 1 to exactly 0 by the time it brakes. If the
driver counts on energy fed back, the worth at that point is not 0, but what the electric brake saves of the unit.
"""

import numpy as np

from railregen.common.arrays import Floats
from railregen.common.jit import kernel
from railregen.simulator.course import LENGTH
from railregen.simulator.forces import Dynamics, resistance
from railregen.simulator.motion import ACCELERATE, BRAKE, COAST, Step, next_step, rails_of

LEAST_DRAG_SLOPE = 1e-5  # keeps time priced for a train whose resistance does not grow with speed
WORTH_TOLERANCE = 1e-8
TIME_TOLERANCE_S = 1e-9


@kernel
def drag_slope(train: Dynamics, speed: float) -> float:
    """Returns how fast the resistance grows with speed, which is never quite 0."""
    return LEAST_DRAG_SLOPE + train.davis_b + 2 * train.davis_c * speed


@kernel
def braking_worth(train: Dynamics, step: Step, speed: float) -> float:
    """Returns what a unit of kinetic energy is worth to a train that starts this braking step at `speed`."""
    if train.regen_worth == 0 or speed <= train.regen_cutoff_ms:
        return 0.0
    needed = -step.acceleration - resistance(train, step.grade, speed)
    electric = min(train.max_regen_effort, train.max_regen_power / speed)
    return train.regen_worth * (electric / needed if needed > electric else 1.0)


@kernel
def coasting_margin(
    train: Dynamics, course: Floats, hold_speed: float, index: int, left_m: float, speed: float
) -> float:
    """Returns the worth to spare on braking if the train coasts from here. It is negative if that is too early."""
    price = hold_speed * hold_speed * drag_slope(train, hold_speed)
    worth = 1.0
    for ahead in range(index, len(course)):
        rails = rails_of(course, ahead, hold_speed)
        if ahead > index:
            left_m = course[ahead, LENGTH]
        while left_m > 0:
            step = next_step(train, rails, left_m, speed, COAST)
            if step.mode == BRAKE:
                return worth - braking_worth(train, step, speed)
            if speed * step.speed <= 0:
                return -1.0
            growth = drag_slope(train, (speed + step.speed) / 2) * step.duration_s / 2
            worth = (worth + worth * growth - price * step.duration_s / (speed * step.speed)) * (1 + growth + growth**2)
            if worth < -1:
                return -1.0
            if worth > 1 and step.speed > hold_speed:  # a descent does the motors' work
                return 1.0
            left_m, speed = step.left_m, step.speed
    return worth


@kernel
def rewind(steps: list[Step], back_s: float) -> tuple[int, Step]:
    """Returns the index of the step under way `back_s` before the last one ended, and its part until then."""
    index = len(steps) - 1
    while index > 0 and back_s > steps[index].duration_s:
        back_s -= steps[index].duration_s
        index -= 1
    step = steps[index]
    speed = max(step.speed - step.acceleration * back_s, 0.0)
    left_m = step.left_m + (speed + step.speed) / 2 * back_s
    return index, Step(step.mode, step.duration_s - back_s, step.acceleration, step.grade, speed, left_m)


@kernel
def drive(train: Dynamics, course: Floats, hold_speed: float) -> tuple[Floats, float]:
    """Returns the steps of a whole run, one to a row, and its time."""
    steps = [Step(BRAKE, 0.0, 0.0, 0.0, 0.0, 0.0)]
    speed = 0.0
    for index in range(len(course)):
        rails = rails_of(course, index, hold_speed)
        left_m = course[index, LENGTH]
        while left_m > 0:
            margin = 1.0 if speed > hold_speed else coasting_margin(train, course, hold_speed, index, left_m, speed)
            if margin < 0:
                left_m, speed = power_on(steps, train, course, hold_speed, index, left_m, speed, margin)
            while left_m > 0:
                step = next_step(train, rails, left_m, speed, COAST)
                steps.append(step)
                back_at_hold_speed = step.speed <= hold_speed < speed
                left_m, speed = step.left_m, step.speed
                if back_at_hold_speed:
                    break
    return tabulate(steps)


@kernel
def power_on(
    steps: list[Step],
    train: Dynamics,
    course: Floats,
    hold_speed: float,
    index: int,
    left_m: float,
    speed: float,
    early_margin: float,
) -> tuple[float, float]:
    """Accelerates and holds until the stretch ends or it is time to coast. Returns the way left and the speed."""
    rails = rails_of(course, index, hold_speed)
    early_s = 0.0
    while left_m > 0:
        step = next_step(train, rails, left_m, speed, ACCELERATE)
        if step.mode == BRAKE:
            break
        steps.append(step)
        early_s += step.duration_s
        left_m, speed = step.left_m, step.speed

    # If that went too far, find how many seconds to take back: regula falsi, Illinois variant. The margin jumps where
    # a coasting train just clears a limit, so the answer is taken from the late side, where it is sure not to stall.
    late_s, late_margin = 0.0, coasting_margin(train, course, hold_speed, index, left_m, speed)
    last_margin = 0.0
    while late_margin > 0 and early_s - late_s > TIME_TOLERANCE_S * (1 + late_s / 1000):
        share = min(max(late_margin / (late_margin - early_margin), 1e-6), 1 - 1e-6)
        back_s = late_s + share * (early_s - late_s)
        step = rewind(steps, back_s)[1]
        margin = coasting_margin(train, course, hold_speed, index, step.left_m, step.speed)
        damping = 0.5 if margin * last_margin > 0 else 1.0
        if margin > -WORTH_TOLERANCE:
            late_s, late_margin, early_margin = back_s, margin, early_margin * damping
        else:
            early_s, early_margin, late_margin = back_s, margin, late_margin * damping
        if abs(margin) < WORTH_TOLERANCE:
            break
        last_margin = margin
    if late_s == 0:
        return left_m, speed
    last, step = rewind(steps, late_s)
    while len(steps) > last:
        steps.pop()
    steps.append(step)
    return step.left_m, step.speed


@kernel
def tabulate(steps: list[Step]) -> tuple[Floats, float]:
    """Returns the steps as an array with one to a row, and their total time."""
    table = np.empty((len(steps), len(steps[0])))
    time_s = 0.0
    for row in range(len(steps)):
        step = steps[row]
        time_s += step.duration_s
        for column in range(len(step)):
            table[row, column] = step[column]
    return table, time_s
