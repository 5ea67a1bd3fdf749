"""How trains and passengers behave on a simulated day."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from railregen.common.arrays import Floats, Ints

KEYS = ("start_delay_s", "dwell_spare_s", "dwell_cv", "recovery", "hold_early")


class Pools(NamedTuple):
    """Observed seconds to draw from. Event e has `size[e]` of `values_s`, in rising order from `first[e]` on."""

    first: Ints
    size: Ints
    values_s: Floats

    def quantiles(self, events: Ints, shares: Floats, otherwise_s: Floats) -> Floats:
        """Returns the value below which these shares of each event's pool lie, or `otherwise_s` without a pool."""
        at = self.first[events] + (shares * self.size[events]).astype(np.int64)
        return np.where(self.size[events] > 0, self.values_s.take(at, mode="clip"), otherwise_s)


@dataclass(frozen=True, eq=False)
class Behaviour:
    """The keys of `[operation]` that apply, whether written, fitted or assumed.

    Attributes:
        usual: When each event of the original timetable usually happens. A change of the timetable is added to it.
        starts: For first departures, the observed seconds after their usual time. They replace `start_delay_s`.
        needs: For other departures, the observed seconds that the stop needs. They replace the two dwell keys.
        assumed: The keys that no observation bears out, and which the range of the saving therefore varies.
    """

    usual: Ints = field(repr=False)
    start_delay_s: float
    dwell_spare_s: float
    dwell_cv: float
    recovery: float
    hold_early: bool
    starts: Pools | None = field(repr=False, default=None)
    needs: Pools | None = field(repr=False, default=None)
    assumed: frozenset[str] = frozenset(KEYS)

    def start_s(self, events: Ints, shares: Floats) -> Ints:
        """Returns how late these first departures are, at these shares (from 0 up to 1) of their distribution."""
        late_s = -self.start_delay_s * np.log1p(-shares)
        return np.rint(self.starts.quantiles(events, shares, late_s) if self.starts else late_s).astype(np.int64)

    def need_s(self, events: Ints, usual_dwell_s: Ints, shares: Floats) -> Ints:
        """Returns the dwell that passengers need before these departures, at these shares of its distribution."""
        factor = np.exp(self.dwell_cv * scipy.special.ndtri(shares.clip(1e-12)) - self.dwell_cv**2 / 2)
        need_s = np.maximum(usual_dwell_s - self.dwell_spare_s, 0) * factor
        return np.rint(self.needs.quantiles(events, shares, need_s) if self.needs else need_s).astype(np.int64)
