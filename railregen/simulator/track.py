"""Describes the track between two stops."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple


class Stretch(NamedTuple):
    """Describes the track from `start_m` until the next stretch starts. A positive gradient is uphill."""

    start_m: float
    gradient_permille: float = 0.0
    speed_limit_kmh: float = math.inf
    radius_m: float = math.inf


@dataclass(frozen=True)
class Track:
    """Describes the way from a stop at 0 m to a stop at `length_m`.

    Before the first stretch it is level, straight and unlimited.
    """

    length_m: float
    stretches: tuple[Stretch, ...] = ()

    def __post_init__(self) -> None:
        if not 0 < self.length_m < math.inf:
            raise ValueError(f"A track's length must be finite and above 0 m, not {self.length_m}.")
        for stretch in self.stretches:
            if not (math.isfinite(stretch.start_m) and math.isfinite(stretch.gradient_permille)):
                raise ValueError(f"{stretch}: the start and the gradient must be finite.")
            if not (stretch.speed_limit_kmh > 0 and abs(stretch.radius_m) > 0):
                raise ValueError(f"{stretch}: the speed limit must be above 0 and the radius must not be 0.")
        for first, second in pairwise(self.stretches):
            if second.start_m < first.start_m:
                raise ValueError(f"Stretches must be in order, but {second.start_m:g} m follows {first.start_m:g} m.")

    def spans(self) -> list[tuple[Stretch, float]]:
        """Returns each stretch with its end, cut so that together they cover exactly the way between the stops."""
        stretches = (Stretch(0.0), *self.stretches)
        edges_m = [min(max(stretch.start_m, 0.0), self.length_m) for stretch in stretches] + [self.length_m]
        return [
            (stretch._replace(start_m=start_m), end_m)
            for stretch, (start_m, end_m) in zip(stretches, pairwise(edges_m), strict=True)
            if start_m < end_m
        ]

    def reversed(self) -> "Track":
        """Returns the same track, run the other way."""
        if not self.stretches:
            return self
        mirrored = (
            stretch._replace(start_m=self.length_m - end_m, gradient_permille=0.0 - stretch.gradient_permille)
            for stretch, end_m in self.spans()[::-1]
        )
        return Track(self.length_m, tuple(mirrored))
