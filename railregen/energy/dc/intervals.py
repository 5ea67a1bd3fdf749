"""Tells when each run's train is on the line, and which curve it follows."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from railregen.common.arrays import Bools, Floats, Ints
from railregen.energy.placement import multipliers_of, profiles_of
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem
from railregen.profiles.library import Library


class RunIntervals(NamedTuple):
    """Holds each run with the dwell after it; a trip's first run also has the dwell before.

    Its train is on the line in [appears_s, leaves_s), and its auxiliaries run until `serves_until_s`. From `start_s`
    it follows `power_kw[first:last]` and `share[first:last]`, and is in its second section from `halfway_s`.
    That power is multiplied by `power_factor`, and the auxiliaries by `units`, with any factor of the meters.
    `goes_on` if its train makes the next
    run too.
    """

    appears_s: Ints
    start_s: Ints
    halfway_s: Ints
    serves_until_s: Ints
    leaves_s: Ints
    goes_on: Bools
    sections: Ints
    first: Ints
    last: Ints
    power_kw: Floats
    share: Floats
    units: Floats
    power_factor: Floats


TIMES = ("appears_s", "start_s", "halfway_s", "serves_until_s", "leaves_s")

_shares: WeakKeyDictionary[Library, Floats] = WeakKeyDictionary()


def intervals_of(problem: Problem, day: RealisedDay) -> RunIntervals:
    """Returns an interval for each of the day's runs."""
    (library, profile), (units, power_factor) = profiles_of(problem, day), multipliers_of(problem, day)
    return RunIntervals(
        appears_s=day.appears_s,
        start_s=day.start_s,
        halfway_s=day.start_s + library.halfway_s[profile],
        serves_until_s=day.until_s,
        leaves_s=np.maximum(day.until_s, day.start_s + day.moving_s),
        goes_on=day.goes_on,
        sections=np.array(problem.runs.select("from_section", "to_section").to_numpy()[day.run], np.int64, order="C"),
        first=library.start[profile],
        last=library.start[profile + 1],
        power_kw=library.power_kw,
        share=shares_of_way(library),
        units=units,
        power_factor=power_factor,
    )


def in_period(intervals: RunIntervals, first_s: int, period_s: int) -> tuple[RunIntervals, Ints]:
    """Returns an interval for each repetition that is on the line in the period from `first_s`, and its entry."""
    first, last = (intervals.appears_s - first_s) // period_s, (intervals.leaves_s - first_s) // period_s
    run = np.arange(len(first)).repeat(last - first + 1)
    earlier_s = (first[run] + np.arange(len(run)) - np.searchsorted(run, run)) * period_s
    copied = {name: values[run] for name, values in intervals._asdict().items() if name not in ("power_kw", "share")}
    copied |= {name: copied[name] - earlier_s for name in TIMES}
    copied["leaves_s"] = copied["leaves_s"].clip(max=first_s + period_s)
    return intervals._replace(**copied), run


def shares_of_way(library: Library) -> Floats:
    """Returns the share of its way that each profile has covered in each second, laid out as `library.power_kw`."""
    if library not in _shares:
        position = np.concatenate([curve.position_m for curve in library.curves.values()])
        whole = position[library.start[1:] - 1].repeat(library.run_time_s)
        _shares[library] = np.divide(position, whole, out=np.zeros(len(position)), where=whole > 0).clip(0, 1)
    return _shares[library]
