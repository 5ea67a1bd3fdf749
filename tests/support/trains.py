"""Trains and tracks for the tests of the simulator, and their forces as a textbook gives them."""

import math

import numpy as np

from railregen.simulator import Stretch, Track
from schemas.study.train import PRESETS, Train

METRO = PRESETS["metro"]
# 100 t, 1 m/s2 either way, 20 m/s, and no loss of any kind.
IDEAL = Train(
    mass_t=100,
    load_t=0,
    rotating_mass_pct=0,
    max_speed_kmh=72,
    max_tractive_effort_kn=100,
    max_traction_power_kw=10_000,
    max_acceleration_ms2=2,
    max_regen_effort_kn=1_000,
    max_regen_power_kw=10_000,
    davis_a_kn=0,
    davis_b_kn_per_kmh=0,
    davis_c_kn_per_kmh2=0,
    traction_efficiency=1,
    regen_efficiency=1,
    regen_cutoff_kmh=0,
)
HILLY = Track(1_500, (Stretch(0, 0, 50), Stretch(150, -25), Stretch(600, 3, 60, 400), Stretch(900, 20), Stretch(1_350)))


def inertia_t(train):
    return train.mass_t * (1 + train.rotating_mass_pct / 100) + train.load_t


def davis_kn(train, speed_ms):
    kmh = 3.6 * speed_ms
    return train.davis_a_kn + train.davis_b_kn_per_kmh * kmh + train.davis_c_kn_per_kmh2 * kmh**2


def effort_kn(train, speed_ms):
    if train.tractive_effort_kn:
        return np.interp(3.6 * speed_ms, *zip(*train.tractive_effort_kn, strict=True))
    return np.minimum(train.max_tractive_effort_kn, train.max_traction_power_kw / np.maximum(speed_ms, 1e-9))


def along(track, position_m, field):
    stretches = [Stretch(-math.inf), *track.stretches]
    index = np.searchsorted([stretch.start_m for stretch in stretches], position_m, side="right") - 1
    return np.array([getattr(stretch, field) for stretch in stretches])[index]


def drawn_track(chance):
    def either(plain, low, high):
        return plain if chance.random() < 0.5 else chance.uniform(low, high)

    length_m = math.exp(chance.uniform(math.log(20), math.log(8_000)))
    starts_m = sorted(either(0.0, -10, length_m + 10) for _ in range(chance.integers(9)))
    stretches = (
        Stretch(m, either(0.0, -40, 40), either(math.inf, 15, 120), either(math.inf, 150, 3_000)) for m in starts_m
    )
    return Track(length_m, tuple(stretches))
