"""Describes how trains and passengers behave on a simulated day."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import scipy

from railregen.common.arrays import Floats, Ints

KEYS = ("start_delay_s", "dwell_spare_s", "dwell_cv", "recovery", "hold_early")


class Pools(NamedTuple):
    """Holds observed seconds to draw from.

    Event e adds one of the row `row[e]` of `values_s`, which rise, to `base_s[e]`.
    """

    row: Ints
    base_s: Floats
    values_s: Floats

    def quantiles(self, events: Ints, shares: Floats) -> Floats:
        """Returns the value below which these shares of each event's pool lie."""
        size = self.values_s.shape[1]
        place = (shares * size).astype(np.int64).clip(0, size - 1)
        return np.asarray(self.base_s[events] + self.values_s[self.row[events], place])

    def of_events(self, events: Ints) -> "Pools":
        """Returns the pools of a problem that has only these events."""
        return Pools(self.row[events], self.base_s[events], self.values_s)


@dataclass(frozen=True, eq=False)
class Behaviour:
    """Holds the keys of `[operation]` that apply, whether written, fitted or assumed.

    Attributes:
        usual: When each event of the original timetable usually happens. A change of the timetable is added to it.
        usual_from: Whether those are the planned times, fitted to observed days, or estimated from rounded ones.
        starts: For first departures, the observed seconds after their usual time. They replace `start_delay_s`.
        needs: For other departures, the observed seconds that the stop needs. They replace the two dwell keys.
            For last arrivals, how long a train is held up on its way in, as when it waits for a free platform.
        need_correlation: How alike one train's needs are from stop to stop, from 0 to 1. It is only ever observed.
        leeway_s: How much less than their minima trains keep apart on ordinary days. Observed delays already hold
            what trains do to each other, which would otherwise count twice.
        adopted_s: How much of each usual time is a change of ours that was adopted since. What passengers need and
            how far a run can be hurried go by the times without it.
        doubt_s: Where the usual times are estimated from rounded ones, how far each event's trip may really lie from
            them, as a standard deviation.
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
    need_correlation: float = 0.0
    leeway_s: int = 0
    usual_from: Literal["planned", "observed", "unrounded"] = "planned"
    doubt_s: Floats | None = field(repr=False, default=None)
    adopted_s: Ints | None = field(repr=False, default=None)
    assumed: frozenset[str] = frozenset(KEYS)

    def of_events(self, events: Ints) -> Self:
        """Returns the behaviour of a problem that has only these events."""
        starts, needs = (pools and pools.of_events(events) for pools in (self.starts, self.needs))
        arrays: dict[str, Any] = {
            name: values[events] for name, values in vars(self).items() if isinstance(values, np.ndarray)
        }
        return replace(self, starts=starts, needs=needs, **arrays)

    @property
    def earlier_usual(self) -> Ints:
        """Returns the usual times before any change of ours was adopted."""
        return self.usual if self.adopted_s is None else self.usual - self.adopted_s

    def start_s(self, events: Ints, shares: Floats) -> Ints:
        """Returns how late these first departures are, at these shares (from 0 up to 1) of their distribution."""
        late_s = -self.start_delay_s * np.log1p(-shares)
        return np.rint(self.starts.quantiles(events, shares) if self.starts else late_s).astype(np.int64)

    def need_s(self, events: Ints, usual_dwell_s: Ints, shares: Floats) -> Ints:
        """Returns the dwell that passengers need before these departures, at these shares of its distribution."""
        if self.needs:
            return np.asarray(np.rint(self.needs.quantiles(events, shares).clip(0)), np.int64)
        factor = np.exp(self.dwell_cv * scipy.special.ndtri(shares.clip(1e-12)) - self.dwell_cv**2 / 2)
        return np.asarray(np.rint(np.maximum(usual_dwell_s - self.dwell_spare_s, 0) * factor), np.int64)

    def correlated(self, shares: Floats, trip: Ints, rng: np.random.Generator) -> Floats:
        """Returns these independent shares with `need_correlation` among those of a trip, along the last axis."""
        if not self.need_correlation:
            return shares
        common = rng.normal(size=(*shares.shape[:-1], trip.max(initial=0) + 1))[..., trip]
        own = scipy.special.ndtri(shares.clip(1e-12))
        scores = np.sqrt(self.need_correlation) * common + np.sqrt(1 - self.need_correlation) * own
        return np.asarray(scipy.special.ndtr(scores).clip(0, 1 - 1e-12))
