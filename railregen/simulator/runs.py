"""Finds runs that take a given time."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np
import scipy

from railregen.common.arrays import Floats
from railregen.simulator.course import LENGTH, CannotRun, course_of
from railregen.simulator.driver import drive
from railregen.simulator.forces import Dynamics, dynamics_of
from railregen.simulator.instructed import NO_COASTING, follow
from railregen.simulator.meter import meter
from railregen.simulator.motion import RUNAWAY_RATIO
from railregen.simulator.track import Track
from schemas.study.train import Driving, Train

FLAT_OUT_MS = 1e6  # a hold speed that prices time so highly that the train never coasts
ON_TIME_S = 1e-6
MET_S = 1e-4
WORST_MISS_S = 0.05
# Shares of the driver's `regen_credit`, tried in turn until the run time is met.
CREDIT_SHARES = (1.0, 0.97, 0.9, 0.7, 0.0)


def shortest_run_s(train: Train, track: Track) -> int:
    """Returns the least whole seconds in which the train can run from stop to stop."""
    dynamics = dynamics_of(train)
    return _whole_seconds(drive(dynamics, course_of(train, dynamics, track), FLAT_OUT_MS)[1])


def simulate(
    train: Train, track: Track, run_times_s: Sequence[int], driving: Driving = "coasting"
) -> list[tuple[Floats, Floats]]:
    """Returns a profile for each run time: every second's mean power in kW, and its middle position in m.

    Power that is drawn is positive, and power that is fed back is negative.
    """
    profiles = []
    for run_time_s, steps in zip(run_times_s, timed_steps(train, track, run_times_s, driving), strict=True):
        power_kw, position_m = np.zeros(run_time_s), np.full(run_time_s, float(track.length_m))
        meter(dynamics_of(train), steps, power_kw, position_m)
        profiles.append((power_kw, position_m))
    return profiles


def timed_steps(train: Train, track: Track, run_times_s: Sequence[int], driving: Driving) -> Iterator[Floats]:
    """Yields the steps of a run for each run time, one to a row. A train that runs flat out stops early, and waits."""
    dynamics = dynamics_of(train)
    course = course_of(train, dynamics, track)
    flat_out, flat_out_s = drive(dynamics, course, FLAT_OUT_MS)
    for run_time_s in run_times_s:
        if run_time_s < _whole_seconds(flat_out_s):
            raise ValueError(
                f"The train cannot run {track.length_m:g} m in {run_time_s} s: "
                f"it needs at least {_whole_seconds(flat_out_s)} s."
            )
        if driving == "flat_out":
            yield flat_out
        elif driving == "cruising":
            yield _cruising_steps(dynamics, course, run_time_s)
        else:
            yield _coasting_steps(train, course, flat_out_s, run_time_s)


def _whole_seconds(time_s: float) -> int:
    return max(1, math.ceil(time_s - ON_TIME_S))


def _cruising_steps(dynamics: Dynamics, course: Floats, run_time_s: int) -> Floats:
    def cruise(hold_speed: float) -> tuple[Floats, float]:
        return follow(dynamics, course, hold_speed, NO_COASTING)

    return _nearest_run(cruise, course, cruise(FLAT_OUT_MS)[1], run_time_s)[0]


def _coasting_steps(train: Train, course: Floats, flat_out_s: float, run_time_s: int) -> Floats:
    """Returns the steps of a coasting run that takes `run_time_s`.

    A driver who counts on a brake of limited power may have two best points to coast from. The time jumps where one
    gives way to the other. Counting on a little less moves that jump away from `run_time_s`.
    """
    tried = []
    for credit in dict.fromkeys(share * train.regen_credit for share in CREDIT_SHARES):
        driven = train if credit == train.regen_credit else train.model_copy(update={"regen_credit": credit})
        steps, time_s = _nearest_run(partial(drive, dynamics_of(driven), course), course, flat_out_s, run_time_s)
        if abs(time_s - run_time_s) <= MET_S:
            return steps
        tried.append((steps, time_s))
    steps, time_s = min(tried, key=lambda run: abs(run[1] - run_time_s))
    if abs(time_s - run_time_s) > WORST_MISS_S:
        # The time also jumps where a little less speed leaves the train caught in a dip of its effort curve.
        raise CannotRun(
            f"No run of {run_time_s} s was found: the nearest takes {time_s:.1f} s. "
            "If tractive_effort_kn dips and rises again, smooth out the dip."
        )
    return steps


def _nearest_run(
    at_speed: Callable[[float], tuple[Floats, float]], course: Floats, flat_out_s: float, run_time_s: int
) -> tuple[Floats, float]:
    """Returns the run whose hold speed makes it take `run_time_s`.

    No run starts from another's answer, so none depends on another.
    """
    slack_s = run_time_s - flat_out_s
    if slack_s <= ON_TIME_S:
        return at_speed(FLAT_OUT_MS)

    @cache
    def run(log_speed: float) -> tuple[Floats, float]:
        return at_speed(math.exp(log_speed))

    def lateness(log_speed: float) -> float:
        # Slack against hold speed is close to a power law, so the search is quickest between their logarithms.
        time_s = run(log_speed)[1]
        return 0.0 if abs(time_s - run_time_s) <= ON_TIME_S else math.log(max(time_s - flat_out_s, 1e-12) / slack_s)

    slow = math.log(course[:, LENGTH].sum() / run_time_s)
    if lateness(slow) < 0:
        slow -= math.log(RUNAWAY_RATIO)
    fast = slow + 1.5
    while lateness(fast) > 0:
        slow, fast = fast, fast + 1.5
    return run(scipy.optimize.brentq(lateness, slow, fast, xtol=1e-11, disp=False))
