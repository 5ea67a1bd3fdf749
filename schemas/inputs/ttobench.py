"""Declares the JSON tracks and trains of TTOBench (Kouzoupis, Pendharkar and Corman, 2023), with each value's unit."""

from typing import NamedTuple

TRACK_ROLE, TRAIN_ROLE = "ttobench_track", "ttobench_train"
FILE_BYTES = 16 * 2**20

# What to multiply by to get our own unit, which stands first.
Units = dict[str, float]
METRES: Units = {"m": 1, "km": 1000}
KMH: Units = {"km/h": 1, "m/s": 3.6, "mph": 1.609344}
PERMILLE: Units = {"permil": 1, "permille": 1, "‰": 1, "%": 10}
PERCENT: Units = {"%": 1, "-": 100}
SHARE: Units = {"-": 1, "%": 0.01}
KN: Units = {"kN": 1, "N": 0.001}
KW: Units = {"kW": 1, "W": 0.001, "MW": 1000}
MS2: Units = {"m/s^2": 1, "m/s2": 1, "m/s²": 1}


def _per_speed(power: int) -> Units:
    exponent = "" if power == 1 else f"^{power}"
    return {f"{force}/({speed}){exponent}": kn / kmh**power for force, kn in KN.items() for speed, kmh in KMH.items()}


class Quantity(NamedTuple):
    """A column of a list. `least` and `most` are in our unit."""

    name: str
    units: Units
    least: float
    most: float


POSITION = Quantity("position", METRES, 0, 20_000_000)
STOPS, SPEED_LIMITS, GRADIENTS, CURVATURES = "stops", "speed limits", "gradients", "curvatures"
LEAST_RADIUS_M = 10
TRACK_LISTS = {
    SPEED_LIMITS: (POSITION, Quantity("velocity", KMH, 5, 1000)),
    GRADIENTS: (POSITION, Quantity("slope", PERMILLE, -150, 150)),
    CURVATURES: (
        POSITION,
        *(Quantity(f"radius at {end}", METRES, -float("inf"), float("inf")) for end in ("start", "end")),
    ),
}
TRACK_UNUSED = ("metadata", "altitude")


class TrainValue(NamedTuple):
    """One value of a TTOBench train. `key` is its name in our own `Train`."""

    key: str
    units: Units
    is_required: bool = True


TRAIN_VALUES = {
    "mass": TrainValue("mass_t", {"t": 1, "kg": 0.001}),
    "rho": TrainValue("rotating_mass_pct", PERCENT),
    "max speed": TrainValue("max_speed_kmh", KMH),
    "max traction force": TrainValue("max_tractive_effort_kn", KN),
    "max traction power": TrainValue("max_traction_power_kw", KW),
    "max reg braking force": TrainValue("max_regen_effort_kn", KN),
    "max reg braking power": TrainValue("max_regen_power_kw", KW),
    "max pn braking force": TrainValue("max_friction_effort_kn", KN, is_required=False),
    "max acceleration": TrainValue("max_acceleration_ms2", MS2, is_required=False),
    "max deceleration": TrainValue("max_deceleration_ms2", MS2, is_required=False),
    "rolling resistance r0": TrainValue("davis_a_kn", KN),
    "rolling resistance r1": TrainValue("davis_b_kn_per_kmh", _per_speed(1)),
    "rolling resistance r2": TrainValue("davis_c_kn_per_kmh2", _per_speed(2)),
    "efficiency traction": TrainValue("traction_efficiency", SHARE),
    "efficiency reg brake": TrainValue("regen_efficiency", SHARE),
}
# In place of an efficiency. The load is a share of the most that the motors give at that speed.
LOSSES = (Quantity("load", PERCENT, 0, 100), Quantity("velocity", KMH, 0, 1000), Quantity("losses", KW, 0, 50_000))
TRAIN_UNUSED = ("metadata", "num seats", "num coaches")
