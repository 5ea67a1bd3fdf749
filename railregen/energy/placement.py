"""Finds the power curve that each run follows, for every supply."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from railregen.common.arrays import Floats, Ints
from railregen.problem.realised import RealisedDay
from railregen.problem.record import Problem
from railregen.profiles.library import Library
from railregen.profiles.runs import moving_s, starts_s

# Late trains, and timetables that break rules, need profiles that no method would. Those are made only once.
_extended: WeakKeyDictionary[Library, Library] = WeakKeyDictionary()


def library_with(problem: Problem, segment: Ints, run_time_s: Ints) -> Library:
    """Returns the problem's library, with these profiles too."""
    library = _extended.get(problem.library, problem.library).covering(segment, run_time_s)
    if library is not problem.library:
        _extended[problem.library] = library
    return library


def library_for(problem: Problem, days: Sequence[RealisedDay]) -> Library:
    """Returns the problem's library, with every profile that these days need."""
    segment = problem.runs["segment"].to_numpy()[np.concatenate([day.run for day in days])]
    return library_with(problem, segment, np.concatenate([day.moving_s for day in days]))


def profiles_of(problem: Problem, day: RealisedDay) -> tuple[Library, Ints]:
    """Returns a library, and the number in it of the profile of each of the day's runs."""
    library = library_for(problem, [day])
    return library, library.find(problem.runs["segment"].to_numpy()[day.run], day.moving_s)


def multipliers_of(problem: Problem, day: RealisedDay) -> tuple[Floats, Floats]:
    """Returns what multiplies a unit's auxiliaries on each of the day's runs, and what multiplies the run's profile.

    A profile is for the planned units, and has any factor on traction already.
    """
    planned = problem.runs["units"].to_numpy()[day.run]
    units = planned if day.units is None else day.units
    return problem.factors.auxiliary * units.astype(np.float64), units / planned


def placed(problem: Problem, times: Ints) -> tuple[Library, Ints, Ints]:
    """Returns a library, and each run's profile and start as a timetable plans them."""
    segment, run_time_s = problem.runs["segment"].to_numpy(), moving_s(problem.runs, times).clip(0)
    library = problem.library.covering(segment, run_time_s)
    return library, library.find(segment, run_time_s), starts_s(problem.runs, times)
