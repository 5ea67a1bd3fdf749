"""Derives each event's true range from bounds that some timetable obeys."""

from dataclasses import replace

from railregen.common.arrays import Ints
from railregen.common.jit import kernel
from railregen.rules.bounds import Bounds


def tightened(bounds: Bounds) -> Bounds:
    """Returns the same bounds, with each event's range cut to the times that it has in any timetable within them."""
    latest_s, minus_earliest_s = bounds.latest_s.copy(), -bounds.earliest_s
    _lower(latest_s, bounds.start, bounds.end, bounds.least_s, bounds.most_s)
    _lower(minus_earliest_s, bounds.start, bounds.end, -bounds.most_s, -bounds.least_s)
    return replace(bounds, earliest_s=-minus_earliest_s, latest_s=latest_s)


@kernel
def _lower(times: Ints, start: Ints, end: Ints, least_s: Ints, most_s: Ints) -> None:
    """Lowers `times` until the bounds hold, by Bellman-Ford.

    It sweeps forwards and backwards in turn, since rules mostly form chains in the order of their rows.
    """
    for sweep in range(len(times) + 1):
        has_changed = False
        for index in range(len(start)):
            row = len(start) - 1 - index if sweep % 2 else index
            one, other = start[row], end[row]
            if times[other] - times[one] > most_s[row]:
                times[other], has_changed = times[one] + most_s[row], True
            elif times[other] - times[one] < least_s[row]:
                times[one], has_changed = times[other] - least_s[row], True
        if not has_changed:
            return
    raise ValueError("the bounds cannot all hold")
