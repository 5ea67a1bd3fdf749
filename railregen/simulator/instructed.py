"""Simulates a driver who is told a speed to hold, and where to cut the motors and to start them again."""

import math

import numpy as np

from railregen.common.arrays import Floats
from railregen.common.jit import kernel
from railregen.simulator.course import BRAKING, EXIT_SPEED, GRADE, LENGTH, LIMIT
from railregen.simulator.driver import tabulate
from railregen.simulator.forces import Dynamics
from railregen.simulator.motion import ACCELERATE, BRAKE, COAST, Rails, Step, next_step

NO_COASTING = np.zeros(0)


@kernel
def follow(train: Dynamics, course: Floats, hold_speed: float, switches_m: Floats) -> tuple[Floats, float]:
    """Returns the steps of the run, one to a row, and its time, which is infinite if the train coasts to a stand.

    The motors are on at the start, off from the first of `switches_m`, on from the second, and so forth. While they
    are on, the train gains and holds `hold_speed`. It always brakes for limits and for the stop.
    """
    steps = [Step(BRAKE, 0.0, 0.0, 0.0, 0.0, 0.0)]
    speed, end_m, passed = 0.0, 0.0, 0
    for index in range(len(course)):
        row = course[index]
        at_m, end_m = end_m, end_m + row[LENGTH]
        while at_m < end_m:
            while passed < len(switches_m) and switches_m[passed] <= at_m:
                passed += 1
            until_m = min(end_m, switches_m[passed]) if passed < len(switches_m) else end_m
            exit_speed = math.sqrt(row[EXIT_SPEED] ** 2 + 2 * row[BRAKING] * (end_m - until_m))
            rails = Rails(row[GRADE], hold_speed, row[LIMIT], exit_speed, row[BRAKING])
            left_m = until_m - at_m
            while left_m > 0:
                is_coasting = passed % 2 == 1 or speed > hold_speed
                if is_coasting and speed <= 0:
                    return tabulate(steps)[0], math.inf
                step = next_step(train, rails, left_m, speed, COAST if is_coasting else ACCELERATE)
                steps.append(step)
                left_m, speed = step.left_m, step.speed
            at_m = until_m
    return tabulate(steps)
