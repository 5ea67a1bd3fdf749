"""Defines the one profile library that the fits, the methods and the evaluator read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from railregen.common.arrays import Floats, Ints
from railregen.profiles.curves import Curve, halfway_s, phase_s, resized
from railregen.profiles.sources import Simulated, Source, multiplied
from schemas import limits
from schemas.findings import fault
from schemas.study.train import Driving

KEY = 1 << 32
# The columns of `Library.phases`.
ACC_START, ACC_END, BRK_START, BRK_END = range(4)


@dataclass(frozen=True, eq=False)
class Library:
    """Holds profiles in order of segment and run time, their seconds end to end in `power_kw` and `position_m`.

    `segments` has `from_stop_id, to_stop_id, train`: a segment that two train types run counts as two.
    """

    segments: pl.DataFrame
    sources: list[Source]
    curves: dict[int, Curve]

    def covering(self, segment: Ints, run_time_s: Ints) -> "Library":
        """Returns this library, with any of these profiles that it lacks."""
        missing = np.setdiff1d(segment * KEY + run_time_s, self._keys)
        if not len(missing):
            return self
        if (seconds := (missing % KEY).sum()) > limits.PROFILE_SECONDS:
            raise fault(
                f"The rules allow {seconds:,} s of different runs; the limit is {limits.PROFILE_SECONDS:,} s.",
                remedy="Narrow rules.run_s, or study fewer routes at a time.",
            )
        curves = dict(self.curves)
        for keys in np.split(missing, np.flatnonzero(np.diff(missing // KEY)) + 1):
            source, wanted_s = self.sources[keys[0] // KEY], keys % KEY
            made = source.curves(wanted_s.clip(source.shortest_s, source.longest_s).tolist())
            for key, curve, time_s in zip(keys.tolist(), made, wanted_s.tolist(), strict=True):
                curves[key] = curve if len(curve.power_kw) == time_s else resized(curve, time_s)
        return Library(self.segments, self.sources, dict(sorted(curves.items())))

    def driven(self, driving: Driving) -> "Library":
        """Returns the same segments and run times, with the built-in simulator's trains driven in another way."""
        sources = [
            source.resimulated(Simulated(own.train, own.track, driving)) if (own := source.simulated) else source
            for source in self.sources
        ]
        return Library(self.segments, sources, {}).covering(self.segment, self.run_time_s)

    def multiplied(self, factor: float) -> "Library":
        """Returns the same profiles with this many times the power."""
        if factor == 1:
            return self
        curves = {key: Curve(factor * curve.power_kw, curve.position_m) for key, curve in self.curves.items()}
        return Library(self.segments, [multiplied(source, factor) for source in self.sources], curves)

    def find(self, segment: Ints, run_time_s: Ints) -> Ints:
        """Returns the number of the profile of each segment and run time."""
        keys = segment * KEY + run_time_s
        found = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        if (self._keys[found] != keys).any():
            raise LookupError("a run time has no profile")
        return found

    @cached_property
    def _keys(self) -> Ints:
        return np.fromiter(self.curves, np.int64)

    @property
    def segment(self) -> Ints:
        return self._keys // KEY

    @property
    def run_time_s(self) -> Ints:
        return self._keys % KEY

    @cached_property
    def start(self) -> Ints:
        """Returns where each profile starts: profile p is `power_kw[start[p] : start[p + 1]]`."""
        return np.append(0, np.cumsum(self.run_time_s))

    @cached_property
    def power_kw(self) -> Floats:
        return np.concatenate([curve.power_kw for curve in self.curves.values()])

    @cached_property
    def traction_kwh(self) -> Floats:
        """Returns the energy that each profile draws."""
        return np.diff(np.append(0, self.power_kw.clip(0).cumsum())[self.start]) / 3600

    @cached_property
    def halfway_s(self) -> Ints:
        return np.array([halfway_s(curve) for curve in self.curves.values()], np.int64)

    @cached_property
    def phases(self) -> Ints:
        """Returns when each profile's accelerating and braking phases start and end, in seconds after departure."""
        powers = (curve.power_kw for curve in self.curves.values())
        return np.array([(*phase_s(power), *phase_s(-power)) for power in powers], np.int64)
