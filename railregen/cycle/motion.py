"""Models a run in three phases on level track: accelerate, coast, brake, each at a constant rate."""

import math

import numpy as np

from railregen.profiles.curves import Curve
from schemas.study.cycle import LineTrain

# A bound that is a whole second on paper must not be lost to rounding.
TOLERANCE = 1e-9


def speeds_ms(train: LineTrain, length_m: float, run_time_s: float) -> tuple[float, float]:
    """Returns the top speed S and the speed U at which braking starts.

    They solve run_time = a·S - b·U and 2·length = a·S² - b·U².
    """
    a, b = _inverse_rates(train)
    spare = max(run_time_s**2 - 2 * length_m * (a - b), 0)
    top_ms = (run_time_s - math.sqrt(spare * b / a)) / (a - b)
    return top_ms, min(max((a * top_ms - run_time_s) / b, 0), top_ms)


def run_times_s(train: LineTrain, length_m: float, limit_kmh: float | None) -> range:
    """Returns the run times from that with no coasting, or at the speed limit, to that with no braking.

    The range is empty if coasting from the limit falls short.
    """
    a, b = _inverse_rates(train)
    top_ms = min(math.sqrt(2 * length_m / (a - b)), (limit_kmh or math.inf) / 3.6)
    if a * top_ms**2 < 2 * length_m:
        return range(0)
    shortest_s = a * top_ms - math.sqrt(b * (a * top_ms**2 - 2 * length_m))
    return range(math.ceil(shortest_s - TOLERANCE), math.floor(math.sqrt(2 * length_m * a) + TOLERANCE) + 1)


def curve(train: LineTrain, length_m: float, run_time_s: int) -> Curve:
    """Returns the power curve of a run.

    Power is mass · rate · speed, to the watt; braking feeds back `regen_efficiency` of it.
    """
    top_ms, braking_ms = speeds_ms(train, length_m, run_time_s)
    coasts_at_s, braking_s = top_ms / train.acceleration_ms2, braking_ms / train.braking_ms2
    edges_s = np.arange(run_time_s + 1)
    gained_ms = train.acceleration_ms2 * np.minimum(edges_s, coasts_at_s)
    left_ms = train.braking_ms2 * np.minimum(run_time_s - edges_s, braking_s)
    power_kw = train.mass_t / 2 * np.diff(gained_ms**2 + train.regen_efficiency * left_ms**2)

    middle_s = edges_s[:-1] + 0.5
    coasted_s = np.minimum(np.maximum(middle_s - coasts_at_s, 0), run_time_s - braking_s - coasts_at_s)
    position_m = (
        train.acceleration_ms2 / 2 * np.minimum(middle_s, coasts_at_s) ** 2
        + (top_ms - train.coasting_ms2 / 2 * coasted_s) * coasted_s
        + train.braking_ms2 / 2 * (braking_s**2 - np.minimum(run_time_s - middle_s, braking_s) ** 2)
    )
    return Curve(power_kw.round(3), position_m.round(3))


def _inverse_rates(train: LineTrain) -> tuple[float, float]:
    return 1 / train.acceleration_ms2 + 1 / train.coasting_ms2, 1 / train.coasting_ms2 - 1 / train.braking_ms2
