"""Puts a run into round figures that a driver can follow: one speed, and the points between which to coast."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railregen.simulator.course import LIMIT, course_of
from railregen.simulator.forces import KMH_PER_MS, dynamics_of
from railregen.simulator.instructed import follow
from railregen.simulator.meter import drawn_kj
from railregen.simulator.phases import Phase
from railregen.simulator.track import Track
from schemas.study.train import CARD_KMH, CARD_M, Driving, Train

# Between two spells of power, coasting for less than this is not worth telling a driver.
LEAST_COAST_M = 100
ON_TIME_S = 0.01


class Card(NamedTuple):
    """Holds a driver's card.

    The motors go off at the first of `switches_m`, on at the second, and so forth; see `instructed.follow`.
    """

    speed_kmh: float
    switches_m: tuple[int, ...]
    takes_s: float
    traction_kwh: float


class Cards:
    """Rounds the runs of one train on one track."""

    def __init__(self, train: Train, track: Track, driving: Driving) -> None:
        self._dynamics, self._driving, self._length_m = dynamics_of(train), driving, track.length_m
        self._course = course_of(train, self._dynamics, track)
        self._top_kmh = round(float(self._course[:, LIMIT].max()) * KMH_PER_MS, 6)
        self._driven = cache(self._drive)

    def rounded(self, phases: Sequence[Phase]) -> Card:
        """Returns the card, among those near these phases, that draws least and is no later at the stop."""
        flat_out = self._driven(self._top_kmh, ())
        by_s = max(phases[-1].to_s, flat_out.takes_s) + ON_TIME_S
        peak_kmh = max((phase.to_kmh for phase in phases if phase.mode == "power"), default=0)
        speed_kmh, switches_m = max(math.floor(peak_kmh / CARD_KMH + 1e-6), 1) * CARD_KMH, _switches_m(phases)
        found: list[Card] = []
        while self._driving != "flat_out" and speed_kmh < self._top_kmh + CARD_KMH:
            held_kmh = min(speed_kmh, self._top_kmh)
            if self._driving == "coasting":
                cards = [self._earliest_coasting(held_kmh, near, by_s) for near in (switches_m[-1:], switches_m)]
            else:
                cards = [self._driven(held_kmh, ())]
            found += [card for card in cards if card.takes_s <= by_s]
            if found and speed_kmh > peak_kmh:
                break
            speed_kmh += CARD_KMH
        return min(found or [flat_out], key=lambda card: round(card.traction_kwh, 6))

    def _earliest_coasting(self, speed_kmh: float, near_m: tuple[int, ...], by_s: float) -> Card:
        """Returns the card with these switches, the last of them as early as the time allows. It may still be late."""
        fixed_m, guess_m = near_m[:-1], near_m[-1]
        points_m = range((fixed_m[-1] if fixed_m else 0) + CARD_M, math.ceil(self._length_m) + CARD_M, CARD_M)

        def card(point_m: int) -> Card:
            return self._driven(speed_kmh, (*fixed_m, point_m) if point_m < self._length_m else fixed_m)

        # To hold a speed downhill is slower than to coast, so a late point need not be on time if an early one is.
        late, stride = bisect_left(points_m, guess_m), 1
        while late < len(points_m) - 1 and card(points_m[late]).takes_s > by_s:
            late, stride = min(late + stride, len(points_m) - 1), 2 * stride
        if not points_m:
            return self._driven(speed_kmh, fixed_m)
        late = min(late, len(points_m) - 1)
        return card(points_m[bisect_left(points_m, True, hi=late, key=lambda at_m: card(at_m).takes_s <= by_s)])

    def _drive(self, speed_kmh: float, switches_m: tuple[int, ...]) -> Card:
        steps, takes_s = follow(self._dynamics, self._course, speed_kmh / KMH_PER_MS, np.array(switches_m, float))
        return Card(speed_kmh, switches_m, takes_s, float(drawn_kj(self._dynamics, steps).sum()) / 3600)


def _switches_m(phases: Sequence[Phase]) -> tuple[int, ...]:
    """Returns the rounded points at which the motors go off and on again, ending with the last at which they go off."""
    powered = [index for index, phase in enumerate(phases) if phase.traction_kwh > 1e-9]
    switches_m: list[int] = []
    for one, other in pairwise(powered):
        coasts_m = sum(phase.to_m - phase.from_m for phase in phases[one + 1 : other] if phase.mode == "coast")
        off_m, on_m = _point_m(phases[one].to_m), _point_m(phases[other].from_m)
        if coasts_m >= LEAST_COAST_M:
            switches_m = [*switches_m[:-1], on_m] if switches_m[-1:] == [off_m] else [*switches_m, off_m, on_m]
    return (*switches_m, _point_m(phases[powered[-1] if powered else 0].to_m))


def _point_m(position_m: float) -> int:
    return max(round(position_m / CARD_M), 1) * CARD_M
