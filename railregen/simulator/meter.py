"""Turns the steps of a run into its electric power and position, second by second."""

import numpy as np

from railregen.common.arrays import Floats
from railregen.common.jit import kernel
from railregen.simulator.forces import Dynamics, acceleration, resistance
from railregen.simulator.motion import ACCELERATE, COAST, Step

GAUSS_POINT = 0.5 / 3**0.5  # two points this far from an interval's middle integrate a cubic exactly


@kernel
def electric_power(train: Dynamics, step: Step, speed: float) -> float:
    """Returns the electric power per unit of inertia. Friction supplies whatever braking the motors cannot."""
    if step.mode == COAST:
        return 0.0
    powered = step.mode == ACCELERATE
    rate = acceleration(train, step.grade, speed, powered) if powered else step.acceleration
    force = rate + resistance(train, step.grade, speed)
    if force >= 0:
        return force * speed / train.traction_efficiency
    if speed < train.regen_cutoff_ms:
        return 0.0
    return -min(min(-force, train.max_regen_effort) * speed, train.max_regen_power) * train.regen_efficiency


@kernel
def electric_energy(train: Dynamics, step: Step, speed: float, duration_s: float) -> float:
    """Returns the electric energy per unit of inertia, over up to a second of a step that is entered at `speed`."""
    if step.acceleration < 0 and speed > train.regen_cutoff_ms and electric_power(train, step, speed) < 0:
        duration_s = min(duration_s, (train.regen_cutoff_ms - speed) / step.acceleration)
    change = step.acceleration * duration_s
    early = electric_power(train, step, speed + change * (0.5 - GAUSS_POINT))
    late = electric_power(train, step, speed + change * (0.5 + GAUSS_POINT))
    return (early + late) / 2 * duration_s


@kernel
def drawn_kj(train: Dynamics, steps: Floats) -> Floats:
    """Returns the energy that each step draws."""
    drawn = np.zeros(len(steps))
    for row in range(len(steps)):
        step = Step(steps[row, 0], steps[row, 1], steps[row, 2], steps[row, 3], steps[row, 4], steps[row, 5])
        if step.mode < COAST:
            speed = step.speed - step.acceleration * step.duration_s
            drawn[row] = train.inertia_t * max(electric_energy(train, step, speed, step.duration_s), 0.0)
    return drawn


@kernel
def meter(train: Dynamics, steps: Floats, power_kw: Floats, position_m: Floats) -> None:
    """Adds each second's mean power to `power_kw`, and writes its middle position to `position_m`."""
    start_s = start_m = 0.0
    for row in range(len(steps)):
        step = Step(steps[row, 0], steps[row, 1], steps[row, 2], steps[row, 3], steps[row, 4], steps[row, 5])
        end_s = start_s + step.duration_s
        start_speed = step.speed - step.acceleration * step.duration_s
        for second in range(int(start_s), min(int(end_s) + 1, len(power_kw))):
            from_s, to_s = max(start_s, float(second)), min(end_s, second + 1.0)
            speed = start_speed + step.acceleration * (from_s - start_s)
            power_kw[second] += train.inertia_t * electric_energy(train, step, speed, to_s - from_s)
            if start_s <= second + 0.5 <= end_s:
                elapsed_s = second + 0.5 - start_s
                position_m[second] = start_m + (start_speed + step.acceleration * elapsed_s / 2) * elapsed_s
        start_s = end_s
        start_m += (start_speed + step.speed) / 2 * step.duration_s
